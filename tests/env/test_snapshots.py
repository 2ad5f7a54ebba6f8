import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from dcspwb_env import InputError, Instance, Simulation, open_source

ACTIONS = np.random.default_rng(0).choice([0, 1, 2, 3, 4, 5, 0, 1, 2, 6, 8, 9], 160).tolist()


def started(instance, steps, lookahead=2):
    simulation = Simulation(instance, lookahead)
    for action in ACTIONS[:steps]:
        simulation.step(action)
    return simulation


def test_restoring_repeats_the_rest_of_the_episode():
    env = gym.make("DCSPwB-v0", cars=80, lookahead=2).unwrapped
    env.reset(seed=0)
    observation = [env.step(action)[0] for action in ACTIONS[:50]][-1]
    snapshot, seen = env.save(), env.view().seen.tolist()
    rest = tuple(env.step(action) for action in ACTIONS[50:])
    for _ in range(2):
        env.restore(snapshot)
        assert np.array_equal(env.view().observation, observation)
        assert np.trim_zeros(env.view().seen.base.ravel()).tolist() == seen  # What was revealed since is gone.
        assert data_equivalence(tuple(env.step(action) for action in ACTIONS[50:]), rest, exact=True)

    env.reset(seed=1)
    with pytest.raises(InputError, match="another episode"):
        env.restore(snapshot)


def test_an_imagined_copy_keeps_the_past_and_draws_the_rest_from_it():
    plant = open_source().plant
    real = started(Instance(plant, np.array([1, 2] * 20 + [5] * 40)), 30)
    before, seen = real.view().observation, real.view().seen.tolist()

    def future(seed):
        imagined = real.view().imagine(seed)
        assert np.array_equal(imagined.view().observation, before)
        assert [imagined.step(action)[2] for action in ACTIONS[30:]][-1]
        return imagined.view().seen.tolist()

    assert future(0) == future(0) != future(1)
    assert future(0)[: len(seen)] == seen
    assert set(future(0)) == {1, 2}
    assert np.array_equal(real.view().observation, before)


def test_an_imagined_copy_takes_a_forecast():
    instance = open_source(cars=80).draw(0)
    real = started(instance, 30)
    imagined = real.view().imagine(unseen=instance.cars[len(real.view().seen) :])
    assert [imagined.step(action) for action in ACTIONS[30:]] == [real.step(action) for action in ACTIONS[30:]]
    with pytest.raises(InputError, match="not known yet"):
        started(instance, 30).view().imagine(unseen=[["o1"]])


def test_an_imagined_copy_takes_cars_as_the_view_gives_them():
    view = started(open_source("paint-shop", cars=6, rules=open_source().plant.rules).draw(0), 0).view()
    unseen = [{"options": view.arriving, "colour": "Pink"}, {"colour": "PINK "}, {"colour": view.colour_names[1]}]
    for cars, colours in ([5, np.uint64(2), 0], None), (unseen, ["Pink", "Pink", view.colour_names[1]]):
        imagined = view.imagine(0, unseen=cars)
        for lane in range(3):
            imagined.step(lane)
        later = imagined.view()
        names = [later.colour_names[colour] for colour in later.seen_colours[3:]]
        assert names == colours if colours else set(names) <= set(view.colour_names[1:])
        assert later.seen[3:].tolist() == ([view.arriving, 0, 0] if colours else cars)
    with pytest.raises(InputError, match=r"unseen\[1\] has bits set beyond"):
        view.imagine(unseen=[0, 8, 0])


@pytest.mark.parametrize("change", [{"history": [["o1"]]}, {"colours": ["red"] * 40}, {"cars": np.arange(40) % 7}])
def test_a_snapshot_fits_no_other_history_colours_or_cars(change):
    day = open_source(cars=40).draw(0)
    with pytest.raises(InputError, match="another episode"):
        started(day, 0).restore(started(dataclasses.replace(day, **change), 5).save())


def test_restoring_forgets_the_colours_seen_since():
    simulation = started(open_source("cross-dock", return_slots=2).draw(0), 3, lookahead=0)
    snapshot, names = simulation.save(), simulation.view().colour_names
    rest = [simulation.step(action) for action in range(32)], simulation.view().colour_names
    simulation.restore(snapshot)
    assert simulation.view().colour_names == names != rest[1]
    assert [simulation.step(action) for action in range(32)] == rest[0]
