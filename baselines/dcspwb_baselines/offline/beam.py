"""The compiled steps of a beam search over the order of release. `nodes` describes a node.

Each step releases one car. A move's score is its node's cost so far, plus the relaxations' cost to go, plus penalties
for blocked lanes, for a backlog of options and for waiting cars that are nearly due. Moves that lead to the same state
are merged, and the best are kept.
"""

import numpy as np

from dcspwb_baselines.offline.batches import BATCH, best_run, idle_value
from dcspwb_baselines.offline.nodes import MAX_RANKS, URGENCY_SPAN, Heuristic, Inputs, Nodes, Workspace
from dcspwb_baselines.offline.relaxation import Tables
from dcspwb_baselines.search.candidates import clear, offer, trim
from dcspwb_env import kernel
from dcspwb_env.kernel import Array, Record, batch_cost, bit_at, committed_violations, line_at
from dcspwb_env.kernel.jit import compiled, compiled_inline, compiled_inner


@compiled
def advance(
    plant: Record, data: Inputs, heuristic: Heuristic, work: Workspace, start: int, stop: int, count: int, width: int
) -> int:
    """Extend the `count` nodes with `start` cars released to `stop` cars. Return the number of nodes there."""
    layers, candidates, steps = work.layers, work.candidates, work.steps
    for released in range(start, stop):
        parents, children = layers[released % 2], layers[1 - released % 2]
        clear(candidates, width)
        for parent in range(count):
            _offer_moves(plant, data, heuristic, parents, parent, work, released)
        trim(candidates)
        count = candidates.status[0].count
        for child in range(count):
            move, step = candidates.moves[child], steps[released, child]
            step.parent, step.rank, step.lane = move.parent, move.rank, move.lane
            _release(plant, data, parents, move, children, child, released)
    return count


@compiled_inner
def _score_groups(tables: Tables, table_states: Array, work: Workspace, released: int) -> None:
    """Look up each group's cost to go after a car of each kind."""
    for group in range(len(table_states)):
        table, place = tables.groups[group], table_states[group]
        layer = table.start + (released + 1) * table.mixes * table.suffixes
        for kind in range(table.kinds):
            # If no car of this kind waits, the mix is invalid, but then its score is never used.
            mix = min(max(_mix_after(tables, group, place.mix, kind, released), 0), table.mixes - 1)
            to_go = tables.to_go[layer + mix * table.suffixes + tables.follow[group, place.suffix, kind]]
            work.group_score[group, kind] = table.unit * (tables.charge[group, place.suffix, kind] + to_go)


@compiled_inline
def _mix_after(tables: Tables, group: int, mix: int, kind: int, released: int) -> int:
    if released + tables.reach < len(tables.kind):
        mix += tables.stride[group, tables.kind[released + tables.reach, group]]
    return mix - tables.stride[group, kind]


@compiled_inline
def _score_options(
    plant: Record, data: Inputs, heuristic: Heuristic, parents: Nodes, parent: int, work: Workspace
) -> float:
    """Return the score of releasing a car without options, and set what each option would add to it."""
    score = 0.0
    for rule in range(plant.rules):
        backlog, backlog_penalty = parents.backlog[parent, rule], heuristic.backlog_penalty[rule]
        score += backlog_penalty[backlog]
        work.option_score[rule] = backlog_penalty[max(backlog - 1, 0)] - backlog_penalty[backlog]
    line = line_at(parents.lines, parent)
    for rule in data.untabled:
        work.option_score[rule] += plant.weight[rule] * committed_violations(plant, line, rule)
    return score


@compiled_inner
def _score_waiting(
    plant: Record, data: Inputs, heuristic: Heuristic, waiting: Array, ranks: int, position: int, scores: Array
) -> float:
    """Set each car's least cost of lateness and stop from this position on, plus its urgency. Return the sum."""
    total = 0.0
    for rank in range(ranks):
        car = waiting[rank]
        timing, past_target = data.timing[car], min(max(position - data.target[car], -URGENCY_SPAN), URGENCY_SPAN)
        score = kernel.timing_cost(plant, timing.due, timing.earliest, max(position, data.cheapest[car]))
        scores[rank] = score = score + heuristic.urgency[URGENCY_SPAN + past_target]
        total += score
    return total


