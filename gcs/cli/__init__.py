"""The `gcs` command: one module for each subcommand."""
