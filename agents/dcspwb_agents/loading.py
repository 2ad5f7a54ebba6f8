"""Any weights that our training wrote, as a policy."""

from pathlib import Path

from dcspwb_agents.agent import Agent
from dcspwb_agents.archive import RECIPE_WEIGHTS, kind_of
from dcspwb_agents.general import policy as general
from dcspwb_agents.recipes import agent as recipe
from dcspwb_baselines import Policy


def load_weights(path: Path) -> Policy:
    """From a file, or from a run's folder."""
    file = next((path / name for name in (RECIPE_WEIGHTS, general.WEIGHTS_FILE) if (path / name).is_file()), path)
    kind = kind_of(file)
    if kind == general.KIND:
        return general.GeneralAgent(file)
    return recipe.RecipeAgent.load(file) if kind == recipe.KIND else Agent.load(file)
