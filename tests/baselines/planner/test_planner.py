import copy
import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from dcspwb_baselines import PGDA, Mixed, Planner, Random, evaluate, replay
from dcspwb_baselines.planner.decision import NO_ACTION, decide, new_workspace
from dcspwb_baselines.planner.parameters import FEATURES, PERTURBATIONS, tuned_table
from dcspwb_env import Buffer, InputError, Instance, Plant, Rule, Simulation, open_source
from dcspwb_env.generators.families import TUNING_FAMILIES
from odd_plants import random_instance, seeds

SEEDS = range(4_000_000, 4_000_004)  # Apart from the seeds of tuning, training and reported results


def quick_planner():
    return Planner(budget=1500)


def total_net(policy, scenario, seeds=SEEDS, **more):
    return sum(evaluate(policy, scenario, seed=seed, on_illegal="raise", **more).net for seed in seeds)


def day_with_settings(seed):
    """An odd instance, under a random choice of the settings of real plants."""
    day, rng = random_instance(seed, lanes=(1, 2, 3, 6, 256), cars=(1, 2, 7, 30, 90)), np.random.default_rng(seed)
    plant, buffer = day.plant, day.plant.buffer
    if rng.random() < 0.4:
        plant = replace(plant, fill=int(rng.integers(1, min(buffer.capacity, 20) + 1)))
    if rng.random() < 0.4:
        plant = replace(plant, max_delay=int(rng.choice([0, 1, 5])))
    elif rng.random() < 0.6:
        free = Buffer(buffer.lanes, buffer.slots, 0, *[[0] * buffer.lanes] * 2, return_times=None)
        plant = replace(plant, buffer=replace(free, return_slots=int(rng.choice([1, 3, 100])), max_returns=2))
    if rng.random() < 0.4:
        plant = replace(plant, rules=plant.rules[:63], colour_weight=0.5, batch_limit=[None, 1, 3][rng.integers(3)])
    colours, earlier = ([str(each) for each in rng.integers(3, size=len(cars))] for cars in (day.cars, day.history))
    cars, history = (cars & np.uint64(2 ** len(plant.rules) - 1) for cars in (day.cars, day.history))
    timing = {}
    if not plant.buffer.return_slots and rng.random() < 0.5:
        plant = replace(plant, lateness_weight=0.1, **({"takt": 20} if plant.fill else {}))
        timing["dues"] = rng.choice([rng.permutation(len(cars)), rng.integers(10**6, size=len(cars))]).tolist()
        timing["holds"] = rng.choice([0, 0, 3, 500], len(cars)).tolist() if plant.fill else None
    return Instance(plant, cars, history=history, colours=colours, history_colours=earlier, **timing)


@settings(max_examples=80)
@given(seed=seeds)
def test_any_instance_is_played_legally_and_a_run_repeats(seed):
    day, player, lookahead = day_with_settings(seed), Planner((0, 600, 4000)[seed % 3]), (0, 1, 25, 100, 0)[seed % 5]
    first, again = (evaluate(player, day, seed=run, lookahead=lookahead, on_illegal="raise") for run in range(2))
    assert np.array_equal(first.actions, again.actions)


@settings(max_examples=25)
@given(seed=seeds)
def test_without_its_prices_the_search_empties_a_buffer_at_the_least_cost(seed):
    """Against every order of release. The windows are short enough that merging plans loses nothing."""
    rng = np.random.default_rng(seed)
    rules = [Rule(f"o{index}", ratio, rng.choice([0.3, 1])) for index, ratio in enumerate(("1/3", "2/5", "0/2"))]
    plant = Plant(rules, Buffer(3, 2), rng.choice(["windows", "excess"]).item(), colour_weight=0.4)
    plant = replace(plant, max_delay=[None, 2][seed % 2])
    cars, colours = rng.integers(8, size=9).astype(np.uint64), rng.choice(["red", "blue"], 9).tolist()
    day = Instance(plant, cars[3:], history=cars[:3], colours=colours[3:], history_colours=colours[:3])
    if seed % 3 == 0:
        plant = replace(plant, lateness_weight=0.3, fill=6, takt=30, stop_weight=0.5)
        day = replace(day, plant=plant, dues=rng.permutation(6).tolist(), holds=rng.integers(5, size=6).tolist())
    stores = rng.permutation([0, 0, 1, 1, 2, 2]).tolist()

    simulation, table = Simulation(day, on_illegal="raise"), np.zeros((len(PERTURBATIONS), len(FEATURES)))
    table[list(PERTURBATIONS).index("max_price"), 0] = -30
    work = new_workspace(plant, 100, table)
    for lane in stores:
        simulation.step(lane)
    for _ in stores:
        simulation.step(int(decide(simulation.view().known, 0, work, may_keep_plan=True)[0]))

    def net(releases):
        try:
            return replay(day, [*stores, *releases]).net
        except InputError:
            return np.inf

    least = min(map(net, set(itertools.permutations([3, 3, 4, 4, 5, 5]))))
    assert simulation.view().objective["net"] == pytest.approx(least, abs=1e-6)


# The highest ratios of `net` to PGDA's and to the narrowest beam's. Each is 5 to 20% above what the planner reaches.
RATIOS = {
    "paper-1": (0.72, 1.0),
    "five-options": (0.12, 0.52),
    "large": (0.34, 0.75),
    "paced-1": (0.75, 0.96),
    "paced-five": (0.18, 0.5),
    "paint-shop": (0.56, 0.88),
    "cross-dock": (0.49, 1.08),  # So small a budget gains nothing here.
    "ring": (0.145, 0.95),
}


