"""Modelled tiles of the lossless method. Samples are interleaved, with the low byte first."""

def encode_tile(
    samples: bytes, width: int, height: int, channels: int, bits: int, effort: int, /
) -> bytes: ...
def decode_tile(
    data: bytes, width: int, height: int, channels: int, bits: int, rows: int, /
) -> bytes | None:
    """The samples of the first `rows` rows, or None if the data is found to be damaged."""
