"""The network for `obs="entities"`. Every lane goes through the same layers, and sees the others by pooling.

No weight depends on the number of lanes, slots or rules.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dcspwb_agents.networks.lanes import with_fill_prior
from dcspwb_agents.networks.layers import NUMPY, Backend, Shapes, linear_shapes
from dcspwb_env import ENTITY_COLUMNS

PARTS = ("lanes", "lane_mask", "whole", "action_mask")
"""The parts of the observation that it reads."""
_LANES, _WHOLE = ENTITY_COLUMNS["lanes"], ENTITY_COLUMNS["whole"]
# Without the size of the cost unit, it plays the same when all weights are multiplied by one factor.
_WHOLE_GAINS = [0.0 if name == "unit" else 1.0 for name in _WHOLE]
_HELD = _WHOLE.index("held")


def weight_shapes(moves: int, lane_units: int, context_units: int) -> Shapes:
    layers: Shapes = {
        "lane_in": (lane_units, len(_LANES)),
        "whole_in": (lane_units, len(_WHOLE)),
        "lane_mid": (lane_units, lane_units),
        "context_in": (context_units, 2 * lane_units + len(_WHOLE)),
        "context_out": (lane_units, context_units),
        "lane_out": (lane_units, lane_units),
        "logits": (moves, lane_units),
    }
    return linear_shapes(layers, without_bias=("lane_in", "lane_out"))  # Each is added to a layer that has one.


def forward(
    weights: Mapping[str, Any], parts: Mapping[str, Any], logit_bound: float, backend: Backend = NUMPY
) -> tuple[Any, Any, Any]:
    """The logits [episodes, actions] of a batch of observations, and for a critic the context and the lanes."""
    xp, linear, relu, _ = backend

    def layer(name: str, inputs: Any) -> Any:
        return linear(inputs, weights[name + ".weight"], weights.get(name + ".bias"))

    is_lane, whole = parts["lane_mask"][:, :, None], parts["whole"]
    whole = whole * (np.array(_WHOLE_GAINS, np.float32) if xp is np else whole.new_tensor(_WHOLE_GAINS))
    # A choice rests on how the lanes differ, so that counts three times as much as what they have in common.
    rows, count = parts["lanes"], is_lane.sum(1)
    lanes = relu(layer("lane_in", 3 * rows - 2 * (rows.sum(1) / count)[:, None]) + layer("whole_in", whole)[:, None])
    lanes = relu(layer("lane_mid", lanes)) * is_lane  # A padded lane adds nothing to a sum, and is never the maximum.
    context = relu(layer("context_in", xp.concatenate([lanes.sum(1) / count, xp.amax(lanes, 1), whole], 1)))
    lanes = relu(layer("lane_out", lanes) + layer("context_out", context)[:, None])
    scores = layer("logits", lanes).swapaxes(1, 2)
    logits = with_fill_prior(scores, 2 * whole[:, _HELD] - 1, parts["action_mask"], logit_bound, backend)
    return logits, context, lanes
