"""The arrays of the inputs, their columns, and the way back from the observation's scales."""

from typing import Any, NamedTuple

import numpy as np

from dcspwb_env import ENTITY_COLUMNS
from dcspwb_env.kernel import Array
from dcspwb_env.kernel.jit import compiled_inline, trailing_zeros


def _row(*names: str) -> np.dtype:
    return np.dtype((np.record, [(name, "f4") for name in names]))


_LANES, _WHOLE = ENTITY_COLUMNS["lanes"], ENTITY_COLUMNS["whole"]
# The `log_` columns are log(1 + cost), which still tells a large cost from a huge one.
WHOLE_INPUT = _row(*_WHOLE, "arriving_rank", "all_weights", "log_detour", "log_lateness", "log_stop")
LANE_INPUT = _row(
    *_LANES,
    *("log_committed", "log_price", "log_timing", "log_detour", "above_mean_length"),
    *("pair_regret", "least_second", "free_seconds"),
    *("batches", "next_ready", "head_is_next", "head_near", "like_last", "arriving_held", "arriving_level"),
    *("same_order", "reverse_order"),
    *("head_rank", "third_due", "least_due", "second_gap", "gap_to_latest", "held_between", "unseen_between"),
)
RULE_INPUT = _row(
    *ENTITY_COLUMNS["rules"],
    *("pooling", "above_usual_use", "above_usual_recent_use", "surplus", "next_has", "second_has"),
    *("committed_after_plain", "committed_after_option"),
)
WHOLE_WIDTH, LANE_WIDTH, RULE_WIDTH = (len(row.names or ()) for row in (WHOLE_INPUT, LANE_INPUT, RULE_INPUT))
CELL_WIDTH = 24
FRONT_CARS, BACK_CARS = 6, 4
HEAD_COMMITTED = FRONT_CARS + BACK_CARS
"""The column of a cell that holds `2 × squashed(half the violations to which its head commits the line)`."""

COSTS_OF_LANE = tuple(
    index
    for index, name in enumerate(_LANES)
    if name.endswith(("_cost", "_committed", "_price", "_apart", "unlike_last", "second_last", "third_last"))
    or name in ("detour", "regret", "committed_regret", "unlike_regret", "clash")
)
COSTS_OF_WHOLE = tuple(
    _WHOLE.index(name)
    for name in ("arriving_price", "least_committed", "least_loss", "best_fit", "sunk_cost", "batch_weight")
)
CAR_ROW = _row(*ENTITY_COLUMNS["cars"])


class Inputs(NamedTuple):
    """Each part has a leading axis of episodes, and is 0 for a lane or a rule that the plant lacks."""

    whole: Any  # [WHOLE_INPUT]
    lanes: Any  # [L, LANE_INPUT]
    rules: Any  # [R, RULE_INPUT]
    cells: Any  # [L, R, CELL_WIDTH]
    lane_shares: Any  # [1, L]: 1 over the number of lanes
    pooling: Any  # [1, R]: how much each rule counts in a sum over the rules


class Costs(NamedTuple):
    """The costs beside the inputs. The critic values each rule's violations apart, and all other costs together."""

    units: Any  # The unit of the inputs' costs, in the plant's own terms
    unpaid: Any  # The violations that are committed, but whose windows the line has not completed, in that unit
    weights: Any  # [R + 1]: each rule's weight in that unit, and last a typical size of the other costs
    others: Any  # [2, L]: the other costs of each store and release, over that size
    passes_through: Any  # [2, L]: 1 for a store without detour in an empty buffer, and for a free release of a lone car


class Observed(NamedTuple):
    """The parts of `obs="entities"` that are read."""

    cars: Array
    options: Array
    car_mask: Array
    lanes: Array
    lane_mask: Array
    rules: Array
    rule_mask: Array
    whole: Array


# Cars are of one `kind` if they share their colour or, where colours cost nothing, their options.
CAR = np.dtype((np.record, [("options", "u8"), ("kind", "u8"), ("margin", "f4"), ("batch", "i4")]))
LANE = np.dtype((np.record, [("filled", "i8"), ("pair_loss", "f8")]))
RULE = np.dtype(
    (
        np.record,
        [
            *((name, "i8") for name in ("limit", "window", "wait", "committed")),
            *((name, "f8") for name in ("weight", "price", "after_plain", "after_option")),
            ("recent", "u8"),
        ],
    )
)


class Scratch(NamedTuple):
    """One episode's observation, read back into counts and bits."""

    cars: Array  # CAR[L + 1, V]: each lane from its head, and last the arriving car
    lanes: Array  # LANE[L]
    rules: Array  # RULE[R]


@compiled_inline
def cost_of(shown: float) -> float:
    """The cost that the observation shows as this value, in median weights."""
    root = shown / max(1.0 - shown, 1e-7)
    return root * root


@compiled_inline
def count_of(shown: float) -> float:
    """The count that the observation shows as this value."""
    return np.rint(8.0 * shown / max(1.0 - abs(shown), 1e-7))


@compiled_inline
def squashed(amount: float) -> float:
    """From −1 to 1, and a half at 1."""
    return amount / (1 + abs(amount))


@compiled_inline
def committed_by(bits: np.uint64, limit: int, window: int, counts_excess: bool) -> int:
    """The violations to which a car with the option commits a line that ends in these bits, the latest lowest."""
    age = 0
    for _ in range(limit):
        if not bits:
            return 0
        age, bits = np.int64(trailing_zeros(bits)) + 1, bits & bits - np.uint64(1)  # type: ignore[assignment]
    violated = window - np.int64(trailing_zeros(bits)) - 1 if bits and not counts_excess else 0
    return max(window - age - max(violated, 0), 0)  # type: ignore[return-value]
