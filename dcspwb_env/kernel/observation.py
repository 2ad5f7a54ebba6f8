"""The observation: its layout, and the compiled code that writes it.

Most of it is zeros and ones of which a step changes few. Those are kept as bytes, the `flags`, which a step
updates and `observe` widens to floats in one pass. The flags come first in the layout for that reason.
"""

import math

import numpy as np

from dcspwb_env.kernel.compiler import compiled, compiled_inline
from dcspwb_env.kernel.moves import (
    bit_at,
    entry_wait,
    is_over,
    recent_at,
    release_cost,
    release_time,
    slot_at,
    storable_lanes,
)
from dcspwb_env.kernel.state import Array, Record, State
from dcspwb_env.problem.plant import Plant

_PARTS = (
    *("lanes", "last_car", "arriving", "history"),
    *("lane_fill", "entry_time", "exit_time", "entry_wait", "exit_wait", "release_cost", "load", "to_come"),
    "action_mask",
)
# Each part's first index, then the factors that bring values into [0, 1].
LAYOUT = np.dtype(
    [(name, "i8") for name in (*_PARTS, "width", "lookahead")]
    + [(f"per_{name}", "f8") for name in ("slot", "trip", "entry_wait", "exit_wait", "cost")],
    align=True,
)


def part_shapes(plant: Plant, lookahead: int) -> dict[str, tuple[int, ...]]:
    """The parts of the observation, in the order in which the flat one holds them."""
    lanes, rules = plant.buffer.lanes, len(plant.rules)
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(_PARTS, (lanes,))
    return shapes | {
        "lanes": (lanes, plant.buffer.slots, 1 + rules),
        "last_car": (lanes, rules),
        "arriving": (1 + lookahead, 1 + rules),
        "history": (sum(_remembered(rule.window) for rule in plant.rules),),
        "load": (rules,),
        "to_come": (2,),
        "action_mask": (2 * lanes,),
    }


def _remembered(window: int) -> int:
    """The cars of a rule's history: those that share a window with the next, and one at least."""
    return max(window - 1, 1)


def pack_layout(plant: Plant, lookahead: int) -> Record:
    """The LAYOUT record of a plant."""
    layout = np.zeros(1, LAYOUT).view(np.recarray)[0]
    for name, shape in part_shapes(plant, lookahead).items():
        layout[name] = layout["width"]
        layout["width"] += math.prod(shape)
    buffer = plant.buffer
    longest_entry, longest_exit = max(buffer.entry_times), max(buffer.exit_times)
    most_violations = sum(
        rule.weight * (rule.window - rule.limit if plant.count == "excess" else 1) for rule in plant.rules
    )
    largest = {
        "slot": buffer.slots,
        "trip": max(longest_entry, longest_exit),
        "entry_wait": buffer.move_time,
        "exit_wait": max(longest_entry + buffer.slots * buffer.move_time, longest_exit),
        "cost": most_violations + plant.time_weight * plant.time_scale * longest_exit,
    }
    for name, value in largest.items():
        layout[f"per_{name}"] = 1 / value if value > 1e-300 else 0
    layout.lookahead = lookahead
    return layout


@compiled_inline
def _put(values: Array, index: int, value: float | np.float32) -> None:
    # An unsigned index spares the check for negative ones.
    values[np.uint64(index)] = value


@compiled_inline
def _put_options(plant: Record, flags: Array, start: int, options: np.uint64) -> None:
    for rule in range(plant.rules):
        _put(flags, start + rule, bit_at(options, rule))


@compiled_inline
def _put_car(plant: Record, flags: Array, start: int, present: bool, options: np.uint64) -> None:
    _put(flags, start, present)
    _put_options(plant, flags, start + 1, options * np.uint64(present))


@compiled_inline
def _shift_down(flags: Array, start: int, length: int, distance: int) -> None:
    """Drop the first `distance` flags of a stretch, and move the rest up to its start."""
    for index in range(start, start + length - distance):
        flags[np.uint64(index)] = flags[np.uint64(index + distance)]


@compiled_inline
def _put_arrival(plant: Record, layout: Record, state: State, stream: Array, flags: Array, ahead: int) -> None:
    car = state.progress.stored + ahead
    start = layout.arriving + ahead * (1 + plant.rules)
    _put_car(plant, flags, start, car < state.progress.cars, stream[min(car, state.progress.cars - 1)])


