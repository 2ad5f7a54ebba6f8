import itertools

import numpy as np
import pytest
from hypothesis import given, settings

from dcspwb_baselines import DGA, GA, evaluate
from dcspwb_baselines.paper.genetic import pmx
from dcspwb_env import Simulation, open_source
from odd_plants import random_instance, random_real_instance, random_shop_instance, seeds
from reference import Reference, algorithm_1


def rounds(instance, actions):
    """For each round of releases, ΔF of the order taken and the least of all orders. Checks the stores too."""
    sim, actions = Reference(instance), list(actions)

    def cost(order):
        line = sim.line + [sim.cars[sim.lanes[lane][0]] for lane in order]
        time = sum(map(sim.trip, order))
        return sim.rate * time + sum(sim.last_window_cost(line[: end + 1]) for end in range(len(sim.line), len(line)))

    while actions:
        if sim.open_lanes():
            assert actions[0] == algorithm_1(sim)
            sim.step(actions.pop(0))
            continue
        heads = sim.held_lanes()
        order = [actions.pop(0) - sim.L for _ in heads]
        assert sorted(order) == heads
        yield cost(order), min(map(cost, itertools.permutations(heads)))
        for lane in order:
            sim.step(sim.L + lane)


@pytest.mark.parametrize("policy", [GA, DGA])
def test_the_papers_settings_all_but_always_find_the_best_of_720_orders(policy):
    instance = open_source(cars=180).draw(0)
    costs = np.array(list(rounds(instance, evaluate(policy, instance).actions)))
    assert np.isclose(costs[:, 0], costs[:, 1]).mean() >= 0.95


@settings(max_examples=25)
@given(seeds)
def test_the_best_order_is_found_and_logged_on_odd_plants(seed):
    instance, policy = random_instance(seed, lanes=(1, 2, 3, 4), cars=(1, 2, 7, 20)), (GA, DGA)[seed % 2](history=True)
    taken, least = zip(*rounds(instance, evaluate(policy, instance).actions), strict=True)
    assert taken == pytest.approx(least)
    assert [search["best"].min() for search in policy.convergence] == pytest.approx(taken)


@settings(max_examples=40)
@given(seeds)
@pytest.mark.parametrize("draw", [random_real_instance, random_shop_instance])
def test_on_real_plants_the_first_head_that_may_go_leaves_in_a_best_order(draw, seed):
    instance, policy = draw(seed, lanes=(1, 2, 3), cars=(2, 7, 20)), GA(generations=5)
    sim, simulation, order = Reference(instance), Simulation(instance), []

    def cost(lanes):
        cars = [sim.lanes[lane][0] for lane in lanes]
        line = sim.line + [sim.cars[car] for car in cars]
        windows = sum(sim.last_window_cost(line[: end + 1]) for end in range(len(sim.line), len(line)))
        timing = sum(sim.timing_payment(car, cars[:place]) for place, car in enumerate(cars))
        return windows + timing + sim.batch_cost(sim.line_colours, [sim.colours[car] for car in cars])

    while not sim.over():
        action = policy(simulation.view())
        if not set(order) & set(sim.releasable_lanes()) and not sim.open_lanes():
            # The order is known only once its first car has left it, so any place will do for that car.
            rest = policy._memory.current.pair.order[1 : len(sim.held_lanes())].tolist()
            orders = [[*rest[:place], action - sim.L, *rest[place:]] for place in range(len(rest) + 1)]
            order = min(orders, key=cost)
            assert cost(order) == pytest.approx(min(map(cost, itertools.permutations(sim.held_lanes()))))
            order = [action - sim.L, *rest]
        may_go = [lane for lane in order if lane in sim.releasable_lanes()]
        assert action == (sim.L + may_go[0] if may_go else algorithm_1(sim))
        order = [lane for lane in order if sim.L + lane != action]
        assert sim.step(action)[0] == simulation.step(action)[0] == action


def test_breeding_beats_as_many_random_orders():
    def mean_best(policy):
        evaluate(policy, "five-options", lanes=16, slots=2, cars=160)
        return np.mean([search["best"].min() for search in policy.convergence])

    assert mean_best(GA(history=True)) < 0.95 * mean_best(GA(population=5000, generations=1, history=True))


def test_the_chances_follow_equations_10_to_13():
    """With two chromosomes, the best and the mean ΔF give both, and so the fitnesses."""
    policy = DGA(population=2, generations=20, pm_max=1, history=True)
    evaluate(policy, cars=120)
    leads = []
    for search in policy.convergence:
        lead = np.maximum(1 / search["best"] - 1 / (2 * search["mean"] - search["best"]), 0)[1:] / 2
        gone = np.arange(1, 20) / 19
        assert (search["pc"][0], search["pm"][0]) == (1, 1)
        assert search["pc"][1:] == pytest.approx(1 - gone ** (3 * lead) * 0.4)
        assert search["pm"][1:] == pytest.approx(1 - gone ** (2 * lead) * 0.99)
        leads.append(lead.max())
    assert max(leads) > 0.1

    fixed = GA(history=True)
    evaluate(fixed, cars=6)
    assert [set(fixed.convergence[0][name]) for name in ("pc", "pm")] == [{0.8}, {0.05}]
    assert len(fixed.convergence[0]) == 100


def test_a_free_order_ends_the_search():
    policy = DGA(history=True)
    evaluate(policy, rules=[{"name": "o", "ratio": "1/1"}], time_weight=0, cars=6)
    assert {len(search) for search in policy.convergence} == {1}


def test_pmx_on_a_worked_example():
    parent, donor, child = np.arange(9), np.array([3, 4, 1, 0, 7, 6, 5, 8, 2]), np.zeros(9, np.int64)
    pmx(parent, donor, 3, 7, np.zeros(9, np.int64), child)
    assert child.tolist() == [3, 1, 2, 0, 7, 6, 5, 4, 8]
    pmx(np.array([2, 0, 1, 3]), np.array([3, 1, 2, 0]), 1, 3, np.zeros(4, np.int64), child)
    assert child[:4].tolist() == [0, 1, 2, 3]  # 2 maps to 1, which maps to 0.
