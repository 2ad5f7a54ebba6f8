"""`pgda:M=auto`: PGDA whose M is chosen by simulation, from the cars seen so far."""

from typing import NamedTuple

import numpy as np

from dcspwb_baselines.paper.futures import CANDIDATE, any_view, draw_future, futures_key, rank, start_trial
from dcspwb_baselines.paper.rules import HOLD, algorithm_1, pgda
from dcspwb_env import Plant, View
from dcspwb_env.kernel.compiler import compiled, entry_point
from dcspwb_env.kernel.moves import is_over, release, store
from dcspwb_env.kernel.state import Array, Record, State, new_states, state_at

_PAPER_MARGIN = 2
_MARGINS = 16
_ROUNDS = 3
_FIRST_FUTURES = 4
# Choosing often on short futures beats choosing seldom on long ones, for the same work.
_CHOICES_PER_CAPACITY = 30
_HORIZON_SHARE = 0.25
_LEAST_HORIZON = 16


class _Bench(NamedTuple):
    """The margins to choose from, and room to try them."""

    margins: Array  # int64[margins]
    candidates: Array  # CANDIDATE[margins]
    future: Array  # uint64[horizon]
    trials: State  # A batch of one


class AutoPGDA:
    """PGDA that chooses `M` anew as cars arrive, by playing each margin on futures drawn from the cars seen.

    `M` is the margin in force. It starts at the paper's 2.
    """

    def __init__(self) -> None:
        self.M = _PAPER_MARGIN
        self._plant: Plant | None = None
        self._key, self._chosen_at = futures_key(0), 0

    def reset(self, seed: int) -> None:
        """Forget the last episode, and load the compiled code. `seed` fixes the futures of the next."""
        view = any_view()
        self(view)
        self._choose_margin(view)
        self.M, self._key, self._chosen_at = _PAPER_MARGIN, futures_key(seed), 0

    def __call__(self, view: View) -> int:
        if view.plant is not self._plant:
            self._fit(view.plant)
        if abs(view.stored - self._chosen_at) >= self._period:
            self._choose_margin(view)
        arguments = view._batch.plant, view._batch.states, view._batch.streams, self.M
        return entry_point(_decide, *arguments)(*arguments)

    def _fit(self, plant: Plant) -> None:
        capacity = plant.buffer.capacity
        margins = np.unique(np.linspace(1, capacity, _MARGINS).round().astype(np.int64))
        future = np.zeros(max(int(_HORIZON_SHARE * capacity), _LEAST_HORIZON), np.uint64)
        self._bench = _Bench(margins, np.zeros(len(margins), CANDIDATE), future, new_states(plant, 1))
        self._plant, self._period = plant, max(capacity // _CHOICES_PER_CAPACITY, 1)

    def _choose_margin(self, view: View) -> None:
        key = np.uint64(self._key ^ view.stored)
        arguments = view._batch.plant, view._batch.states, view.seen, key, self._bench
        self.M, self._chosen_at = entry_point(_best_margin, *arguments)(*arguments), view.stored


@compiled
def _decide(plants: Array, states: State, known: Array, margin: int) -> int:
    plant, state = plants[0], state_at(states, 0)
    lane = pgda(plant, state, margin)
    return algorithm_1(plant, state, known[0, state.progress.stored]) if lane == HOLD else plant.lanes + lane


@compiled
def _best_margin(plants: Array, states: State, seen: Array, key: np.uint64, bench: _Bench) -> int:
    """Successive halving: all margins meet the same futures, and the better half goes on to twice as many."""
    state, candidates = state_at(states, 0), bench.candidates
    future = bench.future[: state.progress.cars - state.progress.stored]
    for index in range(len(candidates)):
        candidates[index].choice, candidates[index].cost = bench.margins[index], 0.0
    for turn in range(_ROUNDS):
        for number in range(_FIRST_FUTURES << turn, _FIRST_FUTURES << turn + 1):
            draw_future(seen, state.progress.stored, key, number, future)
            for index in range(len(candidates)):
                trial = start_trial(state, bench.trials, len(future))
                candidates[index].cost += _play(plants[0], trial, future, candidates[index].choice)
        rank(candidates)
        candidates = candidates[: (len(candidates) + 1) // 2]
    return candidates[0].choice


@compiled
def _play(plant: Record, state: State, future: Array, margin: int) -> float:
    cost, arrived = 0.0, 0
    while not is_over(state):
        lane = pgda(plant, state, margin)
        if lane == HOLD:
            cost += store(plant, state, algorithm_1(plant, state, future[arrived]), future[arrived])
            arrived += 1
        else:
            cost += release(plant, state, lane)
    return cost
