"""The trainer of `ppo`, which is `dcspwb train` with no recipe. Only `settings` works without the `train` extra."""
