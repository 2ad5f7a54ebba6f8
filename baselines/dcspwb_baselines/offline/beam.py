"""The compiled steps of a beam search over the order of release. `nodes` says what a node holds."""

import numpy as np

from dcspwb_baselines.offline.batches import BATCH, BatchTables, best_run, idle_value
from dcspwb_baselines.offline.nodes import MAX_RANKS, Day, Guide, Nodes, Scratch
from dcspwb_baselines.offline.relaxation import Tables
from dcspwb_baselines.search.candidates import Candidates, clear, offer, trim
from dcspwb_env.kernel import (
    Array,
    Record,
    batch_cost,
    batch_size_after,
    bit_at,
    committed_violations,
    copy_line,
    line_at,
    push_car,
)
from dcspwb_env.kernel.jit import compiled, compiled_inline, compiled_inner


@compiled
def advance(
    plant: Record,
    day: Day,
    tables: Tables,
    batches: BatchTables,
    guide: Guide,
    layers: tuple[Nodes, Nodes],
    scratch: Scratch,
    candidates: Candidates,
    steps: Array,
    start: int,
    stop: int,
    count: int,
    width: int,
) -> int:
    """From `count` nodes with `start` cars released, go on to `stop` cars. Gives the number of nodes there."""
    for released in range(start, stop):
        parents, children = layers[released % 2], layers[1 - released % 2]
        clear(candidates, width)
        for parent in range(count):
            _score_groups(tables, parents.places[parent], scratch, released)
            base = parents.nodes[parent].cost + _score_options(plant, day, guide, parents, parent, scratch)
            _offer_moves(plant, day, tables, batches, guide, parents, parent, scratch, candidates, released, base)
        trim(candidates)
        count = candidates.status[0].count
        for child in range(count):
            move, step = candidates.moves[child], steps[released, child]
            step.parent, step.rank, step.lane = move.parent, move.rank, move.lane
            _release(plant, day, tables, guide, parents, move, children, child, released)
    return count


@compiled_inner
def _score_groups(tables: Tables, places: Array, scratch: Scratch, released: int) -> None:
    """Look up each group's cost to go after a car of each kind."""
    for group in range(len(places)):
        table, place = tables.groups[group], places[group]
        layer = table.start + (released + 1) * table.mixes * table.endings
        for kind in range(table.kinds):
            # Of a kind that is not waiting the mix is nonsense, and the score is never used.
            mix = min(max(_mix_after(tables, group, place.mix, kind, released), 0), table.mixes - 1)
            to_go = tables.to_go[layer + mix * table.endings + tables.follow[group, place.ending, kind]]
            scratch.group_score[group, kind] = table.unit * (tables.charge[group, place.ending, kind] + to_go)


@compiled_inline
def _mix_after(tables: Tables, group: int, mix: int, kind: int, released: int) -> int:
    if released + tables.reach < len(tables.kind):
        mix += tables.stride[group, tables.kind[released + tables.reach, group]]
    return mix - tables.stride[group, kind]


@compiled_inner
def _score_options(plant: Record, day: Day, guide: Guide, parents: Nodes, parent: int, scratch: Scratch) -> float:
    """Give the score of releasing a car without options, and note what each option would add to it."""
    score = 0.0
    for rule in range(plant.rules):
        backlog, crowding = parents.backlog[parent, rule], guide.crowding[rule]
        score += crowding[backlog]
        scratch.option_score[rule] = crowding[max(backlog - 1, 0)] - crowding[backlog]
    line = line_at(parents.lines, parent)
    for rule in day.untabled:
        scratch.option_score[rule] += plant.weight[rule] * committed_violations(plant, line, rule)
    return score


@compiled_inner
def _open_ranks(day: Day, room: Array, stored: int, ranks: int, scratch: Scratch) -> int:
    """Note the ranks that can leave through each lane, and give the last of all."""
    total = scratch.total_room
    for rank in range(ranks):
        total[rank] = 0
    for lane in range(len(room)):
        for rank in range(ranks):
            total[rank] += room[lane, rank]
    furthest = 0 if len(room) else ranks - 1
    scratch.lanes[0].last = furthest
    for lane in range(len(room)):
        first = 0
        for rank in range(ranks):
            first += room[lane, rank] == 0
        if not day.slots[lane]:  # A car that has waited did not take the passage.
            first = stored
        # The first car that the other lanes have no room for cannot be overtaken in this one.
        last = min(first, ranks - 1)
        while last < ranks - 1 and total[last] - room[lane, last] > last:
            last += 1
        scratch.lanes[lane].first, scratch.lanes[lane].last = first, last
        furthest = max(furthest, last)
    return min(furthest, MAX_RANKS - 1)


