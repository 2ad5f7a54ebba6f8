"""Trained agents, which run on NumPy. `dcspwb_agents.sb3` and `dcspwb train` need the `train` extra."""

from dcspwb_agents.agent import Agent
from dcspwb_agents.general.policy import GeneralAgent
from dcspwb_agents.shipped import ShippedAgent, shipped_agent

__all__ = ["Agent", "GeneralAgent", "ShippedAgent", "shipped_agent"]
