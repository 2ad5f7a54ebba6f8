"""The actor in NumPy. `training.policy` has it in torch, and a test holds the two together."""

import numpy as np
from numpy.typing import NDArray

Weights = dict[str, NDArray[np.float32]]
"""Named as in torch: "layer.weight" has a row for each output."""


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


def logits(weights: Weights, lanes: NDArray[np.float32], whole: NDArray[np.float32]) -> NDArray[np.float32]:
    """The preferences [moves, L], from the lanes' features [L, width] and the whole's."""

    def layer(name: str, inputs: NDArray[np.float32]) -> NDArray[np.float32]:
        outputs = inputs.dot(weights[name + ".weight"].T)
        bias = weights.get(name + ".bias")
        return outputs if bias is None else outputs + bias

    lanes = _relu(layer("lane_in", lanes) + layer("whole_in", whole))
    lanes = _relu(layer("lane_mid", lanes))
    context = _relu(layer("context_in", np.concatenate([lanes.sum(0) / len(lanes), whole])))
    context = context + _relu(layer("context_mid", context))
    lanes = _relu(layer("lane_out", lanes) + layer("context_out", context))
    return layer("logits", lanes).T


def _relu(values: NDArray[np.float32]) -> NDArray[np.float32]:
    return np.maximum(values, 0)
