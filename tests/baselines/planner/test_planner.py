import numpy as np
import pytest
from hypothesis import given, settings

from dcspwb_baselines import PGDA, AutoPGDA, Planner, evaluate
from dcspwb_baselines.planner import coefficients, tuning
from dcspwb_baselines.planner.guide import choose, move, new_guide, prepare
from dcspwb_env import InputError, Simulation
from odd_plants import random_instance, seeds

TUNING_SEEDS = range(5_000_000, 5_000_004)


def quick_planner():
    return Planner(budget=600)


def total_net(policy, scenario, **more):
    return sum(evaluate(policy, scenario, seed=seed, **more).net for seed in TUNING_SEEDS)


@given(seeds)
def test_the_guide_charges_a_day_what_the_simulator_does(seed):
    """It charges a window when a release dooms it, and the simulator when it closes."""
    day = random_instance(seed)
    batch = Simulation(day)._batch
    guide = new_guide(day.plant, len(day.cars))
    charged = tuning.play_guide(batch.plant[0], batch.states, guide, day.history.copy(), day.cars.copy())
    simulation = Simulation(day, on_illegal="raise")
    plant, twin = batch.plant[0], Simulation(day)._state
    prepare(plant, twin, guide, day.cars.copy())
    for _ in range(2 * len(day.cars)):
        arriving = day.cars[min(simulation.view().stored, len(day.cars) - 1)]
        action = choose(plant, twin, guide, arriving)
        move(plant, twin, guide, action, arriving)
        simulation.step(action)
    # What the history had doomed already is nobody's to pay for.
    plain = evaluate(PGDA(), type(day)(day.plant, [[]] * len(day.cars), history=day.history)).violations
    assert charged + plain == pytest.approx(simulation.view().objective["net"], abs=1e-6)


@settings(max_examples=30)
@given(seed=seeds)
@pytest.mark.parametrize("policy", [quick_planner, AutoPGDA])
def test_any_instance_is_played_legally_and_a_seed_repeats(policy, seed):
    day, player = random_instance(seed, cars=(1, 2, 7, 30)), policy()
    first, again = (evaluate(player, day, seed=1, lookahead=seed % 3, on_illegal="raise") for _ in range(2))
    assert np.array_equal(first.actions, again.actions)


@pytest.mark.parametrize(("scenario", "more"), [("paper-1", {}), ("five-options", {}), ("large", {"cars": 300})])
def test_searching_beats_the_guide_which_beats_pgda(scenario, more):
    nets = [total_net(policy, scenario, **more) for policy in (quick_planner(), Planner(budget=0), PGDA())]
    assert nets[0] < nets[1] < nets[2]


def test_the_planner_uses_the_lookahead():
    blind, sighted = (total_net(quick_planner(), "five-options", lookahead=ahead) for ahead in (0, 60))
    assert sighted < 0.9 * blind


def test_a_bad_budget_is_refused():
    with pytest.raises(InputError, match="budget must be at least 0"):
        Planner(budget=-1)


def test_tuning_gives_new_coefficients_of_the_same_form():
    tuned = tuning.tune(days=3, steps=1)
    for name, values in coefficients.TUNED.items():
        assert 0 < np.abs(tuned[name] - values).max() < 0.1


def test_auto_pgda_decides_as_pgda_with_the_margin_in_force():
    auto, margins = AutoPGDA(), set()

    def checked(view):
        action = auto(view)
        assert action == PGDA(M=auto.M)(view)
        margins.add(auto.M)
        return action

    evaluate(checked, cars=120)
    assert len(margins) > 2


@pytest.mark.parametrize("scenario", ["paper-1", "paper-2", "five-options"])
def test_auto_pgda_beats_fixed_margins(scenario):
    def net(policy):
        return sum(evaluate(policy, scenario, seed=TUNING_SEEDS[0] + stream).net for stream in range(20))

    assert net(AutoPGDA()) < min(net(PGDA(M=margin)) for margin in (2, 10, 30))
