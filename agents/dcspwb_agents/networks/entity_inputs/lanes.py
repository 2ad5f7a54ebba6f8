"""The cells, and the further columns of a lane, which compare it with the other lanes."""

import numpy as np

from dcspwb_agents.networks.entity_inputs.layout import (
    BACK_CARS,
    FRONT_CARS,
    HEAD_COMMITTED,
    Scratch,
    committed_by,
    cost_of,
    count_of,
    squashed,
)
from dcspwb_env.kernel import Array, Record, bit_at
from dcspwb_env.kernel.jit import compiled_inline, compiled_inner, trailing_zeros

_COMMITTED_CARS = 4
_ONE = np.uint64(1)


@compiled_inner
def describe_cell(scratch: Scratch, whole: Record, lane: int, rule: int, out: Array) -> None:
    """Where the rule's option lies in the lane, and what its cars and the arriving one would break in that order."""
    filled, own, excess = scratch.lanes[lane].filled, scratch.rules[rule], whole.counts_excess > 0
    at = HEAD_COMMITTED + _COMMITTED_CARS
    bits, count, clashes = np.uint64(0), 0, 0
    for depth in range(filled):
        has, from_back = bit_at(scratch.cars[lane, depth].options, rule), filled - 1 - depth
        # An absent car is 0, and one without the option is below that.
        if depth < FRONT_CARS:
            out[depth] = 1.5 * has - 0.5
        if from_back < BACK_CARS:
            out[FRONT_CARS + from_back] = 1.5 * has - 0.5
        if has:
            if depth < _COMMITTED_CARS:
                committed = committed_by(own.recent << np.uint64(depth) | bits, own.limit, own.window, excess)
                committed = max(committed, min(own.wait - depth, own.committed)) if depth else own.committed
                out[HEAD_COMMITTED + depth] = 2 * squashed(committed / 2)
            out[at] = out[at] if count else 3 / (3 + depth)
            out[at + 1] = 3 / (3 + from_back)
            count, clashes = count + 1, clashes + committed_by(bits, own.limit, own.window, True)
        bits = bits << _ONE | np.uint64(has)
    arriving = bit_at(scratch.cars[-1, 0].options, rule)
    wait = 2 * squashed(committed_by(bits, own.limit, own.window, True) / 2)
    out[at + 2], out[at + 3] = 2 * squashed(count / 3), 2 * squashed(clashes / 4)
    out[at + 4], out[at + 5] = squashed(filled / 4), 2 * squashed((count - filled * own.limit / own.window) / 3)
    out[at + 6], out[at + 7], out[at + 8] = wait, arriving * wait, arriving
    out[at + 9] = (filled > 0) * (arriving != bit_at(bits, 0))


@compiled_inner
def compare_heads(scratch: Scratch, whole: Record, per_unit: float, rows: Array) -> None:
    """How well each head suits the cars that could leave right after it."""
    colour_weight, least_pair = per_unit * cost_of(whole.batch_weight), np.inf
    for lane in range(len(rows)):
        own, row, head = scratch.lanes[lane], rows[lane], scratch.cars[lane, 0]
        if not own.filled:
            continue
        least_loss, least_cost, free = np.inf, np.inf, 0
        for other in range(len(rows)):
            depth = np.int64(other == lane)
            if depth < scratch.lanes[other].filled:
                second = scratch.cars[other, depth]
                cost, price, options = colour_weight * (second.kind != head.kind), 0.0, second.options
                while options:
                    rule = int(np.int64(trailing_zeros(options)))
                    its = scratch.rules[rule]
                    cost += its.weight * (its.after_option if bit_at(head.options, rule) else its.after_plain)
                    price, options = price + its.price, options & options - _ONE
                least_loss, least_cost, free = min(least_loss, cost - price), min(least_cost, cost), free + (cost == 0)
        is_last = least_cost == np.inf
        loss = per_unit * (cost_of(row.head_committed) - cost_of(row.head_price))
        own.pair_loss = loss + (0.0 if is_last else least_loss)
        least_pair = min(least_pair, own.pair_loss)
        row.least_second, row.free_seconds = 0.0 if is_last else squashed(least_cost), squashed(free / 2)
    for lane in range(len(rows)):
        if scratch.lanes[lane].filled:
            rows[lane].pair_regret = squashed(scratch.lanes[lane].pair_loss - least_pair)


