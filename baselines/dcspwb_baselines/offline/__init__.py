"""Offline solving, with all arrivals known in advance: a good plan, and a lower bound on the cost of any plan."""

from dcspwb_baselines.offline.solver import Solution, solve

__all__ = ["Solution", "solve"]
