"""DCSPwB-v0: online car resequencing in a buffer of parallel lanes."""

from dcspwb_env.errors import InputError, InputWarning
from dcspwb_env.instance import Instance
from dcspwb_env.plant import Buffer, Plant, Rule

__all__ = ["Buffer", "InputError", "InputWarning", "Instance", "Plant", "Rule"]
