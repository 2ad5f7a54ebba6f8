"""The general network, written once for NumPy and torch. Its weights are shared over lanes and over rules."""

from collections.abc import Mapping
from typing import Any

from dcspwb_agents.legacy.general.inputs import CELL_WIDTH, LANE_WIDTH, RULE_WIDTH, WHOLE_WIDTH, Encoder, Inputs
from dcspwb_agents.networks.layers import BLOCKED_NUMPY, Backend, Shapes, linear_shapes
from dcspwb_env import View

RULE_UNITS, CELL_UNITS, LANE_UNITS, CONTEXT_UNITS = 48, 32, 96, 128
LAYERS: Shapes = {  # Outputs and inputs
    "whole_in": (RULE_UNITS + LANE_UNITS, WHOLE_WIDTH),
    "rule_in": (RULE_UNITS, RULE_WIDTH),
    "cell_in": (CELL_UNITS, CELL_WIDTH),
    "rule_to_cell": (CELL_UNITS, RULE_UNITS),
    "rule_mid": (RULE_UNITS, RULE_UNITS + CELL_UNITS),
    "cell_mid": (CELL_UNITS, CELL_UNITS),
    "rule_mid_to_cell": (CELL_UNITS, RULE_UNITS),
    "lane_in": (LANE_UNITS, LANE_WIDTH + CELL_UNITS),
    "lane_mid": (LANE_UNITS, LANE_UNITS),
    "context_in": (CONTEXT_UNITS, LANE_UNITS + RULE_UNITS + WHOLE_WIDTH),
    "context_mid": (CONTEXT_UNITS, CONTEXT_UNITS),
    "context_out": (LANE_UNITS, CONTEXT_UNITS),
    "lane_out": (LANE_UNITS, LANE_UNITS),
    "scores": (2, LANE_UNITS),
}
# Those without a bias are each added to a layer that has one.
SHAPES = linear_shapes(LAYERS, without_bias=("rule_in", "cell_in", "cell_mid", "lane_in", "lane_out"))
# Most of a decision's time is the overhead of small calls, so these are made once.
_KEYS = {name: (f"{name}.weight", f"{name}.bias") for name in LAYERS}


def forward(weights: Mapping[str, Any], inputs: Inputs, backend: Backend = BLOCKED_NUMPY) -> tuple[Any, Any, Any]:
    """The scores [episodes, L, 2] of storing and releasing; and for a critic, the rules' and context's units."""
    linear, relu, join = backend.linear, backend.relu, backend.xp.concatenate

    def layer(name: str, values: Any) -> Any:
        weight, bias = _KEYS[name]
        return linear(values, weights[weight], weights.get(bias))

    whole, per_lane = layer("whole_in", inputs.whole)[:, None], 1 / inputs.lanes.shape[1]
    rule_weights = inputs.rules[:, :, :1]
    rules = relu(layer("rule_in", inputs.rules) + whole[:, :, :RULE_UNITS])
    cells = relu(layer("cell_in", inputs.cells) + layer("rule_to_cell", rules)[:, None])
    rules = relu(layer("rule_mid", join([rules, cells.sum(1) * per_lane], 2)))
    cells = relu(layer("cell_mid", cells) + layer("rule_mid_to_cell", rules)[:, None])
    # Costs add up over the rules, each by its weight.
    lanes = join([inputs.lanes, (cells * (rule_weights[:, None] / 2)).sum(2)], 2)
    lanes = relu(layer("lane_in", lanes) + whole[:, :, RULE_UNITS:])
    lanes = relu(layer("lane_mid", lanes))
    context = join([lanes.sum(1) * per_lane, (rules * (rule_weights / 2)).sum(1), inputs.whole], 1)
    context = relu(layer("context_in", context))
    context = context + relu(layer("context_mid", context))
    lanes = relu(layer("lane_out", lanes) + layer("context_out", context)[:, None])
    return layer("scores", lanes), rules, context


def scores(weights: Mapping[str, Any], view: View) -> Any:
    """A score for each store and release."""
    # An encoder is quick to make, and has a workspace, which threads cannot share.
    inputs, _ = Encoder(view.plant)(view.known)
    return forward(weights, inputs)[0][0].T.ravel()
