"""Futures drawn from the cars seen so far, and trial copies of the buffer to play them on."""

import numpy as np

from dcspwb_baselines.paper.rules import TIE
from dcspwb_env import Instance, Plant, Rule, Simulation, View
from dcspwb_env.kernel.compiler import compiled, compiled_view
from dcspwb_env.kernel.moves import copy_state
from dcspwb_env.kernel.state import Array, State, state_at
from dcspwb_env.kernel.streams import uniform
from dcspwb_env.limits import whole_number

# A move or a setting under trial, and what it has cost on the futures so far.
CANDIDATE = np.dtype([("choice", "i8"), ("cost", "f8")], align=True)


def any_view() -> View:
    """A view on which a policy can load its compiled code before it is timed."""
    return Simulation(Instance(Plant([Rule("any", "1/2")]), [[]])).view()


def futures_key(seed: int) -> int:
    """The key of all the futures that a policy draws in an episode."""
    return int(np.random.SeedSequence(whole_number("seed", seed, 0)).generate_state(1, np.uint64)[0])


@compiled
def draw_future(seen: Array, stored: int, key: np.uint64, number: int, future: Array) -> None:
    """Fill `future`, from the arriving car on: the cars that are known, then draws from all those `seen`."""
    for place in range(len(future)):
        car = stored + place
        if car >= len(seen):
            car = int(uniform(key, number * len(future) + place) * len(seen))
        future[place] = seen[car]


@compiled_view
def start_trial(state: State, trials: State, arrivals: int) -> State:
    """A copy of the state, in a batch of one, whose day ends after this many more cars."""
    copy_state(state, trials, 0)
    trial = state_at(trials, 0)
    trial.progress.cars = state.progress.stored + arrivals
    return trial


@compiled
def rank(candidates: Array) -> None:
    """Sort by cost. Ties keep their order."""
    for end in range(1, len(candidates)):
        for place in range(end, 0, -1):
            ahead, behind = candidates[place - 1], candidates[place]
            if ahead.cost <= behind.cost + TIE:
                break
            ahead.choice, behind.choice = behind.choice, ahead.choice
            ahead.cost, behind.cost = behind.cost, ahead.cost
