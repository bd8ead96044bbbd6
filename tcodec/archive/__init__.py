"""Archives of a whole tree, as a folder or as a pack: making, reading and verifying them."""
