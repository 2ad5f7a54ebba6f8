"""The one result type, and the replay that is its only source."""

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcspwb_env import InputError, Instance
from dcspwb_env.kernel import (
    FETCH,
    RELEASE,
    STORE,
    Array,
    State,
    act,
    actions_of,
    begin,
    compiled,
    entry_point,
    is_legal,
    is_over,
    lane_of,
    most_steps,
    move_of,
    named_objective,
    new_states,
    objective,
    plant_array,
    return_slot_at,
    slot_at,
    state_at,
)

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
    """The actions carried out: two for each car, and two for each return."""
    plan: NDArray[Any] = field(repr=False)
    """For each car in arrival order: its first `lane`, `release_position`, `arrival_time` and `release_time`."""
    seconds: float = 0.0
    """The time that the policy took."""
    replaced: int = 0
    """How many of the policy's actions were illegal, and so replaced."""
    colour_cost: float = 0.0
    returns: int = 0
    _fetches: Any = field(default=(), repr=False)
    """The car and the lane of each fetch."""

    @property
    def objective(self) -> dict[str, float]:
        """The figures that the env's last `info` holds."""
        figures = self.F, self.net, self.violations, self.time_cost, self.makespan, self.colour_cost, self.returns
        return named_objective(self.instance.plant, figures)

    @functools.cached_property
    def routes(self) -> list[list[int]]:
        """For each car in arrival order, the lanes that it passed through: one, and one more for each return."""
        routes = [[lane] for lane in self.plan["lane"].tolist()]
        for car, lane in self._fetches:
            routes[car].append(int(lane))
        return routes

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
    """Carry out a whole episode's actions on the instance, in its order. An illegal one is an error."""
    if not isinstance(instance, Instance):
        raise InputError(f"a plan is replayed on an Instance, such as `result.instance`, not {type(instance).__name__}")
    if not instance.ordered:
        raise InputError(
            f"{instance.name} has no order of its own, so each run shuffles it: replay the plan on the order that was "
            "played, which is `result.instance`, or `open_source(instance).draw(seed)`"
        )
    plant, cars, actions = instance.plant, len(instance.cars), np.asarray(actions)
    least, most = 2 * cars, most_steps(plant, cars)
    if actions.ndim != 1 or not least <= len(actions) <= most or actions.dtype.kind not in "iu":
        length = least if least == most else f"{least} to {most}"
        raise InputError(f"a plan for {instance.name} is a list of {length} whole numbers")
    actions = actions.astype(np.int64)
    states, plan, fetches = new_states(plant, 1), np.empty(cars, TRIP), np.empty((len(actions) - least, 2), np.int64)
    arguments = plant_array(plant), states, *day_of(instance), actions, plan, fetches
    steps, (total, net, violations, time_cost, makespan, colour_cost, returns) = entry_point(_replay, *arguments)(
        *arguments
    )
    if steps < len(actions):
        raise InputError(f"step {steps} of the plan for {instance.name}, action {actions[steps]}, is illegal")
    if states.progress["released"][0] < cars:
        raise InputError(f"the plan for {instance.name} ends with cars still to release")
    figures = total, net, violations, time_cost, makespan, tuple(states.tallies["violations"][0].tolist())
    rounds = int(returns), fetches[: int(returns)]
    return Result(instance, *figures, actions, plan, seconds, replaced, colour_cost, *rounds)


def day_of(instance: Instance) -> tuple[Array, Array, Array, Array]:
    """The history and its colours, then the cars and theirs, as the kernel's `begin` and `act` take them."""
    return instance.history, instance.history_colour_numbers, instance.cars, instance.colour_numbers


@compiled
def _replay(
    plants: Array,
    states: State,
    history: Array,
    history_colours: Array,
    stream: Array,
    colours: Array,
    actions: Array,
    plan: Array,
    fetches: Array,
) -> tuple[int, tuple[float, ...]]:
    """Gives the number of steps before the first illegal one, and the objective."""
    plant, state = plants[0], state_at(states, 0)
    progress, steps, fetched = state.progress, 0, 0
    begin(plant, state, history, history_colours, len(stream))
    for action in actions:
        if is_over(state) or not (0 <= action < actions_of(plant) and is_legal(plant, state, action)):
            break
        move, lane = move_of(plant.lanes, action), lane_of(plant.lanes, action)
        head = slot_at(plant, state, lane, 0).car
        if move == FETCH and fetched < len(fetches):
            fetches[fetched, 0], fetches[fetched, 1] = return_slot_at(plant, state, 0).car, lane
            fetched += 1
        act(plant, state, action, stream, colours)
        if move == STORE:
            trip = plan[progress.stored - 1]
            trip.lane, trip.arrival_time = lane, progress.now
        elif move == RELEASE:
            plan[head].release_position, plan[head].release_time = progress.released - 1, progress.now
        steps += 1
    return steps, objective(plant, state)
