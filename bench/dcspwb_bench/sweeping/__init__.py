"""Sweeps: the same streams under each combination of settings. `dcspwb sweep` and our studies use them."""