@compiled
def fill_flags(plant: Record, layout: Record, state: State, stream: Array, flags: Array) -> None:
    """Write the flags from nothing. Of `stream`, only the arriving car and the lookahead are read."""
    for index in range(len(flags)):
        flags[index] = 0
    for lane in range(plant.lanes):
        for depth in range(state.lanes[lane].filled):
            _put_last_car(plant, layout, state, flags, lane, depth)
    for ahead in range(1 + layout.lookahead):
        _put_arrival(plant, layout, state, stream, flags, ahead)
    index = layout.history
    for rule in range(plant.rules):
        for age in range(max(plant.window[rule] - 1, 1), 0, -1):
            flags[index] = bit_at(recent_at(state, age).options, rule)
            index += 1


@compiled_inline
def _put_last_car(plant: Record, layout: Record, state: State, flags: Array, lane: int, depth: int) -> None:
    options = slot_at(plant, state, lane, depth).options
    _put_car(plant, flags, (lane * plant.slots + depth) * (1 + plant.rules), True, options)
    _put_options(plant, flags, layout.last_car + lane * plant.rules, options)


@compiled_inline
def flag_store(plant: Record, layout: Record, state: State, stream: Array, flags: Array, lane: int) -> None:
    """Bring the flags up to date after a store."""
    _put_last_car(plant, layout, state, flags, lane, state.lanes[lane].filled - 1)
    width, lookahead = 1 + plant.rules, layout.lookahead
    _shift_down(flags, layout.arriving, (1 + lookahead) * width, width)
    _put_arrival(plant, layout, state, stream, flags, lookahead)


@compiled_inline
def flag_release(plant: Record, layout: Record, state: State, flags: Array, lane: int) -> None:
    """Bring the flags up to date after a release."""
    width = 1 + plant.rules
    length = plant.slots * width
    _shift_down(flags, lane * length, length, width)
    _put_car(plant, flags, (lane + 1) * length - width, False, np.uint64(0))
    fill = state.lanes[lane].filled
    last_car = slot_at(plant, state, lane, max(fill - 1, 0)).options * np.uint64(fill > 0)
    _put_options(plant, flags, layout.last_car + lane * plant.rules, last_car)

    end = layout.history
    _shift_down(flags, end, len(flags) - end, 1)
    for rule in range(plant.rules):
        end += max(plant.window[rule] - 1, 1)
        _put(flags, end - 1, bit_at(recent_at(state, 1).options, rule))


@compiled_inline
def write_mask(plant: Record, state: State, mask: Array) -> None:
    """Mark the legal actions; after the last step all of them, because samplers break on an empty mask."""
    stores, releases = storable_lanes(state), state.progress.held_lanes
    if is_over(state):
        stores = releases = ~np.uint64(0)
    for lane in range(plant.lanes):
        mask[lane] = bit_at(stores, lane)
        mask[np.uint64(plant.lanes + lane)] = bit_at(releases, lane)


@compiled_inline
def observe(plant: Record, layout: Record, state: State, flags: Array, out: Array, mask: Array) -> None:
    """Write the flat observation into `out`, and the action mask into `mask`."""
    progress = state.progress
    for index in range(len(flags)):
        out[index] = flags[index]
    write_mask(plant, state, mask)
    for action in range(len(mask)):
        _put(out, layout.action_mask + action, mask[action])

    for lane in range(plant.lanes):
        fill = state.lanes[lane].filled
        has_head = fill > 0
        exit_wait = release_time(plant, state, lane) - progress.now
        _put(out, layout.lane_fill + lane, fill * layout.per_slot)
        _put(out, layout.entry_time + lane, plant.entry_time[lane] * layout.per_trip)
        _put(out, layout.exit_time + lane, plant.exit_time[lane] * layout.per_trip)
        _put(out, layout.entry_wait + lane, min(entry_wait(plant, state, lane) * layout.per_entry_wait, 1.0))
        _put(out, layout.exit_wait + lane, min(exit_wait * layout.per_exit_wait, 1.0) * has_head)
        _put(out, layout.release_cost + lane, release_cost(plant, state, lane) * layout.per_cost * has_head)
    for rule in range(plant.rules):
        _put(out, layout.load + rule, np.float32(state.tallies[rule].load) / np.float32(plant.window[rule]))
    to_come = progress.cars - progress.stored
    _put(out, layout.to_come, to_come / progress.cars)
    _put(out, layout.to_come + 1, min(to_come / plant.capacity, 1.0))
