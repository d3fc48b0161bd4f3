"""The `ctmc` command, with one module for each subcommand."""
