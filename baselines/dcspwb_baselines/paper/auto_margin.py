"""`pgda:M=auto`: PGDA whose M is chosen by simulation, from the cars seen so far."""

from typing import Any, NamedTuple

import numpy as np

from dcspwb_baselines.paper.greedy import HOLD, pgda
from dcspwb_baselines.paper.storing import TIE, algorithm_1
from dcspwb_env import InputError, Plant, View
from dcspwb_env.kernel import (
    RELEASE,
    STORE,
    Array,
    Batch,
    Record,
    State,
    action_of,
    can_store,
    compiled,
    compiled_inline,
    copy_state,
    entry_point,
    is_over,
    new_states,
    release,
    state_at,
    store,
    uniform,
    writable,
)
from dcspwb_env.limits import whole_number

_PAPER_MARGIN = 2
_MARGINS = 16
_ROUNDS = 3
_FIRST_FUTURES = 4
# Choosing often on short futures beats choosing seldom on long ones, for the same work.
_CHOICES_PER_CAPACITY = 30
_HORIZON_SHARE = 0.25
_LEAST_HORIZON = 16
# A margin under trial, and what it has cost on the futures so far.
_CANDIDATE = np.dtype([("margin", "i8"), ("cost", "f8")], align=True)


class _Bench(NamedTuple):
    """The margins to choose from, and room to try them."""

    margins: Array  # int64[margins]
    candidates: Array  # _CANDIDATE[margins]
    future: Array  # int64[horizon]: for each car to come, the seen one that it is like
    trials: State  # A batch of one


class AutoPGDA:
    """PGDA that chooses `M` anew as cars arrive, by playing each margin on futures drawn from the cars seen.

    `M` is the margin in force. It starts at the paper's 2, and stays there on a paced line, where it has no effect.
    """

    def __init__(self) -> None:
        self._plant: Plant | None = None
        self.reset(0)

    def reset(self, seed: int) -> None:
        """Forget the last episode. `seed` fixes the futures of the next."""
        self._key = int(np.random.SeedSequence(whole_number("seed", seed, 0)).generate_state(1, np.uint64)[0])
        self.M, self._chosen_at = _PAPER_MARGIN, 0

    def __call__(self, view: View) -> int:
        if view.plant is not self._plant:
            self._fit(view.plant)
        stored = view.stored
        chooses = abs(stored - self._chosen_at) >= self._period and view.plant.fill is None
        self._chosen_at = stored if chooses else self._chosen_at
        arguments = view.known, len(view.seen), np.uint64(self._key ^ stored), self._bench, self.M, chooses
        action, self.M = entry_point(_decide, *arguments)(*arguments)
        if action == HOLD:
            raise InputError("no store and no release is legal now, and PGDA does not use the return lane")
        return action

    def __setstate__(self, contents: dict[str, Any]) -> None:
        vars(self).update({name: writable(value) for name, value in contents.items()})

    def _fit(self, plant: Plant) -> None:
        capacity = plant.buffer.capacity
        margins = np.unique(np.linspace(1, capacity, _MARGINS).round().astype(np.int64))
        future = np.zeros(max(int(_HORIZON_SHARE * capacity), _LEAST_HORIZON), np.int64)
        self._bench = _Bench(margins, np.zeros(len(margins), _CANDIDATE), future, new_states(plant, 1))
        self._plant, self._period = plant, max(capacity // _CHOICES_PER_CAPACITY, 1)


@compiled
def _decide(known: Batch, seen: int, key: np.uint64, bench: _Bench, margin: int, chooses: bool) -> tuple[int, int]:
    """Gives the action, and the margin in force."""
    plant, state, stream, colours = known.plant[0], state_at(known.states, 0), known.streams[0], known.colours[0]
    if chooses and not state.progress.return_filled:
        margin = _best_margin(plant, state, stream[:seen], colours, key, bench)
    lane, car = pgda(plant, state, margin), state.progress.stored
    if lane != HOLD:
        return action_of(plant.lanes, RELEASE, lane), margin
    if not can_store(plant, state):
        return HOLD, margin
    return action_of(plant.lanes, STORE, algorithm_1(plant, state, stream[car], colours[car])), margin


@compiled_inline
def _best_margin(plant: Record, state: State, seen: Array, colours: Array, key: np.uint64, bench: _Bench) -> int:
    """Successive halving: all margins meet the same futures, and the better half goes on to twice as many."""
    candidates, stored = bench.candidates, state.progress.stored
    future, trial = bench.future[: state.progress.cars - stored], state_at(bench.trials, 0)
    for index in range(len(candidates)):
        candidates[index].margin, candidates[index].cost = bench.margins[index], 0.0
    for turn in range(_ROUNDS):
        for number in range(_FIRST_FUTURES << turn, _FIRST_FUTURES << turn + 1):
            # The cars that are known, then draws from all those seen.
            for place in range(len(future)):
                drawn = int(uniform(key, number * len(future) + place) * len(seen))
                future[place] = stored + place if stored + place < len(seen) else drawn
            for index in range(len(candidates)):
                copy_state(state, bench.trials, 0)
                trial.progress.cars = stored + len(future)
                candidates[index].cost += _play(plant, trial, seen, colours, future, candidates[index].margin)
        _rank(candidates)
        candidates = candidates[: (len(candidates) + 1) // 2]
    return candidates[0].margin


@compiled_inline
def _play(plant: Record, state: State, seen: Array, colours: Array, future: Array, margin: int) -> float:
    cost, arrived = 0.0, 0
    while not is_over(state):
        lane = pgda(plant, state, margin)
        if lane == HOLD:
            options, colour = seen[future[arrived]], colours[future[arrived]]
            cost += store(plant, state, algorithm_1(plant, state, options, colour), options, colour)
            arrived += 1
        else:
            cost += release(plant, state, lane)
    return cost


@compiled_inline
def _rank(candidates: Array) -> None:
    """Sort by cost. Ties keep their order."""
    for end in range(1, len(candidates)):
        for place in range(end, 0, -1):
            ahead, behind = candidates[place - 1], candidates[place]
            if ahead.cost <= behind.cost + TIE:
                break
            ahead.margin, behind.margin = behind.margin, ahead.margin
            ahead.cost, behind.cost = behind.cost, ahead.cost
