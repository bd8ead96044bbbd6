"""The .tpd container: header, chunks, metadata and limits."""
