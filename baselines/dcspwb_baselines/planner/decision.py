"""One decision: make a plan or go on with the last, and choose between a release, a store and a return."""

from typing import NamedTuple

import numpy as np

from dcspwb_baselines.planner.beam import STEP, Beam, idle_time, new_beam, search
from dcspwb_baselines.planner.outlook import Outlook, judge, new_outlook, vary
from dcspwb_baselines.planner.scene import MAX_STEPS, Scene, new_scene, read_scene, scramble
from dcspwb_env import Plant
from dcspwb_env.kernel import (
    FETCH,
    NO_LANE,
    RELEASE,
    SEND,
    STORE,
    Array,
    Batch,
    Record,
    State,
    action_of,
    actions_of,
    free_slots,
    is_legal,
    state_at,
    time_cost,
)
from dcspwb_env.kernel.jit import compiled, compiled_inline, compiled_inner, compiled_view, entry_point

# A plan serves for a few releases, and for one store, and for one more with each few cars of lookahead.
_RELEASES_SERVED, _SIGHTED_FOR_A_STORE = 3, 10
_VOTER_WIDTH, _MOST_VOTERS = 20, 31
# With windows that sum to more, or with colours, a voter's narrow beam misses the good plans.
_MOST_WINDOWS_FOR_A_VOTE = 24
NO_ACTION = -1

STANDING = np.dtype(
    [
        ("voters", "i8"),  # For a plan whose tail is in doubt
        ("steps", "i8"),
        ("released", "i8"),  # The releases that have been made of the plan,
        ("entered", "i8"),  # and the stores and fetches
        ("signature", "u8"),  # Of the state to which those have led
        ("berths", "i2", MAX_STEPS + 1),  # The lane for each car of the queue, or NO_LANE
    ],
    align=True,
)


class Mind(NamedTuple):
    """All that the planner works with."""

    scene: Scene
    outlook: Outlook
    beam: Beam
    plan: Array  # STEP[MAX_STEPS]
    standing: Array  # STANDING[1]
    votes: Array  # int64[2, L]: for each lane, as that of the next STORE and of the next RELEASE


