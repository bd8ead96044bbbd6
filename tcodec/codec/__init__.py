"""Pixels to payloads and back: modes, colour, tiles, rate control and the coding methods."""
