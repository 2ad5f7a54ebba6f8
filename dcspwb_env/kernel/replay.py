"""A whole episode's actions, carried out in one call."""

from typing import Any

import numpy as np

from dcspwb_env.errors import InputError
from dcspwb_env.kernel.actions import actions_of, is_legal, lane_of, move_of, step_range
from dcspwb_env.kernel.costs import FETCH, RELEASE, STORE, named_objective, objective
from dcspwb_env.kernel.jit import compiled, entry_point
from dcspwb_env.kernel.moves import act, begin
from dcspwb_env.kernel.plant import plant_array
from dcspwb_env.kernel.records import Array
from dcspwb_env.kernel.state import State, is_over, new_states, return_slot_at, slot_at, state_at
from dcspwb_env.kernel.streams import Arrivals, pooled_arrivals
from dcspwb_env.problem.instance import Instance

TRIP = np.dtype(
    [("lane", "i8"), ("release_position", "i8"), ("arrival_time", "f8"), ("release_time", "f8")], align=True
)


def play_actions(instance: Instance, actions: Array) -> dict[str, Any]:
    """The fields of the result that the actions give. An illegal action is an error, and so is a car left over."""
    plant, cars = instance.plant, len(instance.cars)
    least, most = step_range(instance)
    if actions.ndim != 1 or not least <= len(actions) <= most or actions.dtype.kind not in "iu":
        length = least if least == most else f"{least} to {most}"
        raise InputError(f"a plan for {instance.name} is a list of {length} whole numbers")
    actions = actions.astype(np.int64)
    states, plan, fetches = new_states(plant, 1), np.empty(cars, TRIP), np.empty((len(actions) - least, 2), np.int64)
    arguments = plant_array(plant), states, pooled_arrivals(instance), actions, plan, fetches
    steps, values = entry_point(_replay, *arguments)(*arguments)
    if steps < len(actions):
        raise InputError(f"step {steps} of the plan for {instance.name}, action {actions[steps]}, is illegal")
    if states.progress["released"][0] < cars:
        raise InputError(f"the plan for {instance.name} ends with cars still to release")
    figures = named_objective(plant, values)
    by_rule = tuple(states.tails["violations"][0, : len(plant.rules)].tolist())
    fetches = fetches[: int(figures.get("returns", 0))]
    return figures | {"rule_violations": by_rule, "actions": actions, "plan": plan, "_fetches": fetches}


@compiled
def _replay(
    plants: Array,
    states: State,
    day: Arrivals,
    actions: Array,
    plan: Array,
    fetches: Array,
) -> tuple[int, tuple[float, ...]]:
    """Gives the number of steps before the first illegal one, and the objective."""
    plant, state = plants[0], state_at(states, 0)
    progress, steps, fetched = state.progress, 0, 0
    begin(plant, state, day, day.pool, len(day.pool.options))
    for car in range(len(day.start_lanes)):
        plan[car].lane, plan[car].arrival_time = day.start_lanes[car], 0.0
    for action in actions:
        if is_over(state) or not (0 <= action < actions_of(plant) and is_legal(plant, state, action)):
            break
        move, lane = move_of(plant.lanes, action), lane_of(plant.lanes, action)
        head = slot_at(plant, state, lane, 0).car
        if move == FETCH and fetched < len(fetches):
            fetches[fetched, 0], fetches[fetched, 1] = return_slot_at(plant, state, 0).car, lane
            fetched += 1
        act(plant, state, action, day.pool)
        if move == STORE:
            trip = plan[progress.stored - 1]
            trip.lane, trip.arrival_time = lane, progress.now
        elif move == RELEASE:
            plan[head].release_position, plan[head].release_time = progress.released - 1, progress.now
        steps += 1
    return steps, objective(plant, state)
