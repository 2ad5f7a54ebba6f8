"""A beam search over the order in which the known cars are released.

A car of the queue gets its lane only as it leaves, so one search weighs every lane for it. It may leave through a
lane that the plan has emptied, unless a later car has gone that way. Its *rank* is its place among the cars of the
queue that still wait, and a lane's `blocked` is how many of those, from the first, can no longer use the lane.
"""

from typing import NamedTuple

import numpy as np

from dcspwb_baselines.planner.outlook import Outlook
from dcspwb_baselines.planner.scene import MAX_STEPS, Scene
from dcspwb_baselines.search.shortlist import Shortlist, clear, new_shortlist, offer, trim
from dcspwb_env import Plant
from dcspwb_env.kernel import (
    NO_LANE,
    Array,
    Line,
    Record,
    State,
    batch_cost,
    committed_violations,
    copy_line,
    detour_cost,
    line_at,
    line_of,
    new_lines,
    push_car,
    slots_of,
    windows_at_limit,
)
from dcspwb_env.kernel.jit import compiled_inline, compiled_inner, compiled_view, trailing_zeros

_HEAD = -1  # For a rank: the car is not of the queue, but at the head of its lane
_ONE = np.uint64(1)
# Plans merge if the same cars remain, and these last releases agree on the options whose windows still hold them.
_MERGED_ON = 4

NODE = np.dtype(
    [
        ("score", "f8"),
        ("remaining_key", "u8"),
        ("waiting", "u8"),  # A bit for each car of the queue
        ("in_lanes", "i4"),
        ("open_lanes", "i4"),  # Those that are empty
    ],
    align=True,
)
TRACK = np.dtype([("head", "i2"), ("blocked", "i1"), ("emptied_at", "i1")], align=True)
PRICE = np.dtype([("price", "f8"), ("at_once", "f8"), ("by_step", "f8"), ("rise", "f8"), ("recent", "u8")], align=True)
RANK = np.dtype([("cost", "f8"), ("lane", "i4"), ("room", "i2"), ("eased", "i2")], align=True)
# `car` is a place in `Scene.cars`, and `paid` what its release costs in violations and batches.
STEP = np.dtype([("paid", "f8"), ("parent", "i4"), ("lane", "i2"), ("car", "i2")], align=True)


class Beam(NamedTuple):
    """Room for a search. The first axis of the first two is the step, modulo 2."""

    nodes: Array  # NODE[2, width]
    tracks: Array  # TRACK[2, width, L]
    lines: Line  # 2 × width of them; see `_line_index`
    steps: Array  # STEP[MAX_STEPS, width]
    worth: Array  # float64[MAX_STEPS + 1]: of a cost at each step
    prices: Array  # PRICE[rules]
    ranks: Array  # RANK[MAX_STEPS]
    shortlist: Shortlist


def new_beam(plant: Plant, width: int) -> Beam:
    return Beam(
        np.zeros((2, width), NODE),
        np.zeros((2, width, plant.buffer.lanes), TRACK),
        new_lines(plant, 2 * width),
        np.zeros((MAX_STEPS, width), STEP),
        np.zeros(MAX_STEPS + 1),
        np.zeros(len(plant.rules), PRICE),
        np.zeros(MAX_STEPS, RANK),
        new_shortlist(width),
    )


@compiled_inner
def search(
    plant: Record, state: State, scene: Scene, outlook: Outlook, beam: Beam, width: int, steps: int, sent: int
) -> tuple[int, int]:
    """Give the steps made and the best node after them. The head of lane `sent`, if any, is left out."""
    _begin(plant, state, scene, beam, sent)
    terms, status, count, relief_worth = outlook.terms[0], beam.shortlist.status[0], 1, 1.0
    knobs = outlook.knobs[0]
    spread = min(max(knobs.spread, 0.0), 1.3)
    for step in range(steps):
        decay = terms.fading * min(max(knobs.decay + knobs.decay_far * step * step / (steps * steps), 0.0), 0.5)
        beam.worth[step + 1] = beam.worth[step] * (1 - decay)
        for rule in range(plant.rules):
            relief = relief_worth * outlook.options[rule].varied
            beam.prices[rule].at_once = (1 - spread) * relief
            beam.prices[rule].by_step = spread * relief / plant.window[rule]
            beam.prices[rule].rise = relief_worth * outlook.options[rule].rise
        relief_worth *= 1 - decay * knobs.relief_decay
        clear(beam.shortlist, width)
        for parent in range(count):
            _offer_moves(plant, scene, outlook, beam, step, parent)
        trim(beam.shortlist)
        if not status.count:
            steps = step
            break
        count = status.count
        for child in range(count):
            _release(plant, scene, beam, step, child)
    nodes, best = beam.nodes[steps & 1], 0
    for node in range(count):
        if nodes[node].score < nodes[best].score:
            best = node
    return steps, best


