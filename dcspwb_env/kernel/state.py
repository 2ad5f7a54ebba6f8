"""The plain arrays that the kernel works on. None of them holds a car that has not arrived."""

import functools
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dcspwb_env.kernel.jit import compiled_inline, compiled_inner, compiled_view
from dcspwb_env.limits import MAX_LANES, MAX_RULES
from dcspwb_env.problem.plant import Plant

Record: TypeAlias = Any
"""One element of a structured array. Compiled code reads its fields as attributes, and gets it by reference."""
Array: TypeAlias = Any

# The least number of released cars that are remembered: what the picture of the buffer shows.
RECENT_CARS = 32

# Stands for a limit that is off.
NO_LIMIT = 2**40
NO_LANE = -1


def _unpadded(fields: list[tuple[str, str]]) -> np.dtype[Any]:
    """A record whose spare bytes are a field too. NumPy would leave stray memory in them, and that may hold cars."""
    spare = -np.dtype(fields).itemsize % 8
    return np.dtype([*fields, *((f"spare_{byte}", "u1") for byte in range(spare))], align=True)


PLANT = np.dtype(
    [
        ("lanes", "i8"),
        ("slots", "i8"),
        ("capacity", "i8"),
        ("rules", "i8"),
        ("counts_excess", "?"),
        ("least_fill", "i8"),  # A release needs this many cars held: `fill`, or 0
        ("most_fill", "i8"),  # A store needs fewer: `fill`, or NO_LIMIT
        ("max_delay", "i8"),  # Or NO_LIMIT
        ("return_slots", "i8"),
        ("max_returns", "i8"),
        ("batch_limit", "i8"),  # Or NO_LIMIT
        ("colour_weight", "f8"),
        ("move_time", "f8"),
        ("transit_time", "f8"),  # (V − 1) × TL
        ("return_transit_time", "f8"),  # (Vr − 1) × TL
        ("time_rate", "f8"),  # w_t × sc_t
        ("least_trip", "f8"),  # te + tf of the cheapest lane
        ("entry_time", "f8", MAX_LANES),
        ("exit_time", "f8", MAX_LANES),
        ("return_time", "f8", MAX_LANES),
        ("limit", "i8", MAX_RULES),
        ("window", "i8", MAX_RULES),
        ("weight", "f8", MAX_RULES),
        ("rank_bit", "u8", MAX_RULES),  # Algorithm 1's 2^(n − k). The colour's follows the last rule's.
        ("byte_weight", "f8", (MAX_RULES // 8, 256)),  # The summed weights of any eight rules
    ],
    align=True,
)
# A plant's shape, for which a large batch compiles its step: these fields, and which of the next are off.
SHAPE_FIELDS = ("lanes", "slots", "capacity", "rules", "window", "return_slots", "counts_excess")
WHEN_OFF = {"least_fill": 0, "most_fill": NO_LIMIT, "max_delay": NO_LIMIT, "batch_limit": NO_LIMIT, "colour_weight": 0}
PROGRESS = _unpadded(
    [
        ("cars", "i4"),  # N
        ("stored", "i4"),
        ("released", "i4"),
        ("line", "i4"),  # Cars in the released line, history included
        ("now", "f8"),
        ("in_free", "f8"),
        ("out_free", "f8"),
        ("full_rules", "u8"),  # Rules whose last s − 1 cars hold at least r
        ("tight_rules", "u8"),  # Rules that charge their weight if the next car has their option
        ("sunk_cost", "f8"),  # What the next release pays in violations, whichever car it is
        ("batch_size", "i4"),  # Cars in the line's last batch; 0 before its first car
        ("batches", "i4"),  # New batches, which are paid for
        ("due_lane", "i2"),  # The lane whose head has reached `max_delay`, or NO_LANE
        ("return_head", "i2"),
        ("return_filled", "i2"),
        ("colour", "u1"),  # Of the line's last car
    ],
)
LANE = _unpadded(
    [
        ("entry_free", "f8"),
        ("exit_free", "f8"),  # Put off until the head is ready
        ("head_options", "u8"),  # The head's, kept here as every step reads them
        ("filled", "i2"),
        ("head", "i2"),
        ("entered", "i4"),  # Arriving cars only
        ("sent", "i4"),
        ("fetched", "i4"),
        ("head_colour", "u1"),
    ],
)
# `car` is the position in the arrival order, and `returns` how often it has gone round.
SLOT = _unpadded([("options", "u8"), ("ready", "f8"), ("car", "i4"), ("colour", "u1"), ("returns", "u1")])
TALLY = np.dtype([("load", "i8"), ("violations", "i8")], align=True)  # load: options in the last s − 1 cars
RELEASED = _unpadded([("options", "u8"), ("broken_rules", "u8"), ("colour", "u1")])


class State(NamedTuple):
    """One buffer in mid-episode; or, with a leading axis on every part, a batch of them."""

    progress: Record  # PROGRESS
    lanes: Array  # LANE[L]
    slots: Array  # SLOT[L × V + Vr]: each lane, and last the return lane, is a ring that starts at its head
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
    limits = {"most_fill": plant.fill, "max_delay": plant.max_delay, "batch_limit": plant.batch_limit}
    for name, limit in limits.items():
        record[name] = NO_LIMIT if limit is None else min(limit, NO_LIMIT)
    record.least_fill, record.colour_weight = plant.fill or 0, plant.colour_weight
    record.return_slots, record.max_returns = buffer.return_slots, buffer.max_returns
    record.return_transit_time = (buffer.return_slots - 1) * buffer.move_time
    record.return_time[: buffer.lanes] = buffer.return_times or 0
    record.counts_excess = plant.count == "excess"
    record.move_time = buffer.move_time
    record.transit_time = (buffer.slots - 1) * buffer.move_time
    record.time_rate = plant.time_rate
    record.least_trip = np.add(buffer.entry_times, buffer.exit_times).min()
    record.entry_time[: buffer.lanes] = buffer.entry_times
    record.exit_time[: buffer.lanes] = buffer.exit_times
    for index, rule in enumerate(rules):
        record.limit[index], record.window[index], record.weight[index] = rule.limit, rule.window, rule.weight
        record.byte_weight[index // 8] += rule.weight * (np.arange(256) >> index % 8 & 1)
    weights = [rule.weight for rule in rules] + [plant.colour_weight] * (plant.colour_weight > 0)
    for rank, index in enumerate(sorted(range(len(weights)), key=lambda index: -weights[index]), 1):
        record.rank_bit[index] = 1 << (len(weights) - rank)
    return record


@functools.lru_cache(maxsize=64)
def plant_array(plant: Plant) -> Array:
    """`pack_plant` as an array of one, which reaches compiled code much sooner than a lone record does."""
    return np.array([pack_plant(plant)])


def remembered_cars(plant: Plant) -> int:
    return max([RECENT_CARS, *(rule.window for rule in plant.rules)])


def writable(arrays: Any) -> Any:
    """Tuples of arrays, with each read-only array copied. A pickle, or joblib, may have made it so."""
    if isinstance(arrays, tuple):
        parts = map(writable, arrays)
        return type(arrays)(*parts) if hasattr(arrays, "_fields") else tuple(parts)
    is_unsafe = isinstance(arrays, np.memmap) or (isinstance(arrays, np.ndarray) and not arrays.flags.writeable)
    return np.frombuffer(bytearray(arrays.tobytes()), arrays.dtype).reshape(arrays.shape) if is_unsafe else arrays


def new_states(plant: Plant, count: int) -> State:
    """A batch of blank states. `begin` makes one ready for an episode."""
    return State(
        np.zeros(count, _RECORDS.progress),
        np.zeros((count, plant.buffer.lanes), _RECORDS.lanes),
        np.zeros((count, plant.buffer.capacity + plant.buffer.return_slots), _RECORDS.slots),
        np.zeros((count, len(plant.rules)), _RECORDS.tallies),
        np.zeros((count, 1 << (remembered_cars(plant) - 1).bit_length()), _RECORDS.recent),
    )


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


@compiled_inline
def bit_at(bits: np.uint64, index: int) -> int:
    """1 if the bit is set, else 0. Numba would turn a mix of signed and unsigned integers into floats."""
    return np.int64(np.uint64(bits) >> np.uint64(index) & np.uint64(1))  # type: ignore[return-value]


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
    return state.recent[np.uint64((state.progress.line - age) & (len(state.recent) - 1))]


@compiled_inline
def held(state: State) -> int:
    """The cars in the buffer, the return lane's included."""
    return state.progress.stored - state.progress.released


@compiled_inline
def is_over(state: State) -> bool:
    return state.progress.released == state.progress.cars


@compiled_inner
def copy_state(source: State, states: State, index: int) -> None:
    """Overwrite one state of a batch with `source`."""
    copy_line(source, states, index)
    for lane in range(len(source.lanes)):
        states.lanes[index, lane] = source.lanes[lane]
    for slot in range(len(source.slots)):
        states.slots[index, slot] = source.slots[slot]


@compiled_inner
def copy_line(source: State, states: State, index: int) -> None:
    """As `copy_state`, but only what `extend_line` and `line_cost` read."""
    states.progress[index] = source.progress
    for rule in range(len(source.tallies)):
        states.tallies[index, rule] = source.tallies[rule]
    for place in range(len(source.recent)):
        states.recent[index, place] = source.recent[place]


@compiled_inline
def rewind_line(source: State, states: State, index: int) -> None:
    """Undo `extend_line` on a state of a batch that was a copy of `source`, at less cost than a new copy."""
    ring = len(source.recent) - 1
    for position in range(source.progress.line, states.progress[index].line):
        states.recent[index, position & ring] = source.recent[position & ring]
    for rule in range(len(source.tallies)):
        states.tallies[index, rule] = source.tallies[rule]
    states.progress[index] = source.progress