@pytest.mark.parametrize("scenario", RATIOS)
def test_the_planner_keeps_its_ratios_to_pgda_and_to_the_narrowest_beam(scenario):
    days = range(SEEDS[0], SEEDS[0] + 20) if scenario == "ring" else SEEDS  # A day there has only a few violations.
    policies = quick_planner(), PGDA(), Planner(budget=0)
    wide, *others = (total_net(policy, scenario, days, cars=200) for policy in policies)
    assert (wide / np.array(others) < RATIOS[scenario]).all()


def test_a_vote_of_many_searches_beats_one_narrow_search():
    few, many = (total_net(Planner(budget), "five-options", utilisation=0.97, cars=150) for budget in (300, 10_000))
    assert many < few


def test_one_wide_search_beats_a_vote_where_colours_must_be_sorted():
    def total(**forced):
        generator, net = np.random.default_rng(SEEDS[0]), 0
        for _ in range(8):
            day = TUNING_FAMILIES["coloured"][0](generator)
            work = new_workspace(day.plant, 40, tuned_table())
            for name, value in forced.items():
                work.cached[name] = value
            net += evaluate(lambda view, work=work: int(decide(view.known, 0, work, True)[0]), day).net
        return net

    assert total() < total(voters=5)


@pytest.mark.parametrize("scenario", ["five-options", "paint-shop"])
def test_the_planner_uses_the_lookahead(scenario):
    more = {"utilisation": 0.97} if scenario == "five-options" else {}
    blind, sighted = (total_net(Planner(3000), scenario, lookahead=ahead, **more) for ahead in (0, 60))
    assert sighted < 0.95 * blind


def test_the_return_lane_is_used_where_it_pays_and_not_where_it_is_dear():
    def play(**more):
        return [evaluate(quick_planner(), "five-options", seed=seed, lanes=2, slots=5, **more) for seed in SEEDS]

    without, free = play(time_weight=0), play(time_weight=0, return_slots=5)
    assert all(result.returns for result in free)
    assert sum(result.net for result in free) < 0.95 * sum(result.net for result in without)
    assert not any(result.returns for result in play(time_weight=100, return_slots=5))


def test_a_plan_is_dropped_when_someone_else_moves():
    planner, simulation = quick_planner(), Simulation(open_source(cars=60).draw(0), on_illegal="raise")
    for step in range(120):
        view = simulation.view()
        action = planner(view)
        if step % 2 == 0:
            others = [other for other in view.legal_actions if other != action]
            simulation.step(others[-1] if others else action)
            was_overruled = bool(others)
        else:
            assert not was_overruled or action == quick_planner()(view)
            simulation.step(action)


def test_a_copy_of_a_used_planner_plays_as_it_does():
    planner = quick_planner()
    first = evaluate(planner, cars=60)
    assert np.array_equal(evaluate(copy.deepcopy(planner), cars=60).actions, first.actions)


@settings(max_examples=30)
@given(seed=seeds)
def test_the_choice_lies_within_any_mask(seed):
    day, rng = day_with_settings(seed), np.random.default_rng(seed)
    simulation, work, ended = Simulation(day, 12, "raise"), new_workspace(day.plant, 3, tuned_table()), False
    while not ended:
        view = simulation.view()
        mask = rng.random(len(view.action_mask)) < rng.choice([0.2, 0.8])
        allowed = np.flatnonzero(mask & view.action_mask).tolist()
        action = decide(view.known, 12, work, True, mask[None])[0]
        assert action in (allowed or [NO_ACTION])
        ended = simulation.step(action if allowed else view.legal_actions[0])[2]


def test_with_its_best_head_forbidden_it_releases_the_next_best():
    plant = Plant([Rule("dear", "1/2", 5), Rule("cheap", "1/2", 1)], Buffer(3, 1))
    simulation = Simulation(Instance(plant, [["dear"], ["cheap"], []], history=[["dear", "cheap"]]))
    for lane in range(3):
        simulation.step(lane)
    work, masks = new_workspace(plant, 10, tuned_table()), np.array([[[1, 1, 1, 1, 1, 1]], [[1, 1, 1, 1, 1, 0]]])
    assert [decide(simulation.view().known, 0, work, False, mask)[0] for mask in masks] == [5, 4]


@settings(max_examples=20)
@given(seed=seeds)
def test_either_half_is_legal_beside_any_other(seed):
    for policy in (Mixed(Planner(100), Random()), Mixed(Random(), Planner(100))):
        assert evaluate(policy, day_with_settings(seed), lookahead=seed % 2 * 25, on_illegal="raise").returns == 0


@pytest.mark.parametrize("scenario", ["paced-five", "paint-shop"])
def test_its_releases_beat_pgdas_and_its_stores_add_to_that(scenario):
    def net(store, release):
        return total_net(Mixed(store, release), scenario, cars=120, lookahead=30)

    assert net(Planner(600), Planner(600)) < net(PGDA(), Planner(600)) < net(PGDA(), PGDA())


def test_the_storing_half_says_when_it_has_no_choice():
    simulation = Simulation(open_source(cars=1).draw(0))
    assert Planner(0).choose_release(simulation.view()) is None
    simulation.step(0)
    with pytest.raises(InputError, match="no store is legal"):
        Planner(0).choose_store(simulation.view())


def test_a_bad_budget_is_refused():
    with pytest.raises(InputError, match="budget must be at least 0"):
        Planner(budget=-1)
