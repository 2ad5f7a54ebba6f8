"""The network for `obs="entities"`. Its weights are shared over lanes and over rules, so it plays any number of both.

Each cell, which is one rule in one lane, goes through the same layers. A lane takes the weighted sum of its cells,
since costs add up over the rules. Each lane then sees the others through their mean and their maximum.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dcspwb_agents.networks.entity_inputs.layout import CELL_WIDTH, LANE_WIDTH, RULE_WIDTH, WHOLE_WIDTH, Costs, Inputs
from dcspwb_agents.networks.lanes import with_fill_prior
from dcspwb_agents.networks.layers import BLOCKED_NUMPY, Backend, Shapes, linear_shapes
from dcspwb_env import ENTITY_COLUMNS

# Both let small weights give large outputs, so that those are learned sooner.
_DIRECT_GAIN, _VALUE_GAIN = 3.0, 3.0
_TIE_BREAK = 1e-4
_HELD = ENTITY_COLUMNS["whole"].index("held")
LAST_LAYERS = ("scores", "direct", "rule_values", "other_value")


class Units(NamedTuple):
    """The widths of the layers."""

    cell: int
    rule: int
    lane: int
    context: int


class Hidden(NamedTuple):
    """The last layer of each kind, which the critic reads."""

    cells: Any
    rules: Any
    lanes: Any
    context: Any


def units_for(lane: int, context: int) -> Units:
    """The widths of `EntityPolicy`."""
    return Units(cell=-(-lane // 4), rule=-(-lane // 4), lane=lane, context=context)


def actor_shapes(units: Units, moves: int = 2) -> Shapes:
    cell, rule, lane, context = units
    layers: Shapes = {  # Outputs and inputs
        "whole_in": (rule + lane, WHOLE_WIDTH),
        "rule_in": (rule, RULE_WIDTH),
        "cell_in": (cell, CELL_WIDTH),
        "rule_to_cell": (cell, rule),
        "rule_mid": (rule, rule + cell),
        "cell_mid": (cell, cell),
        "rule_mid_to_cell": (cell, rule),
        "lane_in": (lane, LANE_WIDTH),
        "cell_to_lane": (lane, cell),
        "lane_mid": (lane, lane),
        "context_in": (context, 2 * lane + rule + WHOLE_WIDTH),
        "context_out": (lane, context),
        "lane_out": (lane, lane),
        "lane_last": (lane, lane),
        "scores": (moves, lane),
        "direct": (moves, LANE_WIDTH),  # A linear policy, which learns much sooner than the deep one
    }
    # Those without a bias are each added to a layer that has one.
    return linear_shapes(layers, ("rule_in", "cell_in", "cell_mid", "lane_in", "cell_to_lane", "lane_out", "direct"))


def critic_shapes(units: Units) -> Shapes:
    layers: Shapes = {
        "rule_critic": (units.rule, units.rule + units.cell),
        "context_critic": (2 * units.rule, units.context + units.lane),
        "rule_values": (3, units.rule),
        "other_value": (1, units.rule),
    }
    return linear_shapes(layers, ("rule_critic",))


def forward(weights: Mapping[str, Any], inputs: Inputs, backend: Backend = BLOCKED_NUMPY) -> tuple[Any, Hidden]:
    """The scores [episodes, moves, lanes], and the hidden layers."""
    xp, relu, layer = backend.xp, backend.relu, partial(_layer, weights, backend.linear)
    shares, pooling = inputs.lane_shares, inputs.pooling
    whole, rule_units = layer("whole_in", inputs.whole)[:, None], len(weights["rule_in.weight"])
    rules = relu(layer("rule_in", inputs.rules, whole[:, :, :rule_units]))
    cells = relu(layer("cell_in", inputs.cells, layer("rule_to_cell", rules)[:, None]))
    rules = relu(layer("rule_mid", xp.concatenate([rules, _sum_over_lanes(shares, cells)], 2)))
    cells = relu(layer("cell_mid", cells, layer("rule_mid_to_cell", rules)[:, None]))
    of_cells = layer("cell_to_lane", _weighted_sum(pooling[:, None], cells), whole[:, :, rule_units:])
    lanes = relu(layer("lane_mid", relu(layer("lane_in", inputs.lanes, of_cells))))
    most = xp.amax(lanes * (shares > 0).swapaxes(1, 2), 1)  # A padded lane is never the maximum.
    context = xp.concatenate([_weighted_sum(shares, lanes), most, _weighted_sum(pooling, rules), inputs.whole], 1)
    context = relu(layer("context_in", context))
    lanes = lanes + relu(layer("lane_out", lanes, layer("context_out", context)[:, None]))
    lanes = relu(layer("lane_last", lanes))
    scores = layer("scores", lanes, _DIRECT_GAIN * layer("direct", inputs.lanes))
    return scores.swapaxes(1, 2), Hidden(cells, rules, lanes, context)


def without_ties(scores: Any) -> Any:
    """Equal lanes get equal scores but for rounding, which differs between batches and machines. So the first wins."""
    lanes = np.arange(scores.shape[2], dtype=np.float32)
    return scores - _TIE_BREAK * (lanes if isinstance(scores, np.ndarray) else scores.new_tensor(lanes))


def bounded_logits(scores: Any, observations: Mapping[str, Any], bound: float, backend: Backend = BLOCKED_NUMPY) -> Any:
    """The logits [episodes, actions] of `EntityPolicy`, which has the inductive bias of `LanePolicy`."""
    fills = 2 * observations["whole"][:, _HELD] - 1
    return with_fill_prior(without_ties(scores), fills, observations["action_mask"], bound, backend)


def critic(
    weights: Mapping[str, Any], inputs: Inputs, hidden: Hidden, backend: Backend = BLOCKED_NUMPY
) -> tuple[Any, Any]:
    """The discounted costs to come [episodes, R + 1], each of which counts by its place in `Costs.weights`.

    Also a control variate [episodes, R, 2]: what the next car to arrive adds to a rule's cost if it has the option,
    and the log-odds that it has it.
    """
    xp, relu, layer, units = backend.xp, backend.relu, partial(_layer, weights, backend.linear), hidden.rules.shape[2]
    # A store changes one lane, so a value that sums over the lanes soon tells good stores from bad.
    counted = xp.sign(inputs.lane_shares) / 4
    context = layer("context_critic", xp.concatenate([hidden.context, _weighted_sum(counted, hidden.lanes)], 1))
    by_rule = xp.concatenate([hidden.rules, _sum_over_lanes(counted, hidden.cells)], 2)
    by_rule = layer("rule_values", relu(layer("rule_critic", by_rule, context[:, None, :units])))
    other = layer("other_value", relu(context[:, units:]))
    return _VALUE_GAIN * xp.concatenate([by_rule[:, :, 0], other], 1), by_rule[:, :, 1:]


def total_cost(costs_to_come: Any, costs: Costs) -> Any:
    """The critic's estimate of the `net` that the env will still charge."""
    return costs.units * ((costs_to_come * costs.weights).sum(1) + costs.unpaid)


def _layer(weights: Mapping[str, Any], linear: Any, name: str, values: Any, plus: Any = None) -> Any:
    outputs = linear(values, weights[name + ".weight"], weights.get(name + ".bias"))
    if plus is not None:
        outputs += plus
    return outputs


def _weighted_sum(factors: Any, rows: Any) -> Any:
    """Over the last axis but one of `rows`. `factors` is a matrix of one row."""
    # NumPy is quicker with a product of matrices, and torch without.
    return (factors @ rows)[..., 0, :] if isinstance(rows, np.ndarray) else (factors.mT * rows).sum(-2)


def _sum_over_lanes(factors: Any, cells: Any) -> Any:
    size, lanes, rules, units = cells.shape
    return _weighted_sum(factors, cells.reshape(size, lanes, rules * units)).reshape(size, rules, units)
