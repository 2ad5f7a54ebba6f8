"""Episodes side by side, as arrays. The single env is a batch of one, so it and the vector env share every line."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from dcspwb_env.kernel.added_parts import mark_entry, observe_added
from dcspwb_env.kernel.clock import entry_wait, release_time, store_time
from dcspwb_env.kernel.costs import OBJECTIVE, named_objective, objective, release_cost
from dcspwb_env.kernel.jit import compiled, compiled_brief, compiled_inline, compiled_inner, compiled_view, entry_point
from dcspwb_env.kernel.layout import pack_layout
from dcspwb_env.kernel.moves import begin
from dcspwb_env.kernel.observation import flag_entry, observe, start_flags
from dcspwb_env.kernel.plant import plant_array
from dcspwb_env.kernel.records import Array, Record
from dcspwb_env.kernel.state import State, new_states, state_at
from dcspwb_env.kernel.streams import TIMING, Arrivals, Stream, draw_stream, new_stream
from dcspwb_env.limits import MAX_LOOKAHEAD, require_memory, whole_number
from dcspwb_env.problem.plant import Plant

CACHE_LINE = 64
STREAM_PARTS = ("streams", "colours", "timing")
"""The parts of a batch that hold its future."""
_CAR_BYTES = sum(part.nbytes for part in new_stream(1))
_HUGE_PAGE = 2**21


class Batch(NamedTuple):
    plant: Array  # PLANT[1], or one for each episode of a padded batch
    layout: Array  # LAYOUT, likewise
    states: State
    streams: Array  # uint64[episodes, N]: the true order, which only the env may read
    colours: Array  # uint8[episodes, N]: its colours
    flags: Array  # uint8[episodes, the flags of the observation]
    marks: Array  # int32[episodes, a multiple of L × V]: what the added settings show of each car, head first
    timing: Array  # TIMING[episodes, N]: the dues and holds of `streams`


def new_batch(plant: Plant, cars: int, lookahead: int, size: int) -> Batch:
    """Room for `size` episodes of up to `cars` cars."""
    layout = pack_layout(plant, whole_number("lookahead", lookahead, 0, MAX_LOOKAHEAD))
    width, flags = int(layout.width), int(layout.flag_count)
    # Three observations are alive at once: the last, the new one and the ending's. The rest is Python's.
    episode_bytes = sum(part.nbytes for part in new_states(plant, 1)) + _CAR_BYTES * cars + flags + 3 * 4 * width + 4000
    require_memory(f"{size:,} envs of {cars:,} cars with {width:,} observed values", size * episode_bytes)
    days = np.zeros((size, cars), np.uint64), np.zeros((size, cars), np.uint8)
    shown = np.zeros((size, flags), np.uint8), np.zeros((size, int(layout.mark_count)), np.int32)
    arrays, parts = _side_by_side([*new_states(plant, size), *days, *shown]), len(State._fields)
    # Most plants have no timing, and memory that is never written to takes no room.
    arrays.append(np.zeros((size, cars), TIMING))
    return Batch(plant_array(plant), np.array([layout]), State(*arrays[:parts]), *arrays[parts:])


@compiled_inline
def plant_at(batch: Batch, row: int) -> Record:
    return batch.plant[row if len(batch.plant) > 1 else 0]


@compiled_view
def stream_at(batch: Batch, row: int) -> Stream:
    return Stream(batch.streams[row], batch.colours[row], batch.timing[row])


@compiled_view
def mask_at(batch: Batch, row: int) -> Array:
    """The row's action mask, sharing its memory. Other bytes may follow it."""
    return batch.flags[row, batch.layout[row if len(batch.layout) > 1 else 0].mask_flags :]


