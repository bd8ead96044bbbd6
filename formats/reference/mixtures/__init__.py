"""A slow, plain decoder for formats/mixtures.md. `payload.decode` is the way in."""
