"""The inputs of the entity network, which are computed from `obs="entities"` and nothing else.

They are the observation's own rows in another unit of cost, some further columns, and a *cell* for each lane and rule.
Trained weights depend on every line in this folder.
"""

from collections.abc import Mapping

import numpy as np

from dcspwb_agents.networks.entity_inputs.lanes import compare_dues, compare_heads, compare_kinds, describe_cell
from dcspwb_agents.networks.entity_inputs.layout import (
    CAR,
    CAR_ROW,
    CELL_WIDTH,
    COSTS_OF_LANE,
    COSTS_OF_WHOLE,
    LANE,
    LANE_INPUT,
    LANE_WIDTH,
    RULE,
    RULE_INPUT,
    RULE_WIDTH,
    WHOLE_INPUT,
    WHOLE_WIDTH,
    Costs,
    Inputs,
    Observed,
    Scratch,
    committed_by,
    cost_of,
    count_of,
    squashed,
)
from dcspwb_env import ENTITY_COLUMNS
from dcspwb_env.kernel import RELEASE, STORE, Array, Record, bit_at
from dcspwb_env.kernel.jit import compiled, compiled_inline, compiled_inner, entry_point

_HEAVIEST = 10.0  # A weight adds at most this many median weights to the unit, so a hard rule does not hide the others.
_LATE_PLACES = 10.0  # For the unit, so many places late count as one violation.
_LARGEST_COUNT = 9 / (9 + 8)  # No more lanes or rules are shown than training has, on the observation's scale.
_FIRST_RECENT, _RECENT = ENTITY_COLUMNS["rules"].index("recent_1"), 7
_ONE = np.uint64(1)


def network_inputs(observations: Mapping[str, Array], slots: int) -> tuple[Inputs, Costs]:
    """The inputs for a batch of observations whose lanes are padded to this many slots."""
    observed = Observed(*[np.ascontiguousarray(observations[name], np.float32) for name in Observed._fields])
    (size, lanes), rules, number = observed.lane_mask.shape, observed.rule_mask.shape[1], np.float32
    inputs = Inputs(
        np.zeros((size, WHOLE_WIDTH), number),
        np.zeros((size, lanes, LANE_WIDTH), number),
        np.zeros((size, rules, RULE_WIDTH), number),
        np.zeros((size, lanes, rules, CELL_WIDTH), number),
        np.zeros((size, 1, lanes), number),
        np.zeros((size, 1, rules), number),
    )
    costs = Costs(
        np.ones(size), np.zeros(size), np.zeros((size, rules + 1), number), *np.zeros((2, size, 2, lanes), number)
    )
    scratch = Scratch(np.zeros((lanes + 1, slots), CAR), np.empty(lanes, LANE), np.empty(rules, RULE))
    named = inputs.whole.view(WHOLE_INPUT), inputs.lanes.view(LANE_INPUT), inputs.rules.view(RULE_INPUT)
    arguments = observed, observed.cars.view(CAR_ROW), scratch, inputs, costs, *[part[..., 0] for part in named]
    entry_point(_write_rows, *arguments)(*arguments)
    return inputs, costs


@compiled
def _write_rows(
    observed: Observed,
    cars: Array,
    scratch: Scratch,
    out: Inputs,
    costs: Costs,
    wholes: Array,
    lanes: Array,
    rules: Array,
) -> None:
    """`cars` and the last three arguments are parts of `observed` and of `out`, with named columns."""
    for row in range(len(wholes)):
        lane_count, rule_count = _count(observed.lane_mask[row]), _count(observed.rule_mask[row])
        if not lane_count:  # An env that has never been reset shows nothing.
            continue
        whole, own_lanes, own_rules = wholes[row], lanes[row, :lane_count], rules[row, :rule_count]
        _copy(observed.whole[row], out.whole[row])
        for lane in range(lane_count):
            _copy(observed.lanes[row, lane], out.lanes[row, lane])
            out.lane_shares[row, 0, lane] = 1 / lane_count
        for rule in range(rule_count):
            _copy(observed.rules[row, rule], out.rules[row, rule])
        per_unit = _per_unit(whole, own_rules)
        _read_cars(cars[row], observed.options[row], observed.car_mask[row], whole, lane_count, scratch)
        for rule in range(rule_count):
            _read_rule(own_rules[rule], observed.rules[row, rule], whole, per_unit, scratch.rules[rule])
            _describe_rule(observed, row, whole, lane_count, scratch, rule, own_rules[rule])
            costs.weights[row, rule], out.pooling[row, 0, rule] = scratch.rules[rule].weight, own_rules[rule].pooling
            costs.unpaid[row] += scratch.rules[rule].weight * _unpaid(own_rules[rule], whole, scratch.rules[rule])
            for lane in range(lane_count):
                describe_cell(scratch, whole, lane, rule, out.cells[row, lane, rule])
        compare_heads(scratch, whole, per_unit, own_lanes)
        compare_kinds(scratch, whole, own_lanes)
        if whole.late_weight:
            compare_dues(scratch, whole, own_lanes)
        costs.units[row] = cost_of(whole.unit) / per_unit
        costs.weights[row, -1] = _describe_costs(scratch, whole, per_unit, own_lanes, costs.others[row])
        _mark_passing(scratch, whole, own_lanes, costs.passes_through[row])
        whole.in_sight = 0  # Shown its length, a network imitates what a planner does with cars that it cannot read.
        whole.unit, whole.lanes, whole.rules = 0, min(whole.lanes, _LARGEST_COUNT), min(whole.rules, _LARGEST_COUNT)
        _rescale(np.float32(np.sqrt(per_unit)), out.whole[row], out.lanes[row, :lane_count])