def _side_by_side(blanks: list[Array]) -> list[Array]:
    """Large blank arrays in one block of memory, for which NumPy asks for huge pages. A step touches every page."""
    sizes = [-(-blank.nbytes // CACHE_LINE) * CACHE_LINE for blank in blanks]
    if sum(sizes) < _HUGE_PAGE // 2:
        return blanks
    block = np.empty(sum(sizes) + 2 * _HUGE_PAGE, np.uint8)
    block[:] = 0
    starts = itertools.accumulate(sizes, initial=-block.ctypes.data % _HUGE_PAGE)
    return [np.ndarray(blank.shape, blank.dtype, block, start) for blank, start in zip(blanks, starts, strict=False)]


@compiled_brief
def to_cache_line(block: Array) -> int:
    """How many bytes into the block the first cache line begins. Python takes microseconds to tell."""
    return -np.int64(block.ctypes.data) % CACHE_LINE  # type: ignore[return-value]


def batch_row(batch: Batch, row: int) -> Batch:
    """One episode as a batch of its own, sharing its memory."""
    rows = slice(row, row + 1)
    states = State(*(part[rows] for part in batch.states))
    return Batch(batch.plant, batch.layout, states, *(part[rows] for part in batch[3:]))


def parts_of(batch: Batch) -> tuple[Array, ...]:
    """The arrays that have a row for each episode."""
    return *batch.states, *batch[3:]


def with_room(batch: Batch, cars: int) -> Batch:
    """The same episodes, with room for longer ones."""
    parts = zip((*State._fields, *Batch._fields[3:]), parts_of(batch), strict=True)
    return _enlarged(batch, [(cars,) if name in STREAM_PARTS else part.shape[1:] for name, part in parts], cars)


def with_room_for(batch: Batch, other: Batch) -> Batch:
    """The same episodes, in rows that are as long as the other batch's."""
    return _enlarged(batch, [part.shape[1:] for part in parts_of(other)], other.streams.shape[1])


def _enlarged(batch: Batch, rows: list[tuple[int, ...]], cars: int) -> Batch:
    """A copy whose parts have rows of at least these shapes, or the batch itself if they already have."""
    old = parts_of(batch)
    shapes = [(len(own), *max(own.shape[1:], row)) for own, row in zip(old, rows, strict=True)]
    if shapes == [own.shape for own in old]:
        return batch
    size = sum(math.prod(shape) * own.itemsize for shape, own in zip(shapes, old, strict=True))
    require_memory(f"{len(batch.streams):,} envs of {cars:,} cars", size)
    # Every part is new, or an old view would follow a long day through its short stream.
    parts = [np.zeros(shape, own.dtype) for shape, own in zip(shapes, old, strict=True)]
    for part, own in zip(parts, old, strict=True):
        # A ring that is repeated keeps each of its cars where its position points.
        own = np.tile(own, part.shape[1] // own.shape[1]) if own is batch.states.recent else own
        part[tuple(map(slice, own.shape))] = own
    return Batch(batch.plant, batch.layout, State(*parts[: len(State._fields)]), *parts[len(State._fields) :])


@compiled
def start_row(batch: Batch, row: int, arrivals: Arrivals, cars: int, numbers: Array) -> None:
    """Begin an episode on the first `cars` cars of the row's stream.

    Their colours are numbered anew by first appearance, after history's. `numbers`, 256 bytes, gets each old one's.
    """
    _start_row(batch, row, arrivals, cars, numbers)


@compiled_inner
def _start_row(batch: Batch, row: int, arrivals: Arrivals, cars: int, numbers: Array) -> None:
    """Apart from `start_row`, which a compiled caller would turn into machine code twice."""
    plant, state, colours = batch.plant[0], state_at(batch.states, row), batch.colours[row]
    count = 0
    for colour in range(len(numbers)):
        numbers[colour] = 0
    for colour in arrivals.history_colours:
        numbers[colour], count = colour, count + (colour > count)
    any_colour = np.uint8(0)
    for car in range(cars):
        any_colour |= colours[np.uint64(car)]
    for car in range(cars * (any_colour > 0)):
        if (colours[car] > 0) & (numbers[colours[car]] == 0):
            count += 1
            numbers[colours[car]] = count
        colours[car] = numbers[colours[car]]
    begin(plant, state, arrivals, stream_at(batch, row), cars)
    show_anew(batch, row)


@compiled_inner
def show_anew(batch: Batch, row: int) -> None:
    """Write the row's flags and marks from its state alone."""
    plant, layout, state = batch.plant[0], batch.layout[0], state_at(batch.states, row)
    start_flags(plant, layout, state, batch.streams[row], batch.flags[row])
    for place in range(batch.marks.shape[1]):
        batch.marks[row, place] = 0
    for lane in range(plant.lanes):
        for depth in range(state.lanes[lane].filled):
            flag_entry(plant, layout, state, batch.flags[row], lane, depth)
            mark_entry(plant, layout, state, batch.marks[row], lane, depth)


@compiled
def restart_rows(batch: Batch, rows: Array, arrivals: Arrivals, keys: Array, cars: int, numbers: Array) -> None:
    """Begin an episode in each of these rows, on the stream of its key. `numbers` has a row for each of the batch."""
    for place, row in enumerate(rows):
        draw_stream(arrivals, keys[place], stream_at(batch, row), cars)
        _start_row(batch, row, arrivals, cars, numbers[row])


@compiled_inline
def observe_row(plant: Record, layout: Record, batch: Batch, row: int, observation: Array, mask: Array) -> None:
    state = state_at(batch.states, row)
    observe(plant, layout, state, batch.flags[row], mask, observation)
    if layout.action_mask > layout.to_come + 2:
        observe_added(plant, layout, state, stream_at(batch, row), batch.marks[row], observation)


@compiled
def observe_rows(batch: Batch, observations: Array, masks: Array, first: int, stop: int) -> None:
    """Write the rows from `first` up to `stop` into the arrays' rows from 0. A row that was never reset is left out."""
    for row in range(first, stop):
        if batch.states.progress[row].cars:
            observe_row(batch.plant[0], batch.layout[0], batch, row, observations[row - first], masks[row - first])


def masks_of(batch: Batch) -> Array:
    """The action mask of each episode."""
    layout = batch.layout[0]
    start = layout["mask_flags"]
    return batch.flags[:, start : start + layout["width"] - layout["action_mask"]].astype(np.int8)


@compiled
def objective_rows(batch: Batch, rows: Array, figures: Array) -> None:
    """Write the `objective` of each of these rows."""
    for place in range(len(rows)):
        for index, figure in enumerate(objective(batch.plant[0], state_at(batch.states, rows[place]))):
            figures[place, index] = figure


def objective_of(plant: Plant, batch: Batch) -> dict[str, float]:
    """The `objective` of a batch of one, by name."""
    arguments = batch, np.zeros(1, np.int64), np.empty((1, len(OBJECTIVE)))
    entry_point(objective_rows, *arguments)(*arguments)
    return named_objective(plant, arguments[2][0].tolist())


@compiled
def forecast(batch: Batch, lane: int) -> tuple[float, float, float, float]:
    """For a lane of a batch of one: the `store_time`, `entry_wait`, `release_time` and `release_cost`."""
    plant, state = batch.plant[0], state_at(batch.states, 0)
    times = store_time(state), entry_wait(plant, state, lane), release_time(plant, state, lane)
    return times[0], times[1], times[2], release_cost(plant, state, lane)
