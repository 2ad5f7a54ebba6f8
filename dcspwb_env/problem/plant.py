"""The plant: a buffer of lanes, the spacing rules of assembly, and what each costs."""

import math
import operator
import re
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from dcspwb_env.errors import InputError, InputWarning, unknown
from dcspwb_env.limits import MAX_POSITION, MAX_RULES, MAX_WINDOW, amount, whole_number
from dcspwb_env.problem.settings import BUFFER_SETTINGS, DEFAULTS, PLANT_SETTINGS, SETTINGS, Setting, as_list

RULE_KEYS = ("name", "ratio", "weight")
LANE_TIMES = ("entry_times", "exit_times", "return_times")
NO_RETURN_LANE = "cannot be combined with a return lane (return_slots)"
_RATIO = re.compile(r"\s*(\d{1,18})\s*[/:／：]\s*(\d{1,18})\s*")


@dataclass(frozen=True)
class Rule:
    """A spacing rule r/s: at most r of any s consecutive released cars may have the option.

    Args:
        name: The name of the option.
        ratio: r and s as text, such as "1/3". The rule keeps them as `limit` and `window`.
        weight: The cost of each violation.

    Raises:
        InputError: If the name is empty, the ratio is not r/s with r ≤ s, or the weight is negative.

    Example:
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


class _Unset(int):
    """A default, which can be told from the same number when that is given."""


@dataclass(frozen=True)
class Buffer:
    """A buffer of parallel first-in first-out lanes, with its travel times.

    Args:
        lanes: The number of lanes.
        slots: The number of cars that each lane can hold.
        move_time: The time that a car needs to move forward by one slot, in seconds.
        entry_times: The travel time from the entry to each lane, in seconds. For six lanes the default is 18, 12, 6, 0,
            12 and 18, as in Zhang and Ding (2023). Other numbers of lanes follow the same pattern.
        exit_times: The travel time from each lane to the exit, in seconds, with the same default.
        return_slots: The number of slots in the return lane, which takes cars from the exit back to the entry. With 0
            there is no return lane.
        return_times: The travel time between each lane and the return lane, in seconds. It applies at both ends.
        max_returns: How many times each car may use the return lane.
        lane_slots: The number of slots in each lane, for lanes of unequal length. It determines `lanes`, and sets
            `slots` to the length of the longest lane. If all lanes are equal, the attribute is None.

    Raises:
        InputError: If a value has the wrong type or is out of range, or if the values contradict each other.

    Example:
        >>> Buffer().entry_times
        (18.0, 12.0, 6.0, 0.0, 12.0, 18.0)
    """

    lanes: int = _Unset(DEFAULTS["lanes"])
    slots: int = _Unset(DEFAULTS["slots"])
    move_time: float = DEFAULTS["move_time"]
    entry_times: Sequence[float] = DEFAULTS["entry_times"]
    exit_times: Sequence[float] = DEFAULTS["exit_times"]
    return_slots: int = DEFAULTS["return_slots"]
    return_times: Sequence[float] | None = DEFAULTS["return_times"]
    max_returns: int = DEFAULTS["max_returns"]
    lane_slots: Sequence[int] | None = DEFAULTS["lane_slots"]

    def __post_init__(self) -> None:
        given = [name for name in ("lanes", "slots") if not isinstance(getattr(self, name), _Unset)]
        _check(self, BUFFER_SETTINGS)
        if lengths := self.lane_slots:
            sizes = {"lanes": len(lengths), "slots": max(lengths)}
            for name in given:
                if getattr(self, name) != sizes[name]:
                    raise InputError(
                        f"{name} is {getattr(self, name)}, but lane_slots makes it {sizes[name]}; omit {name}"
                    )
            vars(self).update(sizes, lane_slots=lengths if min(lengths) < max(lengths) else None)
        if self.lane_slots and self.return_slots:
            raise InputError(f"lane_slots {NO_RETURN_LANE}")
        has_own_returns = self.return_times is not None or self.max_returns != 1
        for name in LANE_TIMES:
            vars(self)[name] = times = getattr(self, name) or usual_times(name, self.lanes)
            if len(times) != self.lanes:
                raise InputError(f"{name} has {len(times)} times for {self.lanes} lanes; give one time for each lane")
        if self.return_slots:
            self._refuse_short_cut(vars(self)["return_times"])
            return
        if has_own_returns:
            warnings.warn("return_times and max_returns do nothing without return_slots", InputWarning, stacklevel=3)
        vars(self).update(return_times=None, max_returns=1)

    def _refuse_short_cut(self, trips: Sequence[float]) -> None:
        direct = min(map(operator.add, self.entry_times, self.exit_times))
        round_trip = min(map(operator.add, self.entry_times, trips)) + min(map(operator.add, trips, self.exit_times))
        round_trip += (self.slots + self.return_slots - 2) * self.move_time
        if round_trip < direct:
            raise InputError(
                f"return_times make a trip through the return lane ({round_trip:g} s) faster than any direct trip "
                f"({direct:g} s), so net could be negative; lengthen them"
            )

    @property
    def capacity(self) -> int:
        """The number of cars that the lanes hold together, without the return lane."""
        return sum(self.lane_slots) if self.lane_slots else self.lanes * self.slots


@dataclass(frozen=True)
class Plant:
    """A plant: its buffer, the spacing rules of its assembly line, and the weights of its costs.

    Args:
        rules: The spacing rules, each as a `Rule` or as a dict of its arguments.
        buffer: The `Buffer`.
        count: How violations are counted. With "windows", each window of consecutive cars that breaks a rule counts
            once. With "excess", each car above the limit in that window counts.
        time_weight: The weight of the time cost in the total cost F.
        time_scale: The factor that scales seconds in the time cost. One second of travel costs `time_weight` times
            `time_scale`.
        fill: The number of cars in the buffer of a paced line. Once the buffer holds this many cars, one car leaves for
            each car that arrives. A percentage of the capacity, such as "75%", is rounded down to a number of cars,
            which is at least 1.
        max_delay: The largest number of positions by which a car may leave later than it arrived.
        colour_weight: The cost of starting a new batch. A batch is a run of released cars of one colour.
        batch_limit: The largest number of cars in a batch.
        lateness_weight: The cost of each position by which a car leaves after its due position.
        due_slack: The number of positions by which a car may be late at no cost.
        takt: The takt time, which is the time between two cars, in seconds. It needs `fill`. Assembly stops if a
            released car has not yet crossed its lane, or is still on hold.
        stop_weight: The cost of each takt during which assembly is stopped.

    Raises:
        InputError: If a value has the wrong type or is out of range, or if the values contradict each other.

    Example:
        >>> Plant([Rule("sunroof", "1/3")], Buffer(lanes=4, slots=8), fill="75%").added_settings
        {'fill': 24}
    """

    rules: Sequence[Rule]
    buffer: Buffer = field(default_factory=Buffer)
    count: str = DEFAULTS["count"]
    time_weight: float = DEFAULTS["time_weight"]
    time_scale: float = DEFAULTS["time_scale"]
    fill: int | None = DEFAULTS["fill"]
    max_delay: int | None = DEFAULTS["max_delay"]
    colour_weight: float = DEFAULTS["colour_weight"]
    batch_limit: int | None = DEFAULTS["batch_limit"]
    lateness_weight: float = DEFAULTS["lateness_weight"]
    due_slack: int = DEFAULTS["due_slack"]
    takt: float | None = DEFAULTS["takt"]
    stop_weight: float = DEFAULTS["stop_weight"]

    def __post_init__(self) -> None:
        vars(self)["rules"] = rules = tuple(_as_rule(rule) for rule in as_list("rules", self.rules))
        _check(self, PLANT_SETTINGS)
        if self.colour_weight:  # The colour is one more rule to Algorithm 1.
            whole_number("the number of rules in a plant with a colour_weight", len(rules), 0, MAX_RULES - 1)
        else:
            whole_number("the number of rules", len(rules), 0 if self.lateness_weight else 1, MAX_RULES)
        names = [rule.name for rule in rules]
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"two rules are named {name!r}; give each its own name")
        buffer = self.buffer
        if not isinstance(buffer, Buffer):
            raise InputError(f"buffer must be a Buffer, not {buffer!r}")
        if isinstance(percentage := vars(self)["fill"], str):
            vars(self)["fill"] = max(Fraction(percentage.removesuffix("%")) * buffer.capacity // 100, 1)
        if self.fill is not None and self.fill > buffer.capacity:
            raise InputError(
                f"fill is {self.fill:,}, above the capacity: {lanes_title(buffer)} hold {buffer.capacity:,} cars"
            )
        for name in ("max_delay", "lateness_weight", "takt") if buffer.return_slots else ():
            if getattr(self, name) != DEFAULTS[name]:
                raise InputError(f"{name} {NO_RETURN_LANE}")
        if self.takt is not None:
            if self.fill is None:
                raise InputError("takt needs fill, the number of cars that the buffer holds while the line runs")
            if not self.takt or max(_crossing_seconds(buffer)) / self.takt > MAX_POSITION:
                raise InputError(
                    f"takt must be above 0, and long enough that a car crosses its lane within {MAX_POSITION:,} takts"
                )

    @property
    def time_rate(self) -> float:
        """The cost of one second of travel, which is `time_weight` times `time_scale`."""
        return self.time_weight * self.time_scale

    @property
    def added_settings(self) -> dict[str, Any]:
        """The optional settings that are in use, such as `fill` or `takt`, with their values."""
        values = {name: value for name, value in settings_of(self).items() if SETTINGS[name].version > 1}
        changed = {name for name, value in values.items() if value != DEFAULTS[name]}
        on = (name for name in values if name in changed or SETTINGS[name].needs in changed)
        return {name: values[name] for name in on if values[name] is not None}

    def option_names(self, car: int) -> list[str]:
        """List the options of a car.

        Args:
            car: An integer whose bit k stands for the option of rule k.

        Returns:
            The names of the car's options.
        """
        return [rule.name for index, rule in enumerate(self.rules) if int(car) >> index & 1]


def lane_lengths(buffer: Buffer) -> Sequence[int]:
    """The slots of each lane."""
    return buffer.lane_slots or (buffer.slots,) * buffer.lanes


def lanes_title(buffer: Buffer) -> str:
    """The lanes in words, such as "6 lanes of 10 slots"."""
    shortest = f"{min(buffer.lane_slots)} to " if buffer.lane_slots else ""
    return f"{counted(buffer.lanes, 'lane')} of {shortest}{counted(buffer.slots, 'slot')}"


def counted(number: int, noun: str) -> str:
    """The number with its noun, such as "1 lane" or "6 lanes"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def crossing_takts(plant: Plant) -> list[int]:
    """The takts that a car takes from the entry to the head of each lane. Without a takt they are 0."""
    return [math.ceil(seconds / plant.takt - 1e-9) if plant.takt else 0 for seconds in _crossing_seconds(plant.buffer)]


