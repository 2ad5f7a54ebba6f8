"""Unequal lanes, cars that start in the buffer, dues and holds. test_dynamics.py holds them to the reference."""

import dataclasses
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from hypothesis import given, settings

from dcspwb_baselines import EDD, evaluate
from dcspwb_env import Buffer, InputError, InputWarning, Instance, Plant, Rule, Simulation, open_source
from dcspwb_env.readers import instance_to_json
from odd_plants import seeds, shop_instances
from reference import Reference

RULES = [Rule("a", "1/2")]
PACED = Plant(RULES, Buffer(2, 2), fill=3, takt=10)


def test_lane_slots_sets_the_lanes_and_equal_lengths_are_plain_lanes():
    buffer = Buffer(lane_slots=[3, 5, 4])
    assert (buffer.lanes, buffer.slots, buffer.capacity) == (3, 5, 12)
    assert buffer == Buffer(3, 5, lane_slots=(3, 5, 4)) == pickle.loads(pickle.dumps(buffer))
    assert Buffer(lane_slots=[4, 4], return_slots=2) == Buffer(2, 4, return_slots=2)
    assert open_source("pull-off", lane_slots=[1, 2]).plant.buffer.entry_times == (0, 0)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Buffer(6, lane_slots=[3, 5]), "lanes is 6, but lane_slots makes it 2"),
        (lambda: open_source(slots=10, lane_slots=[3, 5]), "slots is 10, but lane_slots makes it 5"),
        (lambda: Buffer(lane_slots=[3, 0]), r"lane_slots\[1\] must be at least 1"),
        (lambda: Buffer(lane_slots=[3, 5], return_slots=1), "lane_slots cannot be combined with a return lane"),
        (lambda: Plant(RULES, Buffer(lane_slots=[3, 5]), fill=9), "2 lanes of 3 to 5 slots hold 8"),
        (
            lambda: Plant([], Buffer(return_slots=1), lateness_weight=1),
            "lateness_weight cannot be combined with a return lane",
        ),
        (lambda: open_source("return-lane", fill=9, takt=60), "takt cannot be combined with a return lane"),
        (lambda: Plant(RULES, takt=60), "takt needs fill"),
        (lambda: Plant(RULES, fill=3, takt=0), "takt must be above 0"),
        (lambda: Plant(RULES, fill=3, takt=1e-300), "takt must be above 0"),
        (lambda: open_source(lateness_weight=1), "paper-1 has no due"),
        (lambda: Instance(Plant([], lateness_weight=1), [{"due": 0}, {}]), r"cars\[1\] has no due"),
        (lambda: Instance(PACED, [{"due": -1}]), r"cars\[0\]: due must be at least 0"),
        (lambda: Instance(PACED, [{"hold": 1.5}]), r"cars\[0\]: hold must be a whole number"),
        (lambda: Instance(PACED, [[], []], dues=[0]), "1 dues for 2 cars"),
        (lambda: Instance(Plant(RULES), [[], {"hold": 3}]), r"cars\[1\] has a hold.*needs a takt"),
        (lambda: Instance(PACED, [{"lane": 0}, [], {"lane": 1}]), r"cars\[2\] has a lane, but an earlier car"),
        (lambda: Instance(PACED, [{"lane": 2}]), "starts in lane 2, but the lanes are numbered 0 to 1"),
        (lambda: Instance(PACED, [{"lane": 0}] * 3), r"cars\[2\] starts in lane 0, which is already full"),
        (lambda: Instance(PACED, [[]] * 4, start_lanes=[0, 1, 0, 1]), "4 cars start in a lane.*fill, 3"),
        (
            lambda: Instance(Plant(RULES, Buffer(return_slots=1)), [{"lane": 0}]),
            "cannot be combined with a return lane",
        ),
        (lambda: open_source(Instance(PACED, [{"lane": 0}]), order="shuffle"), "cannot be shuffled.*lane"),
        (lambda: open_source(Instance(PACED, [{"due": 0}]), order="shuffle"), "cannot be shuffled.*due"),
    ],
)
def test_what_cannot_work_is_refused_by_name(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_the_keys_of_history_are_ignored():
    assert Instance(PACED, [[]], history=[{"options": ["a"], "lane": 9, "due": 1, "hold": 2}]) == Instance(
        PACED, [[]], history=[["a"]]
    )


def test_a_crossing_within_a_billionth_of_a_whole_number_is_that_number():
    plant = Plant(RULES, Buffer(1, 1, entry_times=[0.1 + 0.2]), fill=1, takt=0.1)
    assert Simulation(Instance(plant, [[]])).view().earliest(0) == 3


def test_features_warn_that_they_do_not_show_dues_or_holds():
    with pytest.warns(InputWarning, match="it ignores takt"):
        gym.make("DCSPwB-v0", fill=30, takt=60, obs="features")


def test_a_shuffle_keeps_each_id_and_hold_with_its_car():
    day = Instance(PACED, [{"id": f"V{car}", "hold": car, "options": ["a"] * (car % 2)} for car in range(9)])
    envs = gym.make_vec("DCSPwB-v0", 2, instance=day, order="shuffle", lookahead=9)
    envs.reset(seed=5)
    for seed, view in enumerate(envs.call("view"), 5):
        drawn = envs.source.draw(seed)
        assert view.seen_ids == list(drawn.ids) == [f"V{hold}" for hold in drawn.holds] != list(day.ids)
        assert (view.seen_holds, view.seen.tolist()) == (list(drawn.holds), [hold % 2 for hold in drawn.holds])


def halfway(day, seed, lookahead):
    simulation, reference, rng = Simulation(day, lookahead), Reference(day), np.random.default_rng(seed)
    for _ in range(len(day.cars) // 2):
        simulation.step(reference.step(int(rng.choice(reference.legal())))[0])
    return simulation, reference


@settings(max_examples=40)
@given(shop_instances, seeds)
def test_the_view_tells_ids_dues_and_earliest_positions(day, seed):
    day = dataclasses.replace(day, ids=[f"V{car}" for car in range(len(day.cars))])
    simulation, sim = halfway(day, seed, lookahead=2)
    view, known = simulation.view(), len(sim.lane_of) + 3
    assert (view.seen_ids, view.seen_dues, view.seen_holds) == (
        list(day.ids[:known]),
        list(sim.dues[:known]),
        list(sim.holds[:known]),
    )
    assert view.lane_ids == [[f"V{car}" for car in lane] for lane in sim.lanes]
    assert view.lane_dues == [[sim.dues[car] for car in lane] for lane in sim.lanes]
    assert view.lane_earliest == [[sim.earliest(car) if sim.takt else 0 for car in lane] for lane in sim.lanes]
    assert view.free_slots == [slots - len(lane) for slots, lane in zip(sim.V, sim.lanes, strict=True)]
    for lane in sim.open_lanes()[:1]:
        foretold = view.earliest(lane)
        simulation.step(lane)
        assert simulation.view().lane_earliest[lane][-1] == foretold


@settings(max_examples=40)
@given(shop_instances, seeds)
def test_a_snapshot_and_the_true_future_give_the_same_ending(day, seed):
    def ending(simulation):
        steps = []
        while not steps or not steps[-1][0][2]:
            steps.append((simulation.step(EDD()(simulation.view())), simulation.view().observation.tobytes()))
        return steps, simulation.view().objective

    simulation, sim = halfway(day, seed, lookahead=1)
    start, seen = simulation.save(), len(simulation.view().seen)
    cars = zip(day.cars.tolist(), day.colours or sim.colours, sim.dues, sim.holds, strict=True)
    unseen = [dict(zip(("options", "colour", "due", "hold"), car, strict=True)) for car in cars][seen:]
    imagined = simulation.view().imagine(0, unseen)
    first = ending(simulation)
    simulation.restore(start)
    assert ending(simulation) == first
    if None not in sim.dues or not day.dues:  # Else the dues that are left out would be drawn.
        assert ending(imagined) == first


def test_imagined_cars_have_the_ranks_that_are_still_to_come():
    day = Instance(Plant([], lateness_weight=1), [[]] * 9, dues=[2, 0, 7, 1, 3, 4, 5, 8, 6])
    future = Simulation(day, lookahead=2).view().imagine(0)
    for _ in range(9):
        future.step(0)
    assert future.view().seen_dues[:3] == [2, 0, 7] and sorted(future.view().seen_dues) == list(range(9))


@settings(max_examples=40)
@given(shop_instances, seeds)
def test_nothing_that_a_policy_can_read_depends_on_unseen_cars(day, seed):
    simulation, _ = halfway(day, seed, lookahead=1)
    seen = len(simulation.view().seen)

    def changed(values, change):
        return values and [*values[:seen], *map(change, values[seen:])]

    timing = {
        "dues": changed(day.dues, lambda due: due and due + 5),
        "holds": changed(day.holds, lambda hold: hold * 3),
    }
    ids = [f"V{car}" for car in range(len(day.cars))]
    days = dataclasses.replace(day, ids=ids), dataclasses.replace(day, ids=changed(ids, str.lower), **timing)
    one, other = (halfway(each, seed, lookahead=1)[0].view() for each in days)
    assert one.observation.tobytes() == other.observation.tobytes()
    assert pickle.dumps((one, one.imagine(0).view())) == pickle.dumps((other, other.imagine(0).view()))


@given(shop_instances)
def test_the_payments_for_lateness_add_up_to_its_closed_form(day):
    result, plant = evaluate(EDD(), day), day.plant
    positions = result.plan["release_position"]
    late = np.maximum(positions - day.dues - plant.due_slack, 0).sum() if plant.lateness_weight else 0
    assert result.lateness_cost == plant.lateness_weight * late
    assert sum(result.costs.values()) == pytest.approx(result.F)


@settings(max_examples=30)
@given(shop_instances)
def test_an_instance_reads_back_from_json_and_from_a_spec(day):
    document = json.loads(json.dumps(instance_to_json(day)))
    assert open_source(document).draw() == day == pickle.loads(pickle.dumps(day))
    plant = day.plant
    is_new = day.start_lanes or day.dues or plant.buffer.lane_slots or plant.takt
    assert (document["format_version"] == 3) == bool(is_new)
    again = gym.make(EnvSpec.from_json(gym.make("DCSPwB-v0", instance=day).spec.to_json()))
    assert again.unwrapped.source.draw() == day
