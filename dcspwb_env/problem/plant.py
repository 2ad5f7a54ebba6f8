"""The plant: a buffer of lanes, the spacing rules of assembly, and what each costs."""

import operator
import re
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from dcspwb_env.errors import InputError, InputWarning, unknown
from dcspwb_env.limits import MAX_LANES, MAX_RETURNS, MAX_RULES, MAX_SLOTS, MAX_WINDOW, amount, whole_number

COUNTS = ("windows", "excess")
RETURN_SETTINGS = ("return_slots", "return_times", "max_returns")
BUFFER_SETTINGS = ("lanes", "slots", "move_time", "entry_times", "exit_times", *RETURN_SETTINGS)
PLANT_SETTINGS = ("rules", "count", "time_weight", "time_scale", "fill", "max_delay", "colour_weight", "batch_limit")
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

    `return_slots` adds a lane from the exit back to the entry, which a car may take `max_returns` times.

    >>> Buffer().entry_times
    (18.0, 12.0, 6.0, 0.0, 12.0, 18.0)
    """

    lanes: int = 6
    slots: int = 10
    move_time: float = 9.0
    entry_times: Sequence[float] = None  # type: ignore[assignment]
    exit_times: Sequence[float] = None  # type: ignore[assignment]
    return_slots: int = 0
    return_times: Sequence[float] | None = None
    max_returns: int = 1

    def __post_init__(self) -> None:
        lanes = whole_number("lanes", self.lanes, 1, MAX_LANES)
        vars(self).update(
            lanes=lanes,
            slots=whole_number("slots", self.slots, 1, MAX_SLOTS),
            move_time=amount("move_time", self.move_time),
            entry_times=_lane_times("entry_times", self.entry_times, lanes),
            exit_times=_lane_times("exit_times", self.exit_times, lanes),
            return_slots=whole_number("return_slots", self.return_slots, 0, MAX_SLOTS),
            max_returns=whole_number("max_returns", self.max_returns, 1, MAX_RETURNS),
        )
        trips = _lane_times("return_times", self.return_times, lanes)
        if self.return_slots:
            vars(self).update(return_times=trips)
            self._refuse_short_cut(trips)
        elif self.return_times is not None or self.max_returns != 1:
            warnings.warn("return_times and max_returns do nothing without return_slots", InputWarning, stacklevel=3)
            vars(self).update(return_times=None, max_returns=1)

    def _refuse_short_cut(self, trips: Sequence[float]) -> None:
        direct = min(map(operator.add, self.entry_times, self.exit_times))
        round_trip = min(map(operator.add, self.entry_times, trips)) + min(map(operator.add, trips, self.exit_times))
        round_trip += (self.slots + self.return_slots - 2) * self.move_time
        if round_trip < direct:
            raise InputError(
                f"return_times make the way round ({round_trip:g} s) quicker than any direct one ({direct:g} s), "
                "so net could be negative; lengthen them"
            )

    @property
    def capacity(self) -> int:
        return self.lanes * self.slots


@dataclass(frozen=True)
class Plant:
    """Everything that scores a plan. A rule may be given as a `Rule` or as a dict of its arguments.

    `fill` paces the line, `max_delay` limits how many places a car may fall back, and `colour_weight` is the cost of
    each new batch of a colour, which holds at most `batch_limit` cars.
    """

    rules: Sequence[Rule]
    buffer: Buffer = field(default_factory=Buffer)
    count: str = "windows"
    time_weight: float = 0.1
    time_scale: float = 0.01
    fill: int | None = None
    max_delay: int | None = None
    colour_weight: float = 0.0
    batch_limit: int | None = None

    def __post_init__(self) -> None:
        rules = tuple(_as_rule(rule) for rule in as_list("rules", self.rules))
        colour_weight = amount("colour_weight", self.colour_weight)
        if colour_weight:  # The colour is one more rule to Algorithm 1.
            whole_number("the number of rules beside a colour_weight", len(rules), 0, MAX_RULES - 1)
        else:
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
            colour_weight=colour_weight,
        )
        for name, least in {"fill": 1, "max_delay": 0, "batch_limit": 1}.items():
            if getattr(self, name) is not None:
                vars(self)[name] = whole_number(name, getattr(self, name), least)
        buffer = self.buffer
        if self.fill is not None and self.fill > buffer.capacity:
            raise InputError(
                f"fill is {self.fill:,}, above the capacity: {buffer.lanes} lanes of {buffer.slots} slots hold "
                f"{buffer.capacity:,} cars"
            )
        if self.max_delay is not None and buffer.return_slots:
            raise InputError("max_delay cannot go with a return lane (return_slots): a car that is due may be in it")

    @property
    def time_rate(self) -> float:
        """What a second of a car's trip adds to F: w_t × sc_t."""
        return self.time_weight * self.time_scale

    @property
    def added_settings(self) -> dict[str, Any]:
        """Those settings beyond the paper's plant that are on."""
        return_lane = RETURN_SETTINGS if self.buffer.return_slots else ()
        own = {"fill": self.fill, "max_delay": self.max_delay}
        own_colours = {"colour_weight": self.colour_weight or None, "batch_limit": self.batch_limit}
        settings = own | {name: getattr(self.buffer, name) for name in return_lane} | own_colours
        return {name: value for name, value in settings.items() if value is not None}

    def option_names(self, car: int) -> list[str]:
        """The options of a car, which is an integer whose bit k stands for the option of rule k."""
        return [rule.name for index, rule in enumerate(self.rules) if int(car) >> index & 1]


def without_effect(plant: Plant, given: Collection[str], cars: int, history: int) -> Iterator[str]:
    """Why each setting that was given, or is on, can change no cost or action on a day of this length."""
    if plant.batch_limit is not None and not plant.colour_weight:
        yield "batch_limit has no effect without a colour_weight"
    if "batch_limit" in given and plant.colour_weight and (plant.batch_limit or 0) >= history + cars:
        yield f"batch_limit has no effect, since it is not below the number of cars, {history + cars:,}"
    if "max_delay" in given and (plant.max_delay or 0) >= cars:
        yield f"max_delay has no effect, since it is not below the number of cars, {cars:,}"
    for name in {"count", "utilisation"} & set(given) if not plant.rules else ():
        yield f"{name} has no effect in a plant without rules"
    buffer = plant.buffer
    is_timeless = not any((buffer.move_time, *buffer.entry_times, *buffer.exit_times, *(buffer.return_times or ())))
    for name, other in {"time_weight": "time_scale", "time_scale": "time_weight"}.items():
        if name in given and getattr(plant, name) and (is_timeless or not getattr(plant, other)):
            yield f"{name} has no effect while {'all times are' if is_timeless else f'{other} is'} 0"


def differences(one: Plant, other: Plant) -> list[str]:
    """The settings in which two plants differ."""
    parts = (BUFFER_SETTINGS, one.buffer, other.buffer), (PLANT_SETTINGS, one, other)
    return [name for names, own, others in parts for name in names if getattr(own, name) != getattr(others, name)]


def as_list(name: str, values: Any) -> list[Any]:
    """The items of a list-like setting. Text and dicts iterate too, but never as their author meant."""
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list, not {values!r}")
    return list(values)


def usual_times(name: str, lanes: int) -> tuple[float, ...]:
    """The default of `entry_times`, `exit_times` or `return_times`."""
    middle = lanes // 2
    return tuple(6.0 * (abs(lane - middle) + (name == "return_times" or lane > middle)) for lane in range(lanes))


def _lane_times(name: str, times: Sequence[float] | None, lanes: int) -> tuple[float, ...]:
    if times is None:
        return usual_times(name, lanes)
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