def _crossing_seconds(buffer: Buffer) -> list[float]:
    lanes = zip(buffer.entry_times, lane_lengths(buffer), strict=True)
    return [entry + (slots - 1) * buffer.move_time for entry, slots in lanes]


def settings_of(plant: Plant) -> dict[str, Any]:
    """The value of each setting of the plant and of its buffer."""
    buffer = {name: getattr(plant.buffer, name) for name in BUFFER_SETTINGS}
    return buffer | {name: getattr(plant, name) for name in PLANT_SETTINGS}


def with_settings(plant: Plant, settings: Mapping[str, Any]) -> Plant:
    """The plant with those of these settings that are its own or its buffer's."""
    buffer = plant.buffer
    changes = {name: settings[name] for name in BUFFER_SETTINGS if name in settings}
    if changes.get("return_slots") == 0:
        changes = {"return_times": None, "max_returns": 1} | changes
    if lengths := SETTINGS["lane_slots"].checked(changes.get("lane_slots")):
        changes = {"lanes": len(lengths), "slots": max(lengths)} | changes
    # The usual times follow the number of lanes. A plant's own times do not, and must then be given anew.
    for name in LANE_TIMES:
        times = getattr(buffer, name)
        if times == usual_times(name, buffer.lanes):
            changes.setdefault(name, None)
        elif times and not any(times) and not buffer.move_time and "lanes" in changes:
            changes.setdefault(name, [0] * SETTINGS["lanes"].checked(changes["lanes"]))
    own = {name: settings[name] for name in PLANT_SETTINGS if name in settings}
    return replace(plant, buffer=replace(buffer, **changes), **own)


