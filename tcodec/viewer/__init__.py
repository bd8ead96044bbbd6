"""`tcodec view`: a server on loopback that decodes and renders, and the page that it serves."""
