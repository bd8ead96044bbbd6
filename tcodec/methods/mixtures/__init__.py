"""Method 4: patches that may be predicted by mixtures of windows of other pictures."""
