"""Which cars are late, on hold or still crossing their lane, and the sign of each in a picture."""

from typing import NamedTuple

from dcspwb_env.problem.plant import Plant, cost_names
from dcspwb_env.view import View


class Flag(NamedTuple):
    meaning: str
    character: str  # Its sign in the text
    place: int  # A car may have one flag in each place.


LATE = Flag("late", "*", 0)
HELD = Flag("on hold", "=", 1)
CROSSING = Flag("still crossing its lane", "~", 1)
Flags = tuple[Flag, ...]


def flags_of(plant: Plant) -> Flags:
    """Those that can cost anything in this plant."""
    return (LATE,) * ("lateness_cost" in cost_names(plant)) + (HELD, CROSSING) * (plant.takt is not None)


def car_flags(view: View) -> dict[int, Flags]:
    """By arrival position, the flags of the cars in the buffer and in sight, were each to leave now."""
    if not (possible := flags_of(view.plant)):
        return {}
    dues, holds, position = view.seen_dues, view.seen_holds, view.released
    # A car that is still to be stored has all of its hold before it.
    must_wait = {car: holds[car] > 0 for car in range(view.stored, len(holds))}
    for cars, earliest in zip(view.lane_positions, view.lane_earliest, strict=True):
        must_wait |= {car: first > position for car, first in zip(cars, earliest, strict=True)}
    flags = {}
    for car, waits in must_wait.items():
        due = dues[car]
        is_late = LATE in possible and due is not None and position > due + view.plant.due_slack
        flags[car] = (LATE,) * is_late + (HELD if holds[car] else CROSSING,) * waits
    return flags
