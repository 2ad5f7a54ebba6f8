"""The compiled steps of a beam search over the order of release.

A car gets its lane only when it is released, so no choice is made before its effect can be seen. A node keeps
the first few unreleased cars in arrival order; a car's `rank` is its place among them. `room[lane, rank]` is how
many of the cars up to that rank can still have gone into the lane. All of them have a place as long as each
rank's room, summed over the lanes, is above the rank (Hall's theorem), and no move breaks that.
"""

from typing import NamedTuple

import numpy as np

from dcspwb_baselines.offline.relaxation import Tables
from dcspwb_baselines.search.shortlist import Shortlist, clear, offer, trim
from dcspwb_env.kernel import Array, Record, bit_at, compiled, compiled_inline, doomed_charge

NODE = np.dtype(
    [
        ("cost", "f8"),  # `net` so far. A rule without a table pays for each window as soon as it is lost.
        ("cars_key", "u8"),  # A hash of how many of each kind have been released
        ("ending_key", "u8"),  # A hash of the last few released
        ("overtaken", "i8"),  # The waiting cars that came before some released car
    ],
    align=True,
)
PLACE = np.dtype([("mix", "i4"), ("ending", "i4")], align=True)
UNTABLED = np.dtype([("rule", "i8"), ("start", "i8"), ("stop", "i8")], align=True)
STEP = np.dtype([("parent", "i4"), ("rank", "u1"), ("lane", "u1")])
LANE_VIEW = np.dtype([("first", "i8"), ("last", "i8")], align=True)
KIND_VIEW = np.dtype([("visit", "i8"), ("rank", "i8"), ("score", "f8")], align=True)
MAX_RANKS = 256


class Day(NamedTuple):
    """The instance."""

    cars: Array  # uint64[N]
    kind: Array  # int64[N]: equal for cars with the same options
    detour: Array  # float64[L]
    slots: int
    history: int  # The cars in the line before the day
    untabled: Array  # UNTABLED: the rules that no table covers, and the part of `Nodes.latest` that each has
    forgetting: np.uint64  # The bits by which `ending_key` shifts at each release


class Guide(NamedTuple):
    """How nodes are compared, beyond their cost and the tables."""

    blocking: float  # Times the square of the waiting cars that can no longer use a lane
    crowding: Array  # float64[rules, ranks + 1]: the price of so many waiting cars with the option
    kind_key: Array  # uint64[kinds, 2]: random, for `cars_key` and `ending_key`
    lane_key: Array  # uint64[L]: random for a lane whose state keeps nodes from merging, else 0


class Nodes(NamedTuple):
    """Partial plans with equally many cars released."""

    nodes: Array  # NODE[width]
    latest: Array  # int32[width, ...]: for each untabled rule, the places of the r + 1 latest cars with its option
    waiting: Array  # int32[width, ranks]
    room: Array  # int16[width, L, ranks]
    backlog: Array  # int32[width, rules]: the waiting cars with each option
    places: Array  # PLACE[width, groups]: where each stands in the tables


class Scratch(NamedTuple):
    """What is worked out once for a node, and used for each of its moves."""

    lanes: Array  # LANE_VIEW[L]: the ranks that can leave through each lane
    kinds: Array  # KIND_VIEW[kinds]
    total_room: Array  # int16[ranks]
    group_score: Array  # float64[groups, kinds]
    option_score: Array  # float64[rules]


