"""A beam search over the order in which the known cars are released.

Each step releases one car: either the head of a lane, or a car of the queue. A node's score is its discounted cost,
less the shadow prices that its releases have earned. Nodes with the same remaining cars and last releases are merged.

A car of the queue gets its lane only when it is released, so one search compares all lanes for it. It can pass through
a lane that the plan has emptied, unless a later car has used that lane. Its *rank* is its position among the queued
cars that still wait. A lane's `blocked` is the number of those cars, from rank 0 on, that can no longer use the lane.
"""

from typing import NamedTuple

import numpy as np

from dcspwb_baselines.planner.arithmetic import count_bits
from dcspwb_baselines.planner.heuristic import Heuristic
from dcspwb_baselines.planner.known_cars import MAX_STEPS, KnownCars, earliest_step
from dcspwb_baselines.search.candidates import Candidates, clear, new_candidates, offer, trim
from dcspwb_env import Plant, kernel
from dcspwb_env.kernel import (
    NO_DUE,
    NO_LANE,
    Array,
    Line,
    Record,
    State,
    batch_cost,
    bit_at,
    line_at,
    slots_of,
    timing_cost,
)
from dcspwb_env.kernel.jit import compiled_inline, compiled_inner, compiled_view, trailing_zeros

_HEAD = -1  # The rank of a car that is at the head of a lane, not in the queue
_ONE = np.uint64(1)
# Merging compares this many of the last releases, on the options whose windows still hold them.
_MERGED_ON = 4
_OUT_OF_ORDER = 0.5  # The share of `order_cost` that is charged for each place by which a car is moved

NODE = np.dtype(
    [
        ("score", "f8"),
        ("remaining_key", "u8"),
        ("waiting", "u8"),  # A bit for each car of the queue
        ("in_lanes", "i4"),
        ("empty_lanes", "i4"),  # The number of empty lanes
    ],
    align=True,
)
LANE_STATE = np.dtype([("head", "i2"), ("blocked", "i1"), ("emptied_at", "i1")], align=True)
PRICE = np.dtype([("net", "f8"), ("up_front", "f8"), ("per_step", "f8"), ("slope", "f8"), ("recent", "u8")], align=True)
RANK = np.dtype([("cost", "f8"), ("lane", "i4"), ("room", "i2"), ("eased", "i2")], align=True)
# `car` is an index into `KnownCars.cars`.
STEP = np.dtype([("parent", "i4"), ("lane", "i2"), ("car", "i2")], align=True)


class Beam(NamedTuple):
    """The arrays of a search. Only two layers of nodes are kept, so their first index is the step modulo 2."""

    nodes: Array  # NODE[2, width]
    lanes: Array  # LANE_STATE[2, width, L]
    lines: Line  # 2 × width of them; see `_line_index`
    steps: Array  # STEP[MAX_STEPS, width]
    factor: Array  # float64[MAX_STEPS + 1]: the discount factor of each step
    overdue: Array  # float64[MAX_STEPS + 1]: what a late car would still cost after each step, if it stayed
    prices: Array  # PRICE[rules]
    ranks: Array  # RANK[MAX_STEPS]
    candidates: Candidates


def new_beam(plant: Plant, width: int) -> Beam:
    return Beam(
        np.zeros((2, width), NODE),
        np.zeros((2, width, plant.buffer.lanes), LANE_STATE),
        kernel.new_lines(plant, 2 * width),
        np.zeros((MAX_STEPS, width), STEP),
        np.zeros(MAX_STEPS + 1),
        np.zeros(MAX_STEPS + 1),
        np.zeros(len(plant.rules), PRICE),
        np.zeros(MAX_STEPS, RANK),
        new_candidates(width),
    )


