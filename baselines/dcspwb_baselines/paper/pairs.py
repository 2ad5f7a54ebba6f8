"""A storing rule paired with a releasing rule, in compiled code: one decision, or a whole episode."""

from typing import NamedTuple

import numpy as np

from dcspwb_baselines.paper import rules
from dcspwb_baselines.paper.genetic import DICE, Breeder, order_heads, roll_below
from dcspwb_env.kernel.compiler import compiled, compiled_inline
from dcspwb_env.kernel.moves import begin, can_store, release, storable_lanes, store
from dcspwb_env.kernel.state import Array, Record, State, state_at

STORING_RULES = ("algorithm1", "cheapest", "random")
STORE_ALGORITHM_1, STORE_CHEAPEST, STORE_RANDOM = range(3)
RELEASE_GDA, RELEASE_PGDA, RELEASE_GENETIC, RELEASE_FIFO, RELEASE_RANDOM = range(5)

CHOICE = np.dtype([("storing", "i8"), ("releasing", "i8"), ("margin", "i8")], align=True)
# The heads that GA has ordered: how many, how many have left, and the generations that its search took.
ROUND = np.dtype([("heads", "i8"), ("done", "i8"), ("generations", "i8")], align=True)


class Pair(NamedTuple):
    """Two rules, and what they remember within an episode."""

    choice: Array  # CHOICE[1]
    dice: Array  # DICE[2]: one for each rule, so that neither changes what the other draws
    round: Array  # ROUND[1]
    order: Array  # int64[L]
    breeder: Breeder


def new_pair(choice: tuple[int, int, int], breeder: Breeder) -> Pair:
    return Pair(
        np.array([choice], CHOICE),
        np.zeros(2, DICE),
        np.zeros(1, ROUND),
        np.zeros_like(breeder.places),
        breeder,
    )


@compiled
def begin_pair(pair: Pair, key: np.uint64) -> None:
    pair.dice[0].key, pair.dice[1].key = key, ~key
    pair.dice[0].rolls = pair.dice[1].rolls = pair.round[0].heads = pair.round[0].done = 0


@compiled_inline
def choose_store(plant: Record, state: State, pair: Pair, arriving: np.uint64) -> int:
    """The lane for the arriving car. A store must be legal."""
    lanes = state.progress.open_lanes
    if pair.choice[0].storing == STORE_ALGORITHM_1:
        return rules.algorithm_1(plant, state, arriving)
    if pair.choice[0].storing == STORE_CHEAPEST:
        return rules.cheapest_lane(plant, lanes)
    return rules.nth_lane(plant, lanes, roll_below(pair.dice[0], rules.count_lanes(plant, lanes)))


@compiled_inline
def choose_release(plant: Record, state: State, pair: Pair) -> int:
    """The lane to release from, or HOLD."""
    choice = pair.choice[0]
    if choice.releasing == RELEASE_PGDA:
        return rules.pgda(plant, state, choice.margin)
    if choice.releasing == RELEASE_GDA:
        return rules.gda(plant, state)
    if choice.releasing == RELEASE_FIFO:
        return rules.fifo(plant, state)
    if choice.releasing == RELEASE_RANDOM:
        heads = state.progress.held_lanes
        legal = rules.count_lanes(plant, heads) + rules.count_lanes(plant, storable_lanes(state))
        return rules.nth_lane(plant, heads, roll_below(pair.dice[1], legal))

    current = pair.round[0]
    if current.done == current.heads:
        if can_store(state):
            return rules.HOLD
        current.heads, current.generations = order_heads(plant, state, pair.breeder, pair.dice[1], pair.order)
        current.done = 0
    current.done += 1
    return pair.order[current.done - 1]


@compiled
def decide_store(plants: Array, states: State, pair: Pair, known: Array) -> int:
    """`choose_store` for Python, on the arrays of a view."""
    state = state_at(states, 0)
    if not can_store(state):
        return rules.HOLD
    return choose_store(plants[0], state, pair, known[0, state.progress.stored])


@compiled
def decide_release(plants: Array, states: State, pair: Pair) -> int:
    """`choose_release` for Python, on the arrays of a view."""
    state = state_at(states, 0)
    return choose_release(plants[0], state, pair) if state.progress.held_lanes else rules.HOLD


@compiled
def play_episode(plants: Array, states: State, pair: Pair, history: Array, stream: Array, actions: Array) -> None:
    """Play all of `stream`, and write down the actions."""
    plant, state = plants[0], state_at(states, 0)
    begin(plant, state, history, len(stream))
    for step in range(len(actions)):
        lane = choose_release(plant, state, pair) if state.progress.held_lanes else rules.HOLD
        if lane == rules.HOLD:
            arriving = stream[state.progress.stored]
            actions[step] = choose_store(plant, state, pair, arriving)
            store(plant, state, actions[step], arriving)
        else:
            actions[step] = plant.lanes + lane
            release(plant, state, lane)
