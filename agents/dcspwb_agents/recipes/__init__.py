"""Tuned settings for Stable-Baselines3's own learners, and the agents that they make. Only `run` needs torch."""
