"""Any weights that our training wrote, as a policy."""

from collections.abc import Callable
from pathlib import Path

from dcspwb_agents.agent import Agent
from dcspwb_agents.archive import AGENT_KIND, GENERAL_KIND, RECIPE_KIND, read_weights
from dcspwb_agents.general.policy import GeneralAgent
from dcspwb_agents.recipes.agent import RecipeAgent
from dcspwb_baselines import Policy

_AGENTS: dict[str, Callable[[Path], Policy]]
_AGENTS = {AGENT_KIND: Agent.load, GENERAL_KIND: GeneralAgent, RECIPE_KIND: RecipeAgent.load}


def load_weights(path: Path) -> Policy:
    """From a file, or from a run's folder."""
    archive = read_weights(path, *_AGENTS)
    return _AGENTS[archive.kind](archive.path)
