"""Pixels in memory: their layout, and how far two images differ."""
