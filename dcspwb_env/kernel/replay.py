"""A whole episode's actions, or its order of release, scored in one call."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from dcspwb_env.errors import InputError
from dcspwb_env.kernel.actions import actions_of, is_legal, lane_of, move_of, step_range
from dcspwb_env.kernel.costs import FETCH, RELEASE, SEND, STORE, named_objective, objective
from dcspwb_env.kernel.jit import compiled, compiled_inline, entry_point
from dcspwb_env.kernel.line import push_car
from dcspwb_env.kernel.moves import act, begin
from dcspwb_env.kernel.plant import pack_plant, plant_array
from dcspwb_env.kernel.records import Array, Record
from dcspwb_env.kernel.state import NO_LANE, State, is_over, line_of, new_states, return_slot_at, slot_at, state_at
from dcspwb_env.kernel.streams import Arrivals, car_at, pack_timing, pooled_arrivals
from dcspwb_env.kernel.timing import earliest_position, has_lateness, places_late, stopped_takts
from dcspwb_env.problem.instance import Instance
from dcspwb_env.problem.plant import Plant, crossing_takts

TRIP = np.dtype(
    [("lane", "i8"), ("release_position", "i8"), ("arrival_time", "f8"), ("release_time", "f8")], align=True
)
CAR_TIMING = np.dtype([("late", "i8"), ("earliest", "i8"), ("stopped", "i8")], align=True)


def play_actions(instance: Instance, actions: Array, limits: Plant | None = None) -> dict[str, Any]:
    """The fields of the result that the actions give. An illegal action is an error, and so is a car left over.

    `limits` is a plant with the same buffer, which decides what is legal in place of the instance's own.
    """
    plant, cars = instance.plant, len(instance.cars)
    least, most = step_range(instance)
    if actions.ndim != 1 or not least <= len(actions) <= most or actions.dtype.kind not in "iu":
        length = least if least == most else f"{least} to {most}"
        raise InputError(f"a plan for {instance.name} is a list of {length} whole numbers")
    actions = actions.astype(np.int64)
    states, plan, fetches = new_states(plant, 1), np.empty(cars, TRIP), np.empty((len(actions) - least, 2), np.int64)
    arguments = (
        plant_array(plant),
        plant_array(limits or plant),
        states,
        pooled_arrivals(instance),
        actions,
        plan,
        fetches,
    )
    steps, values = entry_point(_replay, *arguments)(*arguments)
    if steps < len(actions):
        raise InputError(f"step {steps} of the plan for {instance.name}, action {actions[steps]}, is illegal")
    if states.progress["released"][0] < cars:
        raise InputError(f"the plan for {instance.name} ends with cars still to release")
    figures = named_objective(plant, values)
    by_rule = tuple(states.tails["violations"][0, : len(plant.rules)].tolist())
    fetches = fetches[: int(figures.get("returns", 0))]
    return figures | {"rule_violations": by_rule, "actions": actions, "plan": plan, "_fetches": fetches}


def play_order(instance: Instance, order: Array, routes: Sequence[Sequence[int]] | None = None) -> dict[str, Any]:
    """The same for cars that leave in this order, a permutation, by moves that are not known. The times are NaN.

    `routes` has each car's lanes, in a plant with a return lane. Without it, an arriving car's lane is NO_LANE, and
    each figure that depends on the lanes is NaN.
    """
    plant, day, order = instance.plant, pooled_arrivals(instance), order.astype(np.int64)
    moves, extremes = np.zeros((plant.buffer.lanes, 4), np.int64), []
    for route in routes or [[0]] * (len(order) - len(day.start_lanes)):
        moves[route[0], STORE] += 1
        for left, entered in pairwise(route):
            moves[left, SEND] += 1
            moves[entered, FETCH] += 1
    for crossing in min(crossing_takts(plant)), max(crossing_takts(plant)):
        states = new_states(plant, 1)
        arguments = plant_array(plant), states, day, order, moves, crossing
        extremes.append(named_objective(plant, entry_point(_release_all, *arguments)(*arguments)))
    unknown = {"makespan", "returns", *(name for name, value in extremes[0].items() if value != extremes[1][name])}
    if plant.time_rate and (plant.buffer.return_slots or np.ptp(pack_plant(plant).trip[: plant.buffer.lanes])):
        unknown |= {"time_cost", "F", "net"}
    plan = np.full(len(order), np.array((NO_LANE, 0, math.nan, math.nan), TRIP))
    plan["lane"][: len(day.start_lanes)], plan["release_position"][order] = day.start_lanes, np.arange(len(order))
    if routes:
        plan["lane"], unknown = [route[0] for route in routes], {"makespan"}
    figures: dict[str, Any] = {name: math.nan if name in unknown else value for name, value in extremes[0].items()}
    figures["_fetches"] = [(car, lane) for car, route in enumerate(routes or ()) for lane in route[1:]]
    by_rule = tuple(states.tails["violations"][0, : len(plant.rules)].tolist())
    return figures | {"rule_violations": by_rule, "actions": np.zeros(0, np.int64), "plan": plan}


def plan_timing(instance: Instance, plan: Array, unknown_crossing: int = 0) -> Array:
    """A CAR_TIMING for each car of a plan. A lane that is not known takes `unknown_crossing` takts to cross."""
    crossings = np.where(
        plan["lane"] == NO_LANE, unknown_crossing, np.take(crossing_takts(instance.plant), plan["lane"])
    )
    given, found = pack_timing(instance.dues, instance.holds or [0] * len(plan)), np.empty(len(plan), CAR_TIMING)
    started, positions = len(instance.start_lanes or ()), plan["release_position"].copy()
    arguments = plant_array(instance.plant), given, started, crossings, positions, found
    entry_point(_time_cars, *arguments)(*arguments)
    return found


@compiled_inline
def _earliest(plant: Record, arrival: int, started: int, crossing: int, hold: int) -> int:
    """The `started` cars that begin in the buffer have all entered with the last of them, and have crossed."""
    entered = arrival if arrival >= started else started - 1
    return earliest_position(plant, entered, crossing * (arrival >= started), hold)


@compiled
def _time_cars(plants: Array, given: Array, started: int, crossings: Array, positions: Array, found: Array) -> None:
    for car in range(len(positions)):
        own = found[car]
        own.late = places_late(plants[0], given[car].due, positions[car])
        own.earliest = _earliest(plants[0], car, started, crossings[car], given[car].hold)
        own.stopped = stopped_takts(own.earliest, positions[car])


@compiled
def _release_all(
    plants: Array, states: State, day: Arrivals, order: Array, moves: Array, crossing: int
) -> tuple[float, ...]:
    """The objective with so many `moves` of each kind on each lane, if every lane takes this many takts to cross."""
    plant, state, started = plants[0], state_at(states, 0), len(day.start_lanes)
    begin(plant, state, day, day.pool, len(order))
    for position in range(len(order)):
        arrival = order[position]
        car = car_at(state, day.pool, arrival)
        push_car(plant, line_of(state), car.options, car.colour)
        earliest = _earliest(plant, arrival, started, crossing, car.hold)
        state.progress.stopped_takts += stopped_takts(earliest, position)
        state.progress.places_late += places_late(plant, car.due, position) * has_lateness(plant)
    for lane in range(plant.lanes):
        track = state.lanes[lane]
        track.filled, track.entered, track.sent, track.fetched = (
            0,
            moves[lane, STORE],
            moves[lane, SEND],
            moves[lane, FETCH],
        )
    return objective(plant, state)


@compiled
def _replay(
    plants: Array,
    limits: Array,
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
        if is_over(state) or not (0 <= action < actions_of(plant) and is_legal(limits[0], state, action)):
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
