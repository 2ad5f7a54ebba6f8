"""DCSPwB-v0: online car resequencing in a buffer of parallel lanes. Importing this registers the env.

The public names are those in `__all__`, here and in `dcspwb_env.readers` and `dcspwb_env.generators`.
"""

import sys

import gymnasium

# Another package may have put back a version that pip would not have given us.
if not hasattr(gymnasium.vector, "AutoresetMode"):
    raise ImportError(f"dcspwb needs Gymnasium 1.1 or later, not {gymnasium.__version__}: pip install -U gymnasium")

from dcspwb_env.env import DCSPwBEnv
from dcspwb_env.errors import InputError, InputWarning
from dcspwb_env.kernel.entities.columns import ENTITY_COLUMNS
from dcspwb_env.problem.instance import Instance
from dcspwb_env.problem.plant import Buffer, Plant, Rule
from dcspwb_env.simulation import Simulation, Snapshot
from dcspwb_env.sources import Source, open_source
from dcspwb_env.vector import DCSPwBVectorEnv
from dcspwb_env.view import View
from dcspwb_env.wrappers import MaskInObservation

__all__ = [
    "ENTITY_COLUMNS",
    "Buffer",
    "DCSPwBEnv",
    "DCSPwBVectorEnv",
    "InputError",
    "InputWarning",
    "Instance",
    "MaskInObservation",
    "Plant",
    "Rule",
    "Simulation",
    "Snapshot",
    "Source",
    "View",
    "open_source",
]

# Pickles of plants and instances from format version 1 name these modules.
sys.modules |= {f"{__name__}.{name}": sys.modules[f"{__name__}.problem.{name}"] for name in ("plant", "instance")}

# The env enforces the order of calls itself and the tests run the checker, so no wrapper need slow a step.
gymnasium.register(
    "DCSPwB-v0",
    entry_point="dcspwb_env:DCSPwBEnv",
    vector_entry_point="dcspwb_env:DCSPwBVectorEnv",
    order_enforce=False,
    disable_env_checker=True,
)
