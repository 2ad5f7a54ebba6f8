"""One decision: search for a plan or reuse the cached one, then choose between a release, a store and a return."""

import math
from typing import NamedTuple

import numpy as np

from dcspwb_baselines.planner.arithmetic import hash_bits
from dcspwb_baselines.planner.beam import STEP, Beam, idle_time, new_beam, search
from dcspwb_baselines.planner.forecast import sample_arrivals
from dcspwb_baselines.planner.heuristic import Heuristic, new_heuristic, perturb, update_heuristic
from dcspwb_baselines.planner.known_cars import MAX_STEPS, KnownCars, new_known_cars, read_known_cars
from dcspwb_baselines.planner.store_costs import price_stores
from dcspwb_env import Plant, kernel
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
    Stream,
    action_of,
    is_legal,
)
from dcspwb_env.kernel.jit import compiled, compiled_inline, compiled_inner, compiled_view, entry_point

# A cached plan is used for 3 releases and one store. Each 10 cars of lookahead add a release and a store.
_RELEASES_PER_PLAN, _LOOKAHEAD_PER_STORE = 3, 10
_MOST_VOTERS, _LEAST_VOTER_WIDTH = 63, 10
# What a plant has to sort is the sum of its windows. Colours count as this much.
_MOST_TO_SORT = 25
_DEAR_RELEASE = 6  # In typical violations
NO_ACTION = -1

CACHED_PLAN = np.dtype(
    [
        ("voters", "i8"),  # The size of the ensemble, while later arrivals can still change the plan
        ("steps", "i8"),
        ("released", "i8"),  # The plan's releases that have been carried out
        ("entered", "i8"),  # Its stores and fetches that have been carried out
        ("signature", "u8"),  # A hash of the state that those moves should have led to
        ("paid", "f8", MAX_STEPS),  # What each release pays in violations and batches
        ("targets", "i2", MAX_STEPS + 1),  # The lane for each car of the queue, or NO_LANE
    ],
    align=True,
)


class Workspace(NamedTuple):
    """All the planner's arrays, allocated once for a plant."""

    known: KnownCars
    heuristic: Heuristic
    beam: Beam
    plan: Array  # STEP[MAX_STEPS]
    cached: Array  # CACHED_PLAN[1]
    votes: Array  # int64[2, L]: the votes for the lane of the next STORE and of the next RELEASE


def new_workspace(plant: Plant, width: int, table: Array) -> Workspace:
    plan, cached = np.zeros(MAX_STEPS, STEP), np.zeros(1, CACHED_PLAN)
    votes = np.zeros((2, plant.buffer.lanes), np.int64)
    cached["voters"] = _voters(plant, width)
    return Workspace(new_known_cars(plant), new_heuristic(plant, table), new_beam(plant, width), plan, cached, votes)


