"""Folder archives: a .tpd file for each image, and a manifest."""
