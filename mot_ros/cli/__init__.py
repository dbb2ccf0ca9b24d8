"""The `mot-ros` command, a file for each subcommand."""
