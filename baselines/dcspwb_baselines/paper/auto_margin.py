"""`pgda:M=auto`: PGDA whose M is chosen by simulation, from the cars seen so far."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from dcspwb_baselines.memory import CopiedDeeply, PerThread
from dcspwb_baselines.paper.allowed import can_store, forced_fetch
from dcspwb_baselines.paper.greedy import HOLD, PAPER_MARGIN, pgda
from dcspwb_baselines.paper.policies import PGDA
from dcspwb_baselines.paper.storing import TIE, algorithm_1
from dcspwb_baselines.support import warn_of_unsupported, without_support_warnings
from dcspwb_env import Plant, View
from dcspwb_env.kernel import (
    NO_DUE,
    RELEASE,
    STORE,
    Array,
    Batch,
    Car,
    Record,
    State,
    Stream,
    action_of,
    car_at,
    copy_state,
    is_over,
    mask_at,
    new_states,
    release,
    state_at,
    store,
    stream_at,
    uniform,
    writable,
)
from dcspwb_env.kernel.jit import compiled, compiled_inline, entry_point
from dcspwb_env.limits import whole_number

_MARGINS = 16
_ROUNDS = 3
_FIRST_FUTURES = 4
# Choosing often on short futures beats choosing seldom on long ones, for the same work.
_CHOICES_PER_CAPACITY = 30
_HORIZON_SHARE = 0.25
_LEAST_HORIZON = 16
# A margin under trial, and what it has cost on the futures so far.
_CANDIDATE = np.dtype([("margin", "i8"), ("cost", "f8")], align=True)


class _Workspace(NamedTuple):
    """The margins to choose from, and room to try them."""

    margins: Array  # int64[margins]
    candidates: Array  # _CANDIDATE[margins]
    future: Array  # int64[horizon]: for each car to come, the seen one that it is like
    trials: State  # A batch of one


@dataclass
class _Memory:
    """What `AutoPGDA` keeps within an episode. The workspace is made once the plant is known."""

    key: int
    margin: int = PAPER_MARGIN
    chosen_at: int = 0
    plant: Plant | None = None
    workspace: _Workspace = field(init=False)

    def __setstate__(self, contents: dict[str, Any]) -> None:
        vars(self).update({name: writable(value) for name, value in contents.items()})


class AutoPGDA(CopiedDeeply):
    """`PGDA` with its margin `M` chosen by simulation. On the command line it is `pgda:M=auto`.

    As cars arrive, it simulates several margins on future arrivals sampled from the cars seen so far, and uses the
    best.

    Example:
        >>> from dcspwb_baselines import evaluate
        >>> evaluate(AutoPGDA(), cars=120).net < evaluate(PGDA(), cars=120).net
        True
    """

    supported_settings = PGDA.supported_settings

    def __init__(self) -> None:
        self._memory, self._storing = PerThread(_Memory(0)), PGDA()
        self.reset(0)
        self._memory.disown()

    @property
    def M(self) -> int:
        """The current margin. It starts at 2. On a paced line the margin has no effect, so it stays at 2."""
        return self._memory.current.margin

    @M.setter
    def M(self, margin: int) -> None:
        self._memory.current.margin = whole_number("M", margin, 0)

    def reset(self, seed: int) -> None:
        """Forget the last episode.

        Args:
            seed: The seed of the future arrivals that are sampled in the next episode.
        """
        key = np.random.SeedSequence(whole_number("seed", seed, 0)).generate_state(1, np.uint64)[0]
        self._memory.reset(_Memory(int(key)))

    def __call__(self, view: View) -> int:
        """Choose the next action.

        Args:
            view: The state that the policy can see.

        Returns:
            A legal action.
        """
        return forced_fetch(view) or self._action(view)

    def choose_store(self, view: View) -> int:
        """Choose the lane in which to store the arriving car, by the paper's Algorithm 1.

        Args:
            view: The state that the policy can see.

        Returns:
            The lane for the arriving car.

        Raises:
            InputError: If no store is legal.
        """
        warn_of_unsupported(self, view.plant)
        with without_support_warnings():
            return self._storing.choose_store(view)

    def choose_release(self, view: View) -> int | None:
        """Choose whether to release a car now, and from which lane.

        Args:
            view: The state that the policy can see.

        Returns:
            The lane to release from, or None to let the arriving car be stored.
        """
        move, lane = divmod(self._action(view), view.plant.buffer.lanes)
        return lane if move == RELEASE else None

    def __setstate__(self, contents: dict[str, Any]) -> None:
        vars(self).update(contents)
        if "_memory" not in contents:  # A pickle of release 0.2.0
            self._memory = PerThread(_Memory(contents["_key"], contents["M"], contents["_chosen_at"]))
            self._storing = PGDA()

    def _arguments(self) -> dict[str, Any]:
        return {}

    def _action(self, view: View) -> int:
        plant, stored = view.plant, view.stored
        warn_of_unsupported(self, plant)
        period = max(plant.buffer.capacity // _CHOICES_PER_CAPACITY, 1)
        with self._memory.use(view) as memory:
            if plant is not memory.plant:
                memory.plant, memory.workspace = plant, _new_workspace(plant)
            if memory.chosen_at and not stored:  # A new episode, without a reset
                memory.margin, memory.chosen_at = PAPER_MARGIN, 0
            chooses = abs(stored - memory.chosen_at) >= period and plant.fill is None
            memory.chosen_at = stored if chooses else memory.chosen_at
            key = np.uint64(memory.key ^ stored)
            arguments = view.known, len(view.seen), key, memory.workspace, memory.margin, chooses
            action, memory.margin = map(int, entry_point(_decide, *arguments)(*arguments))
        return action


def _new_workspace(plant: Plant) -> _Workspace:
    capacity = plant.buffer.capacity
    margins = np.unique(np.linspace(1, capacity, _MARGINS).round().astype(np.int64))
    future = np.zeros(max(int(_HORIZON_SHARE * capacity), _LEAST_HORIZON), np.int64)
    return _Workspace(margins, np.zeros(len(margins), _CANDIDATE), future, new_states(plant, 1))


@compiled
def _decide(
    known: Batch, seen: int, key: np.uint64, workspace: _Workspace, margin: int, chooses: bool
) -> tuple[int, int]:
    """Gives the action, and the margin in force."""
    plant, state, stream = known.plant[0], state_at(known.states, 0), stream_at(known, 0)
    mask = mask_at(known, 0)
    if chooses and not state.progress.return_filled:
        margin = _best_margin(plant, state, stream, seen, key, workspace)
    lane, car = pgda(plant, state, mask, margin), state.progress.stored
    if lane != HOLD:
        return action_of(plant.lanes, RELEASE, lane), margin
    if not can_store(plant, state, mask):
        return HOLD, margin
    lane = algorithm_1(plant, state, mask, stream.options[car], stream.colours[car])
    return action_of(plant.lanes, STORE, lane), margin


@compiled_inline
def _best_margin(plant: Record, state: State, stream: Stream, seen: int, key: np.uint64, workspace: _Workspace) -> int:
    """Successive halving: all margins meet the same futures, and the better half goes on to twice as many."""
    candidates, stored = workspace.candidates, state.progress.stored
    future, trial = workspace.future[: state.progress.cars - stored], state_at(workspace.trials, 0)
    for index in range(len(candidates)):
        candidates[index].margin, candidates[index].cost = workspace.margins[index], 0.0
    for turn in range(_ROUNDS):
        for number in range(_FIRST_FUTURES << turn, _FIRST_FUTURES << turn + 1):
            # The cars that are known, then draws from all those seen.
            for place in range(len(future)):
                drawn = int(uniform(key, number * len(future) + place) * seen)
                future[place] = stored + place if stored + place < seen else drawn
            for index in range(len(candidates)):
                copy_state(state, workspace.trials, 0)
                trial.progress.cars = stored + len(future)
                candidates[index].cost += _play(plant, trial, stream, future, candidates[index].margin)
        _rank(candidates)
        candidates = candidates[: (len(candidates) + 1) // 2]
    return candidates[0].margin


@compiled_inline
def _play(plant: Record, state: State, stream: Stream, future: Array, margin: int) -> float:
    cost, arrived = 0.0, 0
    while not is_over(state):
        lane = pgda(plant, state, None, margin)
        if lane == HOLD:
            like = car_at(state, stream, future[arrived])
            # It is as far from its due as the car that it is like.
            due = like.due + (state.progress.stored - future[arrived]) * (like.due != NO_DUE)
            lane = algorithm_1(plant, state, None, like.options, like.colour)
            cost += store(plant, state, lane, Car(like.options, like.colour, due, like.hold))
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
