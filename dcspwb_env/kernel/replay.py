"""A whole episode's actions, carried out in one call."""

from typing import Any

import numpy as np

from dcspwb_env.errors import InputError
from dcspwb_env.kernel.actions import act, actions_of, begin, is_legal, lane_of, most_steps, move_of
from dcspwb_env.kernel.costs import FETCH, RELEASE, STORE, named_objective, objective
from dcspwb_env.kernel.jit import compiled, entry_point
from dcspwb_env.kernel.plant import plant_array
from dcspwb_env.kernel.records import Array
from dcspwb_env.kernel.state import State, is_over, new_states, return_slot_at, slot_at, state_at
from dcspwb_env.problem.instance import Instance

TRIP = np.dtype(
    [("lane", "i8"), ("release_position", "i8"), ("arrival_time", "f8"), ("release_time", "f8")], align=True
)


def play_actions(instance: Instance, actions: Array) -> dict[str, Any]:
    """The fields of the result that the actions give. An illegal action is an error, and so is a car left over."""
    plant, cars = instance.plant, len(instance.cars)
    least, most = 2 * cars, most_steps(plant, cars)
    if actions.ndim != 1 or not least <= len(actions) <= most or actions.dtype.kind not in "iu":
        length = least if least == most else f"{least} to {most}"
        raise InputError(f"a plan for {instance.name} is a list of {length} whole numbers")
    actions = actions.astype(np.int64)
    states, plan, fetches = new_states(plant, 1), np.empty(cars, TRIP), np.empty((len(actions) - least, 2), np.int64)
    arguments = plant_array(plant), states, *day_of(instance), actions, plan, fetches
    steps, values = entry_point(_replay, *arguments)(*arguments)
    if steps < len(actions):
        raise InputError(f"step {steps} of the plan for {instance.name}, action {actions[steps]}, is illegal")
    if states.progress["released"][0] < cars:
        raise InputError(f"the plan for {instance.name} ends with cars still to release")
    figures = named_objective(plant, values)
    by_rule = tuple(states.tails["violations"][0, : len(plant.rules)].tolist())
    fetches = fetches[: int(figures.get("returns", 0))]
    return figures | {"rule_violations": by_rule, "actions": actions, "plan": plan, "_fetches": fetches}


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
