"""A plant's log, against the slow reference and against every way through a small buffer."""

import copy
import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from dcspwb_baselines import Random, Recorded, evaluate
from dcspwb_env import Buffer, InputError, Instance, Plant, Rule, Simulation
from dcspwb_env.problem.description import checksum
from odd_plants import random_shop_instance
from reference import Reference


def unlimited(day):
    """The reference, free to break the limits. It counts no stops until it gets its fill and takt back."""
    free = Reference(day)
    free.K = free.D = free.takt = None
    return free


def log_of(day, played, lanes=True):
    return replace(day, release_positions=np.argsort(played.order), release_lanes=played.lane_of if lanes else None)


@pytest.mark.parametrize("seed", range(40))
def test_a_log_costs_what_the_reference_says_though_it_breaks_the_limits(seed):
    day, rng = random_shop_instance(seed), np.random.default_rng(seed)
    played = unlimited(day)
    while not played.over():
        played.step(rng.choice([action for action in played.legal() if action < 2 * played.L]))
    played.K, played.takt = day.plant.fill, day.plant.takt
    expected = played.objective()
    del expected["makespan"]
    result, without_lanes = (evaluate(Recorded(), log_of(day, played, lanes)) for lanes in (True, False))
    assert {name: result.objective[name] for name in expected} == pytest.approx(expected)
    known = {name: value for name, value in without_lanes.objective.items() if not math.isnan(value)}
    assert {name: known[name] for name in expected if name in known} == pytest.approx(
        {name: expected[name] for name in expected if name in known}
    )
    assert known.keys() >= expected.keys() & {"violations", "colour_cost", "lateness_cost"}
    if day.plant.max_delay is not None:
        late = sum(position - car > day.plant.max_delay for position, car in enumerate(played.order))
        assert result.broken_limits["max_delay"] == without_lanes.broken_limits["max_delay"] == late


def every_log(day):
    """For each order and lanes that the buffer can give, the fewest releases that break fill."""
    fewest, states, cars = {}, {None: (unlimited(day), 0)}, len(day.cars)
    while states:
        before, states = states, {}
        for state, broken in before.values():
            if state.over():
                fewest[tuple(np.argsort(state.order).tolist()), tuple(state.lane_of)] = broken
            for action in state.legal():
                after = copy.copy(state)
                vars(after).update({k: v.copy() for k, v in vars(state).items() if isinstance(v, list | dict)})
                after.lanes = [lane.copy() for lane in state.lanes]
                after.step(action)
                count = broken + (action >= state.L and state.held() != min(day.plant.fill, cars - len(state.order)))
                key = tuple(after.order), tuple(after.lane_of)
                states[key] = after, min(count, states.get(key, (None, count))[1])
    return fewest


def broken_fill(day, **log):
    try:
        return evaluate(Recorded(), replace(day, **log)).broken_limits["fill"]
    except InputError as error:
        assert "car 'V" in str(error)
        return None


@pytest.mark.parametrize(
    ("slots", "starts", "cars"), [([2, 1], [], 5), ([2, 2], [1, 1], 5), ([1, 1, 2], [2], 5), ([2, 2], [], 6)]
)
def test_just_the_logs_that_the_buffer_can_give_are_scored(slots, starts, cars):
    plant = Plant([Rule("o", "1/2")], Buffer(lane_slots=slots), fill=2)
    day = Instance(plant, [[]] * cars, ids=[f"V{car}" for car in range(cars)], start_lanes=starts)
    fewest = every_log(day)
    orders = {positions for positions, _ in fewest}
    for number, positions in enumerate(itertools.permutations(range(cars))):
        assert (broken_fill(day, release_positions=positions) is not None) == (positions in orders)
        for lanes in itertools.product(range(len(slots)), repeat=cars) if cars < 6 and number % 7 == 0 else ():
            assert broken_fill(day, release_positions=positions, release_lanes=lanes) == fewest.get((positions, lanes))


def test_the_log_of_a_paced_run_gives_that_run():
    run = evaluate(Random(), "paced-1", cars=80)
    day = replace(run.instance, release_positions=run.plan["release_position"], release_lanes=run.plan["lane"])
    result = evaluate(Recorded(), day)
    assert result.actions.tolist() == run.actions.tolist() and result.broken_limits == {"fill": 0, "max_delay": 0}
    assert len({checksum(one) for one in (day, run.instance, replace(day, release_lanes=None))}) == 3
    assert Simulation(day).save() == Simulation(run.instance).save()


def test_a_log_that_needs_the_return_lane_has_unknown_routes():
    plant = Plant([Rule("o", "1/2")], Buffer(lanes=1, slots=2, return_slots=1))
    result = evaluate(Recorded(), Instance(plant, [["o"], ["o"], []], release_positions=[0, 2, 1]))
    assert result.violations == 0 and math.isnan(result.time_cost) and math.isnan(result.returns)
    with pytest.raises(InputError, match="car 3 leaves before 3 cars"):
        evaluate(Recorded(), Instance(plant, [[]] * 4, release_positions=[1, 2, 3, 0]))


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        ({"release_positions": [0, None, 1]}, "car 1 has no release_position"),
        ({"release_positions": [0, 1, 1]}, "car 2 has the release_position 1, but so has car 1"),
        ({"release_positions": [1, 2, 3]}, "car 2 has the release_position 3, but the last is 2"),
        ({"release_lanes": [0, 0, 0]}, "no release_position"),
        ({"release_positions": [0, 1, 2], "release_lanes": [0, None, 0]}, "car 1 has no release_lane"),
        ({"release_positions": [0, 1, 2], "release_lanes": [0, 6, 0]}, "car 1 is in lane 6"),
        ({"release_positions": [0, 1, 2], "ordered": False}, "no log .* shuffled"),
    ],
)
def test_a_bad_log_is_refused(log, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(Recorded(), Instance(Plant([Rule("o", "1/2")]), [[]] * 3, **log))
