"""What decides a run of a recipe."""

import copy
import functools
import tomllib
import warnings
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from dcspwb_agents.networks.lanes import DEFAULT_LOGIT_BOUND, checked_logit_bound
from dcspwb_agents.training.settings import SourceSettings, oversized_batch, setting
from dcspwb_env import InputError, InputWarning, Instance, Source, open_source
from dcspwb_env.days import open_days
from dcspwb_env.errors import unknown
from dcspwb_env.generators import TRACKS
from dcspwb_env.limits import amount, whole_number
from dcspwb_env.problem.padding import Padding

FIRST_EVALUATION_SEED = 1_900_000
_LATER = ("arrivals", "colours")
_CHOICES = {
    "algorithm": ("MaskablePPO", "PPO", "DQN"),
    "policy": ("MlpPolicy", "LanePolicy", "EntityPolicy"),
    "obs": ("flat", "features", "entities"),
    "reward": ("F", "net"),
    "activation": ("Tanh", "ReLU"),
}


@functools.cache
def recipes() -> dict[str, dict[str, Any]]:
    return tomllib.loads(Path(__file__).with_name("recipes.toml").read_text(encoding="utf-8"))


@dataclass(frozen=True)
class RecipeSettings(SourceSettings):
    """A recipe's terms as `recipes.toml` explains them. A run keeps them, so it resumes even if that file changes."""

    recipe: str = ""
    algorithm: str = ""
    policy: str = ""
    obs: str = ""
    reward: str = ""
    activation: str = ""
    units: list[int] = field(default_factory=list)
    leeway: float = DEFAULT_LOGIT_BOUND
    envs: int = setting(1, 1, 65_536)
    learning_rate: float = setting(0.0, 0, 1)
    last_rate: float = setting(1.0, 0, 1)
    last_gamma: float | None = None
    last_ent_coef: float | None = None
    arguments: dict[str, float] = field(default_factory=dict)
    evaluations: int = setting(20, 1, 10_000)
    evaluation_streams: int = setting(32, 1, 10_000)
    evaluation_seed: int = setting(FIRST_EVALUATION_SEED, 0, 2**31 - 1)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                raise unknown(name, getattr(self, name), choices)
        is_mlp = self.policy == "MlpPolicy"
        if not isinstance(self.units, list) or not self.units or not (is_mlp or len(self.units) == 2):
            count = "" if is_mlp else f" two for {self.policy},"
            raise InputError(f"units must be a list of widths such as [64, 64],{count} not {self.units}")
        if (self.policy == "EntityPolicy") != (self.obs == "entities"):
            raise InputError(f"EntityPolicy and obs=entities go only with each other, not {self.policy} and {self.obs}")
        if self.policy == "EntityPolicy" and self.algorithm != "MaskablePPO":
            raise InputError(f"EntityPolicy is for MaskablePPO, not {self.algorithm}")
        checked_logit_bound(self.leeway)
        for width in self.units:
            whole_number("units", width, 1, 4096)
        if self.algorithm == "DQN" and (self.is_by_lanes or self.last_arguments):
            raise InputError("LanePolicy, last_gamma and last_ent_coef are for PPO and MaskablePPO, not DQN")
        for name, value in self.last_arguments.items():
            amount(f"last_{name}", value, 1)
        for name, value in self.arguments.items():
            if isinstance(recipes().get(self.recipe, {}).get("arguments", {}).get(name), int):
                whole_number(name, value, 2 if name == "batch_size" else 1, 10**8)
            else:
                amount(name, value, 1)

    @property
    def is_by_lanes(self) -> bool:
        return self.policy == "LanePolicy"

    @property
    def last_arguments(self) -> dict[str, float]:
        lasts = {"gamma": self.last_gamma, "ent_coef": self.last_ent_coef}
        return {name: value for name, value in lasts.items() if value is not None}

    @classmethod
    def from_given(cls, given: dict[str, Any]) -> "RecipeSettings":
        if given["recipe"] not in recipes():
            raise unknown("recipe", given["recipe"], recipes())
        terms = copy.deepcopy(recipes()[given["recipe"]])
        own = [part.name for part in fields(cls) if part.name not in ("arguments", "algorithm")]
        for name, value in cls._as_fields(given).items():
            if name not in own and name not in terms["arguments"]:
                raise unknown(f"setting of the recipe {given['recipe']}", name, [*own, *terms["arguments"]])
            (terms if name in own else terms["arguments"])[name] = value
        return cls(**terms)

    def value_of(self, name: str) -> Any:
        return self.arguments.get(name, super().value_of(name))

    def without_effect(self) -> dict[str, str]:
        arguments = self.arguments
        is_mlp = self.policy == "MlpPolicy"
        causes = {"leeway": "MlpPolicy has none"} if is_mlp else {"activation": f"{self.policy} always uses ReLU"}
        if self.algorithm != "DQN":
            return causes | oversized_batch(arguments["batch_size"], self.envs * arguments["n_steps"])
        if arguments["learning_starts"] >= self.steps:
            idle = "learning_starts", "learning_rate", "last_rate", "batch_size", "gradient_steps", "gamma"
            causes |= dict.fromkeys(idle, f"the run's {self.steps:,} steps end before learning starts")
        if arguments["target_update_interval"] > self.steps:
            causes["target_update_interval"] = f"the run has only {self.steps:,} steps"
        return causes

    def evaluation_days(self, source: Source) -> list[Instance]:
        """The days of the learning curve. For the scenario "challenge" they are as many of each of its six tracks."""
        sources = [source]
        if self.source == "challenge":
            sources = [open_source(f"challenge-{track}", **self.source_settings) for track in TRACKS[:-1]]
        seeds = range(self.evaluation_seed, self.evaluation_seed + self.evaluation_streams)
        return [each.draw(seed) for each in sources for seed in seeds]

    def average(self, nets: Any) -> float:
        """The mean net of those days. Over tracks it is geometric, so that its ratio to PGDA's is a challenge score."""
        by_track = np.reshape(nets, (-1, self.evaluation_streams)).mean(1)
        return float(by_track.prod() ** (1 / len(by_track)))

    def version_field(self, padding: Padding | None) -> dict[str, int]:
        """The format version of a run's files, if the run needs a later one than its plant may."""
        is_later = padding or self.obs == "entities" or self.source_settings.keys() & _LATER
        return {"format_version": 3} if is_later else {}

    def open_source(self) -> Source:
        """One day's own order is kept for testing, so training shuffles it."""
        source = open_days(self.source, **self.source_settings)
        if not source.is_fixed:
            return source
        if (day := source.draw()).dues or day.start_lanes:
            message = f"{source.name} has dues or starting lanes, so it is not shuffled, and the agent may learn its "
            warnings.warn(message + "order by heart. Test on other days", InputWarning, stacklevel=2)
            return source
        return open_days(self.source, **self.source_settings | {"order": "shuffle"})
