"""From stacks to version 2 files and back. See formats/stacks.md."""
