"""`tcodec verify`: whether an archive is whole, and whether it can replace its originals."""
