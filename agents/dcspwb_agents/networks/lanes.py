"""The lane network. Every lane goes through the same layers, and sees the others through their mean."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcspwb_agents.networks.layers import NUMPY, Backend, Shapes, linear_shapes
from dcspwb_env import InputError
from dcspwb_env.limits import amount

# The prior of `with_fill_prior`, by move: store, release, send round and fetch. Users' models depend on these.
FILL_SLOPES, _OFFSETS, _MOVE_RATE, _ILLEGAL_SCORE = (0.0, 6.0, 0.0, 0.0), (0.0, 0.0, -3.0, 0.0), 0.1, -20.0
DEFAULT_LOGIT_BOUND, _WIDEST_BOUND = 1.0, 100.0


def weight_shapes(lane_width: int, whole_width: int, moves: int, lane_units: int, context_units: int) -> Shapes:
    layers: Shapes = {
        "lane_in": (lane_units, lane_width),
        "whole_in": (lane_units, whole_width),
        "lane_mid": (lane_units, lane_units),
        "context_in": (context_units, lane_units + whole_width),
        "context_mid": (context_units, context_units),
        "context_out": (lane_units, context_units),
        "lane_out": (lane_units, lane_units),
        "logits": (moves, lane_units),
    }
    return linear_shapes(layers, without_bias=("lane_in", "lane_out"))  # Each is added to a layer that has one.


def split_columns(space: Any) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The places in an observation of each lane's values [L, width], and of the rest."""
    lanes = space.dcspwb_lane_columns.astype(np.int64)
    return lanes, np.setdiff1d(np.arange(space.shape[0]), lanes)


def forward(weights: Mapping[str, Any], lanes: Any, whole: Any, backend: Backend = NUMPY) -> tuple[Any, Any]:
    """The scores [episodes, moves, L] and a critic's context, from lanes [L, episodes, width] and [episodes, width].

    For one episode, that axis may be left out. Lanes come first, so that their mean sums whole blocks.
    """
    xp, linear, relu, _ = backend

    def layer(name: str, inputs: Any) -> Any:
        return linear(inputs, weights[name + ".weight"], weights.get(name + ".bias"))

    lanes = relu(layer("lane_in", lanes) + layer("whole_in", whole))
    lanes = relu(layer("lane_mid", lanes))
    context = relu(layer("context_in", xp.concatenate([lanes.sum(0) / len(lanes), whole], -1)))
    context = context + relu(layer("context_mid", context))
    lanes = relu(layer("lane_out", lanes) + layer("context_out", context))
    return layer("logits", lanes).swapaxes(0, -2).swapaxes(-2, -1), context


def with_fill_prior(scores: Any, fills: Any, masks: Any, logit_bound: float, backend: Backend = NUMPY) -> Any:
    """LanePolicy's logits [episodes, actions], from the scores and the lanes' mean fill, which runs from −1 to 1.

    With no prior, a learner fills the buffer in its first updates, since a store costs nothing at once. A store then
    has no choice of lane, so it never learns one. Here the fill sets the odds of a release, and the network shifts
    the logit of storing or of releasing by `logit_bound` at most. The moves of the return lane are left free.
    """
    xp, by_move = backend.xp, (FILL_SLOPES, _OFFSETS, (logit_bound, logit_bound, _WIDEST_BOUND, _WIDEST_BOUND))
    slopes, offsets, bounds = (np.array if xp is np else scores.new_tensor)(by_move)[:, : scores.shape[1]]
    legal = scores if masks is None else xp.where(masks.reshape(scores.shape) != 0, scores, _ILLEGAL_SCORE)
    totals = backend.logsumexp(legal, 2)
    shifts = bounds * xp.tanh(totals * (_MOVE_RATE / bounds))
    return (scores + (fills[:, None] * slopes + offsets + shifts - totals)[:, :, None]).reshape(len(scores), -1)


def checked_logit_bound(bound: float, name: str = "leeway") -> float:
    """LanePolicy's argument and the recipes' setting keep their released name for it, `leeway`."""
    if not amount(name, bound, _WIDEST_BOUND):
        raise InputError(f"{name} must be above 0")
    return float(bound)
