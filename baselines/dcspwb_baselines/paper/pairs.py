"""A storing rule paired with a releasing rule, in compiled code: one decision, or a whole episode."""

from typing import NamedTuple

import numpy as np

from dcspwb_baselines.paper.allowed import Mask, can_store, is_legal, may_release
from dcspwb_baselines.paper.genetic import DICE, Breeder, order_heads, roll_below
from dcspwb_baselines.paper.greedy import HOLD, edd, fifo, gda, pgda
from dcspwb_baselines.paper.storing import algorithm_1, cheapest_lane, lane_by_due
from dcspwb_env.kernel import (
    RELEASE,
    SEND,
    STORE,
    Array,
    Arrivals,
    Batch,
    Record,
    State,
    Stream,
    act,
    action_of,
    actions_of,
    begin,
    car_at,
    held,
    is_over,
    lane_of,
    mask_at,
    state_at,
    stream_at,
)
from dcspwb_env.kernel.jit import compiled, compiled_inline, compiled_inner

STORING_RULES = ("algorithm1", "cheapest", "random", "edd")
STORE_ALGORITHM_1, STORE_CHEAPEST, STORE_RANDOM, STORE_EDD = range(4)
RELEASE_GDA, RELEASE_PGDA, RELEASE_GENETIC, RELEASE_FIFO, RELEASE_RANDOM, RELEASE_EDD = range(6)

CHOICE = np.dtype([("storing", "i8"), ("releasing", "i8"), ("margin", "i8")], align=True)
# The heads that GA has ordered: how many, how many have left, and the generations that its search took.
ROUND = np.dtype([("heads", "i8"), ("done", "i8"), ("generations", "i8")], align=True)


class Pair(NamedTuple):
    """Two rules, and what they remember within an episode."""

    choice: Array  # CHOICE[1]
    dice: Array  # DICE[3]: for each rule and for the return lane, so that none changes what another draws
    round: Array  # ROUND[1]
    order: Array  # int64[L]
    breeder: Breeder


def new_pair(choice: tuple[int, int, int], breeder: Breeder) -> Pair:
    return Pair(
        np.array([choice], CHOICE),
        np.zeros(3, DICE),
        np.zeros(1, ROUND),
        np.zeros_like(breeder.places),
        breeder,
    )


def begin_pair(pair: Pair, key: np.uint64) -> None:
    pair.dice["key"], pair.dice["rolls"] = (key, ~key, key ^ np.uint64(2**63 - 1)), 0
    pair.round[:] = 0


@compiled_inline
def _count_legal(plant: Record, state: State, mask: Mask, first: int, stop: int) -> int:
    count = 0
    for action in range(first, stop):
        count += is_legal(plant, state, mask, action)
    return count


@compiled_inner
def _roll_action(plant: Record, state: State, mask: Mask, first: int, stop: int, others: int, dice: Record) -> int:
    """One of the legal actions from `first` up to `stop`, or HOLD for one of this many others: each as likely."""
    legal = _count_legal(plant, state, mask, first, stop)
    position = roll_below(dice, legal + others) if legal else 0
    for action in range(first, stop):
        position -= is_legal(plant, state, mask, action)
        if position < 0:
            return action
    return HOLD


@compiled_inline
def _roll_lane(plant: Record, state: State, mask: Mask, move: int, others: int, dice: Record) -> int:
    first = action_of(plant.lanes, move, 0)
    action = _roll_action(plant, state, mask, first, first + plant.lanes, others, dice)
    return HOLD if action == HOLD else lane_of(plant.lanes, action)


@compiled_inline
def _choose_store(plant: Record, state: State, mask: Mask, pair: Pair, stream: Stream) -> int:
    car = car_at(state, stream, state.progress.stored)
    if pair.choice[0].storing == STORE_ALGORITHM_1:
        return algorithm_1(plant, state, mask, car.options, car.colour)
    if pair.choice[0].storing == STORE_EDD:
        return lane_by_due(plant, state, mask, car.due)
    if pair.choice[0].storing == STORE_CHEAPEST:
        return cheapest_lane(plant, state, mask, True)
    return _roll_lane(plant, state, mask, STORE, 0, pair.dice[0])


