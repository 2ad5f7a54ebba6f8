"""What decides a training run."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

from dcspwb_agents.archive import ADDED_SETTINGS
from dcspwb_env import InputError, Source, open_source
from dcspwb_env.errors import unknown
from dcspwb_env.limits import MAX_LOOKAHEAD, amount, whole_number
from dcspwb_env.problem.scenarios import DEFAULT_SCENARIO


def _setting(default: float, least: float, most: float) -> Any:
    return field(default=default, metadata={"range": (least, most)})


@dataclass(frozen=True)
class Settings:
    """docs/agents.md says what each does."""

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
    lookahead: int = _setting(0, 0, MAX_LOOKAHEAD)
    steps: int = _setting(2_000_000, 1, 10**12)
    seed: int = _setting(0, 0, 2**31 - 1)
    spread: float = _setting(0.0, 0, 5)

    envs: int = _setting(512, 1, 65_536)
    rollout_steps: int = _setting(32, 2, 4096)
    batch_size: int = _setting(1024, 2, 2**20)
    epochs: int = _setting(1, 1, 100)
    learning_rate: float = _setting(2e-3, 0, 1)
    warm_start: float = _setting(0.6, 0, 1)
    teacher_futures: int = _setting(0, 0, 1000)
    entropy: float = _setting(0.003, 0, 1)
    value_weight: float = _setting(0.25, 0, 100)
    gamma: float = _setting(0.99, 0, 0.99999)
    gae_lambda: float = _setting(0.9, 0, 1)
    lane_units: int = _setting(64, 4, 1024)
    context_units: int = _setting(192, 4, 1024)
    evaluations: int = _setting(10, 1, 10_000)
    evaluation_streams: int = _setting(8, 1, 10_000)

    def __post_init__(self) -> None:
        for setting in fields(self):
            if "range" in setting.metadata:
                least, most = setting.metadata["range"]
                if setting.type is int:
                    whole_number(setting.name, getattr(self, setting.name), least, most)
                else:
                    amount(setting.name, getattr(self, setting.name), most)

    def open_source(self) -> Source:
        names = "plant", "lanes", "slots", "count", *ADDED_SETTINGS
        return open_source(self.source, **{name: getattr(self, name) for name in names})

    def to_json(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None or name not in ADDED_SETTINGS}


def parse_setting(text: str) -> tuple[str, float]:
    """The name and value of `name=number`."""
    name, _, value = (part.strip() for part in text.partition("="))
    kinds = {setting.name: setting.type for setting in fields(Settings) if "range" in setting.metadata}
    if name not in kinds:
        raise unknown("training setting", name, kinds)
    try:
        number = float(value)
    except ValueError:
        raise InputError(f"{name} must be a number, not {value!r}") from None
    return name, int(number) if kinds[name] is int and number.is_integer() else number
