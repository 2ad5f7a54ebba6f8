"""The one table of settings. Keywords, flags, file keys, checks, digests and titles are all made from it."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from dcspwb_env.errors import InputError, unknown
from dcspwb_env.limits import (
    MAX_AMOUNT,
    MAX_CARS,
    MAX_COLOURS,
    MAX_LANES,
    MAX_POSITION,
    MAX_RETURNS,
    MAX_SLOTS,
    amount,
    whole_number,
)

_PERCENTAGE = re.compile(r"\s*([0-9]{1,3}(?:\.[0-9]{1,9})?)\s*%\s*")


@dataclass(frozen=True)
class Setting:
    """One row of the table."""

    name: str
    kind: type
    """The type of its value, or of each lane's value."""
    default: Any
    symbol: str
    """What stands for its value in the help of its flag. Without a symbol it has no flag."""
    help: str
    _: KW_ONLY
    least: int = 0
    most: int | None = None
    choices: tuple[str, ...] = ()
    per_lane: bool = False
    of_capacity: bool = False
    """Whether it may be a percentage of the buffer's capacity, such as "75%". `Plant` turns that into a number."""
    version: int = 1
    """The first format version that holds it. After version 1, a setting is off by default and is then not stored."""
    needs: str | None = None
    """The setting without which it has no effect."""
    figure: str | None = None
    """The figure that results gain when it is on. A name that ends in `_cost` is a term of F."""

    @property
    def flag(self) -> str:
        return f"--{self.name.replace('_', '-')}"

    def checked(self, value: Any) -> Any:
        """The value in its normal form, if it is of this setting's type and within its limits."""
        if value is None and self.default is None:
            return None
        if self.of_capacity and isinstance(value, str) and "%" in value:
            if not (match := _PERCENTAGE.fullmatch(value)) or not 0 < float(match[1]) <= 100:
                raise InputError(f"{self.name} as a percentage must be above 0% and at most 100%, not {value!r:.60}")
            return f"{match[1]}%"
        if not self.per_lane:
            return self._checked(self.name, value)
        values = as_list(self.name, value)
        whole_number(f"the length of {self.name}", len(values), 1, MAX_LANES)
        return tuple(self._checked(f"{self.name}[{lane}]", one) for lane, one in enumerate(values))

    def from_text(self, text: str) -> Any:
        """The value that is typed after its flag."""
        if self.of_capacity and "%" in text:
            return self.checked(text)
        try:
            return [self.kind(part) for part in text.split(",")] if self.per_lane else self.kind(text)
        except ValueError:
            wanted = "a whole number" if self.kind is int else "a number"
            wanted += " for each lane, as in 12,6,12" * self.per_lane + " or a percentage" * self.of_capacity
            raise InputError(f"{self.flag} takes {wanted}, not {text!r}") from None

    def to_text(self, value: Any) -> str:
        """The inverse of `from_text`."""
        return ",".join(map(str, value)) if self.per_lane else str(value)

    def _checked(self, name: str, value: Any) -> Any:
        if self.kind is int:
            return whole_number(name, value, self.least, self.most)
        if self.kind is float:
            return amount(name, value, self.most or MAX_AMOUNT)
        if self.choices and value not in self.choices:
            raise unknown(name, value, self.choices)
        return value


def _by_name(*settings: Setting) -> dict[str, Setting]:
    return {setting.name: setting for setting in settings}


# fmt: off
BUFFER_SETTINGS = _by_name(
    Setting("lanes", int, 6, "L", "The number of lanes.", least=1, most=MAX_LANES),
    Setting("slots", int, 10, "V", "The number of cars that each lane can hold.", least=1, most=MAX_SLOTS),
    Setting("move_time", float, 9.0, "S", "The time that a car needs to move forward by one slot, in seconds."),
    Setting("entry_times", float, None, "S,S,...", "The travel time from the entry to each lane, in seconds.",
            per_lane=True),
    Setting("exit_times", float, None, "S,S,...", "The travel time from each lane to the exit, in seconds.",
            per_lane=True),
    Setting("return_slots", int, 0, "VR", "The number of slots in the return lane, which takes cars from the exit back "
            "to the entry. With 0 there is no return lane.", most=MAX_SLOTS, version=2, figure="returns"),
    Setting("return_times", float, None, "S,S,...", "The travel time between each lane and the return lane, in "
            "seconds.", per_lane=True, version=2, needs="return_slots"),
    Setting("max_returns", int, 1, "N", "How many times each car may use the return lane.",
            least=1, most=MAX_RETURNS, version=2, needs="return_slots"),
    Setting("lane_slots", int, None, "V,V,...", "The number of slots in each lane, for lanes of unequal length.",
            least=1, most=MAX_SLOTS, per_lane=True, version=3),
)
"""The arguments of `Buffer`, which files keep under the key `buffer`."""

