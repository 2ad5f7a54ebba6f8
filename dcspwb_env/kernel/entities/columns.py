"""The parts of the observation, their columns, and the two scales. docs/entities.md defines each column."""

from typing import NamedTuple

import numpy as np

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
    *("detour", "exit_cost", "return_cost", "crossing"),
    *("head_cost", "head_committed", "second_committed", "third_committed", "head_price", "second_price"),
    *("third_price", "regret", "committed_regret", "next_committed", "front_run", "line_colour_near", "head_batch"),
    *("head_deadline", "lane_deadline", "head_due", "lane_due", "head_due_regret", "head_blocks"),
    *("head_earliest", "lane_earliest", "head_timing_cost"),
    *("is_like_last", "unlike_last", "unlike_second_last", "unlike_third_last", "unlike_regret", "clash"),
    *("last_price", "mean_price", "last_share", "back_run", "changes", "last_like_arriving", "last_colour_held"),
    *("due_gap", "cars_due_later", "arriving_due", "arriving_earliest"),
)
RULE_COLUMNS = (
    *("weight", "ratio", "limit", "window", "load", "wait", "to_first_window", "is_tight", "committed"),
    *("use", "recent_use", "use_in_sight", "backlog", "head_share", "price", "arriving_has"),
    *(f"recent_{age}" for age in range(1, RECENT_COLUMNS + 1)),
)
WHOLE_COLUMNS = (
    *("lanes", "rules", "capacity", "unit", "counts_excess", "is_paced", "held", "room", "empty_lanes", "to_come"),
    *("buffers_to_come", "is_arriving", "arriving_price", "arriving_share", "repeats", "least_committed"),
    *("least_loss", "best_fit", "sunk_cost", "has_deadlines", "return_slots", "return_fill"),
    *("batch_weight", "batch_room", "arriving_like_line", "late_weight", "overdue", "stop_weight"),
)
CAR_ROW, LANE_ROW, RULE_ROW, WHOLE_ROW = (
    np.dtype((np.record, [(name, "f4") for name in names]))
    for names in (CAR_COLUMNS, LANE_COLUMNS, RULE_COLUMNS, WHOLE_COLUMNS)
)
_COUNT_SCALE = 8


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
    root = np.sqrt(np.float32(cost if cost > 0 else 0.0))
    return 1 - 1 / (np.float32(1) + root) if root < np.inf else 1.0


@compiled_inline
def count_scale(count: float) -> float:
    """From −1 to 1, and a half at 8."""
    number = np.float32(count)
    return number / (np.abs(number) + np.float32(_COUNT_SCALE))