@compiled_inner
def _offer_moves(
    plant: Record,
    day: Day,
    tables: Tables,
    batches: BatchTables,
    guide: Guide,
    parents: Nodes,
    parent: int,
    scratch: Scratch,
    candidates: Candidates,
    released: int,
    base: float,
) -> None:
    """Offer, for each lane, the first car of each kind that can leave through it."""
    node, own, status = parents.nodes[parent], parents.own[parent], candidates.status[0]
    ranks = min(len(scratch.total_room), len(day.cars) - released)
    furthest = _open_ranks(day, parents.room[parent], node.overtaken, ranks, scratch)
    if released - parents.waiting[parent, 0] == day.patience:
        furthest = 0
    visit, line = released * len(parents.nodes) + parent, line_at(parents.lines, parent)
    least_blocking, all_idle = 0.0, 0
    for lane in range(len(day.detour)):
        least_blocking += guide.blocking * max(scratch.lanes[lane].first - 1, 0) ** 2
    for colour in range(len(own)):
        all_idle += idle_value(batches, colour, released + 1, own[colour])

    for rank in range(furthest + 1):
        car = parents.waiting[parent, rank]
        kind, colour = scratch.kinds[day.kind[car]], day.colour[car]
        if kind.visit != visit:
            kind.visit, kind.rank = visit, -1
            score, kind.batch_size = base + batch_cost(plant, line, colour), batch_size_after(plant, line, colour)
            if len(own):
                to_go = all_idle - idle_value(batches, colour, released + 1, own[colour])
                to_go += best_run(batches, colour, released + 1, own[colour] + 1, batches.limit - kind.batch_size)[0]
                score += guide.foresight * to_go / BATCH
            for group in range(len(tables.groups)):
                score += scratch.group_score[group, tables.kind[car, group]]
            for rule in range(plant.rules):
                score += scratch.option_score[rule] * bit_at(day.cars[car], rule)
            kind.score = score
        twin, kind.rank = kind.rank, rank
        if kind.score + least_blocking >= status.cutoff:
            continue
        keys, blocking, key = guide.kind_key[day.kind[car]], -1, np.uint64(0)
        for lane in range(len(day.detour)):
            first = scratch.lanes[lane].first
            if twin < first <= rank <= scratch.lanes[lane].last:
                if blocking < 0:
                    blocking, key = _blocking(guide, scratch.lanes, rank)
                    key += node.cars_key + keys.kind + node.ending_key * day.forgetting + keys.options
                    key += keys.colour + guide.size_key * np.uint64(kind.batch_size)
                score = kind.score + day.detour[lane] + guide.blocking * (blocking + rank**2 - first**2)
                if score < status.cutoff:
                    lane_key = guide.lane_key[lane] * np.uint64(rank**2 - first**2)
                    offer(candidates, score, key + lane_key, parent, rank, lane)


@compiled_inline
def _blocking(guide: Guide, lanes: Array, rank: int) -> tuple[int, np.uint64]:
    """The summed squares of the cars that cannot use each lane, once the car of this rank is gone, and their key."""
    total, key = 0, np.uint64(0)
    for lane in range(len(lanes)):
        blocked = lanes[lane].first - (rank < lanes[lane].first)
        total += blocked**2
        key += guide.lane_key[lane] * np.uint64(blocked**2)
    return total, key


@compiled_inner
def _release(
    plant: Record,
    day: Day,
    tables: Tables,
    guide: Guide,
    parents: Nodes,
    move: Record,
    children: Nodes,
    child: int,
    released: int,
) -> None:
    parent, ranks = move.parent, parents.waiting.shape[1]
    car, joining = parents.waiting[parent, move.rank], released + ranks
    before, node = parents.nodes[parent], children.nodes[child]
    copy_line(line_at(parents.lines, parent), children.lines, child)
    line = line_at(children.lines, child)
    node.cost = before.cost + batch_cost(plant, line, day.colour[car]) + day.detour[move.lane]
    node.cars_key = before.cars_key + guide.kind_key[day.kind[car]].kind
    node.ending_key = before.ending_key * day.forgetting + guide.kind_key[day.kind[car]].options
    node.overtaken = max(before.overtaken - 1, move.rank, day.kept)
    for colour in range(parents.own.shape[1]):
        children.own[child, colour] = parents.own[parent, colour] + (colour == day.colour[car])
    for rule in day.untabled:
        node.cost += bit_at(day.cars[car], rule) * plant.weight[rule] * committed_violations(plant, line, rule)
    push_car(plant, line, day.cars[car], day.colour[car])

    _drop(parents.waiting[parent], move.rank, joining, children.waiting[child])
    for lane in range(parents.room.shape[1]):
        room = children.room[child, lane]
        _drop(parents.room[parent, lane], move.rank, day.slots[lane], room)
        # Earlier cars cannot follow this one, and those that came while it waited found its slot taken.
        for rank in range(node.overtaken if lane == move.lane else 0):
            room[rank] = room[rank] - 1 if rank >= move.rank else 0

    arriving = day.cars[joining] if joining < len(day.cars) else np.uint64(0)
    for rule in range(plant.rules):
        change = bit_at(arriving, rule) - bit_at(day.cars[car], rule)
        children.backlog[child, rule] = parents.backlog[parent, rule] + change
    for group in range(len(tables.groups)):
        place, kind = parents.places[parent, group], tables.kind[car, group]
        node.cost += tables.groups[group].unit * tables.charge[group, place.ending, kind]
        children.places[child, group].mix = _mix_after(tables, group, place.mix, kind, released)
        children.places[child, group].ending = tables.follow[group, place.ending, kind]


@compiled_inline
def _drop(source: Array, rank: int, last: int, target: Array) -> None:
    """Copy all but one rank, and put `last` at the end."""
    for place in range(len(source) - 1):
        kept, moved = source[place], source[place + 1]
        target[place] = kept if place < rank else moved
    target[len(source) - 1] = last