def new_mind(plant: Plant, width: int, table: Array) -> Mind:
    plan, standing = np.zeros(MAX_STEPS, STEP), np.zeros(1, STANDING)
    votes = np.zeros((2, plant.buffer.lanes), np.int64)
    is_simple = not plant.colour_weight and sum(rule.window for rule in plant.rules) <= _MOST_WINDOWS_FOR_A_VOTE
    standing["voters"] = np.clip(width // _VOTER_WIDTH, 1, _MOST_VOTERS) if is_simple else 1
    return Mind(new_scene(plant), new_outlook(plant, table), new_beam(plant, width), plan, standing, votes)


def kept_arrays(mind: Mind) -> tuple[Array, ...]:
    """All that a decision reads of the last one. Each search writes the rest anew."""
    outlook = mind.outlook
    return mind.plan, mind.standing, mind.scene.outline, mind.beam.worth, outlook.values, outlook.terms, outlook.berths


def decide(batch: Batch, lookahead: int, mind: Mind, may_keep_plan: bool, masks: Array | None = None) -> Array:
    """For each episode, the best of the legal actions that its row of `masks` allows, or NO_ACTION if there is none.

    Of its stream, only the cars known so far are read. A plan may be kept only while one episode goes on.
    """
    actions = np.zeros(len(batch.streams), np.int64)
    allowed = np.empty((len(actions), actions_of(batch.plant[0])), np.bool_)
    allowed[:] = True if masks is None else masks
    arguments = batch, lookahead, mind, may_keep_plan, allowed, actions
    entry_point(_decide_rows, *arguments)(*arguments)
    return actions


@compiled
def _decide_rows(batch: Batch, lookahead: int, mind: Mind, may_keep_plan: bool, masks: Array, actions: Array) -> None:
    for row in range(len(actions)):
        state = state_at(batch.states, row)
        known = min(state.progress.stored + 1 + lookahead, state.progress.cars)
        seen, colours = batch.streams[row, :known], batch.colours[row, :known]
        actions[row] = _decide(batch.plant[0], state, seen, colours, mind, may_keep_plan, masks[row])


# Each function that stands between the entry and the search would compile it anew, unless merged into its caller.
@compiled_view
def _decide(
    plant: Record, state: State, seen: Array, colours: Array, mind: Mind, may_keep_plan: bool, mask: Array
) -> int:
    """`seen` and `colours` are those of the cars known so far, in arrival order."""
    fetches = state.progress.return_filled > 0 and not _is_ruled_out(plant, state, mask, FETCH)
    standing, entry = mind.standing[0], FETCH if fetches else STORE
    move, lane = entry, NO_LANE
    if may_keep_plan and _still_serves(plant, state, mind):
        move, lane = _planned_move(plant, state, mind, mask, entry)
    if lane == NO_LANE:
        read_scene(plant, state, seen, colours, mind.scene, fetches)
        judge(plant, state, seen, colours, mind.scene, mind.outlook)
        _restrict(plant, state, mind, mask, entry)
        _make_plan(plant, state, mind)
        move, lane = _planned_move(plant, state, mind, mask, entry)
        if lane == NO_LANE:
            return _any_move(plant, state, mind.outlook, mask, entry)
        sent = _lane_to_send(plant, state, mind, mask) if plant.return_slots and move == RELEASE else NO_LANE
        if sent != NO_LANE:
            return action_of(plant.lanes, SEND, sent)
    standing.released += move == RELEASE
    standing.entered += move != RELEASE
    standing.signature += _move_key(lane, move == RELEASE)
    return action_of(plant.lanes, move, lane)


@compiled_inner
def _is_allowed(plant: Record, state: State, mask: Array, action: int) -> bool:
    return mask[action] and is_legal(plant, state, action)


@compiled_inner
def _is_forbidden(plant: Record, state: State, mask: Array, action: int) -> bool:
    """Whether only the mask stands in the way of the action."""
    return not mask[action] and is_legal(plant, state, action)


@compiled_inner
def _is_ruled_out(plant: Record, state: State, mask: Array, move: int) -> bool:
    """Whether the move is legal on some lane, and the mask allows it on none."""
    is_forbidden = False
    for action in range(action_of(plant.lanes, move, 0), action_of(plant.lanes, move + 1, 0)):
        if _is_allowed(plant, state, mask, action):
            return False
        is_forbidden |= _is_forbidden(plant, state, mask, action)
    return is_forbidden


@compiled_inner
def _restrict(plant: Record, state: State, mind: Mind, mask: Array, entry: int) -> None:
    """Keep a plan's first store and first release within the mask. A move that it rules out wholly comes later."""
    must_enter, must_release = _is_ruled_out(plant, state, mask, RELEASE), _is_ruled_out(plant, state, mask, entry)
    mind.scene.outline[0].must_release = must_release
    for lane in range(plant.lanes):
        is_held = _is_forbidden(plant, state, mask, action_of(plant.lanes, RELEASE, lane))
        mind.scene.spans[lane].is_held = is_held and not must_enter
        is_closed = _is_forbidden(plant, state, mask, action_of(plant.lanes, entry, lane)) and not must_release
        if is_closed or (is_held and not free_slots(plant, state, lane)):
            mind.outlook.berths[lane].cost = np.inf


@compiled_inline
def _still_serves(plant: Record, state: State, mind: Mind) -> bool:
    standing, outline = mind.standing[0], mind.scene.outline[0]
    stores = outline.sighted // _SIGHTED_FOR_A_STORE
    is_young = standing.entered <= stores and standing.released < min(standing.steps, _RELEASES_SERVED + stores)
    return is_young and standing.signature == _signature(plant, state)


@compiled_inline
def _move_key(lane: int, leaves: bool) -> np.uint64:
    return scramble(np.uint64(2 * lane + leaves + 1))


@compiled_inline
def _signature(plant: Record, state: State) -> np.uint64:
    """A hash of the moves so far, which shows whether they were the plan's."""
    signature = np.uint64(0)
    for lane in range(plant.lanes):
        track = state.lanes[lane]
        entered = track.entered + track.fetched
        signature += np.uint64(entered) * _move_key(lane, False)
        signature += np.uint64(entered - track.filled) * _move_key(lane, True)
    return signature


@compiled_inner
def _planned_move(plant: Record, state: State, mind: Mind, mask: Array, entry: int) -> tuple[int, int]:
    """The move that the plan calls for, and its lane: NO_LANE if the plan has none that is allowed."""
    standing = mind.standing[0]
    step = mind.plan[standing.released]
    # Widened, so that each callee is compiled for one type.
    lane, berth = int(np.int64(step.lane)), int(np.int64(standing.berths[standing.entered]))
    is_queued = standing.entered <= step.car < MAX_STEPS
    can_enter = berth != NO_LANE and _is_allowed(plant, state, mask, action_of(plant.lanes, entry, berth))
    can_release = _is_allowed(plant, state, mask, action_of(plant.lanes, RELEASE, lane))
    if not is_queued and can_release and (not can_enter or _is_full_enough(mind)):
        return RELEASE, lane
    return entry, berth if can_enter else NO_LANE


@compiled_view
def _make_plan(plant: Record, state: State, mind: Mind) -> None:
    """Let searches of several lengths and prices vote: one wide search would fit a tail that will change."""
    beam, standing, outline = mind.beam, mind.standing[0], mind.scene.outline[0]
    width = beam.steps.shape[1]
    voters = standing.voters if outline.unseen and outline.sighted < _SIGHTED_FOR_A_STORE else 1
    for lane in range(plant.lanes):
        mind.votes[STORE, lane] = mind.votes[RELEASE, lane] = 0
    berth, most_for_berth, most_for_release = NO_LANE, 0, 0
    # The last voter has the outlook as it is, and wins ties.
    for voter in range(voters - 1, -1, -1):
        steps = vary(plant, mind.scene, mind.outlook, voter)
        steps, last = search(plant, state, mind.scene, mind.outlook, beam, width // voters, steps, NO_LANE)
        first, lane = _trace(mind, steps, last, False)
        mind.votes[RELEASE, first] += 1
        if mind.votes[RELEASE, first] >= most_for_release:
            most_for_release = mind.votes[RELEASE, first]
            _trace(mind, steps, last, True)
        if lane != NO_LANE:
            mind.votes[STORE, lane] += 1
            if mind.votes[STORE, lane] >= most_for_berth:
                berth, most_for_berth = lane, mind.votes[STORE, lane]
    standing.berths[0], standing.released, standing.entered = berth, 0, 0
    standing.signature = _signature(plant, state)


@compiled_inner
def _trace(mind: Mind, steps: int, last: int, adopts: bool) -> tuple[int, int]:
    """The lanes of a search's first release, and for the first car of the queue. If asked, make it the plan."""
    standing, node, first, berth = mind.standing[0], last, 0, NO_LANE
    if adopts:
        standing.steps = steps
        for car in range(len(standing.berths)):
            standing.berths[car] = NO_LANE
    for index in range(steps - 1, -1, -1):
        step = mind.beam.steps[index, node]
        node, first, berth = step.parent, step.lane, step.lane if step.car == 0 else berth
        if adopts:
            mind.plan[index] = step
            if step.car < MAX_STEPS:
                standing.berths[step.car] = step.lane
    if berth == NO_LANE and mind.scene.outline[0].queued:
        berth = _spare_lane(mind, mind.beam.tracks[steps & 1, last], steps)
    return first, berth


@compiled_inline
def _spare_lane(mind: Mind, tracks: Array, steps: int) -> int:
    """The lane for the first car of the queue, where the plan ends before it leaves."""
    best, least, outlook = NO_LANE, np.inf, mind.outlook
    for lane in range(len(tracks)):
        idle = idle_time(mind.beam, tracks[lane], steps) * (tracks[lane].head == mind.scene.spans[lane].end)
        cost = outlook.berths[lane].cost + outlook.knobs[0].spare * outlook.terms[0].unit * idle
        if cost < least and not tracks[lane].blocked:
            best, least = lane, cost
    return best


@compiled_inline
def _is_full_enough(mind: Mind) -> bool:
    """More cars in the buffer give the releases more choice, and the stores less."""
    knobs, terms, standing = mind.outlook.knobs[0], mind.outlook.terms[0], mind.standing[0]
    outline = mind.scene.outline[0]
    next_cost, plan_cost = mind.plan[standing.released].paid / terms.unit, 0.0
    for step in range(standing.released, standing.steps):
        plan_cost += mind.beam.worth[step - standing.released] * mind.plan[step].paid / terms.unit
    level = knobs.level + knobs.level_late * terms.late
    level += knobs.level_next_cost * next_cost / (next_cost + 0.2)
    level += knobs.level_plan_cost * plan_cost / (plan_cost + 0.5)
    level -= knobs.level_misfit * (not mind.outlook.berths[standing.berths[standing.entered]].is_match)
    return outline.in_lanes + standing.entered - standing.released + outline.sighted > level * terms.usable


@compiled_view
def _lane_to_send(plant: Record, state: State, mind: Mind, mask: Array) -> int:
    """The lane whose head is so much in the way that a plan without it pays for its return, if there is one."""
    terms, beam = mind.outlook.terms[0], mind.beam
    at_stake = 0.0
    for step in range(min(mind.standing[0].steps, _RELEASES_SERVED)):
        at_stake += mind.plan[step].paid
    # All the trials together take about the time of one plan.
    width = max(beam.steps.shape[1] // plant.lanes, 1)
    steps = min(terms.steps, mind.scene.outline[0].in_lanes - 1, MAX_STEPS - 1)
    best, least, least_fetch = NO_LANE, np.inf, np.inf
    for lane in range(plant.lanes):
        least_fetch = min(least_fetch, time_cost(plant, FETCH, lane) + time_cost(plant, RELEASE, lane))
    for lane in range(NO_LANE, plant.lanes if at_stake else NO_LANE):
        cost = 0.0
        if lane != NO_LANE:
            if state.lanes[lane].filled < 2 or not _is_allowed(plant, state, mask, action_of(plant.lanes, SEND, lane)):
                continue
            cost = time_cost(plant, SEND, lane) - time_cost(plant, RELEASE, lane) + least_fetch
            cost += max(mind.outlook.knobs[0].send, 0.0) * terms.unit
        if cost < at_stake:
            made, node = search(plant, state, mind.scene, mind.outlook, beam, width, steps, lane)
            if made == steps and cost + beam.nodes[made & 1, node].score < least:
                best, least = lane, cost + beam.nodes[made & 1, node].score
    return best


@compiled_inline
def _any_move(plant: Record, state: State, outlook: Outlook, mask: Array, entry: int) -> int:
    """Where the plan's move is not allowed: the best store, or else the first action that is."""
    best, least = 0, np.inf
    for lane in range(plant.lanes):
        action = action_of(plant.lanes, entry, lane)
        if _is_allowed(plant, state, mask, action) and outlook.berths[lane].cost < least:
            best, least = action, outlook.berths[lane].cost
    for action in range(best, len(mask)):
        if _is_allowed(plant, state, mask, action):
            return action
    return NO_ACTION
