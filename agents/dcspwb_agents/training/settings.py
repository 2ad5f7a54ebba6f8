"""What decides a training run."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from dcspwb_agents.archive import ADDED_SETTINGS
from dcspwb_env import InputError, Source, open_source
from dcspwb_env.errors import unknown
from dcspwb_env.limits import MAX_LOOKAHEAD, amount, whole_number
from dcspwb_env.problem.scenarios import DEFAULT_SCENARIO


def setting(default: float, least: float, most: float) -> Any:
    return field(default=default, metadata={"range": (least, most)})


@dataclass(frozen=True)
class RunSettings:
    """Those of every run, with or without a recipe."""

    source: str = DEFAULT_SCENARIO
    plant: str | None = None
    lanes: int | None = None
    slots: int | None = None
    count: str | None = None
    fill: int | None = None
    max_delay: int | None = None
    return_slots: int | None = None
    return_times: list[float] | None = None
    max_returns: int | None = None
    colour_weight: float | None = None
    batch_limit: int | None = None
    lookahead: int = setting(0, 0, MAX_LOOKAHEAD)
    steps: int = setting(2_000_000, 1, 10**12)
    seed: int = setting(0, 0, 2**31 - 1)
    evaluations: int = setting(10, 1, 10_000)

    def __post_init__(self) -> None:
        for part in fields(self):
            if "range" in part.metadata:
                least, most = part.metadata["range"]
                if part.type is int:
                    whole_number(part.name, getattr(self, part.name), least, most)
                else:
                    amount(part.name, getattr(self, part.name), most)

    @classmethod
    def from_given(cls, given: dict[str, Any]) -> "RunSettings":
        """From what the user chose."""
        for name in given.keys() - {part.name for part in fields(cls)}:
            raise unknown("training setting", name, [part.name for part in fields(cls) if "range" in part.metadata])
        return cls(**given)

    def value_of(self, name: str) -> Any:
        return getattr(self, name, None)

    def without_effect(self) -> dict[str, str]:
        """The settings that the others leave with no effect, each with the cause."""
        return {}

    @property
    def source_settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("plant", "lanes", "slots", "count", *ADDED_SETTINGS)}

    def open_source(self) -> Source:
        return open_source(self.source, **self.source_settings)

    def to_json(self) -> dict[str, Any]:
        # In the order of format version 1, where the evaluation's come last.
        pairs = sorted(asdict(self).items(), key=lambda pair: pair[0].startswith("evaluation"))
        return {name: value for name, value in pairs if value is not None or name not in ADDED_SETTINGS}


@dataclass(frozen=True)
class Settings(RunSettings):
    """Those of a run with no recipe. docs/agents.md says what each does."""

    spread: float = setting(0.0, 0, 5)

    envs: int = setting(512, 1, 65_536)
    rollout_steps: int = setting(32, 2, 4096)
    batch_size: int = setting(1024, 2, 2**20)
    epochs: int = setting(1, 1, 100)
    learning_rate: float = setting(2e-3, 0, 1)
    warm_start: float = setting(0.6, 0, 1)
    teacher_futures: int = setting(0, 0, 1000)
    entropy: float = setting(0.003, 0, 1)
    value_weight: float = setting(0.25, 0, 100)
    gamma: float = setting(0.99, 0, 0.99999)
    gae_lambda: float = setting(0.9, 0, 1)
    lane_units: int = setting(64, 4, 1024)
    context_units: int = setting(192, 4, 1024)
    evaluation_streams: int = setting(8, 1, 10_000)

    def without_effect(self) -> dict[str, str]:
        causes = oversized_batch(self.batch_size, self.envs * self.rollout_steps)
        return causes if self.warm_start else causes | {"teacher_futures": "warm_start is 0"}


def oversized_batch(batch_size: float, rollout: float) -> dict[str, str]:
    """The entry of `without_effect` for a batch that is larger than PPO's rollout, if it is."""
    return {"batch_size": f"a whole rollout has only {rollout:,} steps"} if batch_size > rollout else {}


def refuse_batch_of_one(batch_size: float, rollout: float) -> None:
    """MaskablePPO divides by the standard deviation of a batch's advantages, and one step has none."""
    if rollout % batch_size == 1:
        raise InputError(
            f"a rollout of {rollout:,} steps in batches of {batch_size:,} leaves a batch of one step, from which PPO "
            "cannot learn. Change batch_size or envs"
        )


def parse_setting(text: str) -> tuple[str, Any]:
    """The name and value of `name=number`, `name=word` or `name=[64,64]`."""
    name, _, value = (part.strip() for part in text.partition("="))
    if name in {part.name for part in fields(RunSettings) if "range" not in part.metadata}:
        raise InputError(f"{name} is not for --set; it has an argument or a flag of its own")
    with suppress(ValueError):
        number = float(value)
        return name, int(number) if number.is_integer() else number
    with suppress(ValueError):
        return name, json.loads(value)
    return name, value
