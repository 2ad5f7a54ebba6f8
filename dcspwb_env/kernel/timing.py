"""What the position of a car's release costs: lateness against the planned sequence, and stops of the line.

Both depend only on the car and its position, so a search prices them with `timing_cost`.
"""

import numpy as np

from dcspwb_env.kernel.jit import compiled_inline
from dcspwb_env.kernel.records import Record
from dcspwb_env.kernel.state import State, slot_at


@compiled_inline
def has_lateness(plant: Record) -> bool:
    return plant.lateness_weight > 0


@compiled_inline
def has_timing_costs(plant: Record) -> bool:
    return has_lateness(plant) | plant.has_takt


@compiled_inline
def places_late(plant: Record, due: int, position: int) -> int:
    late = np.int64(position) - due - plant.due_slack
    return late * (late > 0)


@compiled_inline
def stopped_takts(earliest: int, position: int) -> int:
    takts = np.int64(earliest) - position
    return takts * (takts > 0)  # type: ignore[return-value]


@compiled_inline
def cost_of_counts(plant: Record, late: int, stopped: int) -> tuple[float, float]:
    """What so many places late cost, and what so many takts of stopped line cost."""
    return plant.lateness_weight * late, plant.stop_weight * stopped


@compiled_inline
def timing_cost(plant: Record, due: int, earliest: int, position: int) -> float:
    """All that a car costs in lateness and stops if it leaves at this position."""
    lateness, stop = cost_of_counts(plant, places_late(plant, due, position), stopped_takts(earliest, position))
    return lateness + stop


@compiled_inline
def earliest_position(plant: Record, entered: int, crossing: int, hold: int) -> int:
    """The first position at which a car can leave without a stop, if it entered in this takt. 0 without a takt."""
    return entered + (crossing if crossing > hold else hold) - (plant.least_fill - 1) if plant.has_takt else 0


@compiled_inline
def is_overdue(plant: Record, state: State, due: int) -> bool:
    """Whether a car gets one place later if another leaves now."""
    return due <= state.progress.released - plant.due_slack


@compiled_inline
def release_counts(plant: Record, state: State, lane: int) -> tuple[int, int]:
    """The places late and the stopped takts that releasing the head would pay for.

    Lateness is paid as it accrues, so that keeping a late car never looks cheap: a release pays for the other cars.
    """
    head = slot_at(plant, state, lane, 0)
    late = state.progress.overdue - np.int64(is_overdue(plant, state, head.due)) if has_lateness(plant) else 0
    return late, stopped_takts(head.earliest, state.progress.released)


@compiled_inline
def release_timing_cost(plant: Record, state: State, lane: int) -> float:
    """What releasing the head of the lane would pay now in lateness and stops."""
    late, stopped = release_counts(plant, state, lane)
    lateness, stop = cost_of_counts(plant, late, stopped)
    return lateness + stop


@compiled_inline
def count_overdue(plant: Record, state: State) -> None:
    if has_lateness(plant):
        overdue = 0
        for slot in range(plant.lanes * plant.slots):
            overdue += is_overdue(plant, state, state.slots[np.uint64(slot)].due)
        state.progress.overdue = overdue
