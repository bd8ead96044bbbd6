"""Packs: a whole tree in one SQLite file, or in a folder of them. See formats/pack.md."""
