"""Method 1: the published pipeline as a codec."""