def differences(one: Plant, other: Plant) -> list[str]:
    """The settings in which two plants differ."""
    others = settings_of(other)
    return [name for name, value in settings_of(one).items() if value != others[name]]


def objective_names(plant: Plant) -> list[str]:
    """The figures of a result on this plant: five on every plant, and one for each added setting that brings one."""
    added = [figure for name in plant.added_settings if (figure := SETTINGS[name].figure)]
    return ["F", "net", "violations", "time_cost", "makespan", *sorted(added)]


def cost_names(plant: Plant) -> list[str]:
    """The terms that add up to F on this plant."""
    return ["violations", *(name for name in objective_names(plant)[5:] if name.endswith("_cost")), "time_cost"]


def ignored_settings(plant: Plant, taken_into_account: Collection[str]) -> list[str]:
    """The plant's added settings that are not among those given. One that only refines another goes with that one."""
    return [name for name in plant.added_settings if not SETTINGS[name].needs and name not in taken_into_account]


def without_effect(plant: Plant, given: Collection[str], cars: int, history: int) -> Iterator[str]:
    """Why each setting that was given, or is on, can change no cost or action on a day of this length."""
    added = plant.added_settings
    for name in added:
        if (needed := SETTINGS[name].needs) and needed not in added:
            yield f"{name} has no effect without a {needed}"
    if "due_slack" in given and "lateness_weight" in added and plant.due_slack >= cars - 1:
        yield (
            f"lateness_weight has no effect with this due_slack, since no car can be {plant.due_slack + 1:,} "
            "positions late"
        )
    for name, reach in {"batch_limit": history + cars, "max_delay": cars}.items():
        if name in given and added.get(name, 0) >= reach:
            yield f"{name} has no effect, since it is not below the number of cars, {reach:,}"
    for name in {"count", "utilisation"} & set(given) if not plant.rules else ():
        yield f"{name} has no effect in a plant without rules"
    buffer = plant.buffer
    is_timeless = not any((buffer.move_time, *buffer.entry_times, *buffer.exit_times, *(buffer.return_times or ())))
    for name, other in {"time_weight": "time_scale", "time_scale": "time_weight"}.items():
        if name in given and getattr(plant, name) and (is_timeless or not getattr(plant, other)):
            yield f"{name} has no effect while {'all times are' if is_timeless else f'{other} is'} 0"


def usual_times(name: str, lanes: int) -> tuple[float, ...]:
    """The default of `entry_times`, `exit_times` or `return_times`."""
    middle = lanes // 2
    return tuple(6.0 * (abs(lane - middle) + (name == "return_times" or lane > middle)) for lane in range(lanes))


def _check(owner: Any, settings: Mapping[str, Setting]) -> None:
    vars(owner).update({name: setting.checked(getattr(owner, name)) for name, setting in settings.items()})


def _as_rule(rule: object) -> Rule:
    if isinstance(rule, Rule):
        return rule
    if not isinstance(rule, Mapping):
        raise InputError(f"a rule must be a Rule or a dict with name, ratio and weight, not {rule!r}")
    for key in rule:
        if key not in RULE_KEYS:
            raise unknown("key of a rule", key, RULE_KEYS)
    return Rule(rule.get("name", ""), rule.get("ratio", ""), rule.get("weight", 1.0))
