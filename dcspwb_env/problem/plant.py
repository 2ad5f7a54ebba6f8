"""The plant: a buffer of lanes, the spacing rules of assembly, and what each costs."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from dcspwb_env.errors import InputError, unknown
from dcspwb_env.limits import MAX_LANES, MAX_RULES, MAX_SLOTS, MAX_WINDOW, amount, whole_number

COUNTS = ("windows", "excess")
_RATIO = re.compile(r"\s*(\d{1,18})\s*[/:／：]\s*(\d{1,18})\s*")


@dataclass(frozen=True)
class Rule:
    """At most `limit` cars with this option among any `window` released in a row: the paper's r/s.

    >>> rule = Rule("sunroof", "1 : 3", weight=0.4)
    >>> rule.ratio, rule.limit, rule.window
    ('1/3', 1, 3)
    """

    name: str
    ratio: str
    weight: float = 1.0
    limit: int = field(init=False, repr=False)
    window: int = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"a rule's name must be text and not empty, not {self.name!r}")
        place = f"rule {self.name!r}"
        match = _RATIO.fullmatch(self.ratio) if isinstance(self.ratio, str) else None
        if not match:
            raise InputError(f"{place}: the ratio must be text like '1/3', not {self.ratio!r}")
        limit = int(match[1])
        window = whole_number(f"{place}: the window of ratio {self.ratio}", int(match[2]), 1, MAX_WINDOW)
        if limit > window:
            raise InputError(f"{place}: ratio {self.ratio} allows more cars than its window holds; r/s needs r ≤ s")
        weight = amount(f"{place}: weight", self.weight)
        vars(self).update(ratio=f"{limit}/{window}", limit=limit, window=window, weight=weight)


@dataclass(frozen=True)
class Buffer:
    """`lanes` first-in first-out lanes of `slots` cars. Times are seconds; left out, they follow the paper's.

    >>> Buffer().entry_times
    (18.0, 12.0, 6.0, 0.0, 12.0, 18.0)
    """

    lanes: int = 6
    slots: int = 10
    move_time: float = 9.0
    entry_times: Sequence[float] = None  # type: ignore[assignment]
    exit_times: Sequence[float] = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        lanes = whole_number("lanes", self.lanes, 1, MAX_LANES)
        vars(self).update(
            lanes=lanes,
            slots=whole_number("slots", self.slots, 1, MAX_SLOTS),
            move_time=amount("move_time", self.move_time),
            entry_times=_lane_times("entry_times", self.entry_times, lanes),
            exit_times=_lane_times("exit_times", self.exit_times, lanes),
        )

    @property
    def capacity(self) -> int:
        return self.lanes * self.slots


@dataclass(frozen=True)
class Plant:
    """Everything that scores a plan. A rule may be given as a `Rule` or as a dict of its arguments."""

    rules: Sequence[Rule]
    buffer: Buffer = field(default_factory=Buffer)
    count: str = "windows"
    time_weight: float = 0.1
    time_scale: float = 0.01

    def __post_init__(self) -> None:
        rules = tuple(_as_rule(rule) for rule in as_list("rules", self.rules))
        whole_number("the number of rules", len(rules), 1, MAX_RULES)
        names = [rule.name for rule in rules]
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"two rules are named {name!r}; give each its own name")
        if not isinstance(self.buffer, Buffer):
            raise InputError(f"buffer must be a Buffer, not {self.buffer!r}")
        if self.count not in COUNTS:
            raise unknown("count", self.count, COUNTS)
        vars(self).update(
            rules=rules,
            time_weight=amount("time_weight", self.time_weight),
            time_scale=amount("time_scale", self.time_scale),
        )

    def option_names(self, car: int) -> list[str]:
        """The options of a car, which is an integer whose bit k stands for the option of rule k."""
        return [rule.name for index, rule in enumerate(self.rules) if int(car) >> index & 1]


def as_list(name: str, values: Any) -> list[Any]:
    """The items of a list-like setting. Text and dicts iterate too, but never as their author meant."""
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list, not {values!r}")
    return list(values)


def _lane_times(name: str, times: Sequence[float] | None, lanes: int) -> tuple[float, ...]:
    if times is None:
        middle = lanes // 2
        return tuple(6.0 * (middle - lane if lane <= middle else lane - middle + 1) for lane in range(lanes))
    times = as_list(name, times)
    if len(times) != lanes:
        raise InputError(f"{name} has {len(times)} times for {lanes} lanes; give one time a lane")
    return tuple(amount(f"{name}[{lane}]", time) for lane, time in enumerate(times))


def _as_rule(rule: object) -> Rule:
    if isinstance(rule, Rule):
        return rule
    if not isinstance(rule, Mapping):
        raise InputError(f"a rule must be a Rule or a dict with name, ratio and weight, not {rule!r}")
    keys = ("name", "ratio", "weight")
    for key in rule:
        if key not in keys:
            raise unknown("key of a rule", key, keys)
    return Rule(rule.get("name", ""), rule.get("ratio", ""), rule.get("weight", 1.0))
