"""Writers for the formats that take more metadata, or more bits, than Pillow writes."""