def _voters(plant: Plant, width: int) -> int:
    """How many searches share the width. The more there is to sort, the wider each must be to find good plans."""
    to_sort = sum(rule.window for rule in plant.rules) + _MOST_TO_SORT * (plant.colour_weight > 0) + 1
    if to_sort > _MOST_TO_SORT and not plant.fill:  # Without samples, a vote gains less than narrow searches lose.
        return 1
    voters = min(int(75 * math.sqrt(width) / (plant.buffer.lanes * to_sort)), width // _LEAST_VOTER_WIDTH, _MOST_VOTERS)
    return voters if voters > 2 else 1


def kept_arrays(work: Workspace) -> tuple[Array, ...]:
    """The arrays that carry over to the next decision. Each search overwrites the others."""
    of_heuristic = work.heuristic.values, work.heuristic.context, work.heuristic.stores
    return work.plan, work.cached, work.known.summary, work.beam.factor, *of_heuristic


def decide(batch: Batch, lookahead: int, work: Workspace, may_keep_plan: bool, masks: Array | None = None) -> Array:
    """For each episode, the best of the legal actions that its row of `masks` allows, or NO_ACTION if there is none.

    Of its stream, only the cars known so far are read. A plan may be kept only while one episode goes on.
    """
    actions = np.zeros(len(batch.streams), np.int64)
    allowed = np.empty((len(actions), kernel.actions_of(batch.plant[0])), np.bool_)
    allowed[:] = True if masks is None else masks
    arguments = batch, lookahead, work, may_keep_plan, allowed, actions
    entry_point(decide_rows, *arguments)(*arguments)
    return actions


@compiled
def decide_rows(batch: Batch, lookahead: int, work: Workspace, may_reuse: bool, masks: Array, actions: Array) -> None:
    """`decide`, into arrays that the caller keeps."""
    for row in range(len(actions)):
        state = kernel.state_at(batch.states, row)
        end = min(state.progress.stored + 1 + lookahead, state.progress.cars)
        seen = Stream(batch.streams[row, :end], batch.colours[row, :end], batch.timing[row, :end])
        actions[row] = _decide(batch.plant[0], state, seen, work, may_reuse, masks[row])


# Inlined, since Numba would compile the search again for each function between the entry point and it.
@compiled_view
def _decide(plant: Record, state: State, seen: Stream, work: Workspace, may_keep_plan: bool, mask: Array) -> int:
    """`seen` holds the cars known so far, in arrival order."""
    fetches = state.progress.return_filled > 0 and not _is_ruled_out(plant, state, mask, FETCH)
    cached, entry = work.cached[0], FETCH if fetches else STORE
    move, lane = entry, NO_LANE
    if may_keep_plan and _is_plan_valid(plant, state, work):
        move, lane = _planned_move(plant, state, work, mask, entry)
    if lane == NO_LANE:
        read_known_cars(plant, state, seen, work.known, fetches)
        update_heuristic(plant, state, seen, work.known, work.heuristic)
        if work.known.summary[0].queued:
            price_stores(plant, state, work.known, work.heuristic)
        _restrict(plant, state, work, mask, entry)
        _make_plan(plant, state, seen, work)
        move, lane = _planned_move(plant, state, work, mask, entry)
        if lane == NO_LANE:
            return _any_move(plant, state, work.heuristic, mask, entry)
        sent = _lane_to_send(plant, state, work, mask) if plant.return_slots and move == RELEASE else NO_LANE
        if sent != NO_LANE:
            return action_of(plant.lanes, SEND, sent)
    cached.released += move == RELEASE
    cached.entered += move != RELEASE
    cached.signature += _move_key(lane, move == RELEASE)
    return action_of(plant.lanes, move, lane)


@compiled_inner
def _is_allowed(plant: Record, state: State, mask: Array, action: int) -> bool:
    return mask[action] and is_legal(plant, state, action)


@compiled_inner
def _is_forbidden(plant: Record, state: State, mask: Array, action: int) -> bool:
    """Whether the action is legal, but the mask forbids it."""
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
def _restrict(plant: Record, state: State, work: Workspace, mask: Array, entry: int) -> None:
    """Restrict the plan's first store and first release to the mask. A move that is masked on all lanes must wait."""
    must_enter, must_release = _is_ruled_out(plant, state, mask, RELEASE), _is_ruled_out(plant, state, mask, entry)
    work.known.summary[0].must_release = must_release
    for lane in range(plant.lanes):
        is_masked = _is_forbidden(plant, state, mask, action_of(plant.lanes, RELEASE, lane))
        work.known.spans[lane].is_masked = is_masked and not must_enter
        is_closed = _is_forbidden(plant, state, mask, action_of(plant.lanes, entry, lane)) and not must_release
        if is_closed or (is_masked and not kernel.free_slots(plant, state, lane)):
            work.heuristic.stores[lane].cost = np.inf


@compiled_inline
def _is_plan_valid(plant: Record, state: State, work: Workspace) -> bool:
    cached, summary = work.cached[0], work.known.summary[0]
    stores = summary.ahead // _LOOKAHEAD_PER_STORE
    is_recent = cached.entered <= stores and cached.released < min(cached.steps, _RELEASES_PER_PLAN + stores)
    return is_recent and cached.signature == _signature(plant, state)


@compiled_inline
def _move_key(lane: int, leaves: bool) -> np.uint64:
    return hash_bits(np.uint64(2 * lane + leaves + 1))


@compiled_inline
def _signature(plant: Record, state: State) -> np.uint64:
    """A hash of the moves so far, which shows whether they were the plan's."""
    signature = np.uint64(0)
    for lane in range(plant.lanes):
        lane_state = state.lanes[lane]
        entered = lane_state.entered + lane_state.fetched
        signature += np.uint64(entered) * _move_key(lane, False)
        signature += np.uint64(entered - lane_state.filled) * _move_key(lane, True)
    return signature


@compiled_inner
def _planned_move(plant: Record, state: State, work: Workspace, mask: Array, entry: int) -> tuple[int, int]:
    """The move that the plan calls for, and its lane: NO_LANE if the plan has none that is allowed."""
    cached = work.cached[0]
    step = work.plan[cached.released]
    # Widened, so that each callee is compiled for one type.
    lane, target = int(np.int64(step.lane)), int(np.int64(cached.targets[cached.entered]))
    is_queued = cached.entered <= step.car < MAX_STEPS
    can_enter = target != NO_LANE and _is_allowed(plant, state, mask, action_of(plant.lanes, entry, target))
    can_release = _is_allowed(plant, state, mask, action_of(plant.lanes, RELEASE, lane))
    if not is_queued and can_release and (not can_enter or _is_full_enough(work)):
        is_put_off = _is_worth_putting_off(plant, state, work, mask, entry)
        if not is_put_off:
            return RELEASE, lane
    return entry, target if can_enter else NO_LANE


@compiled_inline
def _is_worth_putting_off(plant: Record, state: State, work: Workspace, mask: Array, entry: int) -> bool:
    """Whether the next release is so dear that any store is better, since a later car may yet avoid the cost."""
    above_usual = work.cached[0].paid[work.cached[0].released] - _DEAR_RELEASE * work.heuristic.context[0].unit
    for lane in range(plant.lanes if above_usual > 0 else 0):
        is_open = _is_allowed(plant, state, mask, action_of(plant.lanes, entry, lane))
        if is_open and kernel.detour_cost(plant, lane) < above_usual:
            return True
    return False


@compiled_view
def _make_plan(plant: Record, state: State, seen: Stream, work: Workspace) -> None:
    """Let searches with different samples and prices vote. One wide search would overfit what later arrivals change."""
    beam, cached, summary = work.beam, work.cached[0], work.known.summary[0]
    width = beam.steps.shape[1]
    voters = cached.voters if summary.unseen and summary.ahead < _LOOKAHEAD_PER_STORE else 1
    for lane in range(plant.lanes):
        work.votes[STORE, lane] = work.votes[RELEASE, lane] = 0
    most = 0
    for voter in range(voters):
        key = hash_bits(np.uint64(len(seen.options) * _MOST_VOTERS + voter))
        steps = perturb(plant, work.known, work.heuristic, key, voter > 0)
        sample_arrivals(plant, state, seen, work.heuristic.forecast, work.known, hash_bits(key))
        steps, last = search(plant, state, work.known, work.heuristic, beam, width // voters, steps, NO_LANE)
        first, target = _trace(work, steps, last, False)
        work.votes[RELEASE, first] += 1
        if target != NO_LANE:
            work.votes[STORE, target] += 1
        if work.votes[RELEASE, first] > most:
            most = work.votes[RELEASE, first]
            _trace(work, steps, last, True)
            _price_plan(plant, state, work)
        lead = min(_leader(work.votes[RELEASE])[1], _leader(work.votes[STORE])[1])
        if summary.sampled and lead * lead >= voters:  # More samples would hardly turn the vote.
            break
    summary.sampled = 0
    cached.targets[0], cached.released, cached.entered = _leader(work.votes[STORE])[0], 0, 0
    cached.signature = _signature(plant, state)


@compiled_inner
def _leader(votes: Array) -> tuple[int, int]:
    """The lane with the most votes, or NO_LANE if there are none, and its lead over the next."""
    leader, most, next_most = NO_LANE, 0, 0
    for lane in range(len(votes)):
        leader = lane if votes[lane] > most else leader
        most, next_most = max(most, votes[lane]), max(next_most, min(most, votes[lane]))
    return leader, most - next_most


@compiled_inline
def _price_plan(plant: Record, state: State, work: Workspace) -> None:
    """Note what each release of the cached plan pays in violations and batches."""
    kernel.copy_line(kernel.line_of(state), work.beam.lines, 0)
    cached, line = work.cached[0], kernel.line_at(work.beam.lines, 0)
    for step in range(cached.steps):
        car = work.known.cars[work.plan[step].car]
        cached.paid[step] = kernel.batch_cost(plant, line, car.colour)
        for rule in range(plant.rules):
            if kernel.bit_at(car.options, rule):
                cached.paid[step] += plant.weight[rule] * kernel.committed_violations(plant, line, rule)
        kernel.push_trial_car(plant, line, car.options, car.colour)


@compiled_inner
def _trace(work: Workspace, steps: int, last: int, adopts: bool) -> tuple[int, int]:
    """Backtrack from a node. Return the lanes of its first release and first store, and cache its plan if `adopts`."""
    cached, node, first, target = work.cached[0], last, 0, NO_LANE
    if adopts:
        cached.steps = steps
        for car in range(len(cached.targets)):
            cached.targets[car] = NO_LANE
    for index in range(steps - 1, -1, -1):
        step = work.beam.steps[index, node]
        node, first, target = step.parent, step.lane, step.lane if step.car == 0 else target
        if adopts:
            work.plan[index] = step
            if step.car < MAX_STEPS:
                cached.targets[step.car] = step.lane
    if target == NO_LANE and work.known.summary[0].queued:
        target = _lane_beyond_plan(work, work.beam.lanes[steps & 1, last], steps)
    return first, target


@compiled_inline
def _lane_beyond_plan(work: Workspace, lanes: Array, steps: int) -> int:
    """The lane for the first car of the queue, if the plan ends before that car is released."""
    best, least, heuristic = NO_LANE, np.inf, work.heuristic
    for lane in range(len(lanes)):
        idle = idle_time(work.beam, lanes[lane], steps) * (lanes[lane].head == work.known.spans[lane].end)
        cost = heuristic.stores[lane].cost + heuristic.params[0].idle_time_beyond * heuristic.context[0].unit * idle
        if cost < least and not lanes[lane].blocked:
            best, least = lane, cost
    return best


@compiled_inline
def _is_full_enough(work: Workspace) -> bool:
    """Whether to release rather than store. A fuller buffer gives the releases more choice, and the stores less."""
    params, context, cached = work.heuristic.params[0], work.heuristic.context[0], work.cached[0]
    summary = work.known.summary[0]
    next_cost, plan_cost = cached.paid[cached.released] / context.unit, 0.0
    for step in range(cached.released, cached.steps):
        plan_cost += work.beam.factor[step - cached.released] * cached.paid[step] / context.unit
    threshold = params.threshold + params.threshold_end * context.near_end
    threshold += params.threshold_next_cost * next_cost / (next_cost + 0.2)
    threshold += params.threshold_plan_cost * plan_cost / (plan_cost + 0.5)
    threshold -= params.threshold_mismatch * (not work.heuristic.stores[cached.targets[cached.entered]].is_match)
    return summary.in_lanes + cached.entered - cached.released + summary.ahead > threshold * context.usable_slots


@compiled_view
def _lane_to_send(plant: Record, state: State, work: Workspace, mask: Array) -> int:
    """The lane whose head to send to the return lane, if a plan without that car saves more than the return costs."""
    context, beam = work.heuristic.context[0], work.beam
    avoidable = 0.0
    for step in range(min(work.cached[0].steps, _RELEASES_PER_PLAN)):
        avoidable += work.cached[0].paid[step]
    # All the trials together take about the time of one plan.
    width = max(beam.steps.shape[1] // plant.lanes, 1)
    steps = min(context.steps, work.known.summary[0].in_lanes - 1, MAX_STEPS - 1)
    best, least, least_fetch = NO_LANE, np.inf, np.inf
    for lane in range(plant.lanes):
        least_fetch = min(least_fetch, kernel.time_cost(plant, FETCH, lane) + kernel.time_cost(plant, RELEASE, lane))
    for lane in range(NO_LANE, plant.lanes if avoidable else NO_LANE):
        cost = 0.0
        if lane != NO_LANE:
            if state.lanes[lane].filled < 2 or not _is_allowed(plant, state, mask, action_of(plant.lanes, SEND, lane)):
                continue
            cost = kernel.time_cost(plant, SEND, lane) - kernel.time_cost(plant, RELEASE, lane) + least_fetch
            cost += max(work.heuristic.params[0].return_margin, 0.0) * context.unit
        if cost < avoidable:
            made, node = search(plant, state, work.known, work.heuristic, beam, width, steps, lane)
            if made == steps and cost + beam.nodes[made & 1, node].score < least:
                best, least = lane, cost + beam.nodes[made & 1, node].score
    return best


@compiled_inline
def _any_move(plant: Record, state: State, heuristic: Heuristic, mask: Array, entry: int) -> int:
    """The fallback if the plan's move is not allowed: the best store, or else the first allowed action."""
    best, least = 0, np.inf
    for lane in range(plant.lanes):
        action = action_of(plant.lanes, entry, lane)
        if _is_allowed(plant, state, mask, action) and heuristic.stores[lane].cost < least:
            best, least = action, heuristic.stores[lane].cost
    for action in range(best, len(mask)):
        if _is_allowed(plant, state, mask, action):
            return action
    return NO_ACTION
