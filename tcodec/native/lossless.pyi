"""Modelled tiles of the lossless method. Samples are interleaved, with the low byte first."""

def encode_tile(
    samples: bytes, width: int, height: int, channels: int, bits: int, effort: int, /
) -> bytes: ...
