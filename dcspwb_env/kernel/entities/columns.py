"""The parts of the observation, their columns, and the two scales. docs/reference/entities.md defines them."""

from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from dcspwb_env.kernel.features.survey import least
from dcspwb_env.kernel.jit import compiled_inline
from dcspwb_env.kernel.records import Array
from dcspwb_env.problem.padding import Padding

RECENT_COLUMNS = 7
CAR_COLUMNS = (
    *("in_lane", "in_sight", "in_return_lane", "place", "cars_behind", "committed", "price"),
    *("colour", "like_line", "like_arriving", "colour_held", "deadline", "due", "earliest", "returns_left"),
)
LANE_COLUMNS = (
    *("may_store", "may_release", "may_send", "may_fetch", "length", "fill", "free", "is_empty", "last_slot"),
    *("detour", "detour_share", "entry_cost", "exit_cost", "send_cost", "fetch_cost", "crossing"),
    *("head_cost", "head_committed", "second_committed", "third_committed", "head_price", "second_price"),
    *("third_price", "regret", "committed_regret", "next_committed", "head_apart", "front_run"),
    *("line_colour_near", "head_batch", "head_colour_ready", "head_colour_held"),
    *("head_deadline", "lane_deadline", "head_due", "second_due", "lane_due", "head_due_regret", "head_blocks"),
    *("overdue", "head_earliest", "lane_earliest", "head_timing_cost"),
    *("last_price", "mean_price", "last_share", "last_apart", "back_run", "changes", "last_colour_held"),
    *("is_like_last", "last_like_arriving", "unlike_last", "unlike_second_last", "unlike_third_last"),
    *("unlike_regret", "clash", "due_gap", "due_gap_regret", "cars_due_later", "arriving_due", "arriving_earliest"),
    *("last_in_sight", "last_colour_in_sight", "next_unlike_last", "better_fits", "dues_between"),
    *("unlike_neighbours", "clashes", "last_due", "cars_blocked", "due_excess"),
)
RULE_COLUMNS = (
    *("weight", "ratio", "limit", "window", "load", "wait", "to_first_window", "is_tight", "committed"),
    *("use", "recent_use", "use_in_sight", "backlog", "head_share", "last_share", "price", "arriving_has"),
    *(f"recent_{age}" for age in range(1, RECENT_COLUMNS + 1)),
)
WHOLE_COLUMNS = (
    *("lanes", "rules", "capacity", "unit", "counts_excess", "is_paced", "held", "room", "empty_lanes", "to_come"),
    *("buffers_to_come", "in_sight", "is_arriving", "arriving_price", "arriving_share", "arriving_again", "repeats"),
    *("least_committed", "least_loss", "best_fit", "sunk_cost", "has_deadlines", "return_slots", "return_fill"),
    *("batch_weight", "batch_limit", "batch_size", "batch_room", "arriving_like_line", "arriving_colour_held"),
    *("late_weight", "overdue", "arriving_due", "stop_weight", "arriving_hold"),
)
ENTITY_COLUMNS = MappingProxyType(
    {"cars": CAR_COLUMNS, "lanes": LANE_COLUMNS, "rules": RULE_COLUMNS, "whole": WHOLE_COLUMNS}
)
"""For each part of `obs="entities"` that has columns, their names in order."""
CAR_ROW, LANE_ROW, RULE_ROW, WHOLE_ROW = (
    np.dtype((np.record, [(name, "f4") for name in names]))
    for names in (CAR_COLUMNS, LANE_COLUMNS, RULE_COLUMNS, WHOLE_COLUMNS)
)
NEAR_CARS = 16
"""How many cars of the lookahead are compared with each lane."""
_COUNT_SCALE, _LEAST_COST, _MOST_COST = 8, 1e-9, 1e30


class Entities(NamedTuple):
    """The observation, with a leading axis for the episode."""

    cars: Array  # CAR_ROW: the slots of each lane from its head, then the cars in sight, then the return lane
    options: Array  # float32[cars, rules]
    car_mask: Array
    lanes: Array  # LANE_ROW
    lane_mask: Array
    rules: Array  # RULE_ROW
    rule_mask: Array
    whole: Array  # WHOLE_ROW
    action_mask: Array


def entity_types(sizes: Padding, lookahead: int, return_slots: int) -> dict[str, tuple[tuple[int, ...], np.dtype]]:
    """The shape and the element of each part, for one episode."""
    lanes, rules = sizes.max_lanes, max(sizes.max_rules, 1)  # Learners break on an empty part.
    cars, number = lanes * sizes.max_slots + 1 + lookahead + return_slots, np.dtype(np.float32)
    return {
        "cars": ((cars,), CAR_ROW),
        "options": ((cars, rules), number),
        "car_mask": ((cars,), number),
        "lanes": ((lanes,), LANE_ROW),
        "lane_mask": ((lanes,), number),
        "rules": ((rules,), RULE_ROW),
        "rule_mask": ((rules,), number),
        "whole": ((), WHOLE_ROW),
        "action_mask": ((lanes * (4 if return_slots else 2),), number),
    }


@compiled_inline
def cost_scale(cost: float) -> float:
    """From 0 to 1, and a half at 1. The root keeps a thousandth and a thousand readable."""
    # Below the least cost lies rounding, which the root would magnify. Above the most, float32 would overflow.
    root = np.sqrt(np.float32(least(cost, _MOST_COST) if cost > _LEAST_COST else 0.0))
    return root / (np.float32(1) + root)


@compiled_inline
def count_scale(count: float) -> float:
    """From −1 to 1, and a half at 8."""
    number = np.float32(count)
    return number / (np.abs(number) + np.float32(_COUNT_SCALE))