@compiled
def advance(
    plant: Record,
    day: Day,
    tables: Tables,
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
            _offer_moves(day, tables, guide, parents, parent, scratch, shortlist, released, base)
        trim(shortlist)
        count = shortlist.status[0].count
        for child in range(count):
            move, step = shortlist.moves[child], steps[released, child]
            step.parent, step.rank, step.lane = move.parent, move.rank, move.lane
            _release(plant, day, tables, guide, parents, move, children, child, released)
    return count


@compiled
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


@compiled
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


@compiled
def _open_ranks(room: Array, ranks: int, scratch: Scratch) -> int:
    """Note the ranks that can leave through each lane, and give the last of all."""
    total = scratch.total_room
    for rank in range(ranks):
        total[rank] = 0
    for lane in range(len(room)):
        for rank in range(ranks):
            total[rank] += room[lane, rank]
    furthest = 0
    for lane in range(len(room)):
        first = 0
        for rank in range(ranks):
            first += room[lane, rank] == 0
        # The first car that the other lanes have no room for cannot be overtaken in this one.
        last = min(first, ranks - 1)
        while last < ranks - 1 and total[last] - room[lane, last] > last:
            last += 1
        scratch.lanes[lane].first, scratch.lanes[lane].last = first, last
        furthest = max(furthest, last)
    return furthest


@compiled
def _offer_moves(
    day: Day,
    tables: Tables,
    guide: Guide,
    parents: Nodes,
    parent: int,
    scratch: Scratch,
    shortlist: Shortlist,
    released: int,
    base: float,
) -> None:
    """Offer, for each lane, the first car of each kind that can leave through it."""
    node, status = parents.nodes[parent], shortlist.status[0]
    ranks = min(len(scratch.total_room), len(day.cars) - released)
    furthest = _open_ranks(parents.room[parent], ranks, scratch)
    visit = released * len(parents.nodes) + parent
    least_blocking = 0.0
    for lane in range(len(day.detour)):
        least_blocking += guide.blocking * max(scratch.lanes[lane].first - 1, 0) ** 2

    for rank in range(furthest + 1):
        car = parents.waiting[parent, rank]
        kind = scratch.kinds[day.kind[car]]
        if kind.visit != visit:
            kind.visit, kind.rank = visit, -1
            score = base
            for group in range(len(tables.groups)):
                score += scratch.group_score[group, tables.kind[car, group]]
            for rule in range(len(scratch.option_score)):
                score += scratch.option_score[rule] * bit_at(day.cars[car], rule)
            kind.score = score
        twin, kind.rank = kind.rank, rank
        if kind.score + least_blocking >= status.cutoff:
            continue
        for lane in range(len(day.detour)):
            if twin < scratch.lanes[lane].first <= rank <= scratch.lanes[lane].last:
                score = kind.score + day.detour[lane]
                key = node.cars_key + guide.kind_key[day.kind[car], 0] + _ending_key(day, guide, node, car)
                for other in range(len(day.detour)):
                    first = scratch.lanes[other].first
                    blocked = rank if other == lane else first - (rank < first)
                    score += guide.blocking * blocked**2
                    key += guide.lane_key[other] * np.uint64(blocked)
                if score < status.cutoff:
                    offer(shortlist, score, key, parent, rank, lane)


@compiled_inline
def _ending_key(day: Day, guide: Guide, node: Record, car: int) -> np.uint64:
    return (node.ending_key << day.forgetting) + guide.kind_key[day.kind[car], 1]


@compiled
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
    node.cost = before.cost + day.detour[move.lane]
    node.cars_key = before.cars_key + guide.kind_key[day.kind[car], 0]
    node.ending_key = _ending_key(day, guide, before, car)
    node.overtaken = max(before.overtaken - 1, move.rank)
    for untabled in day.untabled:
        fitted = bit_at(day.cars[car], untabled.rule)
        node.cost += fitted * _doomed_cost(plant, day, untabled, parents.latest[parent], released)
        children.latest[child, untabled.start] = day.history + released
        for index in range(untabled.start + fitted, untabled.stop):
            children.latest[child, index] = parents.latest[parent, index - fitted]

    _drop(parents.waiting[parent], move.rank, joining, children.waiting[child])
    for lane in range(len(day.detour)):
        _drop(parents.room[parent, lane], move.rank, day.slots, children.room[child, lane])
    # Earlier cars cannot follow this one, and those that came while it waited found its slot taken.
    room = children.room[child, move.lane]
    for rank in range(node.overtaken):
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
