"""Plain decoders that follow the specifications section by section. None imports tcodec."""
