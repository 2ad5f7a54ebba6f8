"""One module for each subcommand. They import what is heavy late, so that `--help` is quick."""