@compiled_inline
def _count(mask: Array) -> int:
    count = 0
    for place in range(len(mask)):
        count += mask[place] > 0
    return count


@compiled_inline
def _copy(source: Array, target: Array) -> None:
    for column in range(len(source)):
        target[column] = source[column]


@compiled_inline
def _per_unit(whole: Record, rules: Array) -> float:
    """What turns a cost in median weights into one in the inputs' unit.

    That unit is half the Euclidean norm of the weights, so that lanes differ about as much under any number of rules.
    """
    squares = min(cost_of(whole.batch_weight), _HEAVIEST) ** 2
    squares += min(_LATE_PLACES * cost_of(whole.late_weight), _HEAVIEST) ** 2
    for rule in range(len(rules)):
        squares += min(cost_of(rules[rule].weight), _HEAVIEST) ** 2
    return 2 / np.sqrt(max(squares, 1.0))


@compiled_inner
def _read_cars(rows: Array, options: Array, mask: Array, whole: Record, lane_count: int, scratch: Scratch) -> None:
    padded_lanes, slots = len(scratch.lanes), scratch.cars.shape[1]
    for queue in range(lane_count + 1):
        lane, filled = queue if queue < lane_count else padded_lanes, 0
        scratch.cars[lane, 0].options = scratch.cars[lane, 0].kind = scratch.cars[lane, 0].margin = 0
        while filled < (slots if queue < lane_count else 1) and mask[lane * slots + filled]:
            place, car, bits = lane * slots + filled, scratch.cars[lane, filled], np.uint64(0)
            for rule in range(options.shape[1]):
                bits |= np.uint64(options[place, rule] > 0) << np.uint64(rule)
            car.options, car.margin = bits, count_of(rows[place, 0].due)
            car.kind = np.uint64(255 * rows[place, 0].colour + 0.5) if whole.batch_weight else bits
            before = scratch.cars[lane, max(filled - 1, 0)]
            car.batch = before.batch + (before.kind != car.kind) if filled else 0
            filled += 1
        if queue < lane_count:
            scratch.lanes[lane].filled = filled


@compiled_inline
def _read_rule(row: Record, values: Array, whole: Record, per_unit: float, own: Record) -> None:
    own.limit, own.window = count_of(row.limit), max(count_of(row.window), 1)
    own.wait, own.committed = count_of(row.wait) // 4, count_of(row.committed) // 4
    own.weight, own.price = per_unit * cost_of(row.weight), per_unit * cost_of(row.price)
    own.recent = 0
    for age in range(_RECENT):
        own.recent |= np.uint64(values[_FIRST_RECENT + age] > 0) << np.uint64(age)
    # A window of more than 8 is not shown whole, so `wait` tells of its older cars.
    least, excess = min(own.wait - 1, own.committed), whole.counts_excess > 0
    own.after_plain = max(committed_by(own.recent << _ONE, own.limit, own.window, excess), least)
    own.after_option = max(committed_by(own.recent << _ONE | _ONE, own.limit, own.window, excess), least * excess)


@compiled_inline
def _unpaid(row: Record, whole: Record, own: Record) -> int:
    """The violations of the coming windows if no further car has the option. A long window shows only a part."""
    unpaid, load = 0, 0
    for age in range(min(own.window - 1, _RECENT)):
        load += bit_at(own.recent, age)
        unpaid += max(load - own.limit, 0) if whole.counts_excess else load > own.limit
    return unpaid if not row.to_first_window else 0


