"""Planning with the whole order known: the best plan that can be found, and a bound that no plan can beat."""

from dcspwb_baselines.offline.solver import Solution, solve

__all__ = ["Solution", "solve"]
