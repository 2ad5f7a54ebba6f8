"""The compiled steps of a beam search over the order of release.

A car gets its lane only when it is released, so no choice is made before its effect can be seen. A node keeps
the first few unreleased cars in arrival order; a car's `rank` is its place among them. `room[lane, rank]` is how
many of the cars up to that rank can still have gone into the lane. All of them have a place as long as each
rank's room, summed over the lanes, is above the rank (Hall's theorem), and no move breaks that.
A lane here is any of the `Ways` through the buffer.
"""

from typing import NamedTuple

import numpy as np

from dcspwb_baselines.offline.batches import BATCH, BatchTables, best_run, idle_value
from dcspwb_baselines.offline.relaxation import Tables
from dcspwb_baselines.search.shortlist import Shortlist, clear, offer, trim
from dcspwb_env.kernel import (
    Array,
    Record,
    bit_at,
    compiled,
    compiled_inline,
    compiled_inner,
    doomed_charge,
    starts_batch,
)

NODE = np.dtype(
    [
        ("cost", "f8"),  # `net` so far. A rule without a table pays for each window as soon as it is lost.
        ("cars_key", "u8"),  # A hash of how many of each kind have been released
        ("ending_key", "u8"),  # A hash of the last few released
        ("overtaken", "i8"),  # The waiting cars that were stored before the latest release
        ("colour", "i4"),  # Of the batch under way
        ("batch_size", "i4"),
    ],
    align=True,
)
PLACE = np.dtype([("mix", "i4"), ("ending", "i4")], align=True)
UNTABLED = np.dtype([("rule", "i8"), ("start", "i8"), ("stop", "i8")], align=True)
STEP = np.dtype([("parent", "i4"), ("rank", "u1"), ("lane", "u2")])
LANE_VIEW = np.dtype([("first", "i8"), ("last", "i8")], align=True)
KIND_VIEW = np.dtype([("visit", "i8"), ("rank", "i8"), ("batch_size", "i8"), ("score", "f8")], align=True)
KIND_KEY = np.dtype([("kind", "u8"), ("options", "u8"), ("colour", "u8")])
MAX_RANKS = 256


class Day(NamedTuple):
    """The instance."""

    cars: Array  # uint64[N]
    colour: Array  # uint8[N]: all 0 where colours cost nothing
    kind: Array  # int64[N]: equal for cars with the same options and colour
    detour: Array  # float64[L]
    slots: Array  # int64[L]
    kept: int  # The cars that stay in the buffer at each release of a paced line
    patience: int
    history: int  # The cars in the line before the day
    untabled: Array  # UNTABLED: the rules that no table covers, and the part of `Nodes.latest` that each has
    forgetting: np.uint64  # The power of two that multiplies `ending_key` at each release


class Guide(NamedTuple):
    """How nodes are compared, beyond their cost and the tables."""

    blocking: float  # Times the square of the waiting cars that can no longer use a lane
    crowding: Array  # float64[rules, ranks + 1]: the price of so many waiting cars with the option
    foresight: float  # What a batch that the tables foresee counts for
    kind_key: Array  # KIND_KEY[kinds]: random
    size_key: np.uint64  # Random if the size of a batch matters, else 0
    lane_key: Array  # uint64[L]: random for a lane whose state keeps nodes from merging, else 0


class Nodes(NamedTuple):
    """Partial plans with equally many cars released."""

    nodes: Array  # NODE[width]
    latest: Array  # int32[width, ...]: for each untabled rule, the places of the r + 1 latest cars with its option
    waiting: Array  # int32[width, ranks]
    room: Array  # int16[width, L, ranks], or no lanes at all where each car can have one to itself
    backlog: Array  # int32[width, rules]: the waiting cars with each option
    own: Array  # int32[width, colours]: the released cars of each colour that has a table
    places: Array  # PLACE[width, groups]: where each stands in the tables


class Scratch(NamedTuple):
    """What is worked out once for a node, and used for each of its moves."""

    lanes: Array  # LANE_VIEW[L]: the ranks that can leave through each lane
    kinds: Array  # KIND_VIEW[kinds]
    total_room: Array  # int32[ranks]
    group_score: Array  # float64[groups, kinds]
    option_score: Array  # float64[rules]


