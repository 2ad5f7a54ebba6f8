"""What a car's options commit the line to: the violations that follow even if only plain cars come after it.

The simulator charges a window when it closes, which may be hundreds of cars after the release that broke it.
The planner charges that release at once. Over a day the two add up to the same.
"""

from typing import NamedTuple

import numpy as np

from dcspwb_env import Plant
from dcspwb_env.kernel.compiler import compiled, compiled_inline
from dcspwb_env.kernel.moves import bit_at, recent_at
from dcspwb_env.kernel.state import Array, Record, State

# A window goes by the place in the line of its last car.
GAP = np.dtype(
    [
        ("marks", "i8"),  # How many of `Spacing.places` are in use
        ("full_until", "i8"),  # Windows before this one hold r cars with the option already
        ("free_until", "i8"),  # Windows before this one charge nothing more: they are short, or paid for
    ],
    align=True,
)


class Spacing(NamedTuple):
    gaps: Array  # GAP[rules]
    places: Array  # int64[rules, room]: where the cars with each option stand. Only ever appended to.


def new_spacing(plant: Plant, releases: int) -> Spacing:
    """Room for the end of the line and this many more cars."""
    room = max(rule.window for rule in plant.rules) + releases
    return Spacing(np.zeros(len(plant.rules), GAP), np.zeros((len(plant.rules), room), np.int64))


@compiled
def read_line(plant: Record, state: State, spacing: Spacing) -> None:
    for rule in range(plant.rules):
        gap, window = spacing.gaps[rule], plant.window[rule]
        gap.marks, gap.full_until, gap.free_until = 0, 0, window - 1
        for age in range(window - 1, 0, -1):
            if bit_at(recent_at(state, age).options, rule):
                mark(plant, spacing, rule, state.progress.line - age)


@compiled_inline
def mark(plant: Record, spacing: Spacing, rule: int, place: int) -> None:
    """Note that the car at this place in the line has the rule's option."""
    gap = spacing.gaps[rule]
    if not plant.counts_excess:
        gap.free_until = max(gap.free_until, _full_until(plant, gap, rule, place))
    spacing.places[rule, gap.marks] = place
    gap.marks += 1
    if 0 < plant.limit[rule] <= gap.marks:
        gap.full_until = spacing.places[rule, gap.marks - plant.limit[rule]] + plant.window[rule]


@compiled_inline
def windows_broken(plant: Record, spacing: Spacing, rule: int, place: int, line_end: int) -> int:
    """The violations that a car with the rule's option adds at this place, in a line that ends at `line_end`."""
    gap = spacing.gaps[rule]
    return max(min(_full_until(plant, gap, rule, place), line_end) - max(place, gap.free_until), 0)


@compiled_inline
def _full_until(plant: Record, gap: Record, rule: int, place: int) -> int:
    return gap.full_until if plant.limit[rule] else place + plant.window[rule]