@compiled_inline
def _line_index(beam: Beam, step: int, node: int) -> int:
    return (step & 1) * beam.steps.shape[1] + node


@compiled_inline
def _begin(plant: Record, state: State, scene: Scene, beam: Beam, sent: int) -> None:
    root, outline = beam.nodes[0, 0], scene.outline[0]
    root.score, root.remaining_key = 0.0, 0
    root.waiting, root.in_lanes = (_ONE << np.uint64(outline.queued)) - _ONE, outline.in_lanes - (sent != NO_LANE)
    copy_line(line_of(state), beam.lines, 0)
    beam.worth[0], root.open_lanes = 1.0, 0
    for lane in range(plant.lanes):
        track = beam.tracks[0, 0, lane]
        track.head, track.blocked, track.emptied_at = scene.spans[lane].start + (lane == sent), 0, 0
        root.open_lanes += track.head == scene.spans[lane].end
    for rule in range(plant.rules):
        beam.prices[rule].recent = (1 << max(min(plant.window[rule], _MERGED_ON + 1) - 2, 0)) - 1


# Merged into its caller, which saves seconds of compiling.
@compiled_view
def _offer_moves(plant: Record, scene: Scene, outlook: Outlook, beam: Beam, step: int, parent: int) -> None:
    node, tracks = beam.nodes[step & 1, parent], beam.tracks[step & 1, parent]
    knobs, terms, worth = outlook.knobs[0], outlook.terms[0], beam.worth[step]
    base, key = _price_options(plant, scene, outlook, beam, step, parent)
    due = _due_lane(scene, tracks, step) if scene.outline[0].has_deadlines else NO_LANE
    berth, berth_cost = NO_LANE, np.inf
    for lane in range(max(due, 0), plant.lanes if due == NO_LANE else due + 1):
        track, span = tracks[lane], scene.spans[lane]
        left = span.end - track.head
        if left:
            if span.is_held and not step:
                continue
            earned = knobs.unblock * (left == slots_of(plant, lane)) + knobs.clear * (left == 1)
            score = base - worth * terms.unit * earned
            _offer_car(plant, beam, step, parent, scene.cars[track.head], score, key, _HEAD, lane)
        elif not track.blocked:
            cost = outlook.berths[lane].cost + knobs.idle * terms.unit * idle_time(beam, track, step)
            if cost < berth_cost:
                berth, berth_cost = lane, cost
    if due != NO_LANE or (scene.outline[0].must_release and not step):
        return
    if node.waiting & _ONE and berth != NO_LANE and node.in_lanes < terms.room:
        _offer_car(plant, beam, step, parent, scene.cars[0], base + berth_cost, key, 0, berth)
    if node.waiting > _ONE:
        _offer_later_cars(plant, scene, outlook, beam, step, parent, base, key)


@compiled_inline
def idle_time(beam: Beam, track: Record, step: int) -> float:
    """How long an emptied lane has stood empty by this step, where 30 steps at full worth are 1."""
    return (step - track.emptied_at) * beam.worth[track.emptied_at] / 30


@compiled_inline
def _due_lane(scene: Scene, tracks: Array, step: int) -> int:
    for lane in range(len(tracks)):
        if tracks[lane].head < scene.spans[lane].end and scene.cars[tracks[lane].head].deadline == step:
            return lane
    return NO_LANE


@compiled_inline
def _price_options(
    plant: Record, scene: Scene, outlook: Outlook, beam: Beam, step: int, parent: int
) -> tuple[float, np.uint64]:
    """Note what each option adds to the next release. Give the score and the key of that release without any."""
    node, line = beam.nodes[step & 1, parent], line_at(beam.lines, _line_index(beam, step, parent))
    score, key, planned = node.score, np.uint64(0), (_ONE << np.uint64(step)) - _ONE
    knobs, terms, worth = outlook.knobs[0], outlook.terms[0], beam.worth[step]
    openness = terms.fading * min(node.open_lanes, 3) * (7 - min(node.open_lanes, 3)) / 12
    score -= worth * terms.unit * knobs.opening * openness
    worth *= 1 - min(knobs.mending, 0.9) * openness
    for rule in range(plant.rules):
        tail, price, broken = line.tails[rule], beam.prices[rule], committed_violations(plant, line, rule)
        felt = broken - min(knobs["flatten"], 0.9) * max(broken - 1, 0)  # `.flatten` is a method of NumPy.
        # An option earns `by_step` for each window that holds it. One too many takes over the oldest one's windows.
        earned = price.at_once + price.by_step * max(windows_at_limit(plant, line, rule), 1)
        share = outlook.options[rule].share
        behind = share * (step + 1) - _count_bits(tail.bits & planned)
        price.price = worth * plant.weight[rule] * felt - earned - price.rise * (behind - 0.5)
        score += price.rise * share * behind
        score -= price.by_step * min(tail.load, plant.limit[rule])
        key = key * np.uint64(0x9E3779B97F4A7C15) + (tail.bits & price.recent)
    return score, node.remaining_key + key * np.uint64(0xD6E8FEB86659FD93)