@compiled_inner
def search(
    plant: Record, state: State, known: KnownCars, heuristic: Heuristic, beam: Beam, width: int, steps: int, sent: int
) -> tuple[int, int]:
    """Return the number of steps made and the best last node. The head of lane `sent`, if any, is left out."""
    _begin(plant, state, known, beam, sent)
    status, count, price_factor = beam.candidates.status[0], 1, 1.0
    params = heuristic.params[0]
    spread = min(max(params.price_spread, 0.0), 1.3)
    _set_discounts(plant, heuristic, beam, steps)
    for step in range(steps):
        for rule in range(plant.rules):
            shadow_price = price_factor * heuristic.options[rule].perturbed
            beam.prices[rule].up_front = (1 - spread) * shadow_price
            beam.prices[rule].per_step = spread * shadow_price / plant.window[rule]
            beam.prices[rule].slope = price_factor * heuristic.options[rule].slope
        price_factor *= 1 - (1 - beam.factor[step + 1] / beam.factor[step]) * params.price_discount
        clear(beam.candidates, width)
        for parent in range(count):
            _offer_moves(plant, known, heuristic, beam, step, parent)
        trim(beam.candidates)
        if not status.count:
            steps = step
            break
        count = status.count
        for child in range(count):
            _release(plant, known, beam, step, child)
    nodes, best = beam.nodes[steps & 1], 0
    for node in range(count):
        if nodes[node].score < nodes[best].score:
            best = node
    return steps, best


@compiled_inline
def _set_discounts(plant: Record, heuristic: Heuristic, beam: Beam, steps: int) -> None:
    params = heuristic.params[0]
    for step in range(MAX_STEPS):
        rate = params.discount + params.discount_far * min(step * step / (steps * steps), 1.0)
        beam.factor[step + 1] = beam.factor[step] * (1 - heuristic.context[0].discounting * min(max(rate, 0.0), 0.5))
    for step in range(MAX_STEPS - 1, -1, -1):
        beam.overdue[step] = beam.overdue[step + 1] + beam.factor[step + 1] * plant.lateness_weight


@compiled_inline
def _line_index(beam: Beam, step: int, node: int) -> int:
    return (step & 1) * beam.steps.shape[1] + node


@compiled_inline
def _begin(plant: Record, state: State, known: KnownCars, beam: Beam, sent: int) -> None:
    root, summary = beam.nodes[0, 0], known.summary[0]
    root.score, root.remaining_key = 0.0, 0
    root.waiting = (_ONE << np.uint64(summary.queued + summary.sampled)) - _ONE
    root.in_lanes = summary.in_lanes - (sent != NO_LANE)
    kernel.copy_line(kernel.line_of(state), beam.lines, 0)
    beam.factor[0], root.empty_lanes = 1.0, 0
    for lane in range(plant.lanes):
        lane_state = beam.lanes[0, 0, lane]
        lane_state.head, lane_state.blocked, lane_state.emptied_at = known.spans[lane].start + (lane == sent), 0, 0
        root.empty_lanes += lane_state.head == known.spans[lane].end
    for rule in range(plant.rules):
        beam.prices[rule].recent = (1 << max(min(plant.window[rule], _MERGED_ON + 1) - 2, 0)) - 1


# Inlined, which saves seconds of compiling.
@compiled_view
def _offer_moves(plant: Record, known: KnownCars, heuristic: Heuristic, beam: Beam, step: int, parent: int) -> None:
    node, lanes = beam.nodes[step & 1, parent], beam.lanes[step & 1, parent]
    params, context, factor = heuristic.params[0], heuristic.context[0], beam.factor[step]
    base, key = _price_options(plant, known, heuristic, beam, step, parent)
    due = _due_lane(known, lanes, step) if known.summary[0].has_deadlines else NO_LANE
    target, target_cost = NO_LANE, np.inf
    for lane in range(max(due, 0), plant.lanes if due == NO_LANE else due + 1):
        lane_state, span = lanes[lane], known.spans[lane]
        left = span.end - lane_state.head
        if left:
            if span.is_masked and not step:
                continue
            earned = params.unblock_bonus * (left == slots_of(plant, lane)) + params.emptying_bonus * (left == 1)
            # The next cars are likely to take the slot that a release frees, and to pay its lane's detour.
            refill = params.refill * context.discounting * kernel.detour_cost(plant, lane)
            score = base + factor * (refill - context.unit * earned)
            _offer_car(plant, heuristic, beam, step, parent, known.cars[lane_state.head], score, key, _HEAD, lane)
        elif not lane_state.blocked:
            cost = heuristic.stores[lane].cost + params.idle_time * context.unit * idle_time(beam, lane_state, step)
            if cost < target_cost:
                target, target_cost = lane, cost
    if due != NO_LANE or (known.summary[0].must_release and not step):
        return
    if node.waiting & _ONE and target != NO_LANE and node.in_lanes < context.max_fill:
        _offer_car(plant, heuristic, beam, step, parent, known.cars[0], base + target_cost, key, 0, target)
    if node.waiting > _ONE and node.empty_lanes:
        _offer_later_cars(plant, known, heuristic, beam, step, parent, base, key)


