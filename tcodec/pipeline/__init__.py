"""From pictures to files and back: options, the choice of method, and rate control."""
