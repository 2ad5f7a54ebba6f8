"""One decision: play the guide's best moves out on the same futures, and keep the one that costs least."""

import math
from typing import NamedTuple

import numpy as np

from dcspwb_baselines.paper.futures import CANDIDATE, draw_future, rank, start_trial
from dcspwb_baselines.planner.guide import Guide, choose, move, new_guide, prepare, relief, rewind, trial_guide
from dcspwb_env import Plant
from dcspwb_env.kernel.compiler import compiled, compiled_view
from dcspwb_env.kernel.moves import NO_BITS, is_over, slot_at
from dcspwb_env.kernel.state import Array, Record, State, new_states, state_at

_ROUNDS = 3
_WIDTH = 2**_ROUNDS
_TAUGHT_WIDTH = 5
# The guide's score counts as this many futures, so that a little noisy evidence does not overrule it.
_TRUST = 4.0
_LEAST_HORIZON, _MOST_HORIZON = 16, 64
# What a cost at the horizon counts for. Late costs owe more to chance than to the move on trial.
_LAST_WORTH = 0.1
# The work of a simulated release grows with lanes + rules. The budget is in releases on the paper's plant.
_PAPER_SIZE = 6 + 3


class Search(NamedTuple):
    """The size of a search, and room for it."""

    rollouts: int  # In each round
    horizon: int  # The releases of a rollout
    discount: float  # For each release
    guide: Guide
    trial_guide: Guide
    trials: State  # A batch of one
    future: Array  # uint64[arrivals]
    candidates: Array  # CANDIDATE[2L]


def new_search(plant: Plant, budget: int) -> Search:
    lanes, capacity = plant.buffer.lanes, plant.buffer.capacity
    horizon = min(max(capacity // 2, _LEAST_HORIZON), _MOST_HORIZON)
    releases = budget * _PAPER_SIZE / (lanes + len(plant.rules))
    guide = new_guide(plant, horizon)
    return Search(
        math.ceil(releases / horizon / _ROUNDS),
        horizon,
        _LAST_WORTH ** (1 / horizon),
        guide,
        trial_guide(guide),
        new_states(plant, 1),
        np.zeros(horizon + min(capacity, 2 * horizon), np.uint64),
        np.zeros(2 * lanes, CANDIDATE),
    )


@compiled
def decide(plants: Array, states: State, seen: Array, key: np.uint64, search: Search) -> int:
    """Successive halving: each round spends the same, and the better half of the moves goes on."""
    plant, state = plants[0], state_at(states, 0)
    prepare(plant, state, search.guide, seen)
    choose(plant, state, search.guide, seen[min(state.progress.stored, len(seen) - 1)])
    candidates = _shortlist(search.guide.scores, search.candidates)
    future, drawn = search.future[: state.progress.cars - state.progress.stored], 0
    is_known = state.progress.stored + len(future) <= len(seen)
    while len(candidates) > 1:
        futures = math.ceil(search.rollouts / len(candidates))
        # Futures that are known in full are all the same, so one stands for the rest.
        copies = max(futures, 1) if is_known else 1
        for _ in range(futures // copies):
            draw_future(seen, state.progress.stored, key, drawn, future)
            drawn += 1
            for candidate in candidates:
                candidate.cost += copies * _roll_out(plant, state, search, future, candidate.choice)
        rank(candidates)
        candidates = candidates[: (len(candidates) + 1) // 2]
    return candidates[0].choice


@compiled
def weigh_moves(
    plant: Record, state: State, seen: Array, key: np.uint64, search: Search, futures: int, costs: Array
) -> None:
    """Write a cost for each action, for a learner to follow: the guide's best few all play the same futures."""
    prepare(plant, state, search.guide, seen)
    choose(plant, state, search.guide, seen[min(state.progress.stored, len(seen) - 1)])
    for action in range(len(costs)):
        costs[action] = np.inf if futures else search.guide.scores[action]
    if not futures:
        return
    candidates = _shortlist(search.guide.scores, search.candidates)[:_TAUGHT_WIDTH]
    future = search.future[: state.progress.cars - state.progress.stored]
    for drawn in range(futures):
        draw_future(seen, state.progress.stored, key, drawn, future)
        for candidate in candidates:
            candidate.cost += _roll_out(plant, state, search, future, candidate.choice)
    for candidate in candidates:
        costs[candidate.choice] = candidate.cost / (_TRUST + futures)


@compiled_view
def _shortlist(scores: Array, candidates: Array) -> Array:
    """The legal actions that the guide likes best."""
    legal = 0
    for action in range(len(scores)):
        if scores[action] < np.inf:
            candidates[legal].choice, candidates[legal].cost = action, _TRUST * scores[action]
            legal += 1
    rank(candidates[:legal])
    return candidates[: min(legal, _WIDTH)]


@compiled
def _roll_out(plant: Record, state: State, search: Search, future: Array, action: int) -> float:
    """The discounted cost of the action, and of the guide's play after it."""
    trial, guide = start_trial(state, search.trials, len(future)), search.trial_guide
    rewind(guide, search.guide)
    cost, worth, arriving = 0.0, 1.0, future[0] if len(future) else NO_BITS
    while True:
        if action >= plant.lanes:
            # Without this credit it would pay to leave the hard cars for after the horizon.
            worth *= search.discount
            cost -= worth * relief(guide, slot_at(plant, trial, action - plant.lanes, 0).options)
        cost += worth * move(plant, trial, guide, action, arriving)
        if is_over(trial) or trial.progress.released == state.progress.released + search.horizon:
            return cost
        if trial.progress.stored < trial.progress.cars:
            arriving = future[trial.progress.stored - state.progress.stored]
        action = choose(plant, trial, guide, arriving)