@compiled_inline
def _lane_cost(plant: Record, data: Inputs, car: int, lane: int, position: int) -> float:
    """The detour, the lateness and the stop of a car that leaves through the lane at this position."""
    arrives = car >= len(data.start_lanes)
    cost = data.detour[lane] * arrives
    if kernel.has_timing_costs(plant):
        timing = data.timing[car]
        earliest = kernel.earliest_position(plant, timing.entered, plant.crossing[lane] * arrives, timing.hold)
        cost += kernel.timing_cost(plant, timing.due, earliest, position)
    return cost


@compiled_inline
def _find_heads(data: Inputs, waiting: Array, lanes: Array) -> int:
    """Set each lane's `head`, and return the number of waiting cars that started in the buffer."""
    for lane in range(len(lanes)):
        lanes[lane].head = -1
    started = 0
    while started < len(waiting) and waiting[started] < len(data.start_lanes):
        ranks = lanes[data.start_lanes[waiting[started]]]
        if ranks.head < 0:
            ranks.head = started
        started += 1
    return started


@compiled_inline
def _open_ranks(data: Inputs, room: Array, stored: int, started: int, ranks: int, work: Workspace) -> int:
    """Set the range of ranks that can leave through each lane, and return the highest such rank."""
    total = work.total_room
    for rank in range(ranks):
        total[rank] = 0
    for lane in range(len(room)):
        for rank in range(ranks):
            total[rank] += room[lane, rank]
    furthest = 0 if len(room) else ranks - 1
    work.lanes[0].last = furthest
    for lane in range(len(room)):
        first = 0
        for rank in range(ranks):
            first += room[lane, rank] == 0
        if not data.slots[lane]:  # A car that has waited did not take the passage.
            first = stored
        first = max(first, started)
        # The first car that the other lanes have no room for cannot be overtaken in this one.
        last = min(first, ranks - 1)
        while last < ranks - 1 and total[last] - room[lane, last] > last:
            last += 1
        if work.lanes[lane].head >= 0:
            last = work.lanes[lane].head
        work.lanes[lane].first, work.lanes[lane].last = first - started, last - started
        furthest = max(furthest, last)
    return min(furthest, MAX_RANKS - 1)


@compiled_inline
def _offer_moves(
    plant: Record, data: Inputs, heuristic: Heuristic, parents: Nodes, parent: int, work: Workspace, released: int
) -> None:
    """Offer, for each lane, the first car of each kind that can leave through it."""
    tables, batches, candidates = data.tables, data.batches, work.candidates
    _score_groups(tables, parents.table_states[parent], work, released)
    base = parents.nodes[parent].cost + _score_options(plant, data, heuristic, parents, parent, work)
    node, own, status = parents.nodes[parent], parents.own[parent], candidates.status[0]
    ranks = min(len(work.total_room), len(data.cars) - released)
    is_timed, started = kernel.has_timing_costs(plant), _find_heads(data, parents.waiting[parent], work.lanes)
    if is_timed:
        base += _score_waiting(plant, data, heuristic, parents.waiting[parent], ranks, released + 1, work.wait_score)
    furthest = _open_ranks(data, parents.room[parent], node.overtaken, started, ranks, work)
    if released - parents.waiting[parent, 0] == data.delay_limit:
        furthest = 0
    visit, line = released * len(parents.nodes) + parent, line_at(parents.lines, parent)
    least_blocking, all_idle = 0.0, 0
    for lane in range(len(data.detour)):
        least_blocking += heuristic.blocking * max(work.lanes[lane].first - 1, 0) ** 2
    for colour in range(len(own)):
        all_idle += idle_value(batches, colour, released + 1, own[colour])

    for rank in range(furthest + 1):
        car = parents.waiting[parent, rank]
        kind, colour = work.kinds[data.kind[car]], data.colour[car]
        if kind.visit != visit:
            kind.visit, kind.rank = visit, -1
            score = base + batch_cost(plant, line, colour)
            kind.batch_size = kernel.batch_size_after(plant, line, colour)
            if len(own):
                to_go = all_idle - idle_value(batches, colour, released + 1, own[colour])
                to_go += best_run(batches, colour, released + 1, own[colour] + 1, batches.limit - kind.batch_size)[0]
                score += heuristic.batch_weight * to_go / BATCH
            for group in range(len(tables.groups)):
                score += work.group_score[group, tables.kind[car, group]]
            for rule in range(plant.rules):
                score += work.option_score[rule] * bit_at(data.cars[car], rule)
            kind.score = score
        open_rank, car_score, least_timing = rank - started, kind.score - work.wait_score[rank], 0.0
        previous, kind.rank = kind.rank, max(open_rank, -1)
        if is_timed:
            least_timing = kernel.timing_cost(plant, data.timing[car].due, data.timing[car].earliest, released)
        if car_score + least_timing + least_blocking >= status.cutoff:
            continue
        keys, blocking, key = data.kind_key[data.kind[car]], -1, np.uint64(0)
        for lane in range(len(data.detour)):
            first = work.lanes[lane].first
            if previous < first <= open_rank <= work.lanes[lane].last or rank == work.lanes[lane].head:
                if blocking < 0:
                    blocking, key = _blocking(heuristic, work.lanes, open_rank)
                    key += node.cars_key + keys.kind + node.suffix_key * data.key_shift + keys.options
                    key += keys.colour + data.size_key * np.uint64(kind.batch_size)
                added = max(open_rank, 0) ** 2 - first**2
                score = car_score + _lane_cost(plant, data, car, lane, released)
                score += heuristic.blocking * (blocking + added)
                if score < status.cutoff:
                    lane_key = heuristic.lane_key[lane] * np.uint64(added)
                    offer(candidates, score, key + lane_key, parent, rank, lane)


