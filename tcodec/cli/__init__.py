"""The `tcodec` command: one module for each subcommand, and no codec logic."""