@compiled_inline
def _offer_car(
    plant: Record, beam: Beam, step: int, parent: int, car: Record, score: float, key: np.uint64, rank: int, lane: int
) -> None:
    options = car.options
    while options:
        score += beam.prices[trailing_zeros(options)].price
        options &= options - _ONE
    score += beam.worth[step] * batch_cost(plant, line_at(beam.lines, _line_index(beam, step, parent)), car.colour)
    if score < beam.shortlist.status[0].cutoff:
        offer(beam.shortlist, score, key + car.leaving_key + car.ending_key, parent, rank, lane)


@compiled_inner
def _offer_later_cars(
    plant: Record, scene: Scene, outlook: Outlook, beam: Beam, step: int, parent: int, base: float, key: np.uint64
) -> None:
    """Offer each car of the queue but its first, through the lane that suits it best."""
    node, tracks, terms = beam.nodes[step & 1, parent], beam.tracks[step & 1, parent], outlook.terms[0]
    is_due = scene.cars[trailing_zeros(node.waiting)].deadline == step
    ranks = 1 if is_due else min(max(terms.reach - node.in_lanes, 1), MAX_STEPS)
    blocking = beam.worth[step] * terms.unit * max(outlook.knobs[0].blocking, 0.0) / terms.usable
    for rank in range(ranks):
        entry = beam.ranks[rank]
        entry.cost, entry.room, entry.eased = np.inf, 0, 0
    # `room` is for the cars before each rank, and `eased` what its leaving takes off the squares of `blocked`.
    for lane in range(plant.lanes):
        blocked, free = tracks[lane].blocked, slots_of(plant, lane) - (scene.spans[lane].end - tracks[lane].head)
        for rank in range(min(blocked, ranks)):
            beam.ranks[rank].eased += 2 * blocked - 1
        for rank in range(blocked, ranks):
            beam.ranks[rank].room += min(rank - blocked, free)
    for lane in range(plant.lanes):
        if tracks[lane].head == scene.spans[lane].end:
            blocked = tracks[lane].blocked
            cost = beam.worth[step] * detour_cost(plant, lane) - blocking * blocked * blocked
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
            _offer_car(plant, beam, step, parent, scene.cars[car], score, key, rank, entry.lane)
        waiting &= waiting - _ONE
        if not waiting:
            return


@compiled_inline
def _release(plant: Record, scene: Scene, beam: Beam, step: int, child: int) -> None:
    """Make a node of the shortlist's move."""
    move, old, new = beam.shortlist.moves[child], step & 1, 1 - (step & 1)
    beam.nodes[new, child] = beam.nodes[old, move.parent]
    node, tracks = beam.nodes[new, child], beam.tracks[new, child]
    for lane in range(plant.lanes):
        tracks[lane] = beam.tracks[old, move.parent, lane]
    index = _take_head(node, tracks[move.lane], step) if move.rank == _HEAD else _take_queued(node, tracks, move)
    car = scene.cars[index]
    node.open_lanes += index + 1 == scene.spans[move.lane].end and move.rank == _HEAD
    node.score, node.remaining_key = move.score, node.remaining_key + car.leaving_key
    copy_line(line_at(beam.lines, _line_index(beam, old, move.parent)), beam.lines, _line_index(beam, new, child))
    line = line_at(beam.lines, _line_index(beam, new, child))
    paid, options = batch_cost(plant, line, car.colour), car.options
    while options:
        rule = int(np.int64(trailing_zeros(options)))
        paid += plant.weight[rule] * committed_violations(plant, line, rule)
        options &= options - _ONE
    push_car(plant, line, car.options, car.colour)
    record = beam.steps[step, child]
    record.paid, record.parent, record.lane, record.car = paid, move.parent, move.lane, index


@compiled_inline
def _take_head(node: Record, track: Record, step: int) -> int:
    node.in_lanes -= 1
    track.head += 1
    track.emptied_at = step + 1
    return int(track.head - 1)


@compiled_inline
def _take_queued(node: Record, tracks: Array, move: Record) -> int:
    waiting = node.waiting
    for _ in range(move.rank):
        waiting &= waiting - _ONE
    index = int(np.int64(trailing_zeros(waiting)))
    node.waiting ^= _ONE << np.uint64(index)
    for track in tracks:
        track.blocked -= track.blocked > move.rank
    tracks[move.lane].blocked = move.rank
    return index


@compiled_inline
def _count_bits(bits: np.uint64) -> int:
    """The compiler turns this loop into one instruction."""
    count = 0
    while bits:
        bits, count = bits & bits - _ONE, count + 1
    return count
