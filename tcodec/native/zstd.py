"""The Zstandard function that libtpd is handed. It is imported when a file first needs it."""

import zstandard


def decompress(frame: memoryview, out: memoryview) -> int:
    """The size of the content; more than `len(out)` if it does not fit or the frame is damaged."""
    try:
        with zstandard.ZstdDecompressor().stream_reader(frame) as reader:
            size = reader.readinto(out) if len(out) else 0
            return size + len(reader.read(1))
    except zstandard.ZstdError:
        return len(out) + 1
