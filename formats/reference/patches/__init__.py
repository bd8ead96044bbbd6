"""A slow, plain decoder for formats/patches.md. `payload.decode` is the way in."""