@compiled_inline
def idle_time(beam: Beam, lane_state: Record, step: int) -> float:
    """How long a lane has been empty at this step, in units of 30 undiscounted steps."""
    return (step - lane_state.emptied_at) * beam.factor[lane_state.emptied_at] / 30


@compiled_inline
def _due_lane(known: KnownCars, lanes: Array, step: int) -> int:
    for lane in range(len(lanes)):
        if lanes[lane].head < known.spans[lane].end and known.cars[lanes[lane].head].deadline == step:
            return lane
    return NO_LANE


@compiled_inline
def _price_options(
    plant: Record, known: KnownCars, heuristic: Heuristic, beam: Beam, step: int, parent: int
) -> tuple[float, np.uint64]:
    """Set what each option adds to the next release's score. Return the score and key for a car without options."""
    node, line = beam.nodes[step & 1, parent], line_at(beam.lines, _line_index(beam, step, parent))
    score, key, planned = node.score, np.uint64(0), (_ONE << np.uint64(step)) - _ONE
    params, context, factor = heuristic.params[0], heuristic.context[0], beam.factor[step]
    emptiness = context.discounting * min(node.empty_lanes, 3) * (7 - min(node.empty_lanes, 3)) / 12
    score -= factor * context.unit * params.empty_lane_bonus * emptiness
    factor *= 1 - min(params.repair_share, 0.9) * emptiness
    for rule in range(plant.rules):
        tail, price = line.tails[rule], beam.prices[rule]
        violations, at_limit = kernel.windows_ahead(plant, line, rule)
        counted = violations - min(params.overlap_rebate, 0.9) * max(violations - 1, 0)
        # An option earns `per_step` for each window that holds it. Above the limit, it replaces the oldest option.
        earned = price.up_front + price.per_step * max(at_limit, 1)
        share = heuristic.forecast.options[rule].share
        behind = share * (step + 1) - count_bits(tail.bits & planned)
        price.net = factor * plant.weight[rule] * counted - earned - price.slope * (behind - 0.5)
        score += price.slope * share * behind
        score -= price.per_step * min(tail.load, plant.limit[rule])
        key = key * np.uint64(0x9E3779B97F4A7C15) + (tail.bits & price.recent)
    return score, node.remaining_key + key * np.uint64(0xD6E8FEB86659FD93)


@compiled_inline
def _offer_car(
    plant: Record,
    heuristic: Heuristic,
    beam: Beam,
    step: int,
    parent: int,
    car: Record,
    score: float,
    key: np.uint64,
    rank: int,
    lane: int,
) -> None:
    score += beam.factor[step] * heuristic.context[0].order_cost * _OUT_OF_ORDER * abs(car.entered - step)
    for rule in range(plant.rules):  # Quicker than a loop over the car's own options, whose end is hard to predict
        score += beam.prices[rule].net * bit_at(car.options, rule)
    if plant.colour_weight > 0:
        # Like a hard option, a car that is bound to cost a batch has a shadow price.
        params, line = heuristic.params[0], line_at(beam.lines, _line_index(beam, step, parent))
        earned = params.batch_end * car.ends_batch - params.common_colour * heuristic.forecast.colours[car.colour]
        score += beam.factor[step] * (batch_cost(plant, line, car.colour) - heuristic.context[0].colour_cost * earned)
    if kernel.has_timing_costs(plant):
        earliest = car.earliest if rank == _HEAD else earliest_step(plant, car, lane)
        # Lateness is charged as it accrues, so a release earns what its car would still have cost.
        score -= beam.overdue[min(max(car.slack, step), MAX_STEPS)]
        score += beam.factor[step] * timing_cost(plant, NO_DUE, earliest, step)
    if score < beam.candidates.status[0].cutoff:
        offer(beam.candidates, score, key + car.release_hash + car.kind_hash, parent, rank, lane)


