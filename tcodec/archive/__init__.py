"""Folder jobs: convert a tree of files in local processes or on a Dask cluster."""
