"""The parts of the observation: their shapes, and where each lies in the flat one."""

import math

import numpy as np

from dcspwb_env.kernel.actions import action_count
from dcspwb_env.kernel.costs import dearest_release
from dcspwb_env.kernel.jit import WIDENED_AT_ONCE
from dcspwb_env.kernel.plant import NO_LIMIT
from dcspwb_env.kernel.records import Record
from dcspwb_env.limits import MAX_LANES
from dcspwb_env.problem.plant import Plant

COLOUR_BITS = 8
# The number of places, or of takts, that the observation shows as three quarters.
POSITION_SCALE = 16
_FLAGS = ("lanes", "last_car", "arriving", "history")
_BY_LANE = ("lane_fill", "entry_time", "exit_time", "entry_wait", "exit_wait", "release_cost")
LANE_PARTS = (
    *(*_BY_LANE, "lanes", "last_car"),
    *("urgency", "returns_left", "return_time", "lane_colours", "like_line", "like_arriving"),
    *("lane_slots", "lane_dues", "lane_earliest", "crossing"),
)
"""The parts whose first axis is the lane."""
_ADDED = (
    *("pace", "urgency"),
    *("return_lane", "returns_left", "return_lane_returns_left", "return_time", "return_wait"),
    *("lane_colours", "arriving_colours", "return_colours", "line_colour", "batch", "like_line", "like_arriving"),
    *("lane_slots", "lane_dues", "arriving_dues", "lane_earliest", "arriving_earliest", "crossing"),
)
# Each part's first index, the factors that bring values into [0, 1], and the values that never change.
LAYOUT = np.dtype(
    [(name, "i8") for name in (*_FLAGS, *_BY_LANE, "load", "to_come", *_ADDED, "action_mask", "width", "lookahead")]
    + [("mask_flags", "i8"), ("flag_count", "i8")]  # Where the mask lies among the flags, and their number
    + [(name, "i8") for name in ("due_marks", "earliest_marks", "mark_count")]  # The same for the marks
    + [(f"per_{name}", "f8") for name in ("entry_wait", "exit_wait", "cost", "delay", "return_wait")]
    + [(f"{name}_share", "f4", MAX_LANES) for name in ("entry", "exit", "return")],
    align=True,
)
PLACE_FIELDS = tuple(name for name in LAYOUT.names or () if LAYOUT[name].kind == "i")
"""The fields that follow from the plant's shape and the lookahead alone."""


def part_shapes(plant: Plant, lookahead: int) -> dict[str, tuple[int, ...]]:
    """The parts of the observation, in the order in which the flat one holds them."""
    lanes, slots, loop, rules = plant.buffer.lanes, plant.buffer.slots, plant.buffer.return_slots, len(plant.rules)
    shapes: dict[str, tuple[int, ...]] = {
        "lanes": (lanes, slots, 1 + rules),
        "last_car": (lanes, rules),
        "arriving": (1 + lookahead, 1 + rules),
        # The cars that share a window with the next, and one at least.
        "history": (sum(max(rule.window - 1, 1) for rule in plant.rules),),
        **dict.fromkeys(_BY_LANE, (lanes,)),
        "load": (rules,),
        "to_come": (2,),
    }
    if plant.fill is not None:
        shapes["pace"] = (2,)
    if plant.max_delay is not None:
        shapes["urgency"] = (lanes, slots)
    if loop:
        shapes |= {"return_lane": (loop, 1 + rules), "returns_left": (lanes, slots)}
        shapes |= {"return_lane_returns_left": (loop,), "return_time": (lanes,), "return_wait": (1,)}
    if plant.colour_weight:
        shapes |= {"lane_colours": (lanes, slots, COLOUR_BITS), "arriving_colours": (1 + lookahead, COLOUR_BITS)}
        shapes |= {"return_colours": (loop, COLOUR_BITS), "line_colour": (COLOUR_BITS,), "batch": (1,)}
        shapes |= {"like_line": (lanes, slots), "like_arriving": (lanes, slots)}
    if plant.buffer.lane_slots:
        shapes["lane_slots"] = (lanes,)
    if plant.lateness_weight:
        shapes |= {"lane_dues": (lanes, slots), "arriving_dues": (1 + lookahead,)}
    if plant.takt:
        shapes |= {"lane_earliest": (lanes, slots), "arriving_earliest": (1 + lookahead,), "crossing": (lanes,)}
    return shapes | {"action_mask": (action_count(plant),)}


def pack_layout(plant: Plant, lookahead: int) -> Record:
    """The LAYOUT record of a plant."""
    array, width = np.zeros(1, LAYOUT), 0
    layout = array[0]  # A plain record's fields are set several times more quickly.
    for name, shape in part_shapes(plant, lookahead).items():
        layout[name], width = width, width + math.prod(shape)
    layout["width"] = width
    buffer = plant.buffer
    entries, exits, returns = buffer.entry_times, buffer.exit_times, buffer.return_times or (0.0,)
    longest_in, longest_out = max(*entries, *returns), max(*exits, *returns)
    largest = {
        "entry_wait": buffer.move_time,
        "exit_wait": max(longest_in + buffer.slots * buffer.move_time, longest_out),
        "cost": dearest_release(plant, POSITION_SCALE),
        "delay": min(plant.max_delay or 0, NO_LIMIT) + buffer.capacity,
        "return_wait": max(returns) + buffer.return_slots * buffer.move_time,
    }
    for name, value in largest.items():
        layout[f"per_{name}"] = _inverse(value)
    for name, times in {"entry": entries, "exit": exits}.items():
        layout[f"{name}_share"][: len(times)] = np.multiply(times, _inverse(max(*entries, *exits)))
    layout["return_share"][: len(returns)] = np.multiply(returns, _inverse(max(returns)))
    layout["lookahead"], layout["mask_flags"] = lookahead, layout["lane_fill"]
    layout["flag_count"] = layout["lane_fill"] + max(action_count(plant), WIDENED_AT_ONCE)
    # A part that is off begins at 0.
    places, has_own_marks = (
        buffer.lanes * buffer.slots,
        any(layout[name] for name in ("urgency", "return_lane", "batch")),
    )
    layout["due_marks"] = places * has_own_marks
    layout["earliest_marks"] = layout["due_marks"] + places * (layout["lane_dues"] > 0)
    layout["mark_count"] = layout["earliest_marks"] + places * (layout["lane_earliest"] > 0)
    return array.view(np.recarray)[0]


def _inverse(value: float) -> float:
    return 1 / value if value > 1e-300 else 0