@compiled_inline
def _choose_release(plant: Record, state: State, mask: Mask, pair: Pair) -> int:
    choice = pair.choice[0]
    if choice.releasing == RELEASE_PGDA:
        return pgda(plant, state, mask, choice.margin)
    if choice.releasing == RELEASE_GDA:
        return gda(plant, state, mask)
    if choice.releasing == RELEASE_EDD:
        return edd(plant, state, mask)
    if choice.releasing == RELEASE_FIFO:
        return fifo(plant, state, mask)
    if choice.releasing == RELEASE_RANDOM:
        stores = _count_legal(plant, state, mask, action_of(plant.lanes, STORE, 0), action_of(plant.lanes, RELEASE, 0))
        return _roll_lane(plant, state, mask, RELEASE, stores, pair.dice[1])

    lane, current = _next_in_order(plant, state, mask, pair), pair.round[0]
    if lane == HOLD and not can_store(plant, state, mask) and held(state) > state.progress.return_filled:
        current.heads, current.generations = order_heads(plant, state, pair.breeder, pair.dice[1], pair.order)
        current.done = 0
        lane = _next_in_order(plant, state, mask, pair)
    return lane


@compiled_inline
def _next_in_order(plant: Record, state: State, mask: Mask, pair: Pair) -> int:
    """Take the first head of GA's order that may be released out of it."""
    current = pair.round[0]
    for place in range(current.done, current.heads):
        lane = pair.order[place]
        if may_release(plant, state, mask, lane):
            for ahead in range(place, current.done, -1):
                pair.order[ahead] = pair.order[ahead - 1]
            current.done += 1
            return lane
    return HOLD


@compiled_inline
def _choose_return(plant: Record, state: State, mask: Mask, pair: Pair) -> int:
    """The action on the return lane that `random` takes, or HOLD."""
    if pair.choice[0].releasing != RELEASE_RANDOM or not plant.return_slots:
        return HOLD
    first = action_of(plant.lanes, SEND, 0)
    return _roll_action(
        plant, state, mask, first, actions_of(plant), _count_legal(plant, state, mask, 0, first), pair.dice[2]
    )


@compiled
def decide(known: Batch, pair: Pair, move: int) -> int:
    """For STORE or RELEASE, that half's lane; for SEND, an action on the return lane. HOLD if there is none."""
    plant, state, mask = known.plant[0], state_at(known.states, 0), mask_at(known, 0)
    if move == RELEASE:
        return _choose_release(plant, state, mask, pair)
    if move == SEND:
        return _choose_return(plant, state, mask, pair)
    if not can_store(plant, state, mask):
        return HOLD
    return _choose_store(plant, state, mask, pair, stream_at(known, 0))


@compiled
def order_heads_anew(plants: Array, states: State, pair: Pair) -> int:
    """Write GA's order of all heads into `pair.order`. Gives its length."""
    return order_heads(plants[0], state_at(states, 0), pair.breeder, pair.dice[1], pair.order)[0]


@compiled
def play_episode(plants: Array, states: State, pair: Pair, day: Arrivals, actions: Array) -> int:
    """Play the day in its order, and write down the actions. Gives their number."""
    plant, state, steps = plants[0], state_at(states, 0), 0
    begin(plant, state, day, day.pool, len(day.pool.options))
    while not is_over(state):
        action = _choose_return(plant, state, None, pair)
        if action == HOLD:
            move, lane = RELEASE, _choose_release(plant, state, None, pair)
            if lane == HOLD:
                move, lane = STORE, _choose_store(plant, state, None, pair, day.pool)
            action = action_of(plant.lanes, move, lane)
        act(plant, state, action, day.pool)
        actions[steps] = action
        steps += 1
    return steps
