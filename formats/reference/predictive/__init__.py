"""A slow, plain decoder for formats/predictive.md. Damaged input raises ValueError."""
