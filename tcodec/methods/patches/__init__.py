"""Method 0: predicted patches with learned atoms."""