PLANT_SETTINGS = _by_name(
    Setting("rules", list, None, "", "The spacing rules. A rule r/s allows at most r cars with its option among any s "
            "consecutive cars."),
    Setting("count", str, "windows", "windows|excess", "How violations are counted. With windows, each window of "
            "consecutive cars that breaks a rule counts once. With excess, each car above the limit in it counts.",
            choices=("windows", "excess")),
    Setting("time_weight", float, 0.1, "W", "The weight of the time cost in the total cost F."),
    Setting("time_scale", float, 0.01, "SC", "The factor that scales seconds in the time cost. One second of travel "
            "costs the time weight times this factor."),
    Setting("fill", int, None, "K", "The number of cars in the buffer of a paced line. Once the buffer holds this many "
            "cars, one car leaves for each car that arrives. It may be a percentage of the capacity, such as 75%.",
            least=1, of_capacity=True, version=2),
    Setting("max_delay", int, None, "D", "The largest number of positions by which a car may leave later than it "
            "arrived.", version=2),
    Setting("colour_weight", float, 0.0, "C", "The cost of starting a new batch. A batch is a run of released cars of "
            "one colour.", version=2, figure="colour_cost"),
    Setting("batch_limit", int, None, "B", "The largest number of cars in a batch. The next car starts a new batch, "
            "even if it has the same colour.", least=1, version=2, needs="colour_weight"),
    Setting("lateness_weight", float, 0.0, "C", "The cost of each position by which a car leaves after its due "
            "position.", version=3, figure="lateness_cost"),
    Setting("due_slack", int, 0, "T", "The number of positions by which a car may be late at no cost.",
            most=MAX_POSITION, version=3, needs="lateness_weight"),
    Setting("takt", float, None, "S", "The takt time of a paced line, which is the time between two cars, in seconds. "
            "Assembly stops if a released car has not yet crossed its lane, or is still on hold.",
            version=3, figure="stop_cost"),
    Setting("stop_weight", float, 1.0, "C", "The cost of each takt during which assembly is stopped.",
            version=3, needs="takt"),
)
"""The arguments of `Plant`, except for its buffer."""

STREAM_SETTINGS = _by_name(
    Setting("plant", str, None, "FILE", "The plant file for a table of cars. It gives the rules and the buffer, and "
            "says what the table's columns mean."),
    Setting("cars", int, None, "N", "The number of cars in each instance of a scenario.", least=1, most=MAX_CARS),
    Setting("history", list, None, "", "The cars that were released before the episode, oldest first."),
    Setting("utilisation", float, None, "U", "How heavily a scenario's cars load the rules. Each car gets the option "
            "of a rule r/s independently, with probability utilisation * r/s."),
    Setting("colours", int, None, "N", "The number of colours of a scenario's cars. All are equally likely.",
            least=1, most=MAX_COLOURS),
    Setting("arrivals", str, None, "iid|bursts|drift", "How a scenario's cars arrive: independently (iid), in bursts "
            "of similar cars, or with a mix that drifts over time.", choices=("iid", "bursts", "drift")),
    Setting("order", str, None, "given|shuffle", "Whether the cars of a file arrive in the given order or are "
            "shuffled.", choices=("given", "shuffle")),
)
"""The settings that say which cars arrive."""
# fmt: on

SETTINGS = BUFFER_SETTINGS | PLANT_SETTINGS | STREAM_SETTINGS
DEFAULTS = {name: setting.default for name, setting in SETTINGS.items()}
FORMAT_VERSION = max(setting.version for setting in SETTINGS.values())


def settings_up_to(version: int) -> frozenset[str]:
    """The names of the settings that this format version holds."""
    return frozenset(name for name, setting in SETTINGS.items() if setting.version <= version)


def as_list(name: str, values: Any) -> list[Any]:
    """The items of a list-like setting. Text and dicts iterate too, but never as their author meant."""
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list, not {values!r}")
    return list(values)