@compiled_inner
def compare_kinds(scratch: Scratch, whole: Record, rows: Array) -> None:
    """Where the other lanes hold the kinds of a lane's first and last cars, and of the arriving car.

    A *batch* is a run of one kind. Two lanes can merge their batches of a kind if those come in the same order.
    """
    arriving, is_arriving = scratch.cars[-1, 0].kind, whole.is_arriving > 0
    for lane in range(len(rows)):
        filled, cars, row = scratch.lanes[lane].filled, scratch.cars[lane], rows[lane]
        head, last, second = cars[0].kind, cars[max(filled - 1, 0)].kind, 0
        while second < filled and not cars[second].batch:
            second += 1
        level = cars[filled - 1].batch + (last != arriving) if filled else 0  # Of the arriving car, were it stored here
        ready = is_next = near = like_last = held = levelled = same = reverse = 0.0
        for other in range(len(rows)):
            count, theirs, has_last, has_arriving = scratch.lanes[other].filled, scratch.cars[other], 0.0, 0.0
            for depth in range(count):
                car = theirs[depth]
                if other == lane:
                    held += car.kind == arriving
                elif not depth or car.batch != theirs[depth - 1].batch:
                    if filled:
                        ready += (not depth) and second < filled and car.kind == cars[second].kind
                        is_next += car.batch == 1 and car.kind == head
                        near += (car.batch > 0 and car.kind == head) / max(car.batch, 1)
                        like_last += car.batch == theirs[count - 1].batch and car.kind == last
                        same, reverse = (
                            same + has_last * (car.kind == arriving),
                            reverse + has_arriving * (car.kind == last),
                        )
                        has_last = 1.0 if car.kind == last else has_last / 2
                        has_arriving = 1.0 if car.kind == arriving else has_arriving / 2
                    levelled += (car.kind == arriving) / (1 + (car.batch - level) ** 2)
        row.batches, row.next_ready = squashed((cars[filled - 1].batch + 1) / 3) if filled else 0.0, squashed(ready)
        row.head_is_next, row.head_near, row.like_last = squashed(is_next), squashed(near), squashed(like_last)
        if is_arriving:
            row.arriving_held, row.arriving_level = squashed(held), squashed(levelled)
            row.same_order, row.reverse_order = squashed(same), squashed(reverse)


@compiled_inline
def _due_before(scratch: Scratch, lane_count: int, margin: float) -> int:
    count = 0
    for lane in range(lane_count):
        for depth in range(scratch.lanes[lane].filled):
            count += scratch.cars[lane, depth].margin < margin
    return count


@compiled_inner
def compare_dues(scratch: Scratch, whole: Record, rows: Array) -> None:
    """How a lane's dues stand among those of all cars held. A gap among those shows cars that are still to come."""
    arriving = scratch.cars[-1, 0].margin
    rank = _due_before(scratch, len(rows), arriving)
    whole.arriving_rank = whole.is_arriving * rank / max(count_of(whole.capacity) * 8, 4.0)
    for lane in range(len(rows)):
        filled, cars, row = scratch.lanes[lane].filled, scratch.cars[lane], rows[lane]
        if not filled:
            continue
        least, most, last = np.inf, -np.inf, cars[filled - 1].margin
        for depth in range(filled):
            least, most = min(least, cars[depth].margin), max(most, cars[depth].margin)
        row.head_rank, row.least_due = (
            squashed(_due_before(scratch, len(rows), cars[0].margin) / 6),
            squashed(least / 8),
        )
        row.third_due = squashed(cars[2].margin / 8) if filled > 2 else 0.0
        if whole.is_arriving:
            between = rank - _due_before(scratch, len(rows), last)
            row.second_gap = squashed((arriving - cars[filled - 2].margin) / 8) if filled > 1 else 0.0
            row.gap_to_latest, row.held_between = squashed((arriving - most) / 8), squashed(between / 6)
            row.unseen_between = squashed((arriving - last - between) / 4)
