"""Method 2: lossless coding by context mixing."""
