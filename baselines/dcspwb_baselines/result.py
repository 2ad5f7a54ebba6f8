"""The one result type, and the replay that is its only source."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcspwb_env import InputError, Instance
from dcspwb_env.kernel.compiler import compiled, entry_point
from dcspwb_env.kernel.moves import begin, is_legal, objective, release, slot_at, store
from dcspwb_env.kernel.state import Array, State, new_states, plant_array, state_at

TRIP = np.dtype(
    [("lane", "i8"), ("release_position", "i8"), ("arrival_time", "f8"), ("release_time", "f8")], align=True
)


@dataclass(frozen=True, eq=False)
class Result:
    """One episode: what was done, and what it cost."""

    instance: Instance
    F: float
    net: float
    violations: float
    time_cost: float
    makespan: float
    rule_violations: tuple[int, ...]
    """The violations of each rule, before its weight."""
    actions: NDArray[np.int64] = field(repr=False)
    """The 2N actions carried out."""
    plan: NDArray[Any] = field(repr=False)
    """For each car in arrival order: `lane`, `release_position`, `arrival_time` and `release_time`."""
    seconds: float = 0.0
    """The time that the policy took."""
    replaced: int = 0
    """How many of the policy's actions were illegal, and so replaced."""

    @property
    def order(self) -> NDArray[np.intp]:
        """The cars' arrival positions, in the order of release."""
        return np.argsort(self.plan["release_position"])

    @property
    def longest_delay(self) -> int:
        """The most places that any car fell back."""
        return int((self.plan["release_position"] - np.arange(len(self.plan))).max())

    @property
    def longest_stay(self) -> float:
        """The most seconds that any car spent from setting off to its release."""
        return float((self.plan["release_time"] - self.plan["arrival_time"]).max())


def replay(instance: Instance, actions: Any, *, seconds: float = 0.0, replaced: int = 0) -> Result:
    """Carry out the 2N actions on the instance, in its order. An illegal one is an error."""
    actions = np.asarray(actions)
    if actions.shape != (2 * len(instance.cars),) or actions.dtype.kind not in "iu":
        raise InputError(f"a plan for {instance.name} is a list of {2 * len(instance.cars)} whole numbers")
    actions = actions.astype(np.int64)
    states, plan = new_states(instance.plant, 1), np.empty(len(instance.cars), TRIP)
    arguments = plant_array(instance.plant), states, instance.history, instance.cars, actions, plan
    steps, (total, net, violations, time_cost, makespan) = entry_point(_replay, *arguments)(*arguments)
    if steps < len(actions):
        raise InputError(f"step {steps} of the plan for {instance.name}, action {actions[steps]}, is illegal")
    counts = tuple(states.tallies["violations"][0].tolist())
    return Result(instance, total, net, violations, time_cost, makespan, counts, actions, plan, seconds, replaced)


@compiled
def _replay(
    plants: Array, states: State, history: Array, stream: Array, actions: Array, plan: Array
) -> tuple[int, tuple[float, float, float, float, float]]:
    """Gives the number of steps before the first illegal one, and the objective."""
    plant, state = plants[0], state_at(states, 0)
    progress = state.progress
    begin(plant, state, history, len(stream))
    for action in actions:
        if not (0 <= action < 2 * plant.lanes and is_legal(plant, state, action)):
            break
        if action < plant.lanes:
            trip = plan[progress.stored]
            store(plant, state, action, stream[progress.stored])
            trip.lane, trip.arrival_time = action, progress.now
        else:
            trip = plan[slot_at(plant, state, action - plant.lanes, 0).car]
            release(plant, state, action - plant.lanes)
            trip.release_position, trip.release_time = progress.released - 1, progress.now
    return progress.stored + progress.released, objective(plant, state)