@compiled_inline
def _offer_later_cars(
    plant: Record,
    known: KnownCars,
    heuristic: Heuristic,
    beam: Beam,
    step: int,
    parent: int,
    base: float,
    key: np.uint64,
) -> None:
    """Offer the release of each queued car after the first, through the cheapest lane that it can use."""
    node, lanes, context = beam.nodes[step & 1, parent], beam.lanes[step & 1, parent], heuristic.context[0]
    is_due = known.cars[trailing_zeros(node.waiting)].deadline == step
    ranks = 1 if is_due else min(max(context.planned_fill - node.in_lanes, 1), count_bits(node.waiting))
    blocking = beam.factor[step] * context.unit * max(heuristic.params[0].blocking, 0.0) / context.usable_slots
    surcharge = context.unit * heuristic.params[0].sampled_car * (known.summary[0].sampled > 0)
    for rank in range(ranks):
        entry = beam.ranks[rank]
        entry.cost, entry.room, entry.eased = np.inf, 0, 0
    # `room` counts the slots for the cars before a rank. Its release lowers the sum of `blocked`² by `eased`.
    for lane in range(plant.lanes):
        blocked, free = lanes[lane].blocked, slots_of(plant, lane) - (known.spans[lane].end - lanes[lane].head)
        for rank in range(min(blocked, ranks)):
            beam.ranks[rank].eased += 2 * blocked - 1
        for rank in range(blocked, ranks):
            beam.ranks[rank].room += min(rank - blocked, free)
    for lane in range(plant.lanes):
        if lanes[lane].head == known.spans[lane].end:
            blocked = lanes[lane].blocked
            cost = beam.factor[step] * (kernel.detour_cost(plant, lane) + surcharge) - blocking * blocked * blocked
            for rank in range(blocked, ranks):
                entry = beam.ranks[rank]
                if entry.room - min(rank - blocked, slots_of(plant, lane)) < rank:  # Overtaken cars need other lanes.
                    break
                if cost < entry.cost:
                    entry.cost, entry.lane = cost, lane
    waiting = node.waiting
    for rank in range(ranks):
        car, entry = trailing_zeros(waiting), beam.ranks[rank]
        if car and entry.cost < np.inf:
            score = base + entry.cost + blocking * (rank * rank - entry.eased)
            _offer_car(plant, heuristic, beam, step, parent, known.cars[car], score, key, rank, entry.lane)
        waiting &= waiting - _ONE
        if not waiting:
            return


@compiled_inline
def _release(plant: Record, known: KnownCars, beam: Beam, step: int, child: int) -> None:
    """Create the child node for one of the candidate moves."""
    move, old, new = beam.candidates.moves[child], step & 1, 1 - (step & 1)
    beam.nodes[new, child] = beam.nodes[old, move.parent]
    node, lanes = beam.nodes[new, child], beam.lanes[new, child]
    for lane in range(plant.lanes):
        lanes[lane] = beam.lanes[old, move.parent, lane]
    index = _take_head(node, lanes[move.lane], step) if move.rank == _HEAD else _take_queued(node, lanes, move)
    car = known.cars[index]
    node.empty_lanes += index + 1 == known.spans[move.lane].end and move.rank == _HEAD
    node.score, node.remaining_key = move.score, node.remaining_key + car.release_hash
    parent_line = line_at(beam.lines, _line_index(beam, old, move.parent))
    kernel.copy_line(parent_line, beam.lines, _line_index(beam, new, child))
    line = line_at(beam.lines, _line_index(beam, new, child))
    kernel.push_trial_car(plant, line, car.options, car.colour)
    record = beam.steps[step, child]
    record.parent, record.lane, record.car = move.parent, move.lane, index


@compiled_inline
def _take_head(node: Record, lane_state: Record, step: int) -> int:
    node.in_lanes -= 1
    lane_state.head += 1
    lane_state.emptied_at = step + 1
    return int(lane_state.head - 1)


@compiled_inline
def _take_queued(node: Record, lanes: Array, move: Record) -> int:
    waiting = node.waiting
    for _ in range(move.rank):
        waiting &= waiting - _ONE
    index = int(np.int64(trailing_zeros(waiting)))
    node.waiting ^= _ONE << np.uint64(index)
    for lane_state in lanes:
        lane_state.blocked -= lane_state.blocked > move.rank
    lanes[move.lane].blocked = move.rank
    return index
