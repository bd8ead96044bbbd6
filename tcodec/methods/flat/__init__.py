"""Method 3: an image of one colour."""