@compiled_inline
def _blocking(heuristic: Heuristic, lanes: Array, rank: int) -> tuple[int, np.uint64]:
    """The sum over lanes of (the cars that cannot use the lane)² once this rank has left, and a hash of the counts."""
    total, key = 0, np.uint64(0)
    for lane in range(len(lanes)):
        blocked = lanes[lane].first - (0 <= rank < lanes[lane].first)
        total += blocked**2
        key += heuristic.lane_key[lane] * np.uint64(blocked**2)
    return total, key


@compiled_inline
def _release(
    plant: Record, data: Inputs, parents: Nodes, move: Record, children: Nodes, child: int, released: int
) -> None:
    """Create the child node for a move."""
    tables, parent, ranks = data.tables, move.parent, parents.waiting.shape[1]
    car, joining = parents.waiting[parent, move.rank], released + ranks
    before, node = parents.nodes[parent], children.nodes[child]
    kernel.copy_line(line_at(parents.lines, parent), children.lines, child)
    line = line_at(children.lines, child)
    node.cost = before.cost + batch_cost(plant, line, data.colour[car])
    node.cost += _lane_cost(plant, data, car, move.lane, released)
    node.cars_key = before.cars_key + data.kind_key[data.kind[car]].kind
    node.suffix_key = before.suffix_key * data.key_shift + data.kind_key[data.kind[car]].options
    node.overtaken = max(before.overtaken - 1, move.rank, data.kept)
    for colour in range(parents.own.shape[1]):
        children.own[child, colour] = parents.own[parent, colour] + (colour == data.colour[car])
    for rule in data.untabled:
        node.cost += bit_at(data.cars[car], rule) * plant.weight[rule] * committed_violations(plant, line, rule)
    kernel.push_trial_car(plant, line, data.cars[car], data.colour[car])

    _drop(parents.waiting[parent], move.rank, joining, children.waiting[child])
    for lane in range(parents.room.shape[1]):
        room = children.room[child, lane]
        _drop(parents.room[parent, lane], move.rank, data.slots[lane], room)
        # Earlier cars cannot follow this one, and those that came while it waited found its slot taken.
        for rank in range(node.overtaken if lane == move.lane else 0):
            room[rank] = room[rank] - 1 if rank >= move.rank else 0

    arriving = data.cars[joining] if joining < len(data.cars) else np.uint64(0)
    for rule in range(plant.rules):
        change = bit_at(arriving, rule) - bit_at(data.cars[car], rule)
        children.backlog[child, rule] = parents.backlog[parent, rule] + change
    for group in range(len(tables.groups)):
        place, kind = parents.table_states[parent, group], tables.kind[car, group]
        node.cost += tables.groups[group].unit * tables.charge[group, place.suffix, kind]
        children.table_states[child, group].mix = _mix_after(tables, group, place.mix, kind, released)
        children.table_states[child, group].suffix = tables.follow[group, place.suffix, kind]


@compiled_inline
def _drop(source: Array, rank: int, last: int, target: Array) -> None:
    """Copy all but one rank, and put `last` at the end."""
    for place in range(len(source) - 1):
        kept, moved = source[place], source[place + 1]
        target[place] = kept if place < rank else moved
    target[len(source) - 1] = last
