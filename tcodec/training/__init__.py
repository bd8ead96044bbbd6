"""Learning dictionaries."""
