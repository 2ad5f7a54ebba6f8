"""The plain arrays that the simulator works on. None of them holds a car that has not arrived."""

import functools
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dcspwb_env.kernel.compiler import compiled_view
from dcspwb_env.limits import MAX_LANES, MAX_RULES
from dcspwb_env.problem.plant import Plant

Record: TypeAlias = Any
"""One element of a structured array. Compiled code reads its fields as attributes, and gets it by reference."""
Array: TypeAlias = Any

# The least number of released cars that are remembered: what the picture of the buffer shows.
RECENT_CARS = 32

PLANT = np.dtype(
    [
        ("lanes", "i8"),
        ("slots", "i8"),
        ("capacity", "i8"),
        ("rules", "i8"),
        ("counts_excess", "?"),
        ("move_time", "f8"),
        ("transit_time", "f8"),  # (V − 1) × TL
        ("time_rate", "f8"),  # w_t × sc_t
        ("least_trip", "f8"),  # te + tf of the cheapest lane
        ("entry_time", "f8", MAX_LANES),
        ("exit_time", "f8", MAX_LANES),
        ("limit", "i8", MAX_RULES),
        ("window", "i8", MAX_RULES),
        ("weight", "f8", MAX_RULES),
        ("rank_bit", "u8", MAX_RULES),  # Algorithm 1's 2^(n − k)
        ("byte_weight", "f8", (MAX_RULES // 8, 256)),  # The summed weights of any eight rules
    ],
    align=True,
)
PROGRESS = np.dtype(
    [
        ("cars", "i8"),  # N
        ("stored", "i8"),
        ("released", "i8"),
        ("line", "i8"),  # Cars in the released line, history included
        ("now", "f8"),
        ("in_free", "f8"),
        ("out_free", "f8"),
        ("open_lanes", "u8"),  # A bit for each lane with room
        ("held_lanes", "u8"),  # A bit for each lane with a car
        ("full_rules", "u8"),  # Rules whose last s − 1 cars hold at least r
        ("tight_rules", "u8"),  # Rules that charge their weight if the next car has their option
        ("sunk_cost", "f8"),  # What the next release pays in violations, whichever car it is
    ],
    align=True,
)
LANE = np.dtype(
    [("filled", "i8"), ("head", "i8"), ("entered", "i8"), ("entry_free", "f8"), ("exit_free", "f8")],
    align=True,
)
SLOT = np.dtype([("options", "u8"), ("ready", "f8"), ("car", "i8")], align=True)
TALLY = np.dtype([("load", "i8"), ("violations", "i8")], align=True)  # load: options in the last s − 1 cars
RELEASED = np.dtype([("options", "u8"), ("broken_rules", "u8")], align=True)


class State(NamedTuple):
    """One buffer in mid-episode; or, with a leading axis on every part, a batch of them."""

    progress: Record  # PROGRESS
    lanes: Array  # LANE[L]
    slots: Array  # SLOT[L, V]: each lane is a ring that starts at its `head`
    tallies: Array  # TALLY[rules]
    recent: Array  # RELEASED[a power of two]: the end of the released line, as a ring


# With these types, Python too can read the fields as attributes.
_RECORDS = State(*(np.dtype((np.record, part)) for part in (PROGRESS, LANE, SLOT, TALLY, RELEASED)))


@functools.lru_cache(maxsize=64)
def pack_plant(plant: Plant) -> Record:
    """The plant as a PLANT record, which everyone shares and nobody writes to."""
    buffer, rules = plant.buffer, plant.rules
    record = np.zeros(1, PLANT).view(np.recarray)[0]
    record.lanes, record.slots, record.capacity = buffer.lanes, buffer.slots, buffer.capacity
    record.rules = len(rules)
    record.counts_excess = plant.count == "excess"
    record.move_time = buffer.move_time
    record.transit_time = (buffer.slots - 1) * buffer.move_time
    record.time_rate = plant.time_weight * plant.time_scale
    record.least_trip = np.add(buffer.entry_times, buffer.exit_times).min()
    record.entry_time[: buffer.lanes] = buffer.entry_times
    record.exit_time[: buffer.lanes] = buffer.exit_times
    for index, rule in enumerate(rules):
        record.limit[index], record.window[index], record.weight[index] = rule.limit, rule.window, rule.weight
        record.byte_weight[index // 8] += rule.weight * (np.arange(256) >> index % 8 & 1)
    for rank, index in enumerate(sorted(range(len(rules)), key=lambda index: -rules[index].weight), 1):
        record.rank_bit[index] = 1 << (len(rules) - rank)
    return record


@functools.lru_cache(maxsize=64)
def plant_array(plant: Plant) -> Array:
    """`pack_plant` as an array of one, which reaches compiled code much sooner than a lone record does."""
    return np.array([pack_plant(plant)])


def new_states(plant: Plant, count: int) -> State:
    """A batch of blank states. `begin` makes one ready for an episode."""
    remembered = max(RECENT_CARS, *(rule.window for rule in plant.rules))
    return State(
        np.zeros(count, _RECORDS.progress),
        np.zeros((count, plant.buffer.lanes), _RECORDS.lanes),
        np.zeros((count, plant.buffer.lanes, plant.buffer.slots), _RECORDS.slots),
        np.zeros((count, len(plant.rules)), _RECORDS.tallies),
        np.zeros((count, 1 << (remembered - 1).bit_length()), _RECORDS.recent),
    )


def pick_state(states: State, index: int) -> State:
    """One state of a batch, sharing its memory: Python's `state_at`."""
    return State(*(part[index] for part in states))


@compiled_view
def state_at(states: State, index: int) -> State:
    """One state of a batch, sharing its memory."""
    return State(
        states.progress[index],
        states.lanes[index],
        states.slots[index],
        states.tallies[index],
        states.recent[index],
    )