@compiled_inline
def _describe_rule(
    observed: Observed, episode: int, whole: Record, lane_count: int, scratch: Scratch, rule: int, row: Record
) -> None:
    own, surplus, allowed = scratch.rules[rule], 0.0, max(scratch.rules[rule].limit, 0.5) / scratch.rules[rule].window
    for lane in range(lane_count):
        for depth in range(scratch.lanes[lane].filled):
            surplus += bit_at(scratch.cars[lane, depth].options, rule) - allowed
    row.weight, row.price = squashed(own.weight / 8), squashed(own.price)
    # Far above the unit, a weight counts by its logarithm.
    row.pooling = min(2 * np.log1p(own.weight / 4), 4.0) * (own.limit < own.window)
    row.above_usual_use, row.above_usual_recent_use = 6 * (row.use - 0.42), 3 * (row.recent_use - 0.42)
    row.surplus = 2 * squashed(surplus / np.sqrt(allowed) / 8)
    row.committed_after_plain = 2 * squashed(own.after_plain / 2)
    row.committed_after_option = 2 * squashed(own.after_option / 2)
    arriving, in_sight = len(scratch.lanes) * scratch.cars.shape[1], count_of(whole.in_sight)
    row.next_has = observed.options[episode, arriving + 1, rule] - 0.5 if in_sight > 0 else 0.0
    row.second_has = observed.options[episode, arriving + 2, rule] - 0.5 if in_sight > 1 else 0.0
    row.use_in_sight = 0
    whole.all_weights += row.pooling / 4


@compiled_inner
def _describe_costs(scratch: Scratch, whole: Record, per_unit: float, rows: Array, others: Array) -> float:
    """Write the columns of costs, and `others`. Return a typical size of those."""
    lateness, stop = per_unit * cost_of(whole.late_weight), per_unit * cost_of(whole.stop_weight)
    colour, mean_detour, mean_length = per_unit * cost_of(whole.batch_weight), 0.0, 0.0
    for lane in range(len(rows)):
        mean_detour += per_unit * cost_of(rows[lane].detour) / len(rows)
        mean_length += scratch.lanes[lane].filled / len(rows)
    whole.log_detour, whole.log_stop = _logarithm(4 * mean_detour), _logarithm(stop)
    whole.log_lateness = _logarithm(_LATE_PLACES * lateness)
    size = max(max(1.0, colour), max(2 * mean_detour, max(_LATE_PLACES * lateness, stop / 4)))
    arrives_late = whole.is_arriving * lateness * max(-scratch.cars[-1, 0].margin, 0.0)
    for lane in range(len(rows)):
        row = rows[lane]
        committed, detour = per_unit * cost_of(row.head_committed), per_unit * cost_of(row.detour)
        timing = per_unit * cost_of(row.head_timing_cost)
        row.log_committed, row.log_price = _logarithm(committed), _logarithm(per_unit * cost_of(row.head_price))
        row.log_timing, row.log_detour = _logarithm(timing), _logarithm(detour)
        row.above_mean_length = squashed((scratch.lanes[lane].filled - mean_length) / 4)
        starts_batch = whole.batch_size > 0 and (row.line_colour_near < 1 or whole.batch_room <= 0)
        others[STORE, lane], others[RELEASE, lane] = (
            (detour + arrives_late) / size,
            (timing + colour * starts_batch) / size,
        )
    return size


@compiled_inline
def _mark_passing(scratch: Scratch, whole: Record, rows: Array, marks: Array) -> None:
    held = 0
    for lane in range(len(rows)):
        held += scratch.lanes[lane].filled
    for lane in range(len(rows) * (held < 2 and not whole.is_paced and not whole.batch_weight)):
        is_in_order = scratch.cars[lane, 0].margin <= scratch.cars[-1, 0].margin
        marks[STORE, lane] = not held and not rows[lane].detour
        marks[RELEASE, lane] = scratch.lanes[lane].filled and not rows[lane].head_committed and is_in_order


@compiled_inline
def _logarithm(cost: float) -> float:
    return min(np.log1p(cost), 8.0) / 3


@compiled_inner
def _rescale(factor: np.float32, whole: Array, lanes: Array) -> None:
    """Put the observation's costs in the inputs' unit, and bring out how the lanes differ."""
    for column in COSTS_OF_WHOLE:
        whole[column] *= factor / (1 + (factor - 1) * abs(whole[column]))
    for lane in range(len(lanes)):
        for column in COSTS_OF_LANE:
            lanes[lane, column] *= factor / (1 + (factor - 1) * lanes[lane, column])
    # A choice rests on how the lanes differ, so that counts three times as much as what they have in common.
    for column in range(lanes.shape[1]):
        total = np.float32(0)
        for lane in range(len(lanes)):
            total += lanes[lane, column]
        common = 2 * total / len(lanes)
        for lane in range(len(lanes)):
            lanes[lane, column] = 3 * lanes[lane, column] - common
