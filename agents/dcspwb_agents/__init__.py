"""Trained agents, which run on NumPy. `dcspwb_agents.sb3` and `dcspwb train` need the `train` extra."""

from dcspwb_agents.agent import Agent
from dcspwb_agents.shipped import ShippedAgent, shipped_agent

__all__ = ["Agent", "ShippedAgent", "shipped_agent"]
