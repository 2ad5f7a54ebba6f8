"""The figures in a plant's terms, against hand-worked days and the slow reference."""

from itertools import groupby
from statistics import mean

import pytest

from dcspwb_baselines import Random, evaluate, replay
from dcspwb_baselines.recorded.scoring import score_order
from dcspwb_bench.summarising.plant_figures import plant_figures
from dcspwb_env import Buffer, Instance, Plant, Rule
from odd_plants import random_real_instance, random_shop_instance
from reference import Reference


def values(result):
    return {name: figure.value for name, figure in plant_figures(result).items()}


def test_a_day_worked_by_hand():
    """Car 1 overtakes car 0. The line is then a (history), a, a, -, a, and its colours are red, red, red, blue, red."""
    plant = Plant([Rule("a", "1/2")], Buffer(2, 2), colour_weight=1, batch_limit=2, fill=2, takt=1000)
    cars = [
        {"options": ["a"], "colour": "red", "due": 0},
        {"options": ["a"], "colour": "Red", "due": 1, "hold": 3},
        {"options": [], "colour": "blue"},
        {"options": ["a"], "colour": "red", "due": 3},
    ]
    day = Instance(plant, cars, history=[{"options": ["a"], "colour": "red"}])
    assert values(replay(day, [0, 1, 3, 0, 2, 0, 2, 2])) == {
        "violations_a": 2,
        "unavoidable_a": 2,
        "longest_run_a": 3,
        "colour_changes": 2,
        "mean_batch": 1,
        "cars_on_time": 2,
        "worst_lateness": 1,
        "stopped_takts": 3,
        "longest_delay": 1,
        "mean_occupancy": 7 / 4,
    }


@pytest.mark.parametrize("stop_weight", [0, 1])
@pytest.mark.parametrize(("entry_times", "takts"), [([20, 20], 2), ([0, 20], None)])
def test_without_lanes_the_stops_are_given_only_if_any_lanes_give_the_same(entry_times, takts, stop_weight):
    """Two takts to cross, in a buffer that holds two cars, make each of the two cars one takt late."""
    plant = Plant([Rule("a", "1/2")], Buffer(2, 1, 0, entry_times, [0, 0]), fill=2, takt=10, stop_weight=stop_weight)
    found = values(score_order(Instance(plant, [1, 1]), [0, 1]))
    assert found.get("stopped_takts") == takts and "mean_occupancy" not in found and found["violations_a"] == 1


@pytest.mark.parametrize("make", [random_real_instance, random_shop_instance])
def test_odd_plants_agree_with_the_reference(make):
    for seed in range(40):
        result = evaluate(Random(), make(seed), seed=seed)
        slow, held, found = Reference(result.instance), [], values(result)
        for action in result.actions.tolist():
            held += [slow.held()] * (action // slow.L == 1)
            slow.step(action)
        places = list(enumerate(slow.order))
        wanted = {"mean_occupancy": mean(held), "longest_delay": max(place - car for place, car in places)}
        for rule in slow.rules:
            run, runs = 0, []
            for car in slow.line:
                runs.append(run := (run + 1) * (rule.name in car))
            wanted[f"longest_run_{rule.name}"] = max(runs[len(slow.history) :])
            assert found.pop(f"unavoidable_{rule.name}") <= found.pop(f"violations_{rule.name}")
        if late := [max(0, place - slow.dues[car] - slow.T) for place, car in places if slow.dues[car] is not None]:
            wanted |= {"cars_on_time": late.count(0), "worst_lateness": max(late)}
        if slow.takt:
            wanted["stopped_takts"] = sum(slow.stop(car, place) for place, car in places)
        if day := [slow.colours[car] for car in slow.order if slow.colours[car]]:
            past, limit = list(filter(None, slow.history_colours)), (slow.c and slow.B) or 10**6
            runs = [list(run) for _, run in groupby(past + day)]
            batches = [(number, place // limit) for number, run in enumerate(runs) for place in range(len(run))]
            wanted["colour_changes"] = len(list(groupby(past[-1:] + day))) - 1
            wanted["mean_batch"] = len(day) / len(set(batches[len(past) :]))
        assert found == pytest.approx(wanted), seed
