"""Other image formats: reading, writing and metadata."""
