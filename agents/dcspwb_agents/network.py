"""The actor in NumPy. `lane_network` has it in torch, and a test holds the two together."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcspwb_env import InputError
from dcspwb_env.limits import amount

Weights = dict[str, NDArray[np.float32]]
"""Named as in torch: "layer.weight" has a row for each output."""
# For `paced`, by move: store, release, send round and fetch. Users' models depend on these.
FILL_SLOPES, FIRST_LEANINGS, MOVE_RATE, ILLEGAL_SCORE = (0.0, 6.0, 0.0, 0.0), (0.0, 0.0, -3.0, 0.0), 0.1, -20.0
LEEWAY, MOST_LEEWAY = 1.0, 100.0
_ZERO = np.zeros((), np.float32)  # NumPy would convert a plain 0 at each call.


def weight_shapes(
    lane_width: int, whole_width: int, moves: int, lane_units: int, context_units: int
) -> dict[str, tuple[int, ...]]:
    layers = {
        "lane_in": (lane_units, lane_width),
        "whole_in": (lane_units, whole_width),
        "lane_mid": (lane_units, lane_units),
        "context_in": (context_units, lane_units + whole_width),
        "context_mid": (context_units, context_units),
        "context_out": (lane_units, context_units),
        "lane_out": (lane_units, lane_units),
        "logits": (moves, lane_units),
    }
    # These two are each added to a layer that has a bias.
    biases = {f"{name}.bias": shape[:1] for name, shape in layers.items() if name not in ("lane_in", "lane_out")}
    return {**{f"{name}.weight": shape for name, shape in layers.items()}, **biases}


def split_columns(space: Any) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The places in an observation of each lane's values [L, width], and of the rest."""
    lanes = space.dcspwb_lane_columns.astype(np.int64)
    return lanes, np.setdiff1d(np.arange(space.shape[0]), lanes)


def logits(weights: Weights, lanes: NDArray[np.float32], whole: NDArray[np.float32]) -> NDArray[np.float32]:
    """The preferences [moves, L], from the lanes' features [L, width] and the whole's.

    For a batch they are [episodes, moves, L], from [L, episodes, width] and [episodes, width].
    """

    def layer(name: str, inputs: NDArray[np.float32]) -> NDArray[np.float32]:
        outputs = inputs @ weights[name + ".weight"].T
        bias = weights.get(name + ".bias")
        return outputs if bias is None else outputs + bias

    lanes = relu(layer("lane_in", lanes) + layer("whole_in", whole))
    lanes = relu(layer("lane_mid", lanes))
    context = relu(layer("context_in", np.concatenate([lanes.sum(0) / len(lanes), whole], -1)))
    context = context + relu(layer("context_mid", context))
    lanes = relu(layer("lane_out", lanes) + layer("context_out", context))
    scores = layer("logits", lanes)
    return scores.transpose(*range(1, scores.ndim), 0)


def paced(scores: NDArray[np.float32], fills: NDArray[np.float32], masks: Any, leeway: float) -> NDArray[np.float32]:
    """LanePolicy's logits, from scores [episodes, moves, L] and the lanes' mean fill, which runs from −1 to 1.

    Left free, a learner fills the buffer in its first updates, since a store costs nothing now. A store then has no
    choice of lane, so it never learns one. Here the fill sets the odds of a release, and the network shifts the
    logit of storing or of releasing by `leeway` at most.
    """
    legal = scores if masks is None else np.where(masks.reshape(scores.shape), scores, ILLEGAL_SCORE)
    moves, totals = scores.shape[1], np.logaddexp.reduce(legal, 2)
    leaning, most = fills[:, None] * np.array(FILL_SLOPES[:moves]) + FIRST_LEANINGS[:moves], leeways(leeway)[:moves]
    return scores + (leaning + most * np.tanh(MOVE_RATE * totals / most) - totals)[:, :, None]


def checked_leeway(leeway: float) -> float:
    if not amount("leeway", leeway, MOST_LEEWAY):
        raise InputError("leeway must be above 0")
    return float(leeway)


def leeways(leeway: float) -> tuple[float, ...]:
    """By move. The return lane's are left free."""
    return leeway, leeway, MOST_LEEWAY, MOST_LEEWAY


def relu(values: NDArray[np.float32]) -> NDArray[np.float32]:
    """Overwrites its argument."""
    return np.maximum(values, _ZERO, out=values)
