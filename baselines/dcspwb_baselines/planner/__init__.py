"""`planner`: an online policy that needs no training."""

from dcspwb_baselines.paper.auto_margin import AutoPGDA as Planner

__all__ = ["Planner"]
