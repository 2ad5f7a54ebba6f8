"""The training loop that all trainers share. Only `settings` can be imported without the `train` extra."""
