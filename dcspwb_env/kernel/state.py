"""The plain arrays that the kernel works on. None of them holds a car that has not arrived."""

from typing import NamedTuple

import numpy as np

from dcspwb_env.kernel.jit import compiled_inline, compiled_inner, compiled_view
from dcspwb_env.kernel.line import Line, copy_line, new_lines
from dcspwb_env.kernel.plant import slots_of
from dcspwb_env.kernel.records import Array, Record, unpadded
from dcspwb_env.problem.plant import Plant

# The least number of released cars that are remembered: what the picture of the buffer shows.
RECENT_CARS = 32

NO_LANE = -1
# The due of a car without one, and of an empty slot: no position reaches it.
NO_DUE = 2**31 - 1


PROGRESS = unpadded(
    [
        ("cars", "i4"),  # N
        ("stored", "i4"),
        ("released", "i4"),
        ("now", "f8"),
        ("in_free", "f8"),
        ("out_free", "f8"),
        ("forced_lane", "i2"),  # The lane whose head must leave next, or NO_LANE
        ("return_head", "i2"),
        ("return_filled", "i2"),
        ("has_timing", "?"),  # Whether any car of the episode has a due or a hold
        ("overdue", "i4"),  # The cars in the buffer that get one place later with the next release
        ("places_late", "i8"),  # Those paid for so far,
        ("stopped_takts", "i8"),  # and the takts for which assembly has waited
    ],
)
LANE = unpadded(
    [
        ("entry_free", "f8"),
        ("exit_free", "f8"),  # Put off until the head is ready
        ("head_options", "u8"),  # The head's, kept here as every step reads them
        ("filled", "i2"),
        ("head", "i2"),
        ("started", "i2"),  # The cars that it held when the episode began
        ("entered", "i4"),  # Arriving cars only
        ("sent", "i4"),
        ("fetched", "i4"),
        ("removed", "i4"),  # Taken out of a live line without a release
        ("head_colour", "u1"),
    ],
)
SLOT = unpadded(
    [
        ("options", "u8"),
        ("ready", "f8"),
        ("car", "i4"),  # Its position in the arrival order
        ("due", "i4"),
        ("earliest", "i4"),  # The first position at which it can leave without a stop
        ("colour", "u1"),
        ("returns", "u1"),  # How often it has gone round
    ]
)
RELEASED = unpadded([("options", "u8"), ("broken_rules", "u8"), ("colour", "u1")])


class State(NamedTuple):
    """One buffer in mid-episode; or, with a leading axis on every part, a batch of them."""

    progress: Record  # PROGRESS
    lanes: Array  # LANE[L]
    slots: Array  # SLOT[L × V + Vr]: each lane, and last the return lane, is a ring that starts at its head
    line_end: Record  # With `tails`, the released `Line`
    tails: Array
    recent: Array  # RELEASED[a power of two]: the last cars released, as a ring, for observations and pictures


def remembered_cars(plant: Plant) -> int:
    return max([RECENT_CARS, *(rule.window for rule in plant.rules)])


def new_states(plant: Plant, count: int) -> State:
    """A batch of blank states. `begin` makes one ready for an episode."""
    return State(
        np.zeros(count, PROGRESS),
        np.zeros((count, plant.buffer.lanes), LANE),
        np.zeros((count, plant.buffer.lanes * plant.buffer.slots + plant.buffer.return_slots), SLOT),
        *new_lines(plant, count),
        np.zeros((count, 1 << (remembered_cars(plant) - 1).bit_length()), RELEASED),
    )


@compiled_view
def state_at(states: State, index: int) -> State:
    """One state of a batch, sharing its memory."""
    return State(
        states.progress[index],
        states.lanes[index],
        states.slots[index],
        states.line_end[index],
        states.tails[index],
        states.recent[index],
    )


@compiled_view
def line_of(state: State) -> Line:
    """The released line, sharing the state's memory."""
    return Line(state.line_end, state.tails)


@compiled_inline
def free_slots(plant: Record, state: State, lane: int) -> int:
    return slots_of(plant, lane) - state.lanes[lane].filled


@compiled_inline
def slot_at(plant: Record, state: State, lane: int, depth: int) -> Record:
    """The SLOT that lies `depth` cars behind the head of the lane."""
    index = state.lanes[np.uint64(lane)].head + depth
    return state.slots[np.uint64(plant.slots * (lane - (index >= plant.slots)) + index)]


@compiled_inline
def return_slot_at(plant: Record, state: State, depth: int) -> Record:
    """The SLOT that lies `depth` cars behind the head of the return lane."""
    index = state.progress.return_head + depth
    return state.slots[np.uint64(plant.capacity + index - plant.return_slots * (index >= plant.return_slots))]


@compiled_inline
def recent_at(state: State, age: int) -> Record:
    """The RELEASED car that left `age` cars ago, where 1 is the latest. It is blank before the line began."""
    return state.recent[np.uint64((state.line_end.length - age) & (len(state.recent) - 1))]


@compiled_inline
def held(state: State) -> int:
    """The cars in the buffer, the return lane's included."""
    return state.progress.stored - state.progress.released


@compiled_inline
def is_over(state: State) -> bool:
    return state.progress.released == state.progress.cars


@compiled_inner
def copy_state(source: State, states: State, index: int) -> None:
    """Overwrite one state of a batch with `source`, but for `recent`, on which no cost depends."""
    states.progress[index] = source.progress
    copy_line(line_of(source), line_of(states), index)
    for lane in range(len(source.lanes)):
        states.lanes[index, lane] = source.lanes[lane]
    for slot in range(len(source.slots)):
        states.slots[index, slot] = source.slots[slot]
