"""What the formats of the car sequencing problem all hold: ratios, and a demand for each class of car."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dcspwb_env.errors import InputError
from dcspwb_env.limits import MAX_CARS, MAX_RULES, whole_number
from dcspwb_env.problem.instance import Instance
from dcspwb_env.problem.plant import Plant, Rule

# By a rule's priority in Renault's data, where 1 is high.
WEIGHTS = {1: 1.0, 0: 0.1}


@dataclass(frozen=True)
class Demand:
    """An instance whose cars are not yet laid out, as a few lines can ask for a million."""

    name: str
    plant: Plant
    classes: list[int]
    counts: list[int]
    assumes_ratios: bool = False

    def instance(self) -> Instance:
        cars = np.repeat(np.array(self.classes, np.uint64), self.counts)
        return Instance(self.plant, cars, self.name, ordered=False)


def numbered_rules(limits: Sequence[int], windows: Sequence[int], weights: Sequence[float] = ()) -> list[Rule]:
    whole_number("the number of options", len(limits), 1, MAX_RULES)
    ratios = zip(limits, windows, weights or [1.0] * len(limits), strict=True)
    return [Rule(f"o{index}", f"{r}/{s}", weight) for index, (r, s, weight) in enumerate(ratios, 1)]


def car_of(flags: Sequence[int]) -> int:
    if max(flags) > 1:
        raise InputError(f"an option must be 0 or 1, not {max(flags)}")
    return sum(flag << index for index, flag in enumerate(flags))


def painted(instance: Instance, colours: list[str], batch_limit: int | None) -> Instance:
    """`colours` begins with those of the history."""
    plant, before = replace(instance.plant, batch_limit=batch_limit), len(instance.history)
    return replace(instance, plant=plant, colours=colours[before:], history_colours=colours[:before] or None)


def sized(name: str, values: Any, length: int | None = None) -> list[int]:
    """`values`, if it is a list of so many whole numbers."""
    if not isinstance(values, list):
        raise InputError(f"{name} must be a list of whole numbers, not {values!r:.60}")
    if length is not None and len(values) != length:
        raise InputError(f"{name} has {len(values):,} values and needs {length:,}")
    return [whole_number(f"each value of {name}", int(value) if type(value) is bool else value, 0) for value in values]


def demanded(name: str, rules: list[Rule], classes: list[int], counts: list[int], cars: int | None = None) -> Instance:
    """`cars` is their number, where the file declares it."""
    if cars is not None and sum(counts) != cars:
        raise InputError(f"it declares {cars:,} cars, but its classes demand {sum(counts):,}")
    whole_number("the number of cars", sum(counts), 1, MAX_CARS)
    return Demand(name, Plant(rules), classes, counts).instance()
