"""Masked PPO on Stable-Baselines3. Only `settings` can be imported without the `train` extra."""