@compiled
def advance(
    plant: Record,
    day: Day,
    tables: Tables,
    batches: BatchTables,
    guide: Guide,
    layers: tuple[Nodes, Nodes],
    scratch: Scratch,
    shortlist: Shortlist,
    steps: Array,
    start: int,
    stop: int,
    count: int,
    width: int,
) -> int:
    """From `count` nodes with `start` cars released, go on to `stop` cars. Gives the number of nodes there."""
    for released in range(start, stop):
        parents, children = layers[released % 2], layers[1 - released % 2]
        clear(shortlist, width)
        for parent in range(count):
            _score_groups(tables, parents.places[parent], scratch, released)
            base = parents.nodes[parent].cost + _score_options(plant, day, guide, parents, parent, scratch, released)
            _offer_moves(plant, day, tables, batches, guide, parents, parent, scratch, shortlist, released, base)
        trim(shortlist)
        count = shortlist.status[0].count
        for child in range(count):
            move, step = shortlist.moves[child], steps[released, child]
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
def _score_options(
    plant: Record, day: Day, guide: Guide, parents: Nodes, parent: int, scratch: Scratch, released: int
) -> float:
    """Give the score of releasing a car without options, and note what each option would add to it."""
    score = 0.0
    for rule in range(plant.rules):
        backlog, crowding = parents.backlog[parent, rule], guide.crowding[rule]
        score += crowding[backlog]
        scratch.option_score[rule] = crowding[max(backlog - 1, 0)] - crowding[backlog]
    for untabled in day.untabled:
        scratch.option_score[untabled.rule] += _doomed_cost(plant, day, untabled, parents.latest[parent], released)
    return score


@compiled_inline
def _doomed_cost(plant: Record, day: Day, untabled: Record, latest: Array, released: int) -> float:
    """What the windows cost that a car with the rule's option would lose."""
    place, end = day.history + released, day.history + len(day.cars)
    rth_place = latest[untabled.stop - 2] if plant.limit[untabled.rule] else place
    charge = doomed_charge(plant, untabled.rule, place, end, rth_place, latest[untabled.stop - 1])
    return plant.weight[untabled.rule] * charge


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
    shortlist: Shortlist,
    released: int,
    base: float,
) -> None:
    """Offer, for each lane, the first car of each kind that can leave through it."""
    node, own, status = parents.nodes[parent], parents.own[parent], shortlist.status[0]
    ranks = min(len(scratch.total_room), len(day.cars) - released)
    furthest = _open_ranks(day, parents.room[parent], node.overtaken, ranks, scratch)
    if released - parents.waiting[parent, 0] == day.patience:
        furthest = 0
    visit = released * len(parents.nodes) + parent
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
            cost, kind.batch_size = _batch_after(plant, node, colour)
            score = base + cost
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
                    offer(shortlist, score, key + lane_key, parent, rank, lane)


@compiled_inline
def _blocking(guide: Guide, lanes: Array, rank: int) -> tuple[int, np.uint64]:
    """The summed squares of the cars that cannot use each lane, once the car of this rank is gone, and their key."""
    total, key = 0, np.uint64(0)
    for lane in range(len(lanes)):
        blocked = lanes[lane].first - (rank < lanes[lane].first)
        total += blocked**2
        key += guide.lane_key[lane] * np.uint64(blocked**2)
    return total, key


@compiled_inline
def _batch_after(plant: Record, node: Record, colour: int) -> tuple[float, int]:
    """What a car of this colour would pay, and the size of its batch."""
    if starts_batch(plant, node.colour, node.batch_size, colour):
        return plant.colour_weight, 1
    return 0.0, node.batch_size + 1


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
    cost, node.batch_size = _batch_after(plant, before, day.colour[car])
    node.cost, node.colour = before.cost + cost + day.detour[move.lane], day.colour[car]
    node.cars_key = before.cars_key + guide.kind_key[day.kind[car]].kind
    node.ending_key = before.ending_key * day.forgetting + guide.kind_key[day.kind[car]].options
    node.overtaken = max(before.overtaken - 1, move.rank, day.kept)
    for colour in range(parents.own.shape[1]):
        children.own[child, colour] = parents.own[parent, colour] + (colour == node.colour)
    for untabled in day.untabled:
        fitted = bit_at(day.cars[car], untabled.rule)
        node.cost += fitted * _doomed_cost(plant, day, untabled, parents.latest[parent], released)
        children.latest[child, untabled.start] = day.history + released
        for index in range(untabled.start + fitted, untabled.stop):
            children.latest[child, index] = parents.latest[parent, index - fitted]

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
