"""What decides a training run."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Self

from dcspwb_env import InputError, Source, open_source
from dcspwb_env.errors import unknown
from dcspwb_env.limits import MAX_LOOKAHEAD, amount, whole_number
from dcspwb_env.problem.scenarios import DEFAULT_SCENARIO
from dcspwb_env.problem.settings import SETTINGS

_KEYS_OF_VERSION_1 = dict.fromkeys(("plant", "lanes", "slots", "count"))  # A record has these even if not given.


def setting(default: float, least: float, most: float) -> Any:
    return field(default=default, metadata={"range": (least, most)})


@dataclass(frozen=True)
class RunSettings:
    """Those of every run."""

    lookahead: int = setting(0, 0, MAX_LOOKAHEAD)
    steps: int = setting(2_000_000, 1, 10**12)
    seed: int = setting(0, 0, 2**31 - 1)
    evaluations: int = setting(10, 1, 10_000)
    evaluation_streams: int = setting(8, 1, 10_000)

    def __post_init__(self) -> None:
        for part in fields(self):
            if "range" in part.metadata:
                least, most = part.metadata["range"]
                if part.type is int:
                    whole_number(part.name, getattr(self, part.name), least, most)
                else:
                    amount(part.name, getattr(self, part.name), most)

    @classmethod
    def from_given(cls, given: dict[str, Any]) -> Self:
        """From what the user chose."""
        for name in cls._as_fields(given).keys() - {part.name for part in fields(cls)}:
            raise unknown("training setting", name, [part.name for part in fields(cls) if "range" in part.metadata])
        return cls(**cls._as_fields(given))

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        """From the record of a run, as a checkpoint or a weights file holds it."""
        return cls(**cls._as_fields(record["settings"]))

    @classmethod
    def _as_fields(cls, flat: dict[str, Any]) -> dict[str, Any]:
        return flat

    def value_of(self, name: str) -> Any:
        return self.to_json().get(name)

    def without_effect(self) -> dict[str, str]:
        """The settings that the others leave with no effect, each with the cause."""
        return {}

    def input_files(self) -> list[str | None]:
        return []

    def to_json(self) -> dict[str, Any]:
        # In the order of format version 1, where the evaluation's come last.
        return dict(sorted(asdict(self).items(), key=lambda pair: pair[0].startswith("evaluation")))


@dataclass(frozen=True)
class SourceSettings(RunSettings):
    """Those of a run on one source. `source_settings` holds any from the env's table, and is stored flat."""

    source: str = DEFAULT_SCENARIO
    source_settings: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def _as_fields(cls, flat: dict[str, Any]) -> dict[str, Any]:
        of_source = {name: flat[name] for name in flat if name in SETTINGS and flat[name] is not None}
        return {name: flat[name] for name in flat if name not in SETTINGS} | {"source_settings": of_source}

    def input_files(self) -> list[str | None]:
        return [self.source, self.source_settings.get("plant")]

    def open_source(self) -> Source:
        return open_source(self.source, **self.source_settings)

    def to_json(self) -> dict[str, Any]:
        own = super().to_json()
        return {"source": self.source} | _KEYS_OF_VERSION_1 | own.pop("source_settings") | own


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
    if name in ("source", "source_settings", *SETTINGS):
        raise InputError(f"{name} is not for --set, which changes the learner; give it as an argument or a flag")
    with suppress(ValueError):
        number = float(value)
        return name, int(number) if number.is_integer() else number
    with suppress(ValueError):
        return name, json.loads(value)
    return name, value
