"""Plants and streams that are unlike the scenarios, and what the planner learns of the arrivals."""

from dataclasses import replace

import numpy as np
import pytest

from dcspwb_baselines import EDD, PGDA, Fifo, Planner, evaluate, replay
from dcspwb_baselines.planner.decision import decide, new_workspace
from dcspwb_baselines.planner.parameters import PERTURBATIONS, tuned_table
from dcspwb_baselines.planner.tuning import play
from dcspwb_env import Instance, Plant, Rule, Simulation, open_source
from dcspwb_env.generators import burst_order, challenge_instance, draw_options, random_mix
from dcspwb_env.generators.families import odd_plant_instance

SEED = 4_000_000
FIVE_RULES = open_source("five-options").plant.rules


def net(policy, day):
    return evaluate(policy, day, on_illegal="raise").net


def simple_net(day):
    return min(net(Fifo(), day), net(PGDA(), day))


def challenge_days(track, count):
    return [challenge_instance(np.random.default_rng(SEED + index), track, cars=200) for index in range(count)]


def test_dear_detours_are_left_alone():
    day = open_source("paper-1", lanes=100, slots=1).draw(SEED)
    assert net(Planner(3000), day) < simple_net(day)


def test_a_hard_rule_does_not_drown_the_light_ones():
    """A plant makes a rule hard by its weight. The plan made for a weight of 1 shows what the others need cost."""
    day = open_source("paced-five").draw(0)
    hard = replace(day, plant=replace(day.plant, rules=[replace(FIVE_RULES[0], weight=1000), *FIVE_RULES[1:]]))
    known = replay(hard, evaluate(Planner(4000), day).actions).net
    assert net(Planner(4000), hard) <= 2 * known + 10


def test_a_rare_heavy_option_does_not_drown_the_others():
    day, rare = open_source("five-options").draw(SEED), (np.arange(200) % 50 == 7) * np.uint64(32)
    heavy = Instance(Plant([*FIVE_RULES, Rule("rare", "1/2", 1000)]), day.cars | rare)
    assert net(Planner(2000), heavy) <= 2 * net(Planner(2000), day)


def test_where_time_outweighs_the_rules_it_makes_no_detours():
    day = open_source("five-options", rules=[replace(rule, weight=0.001) for rule in FIVE_RULES]).draw(SEED)
    assert net(Planner(2000), day) <= 1.1 * simple_net(day)


@pytest.mark.parametrize("fill", [None, 30])
def test_cars_that_arrive_in_good_order_stay_in_it(fill):
    cars = [sum(1 << k for k, s in enumerate((2, 3, 3, 5, 5)) if car % s == k % s) for car in range(200)]
    day = Instance(Plant(FIVE_RULES, fill=fill), cars)
    assert net(Planner(2000), day) <= net(Fifo(), day) + 1e-9


def test_it_is_seldom_behind_on_odd_plants():
    days = [odd_plant_instance(np.random.default_rng(SEED + index)) for index in range(40)]
    assert sum(net(Planner(500), day) > 1.1 * simple_net(day) + 1e-9 for day in days) <= 2


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("track", ["restore", "shift"])
def test_it_restores_a_planned_sequence_far_better_than_edd(track):
    planner, edd = (sum(net(policy, day) for day in challenge_days(track, 5)) for policy in (Planner(1500), EDD()))
    assert planner < 0.55 * edd


def test_sampled_arrivals_pay_on_a_paced_line():
    without = tuned_table().copy()
    without[list(PERTURBATIONS).index("sampled_cars")] = 0
    sampled, blind = (
        sum(play(day, 0, 40, table)[0] for day in challenge_days("steady", 8)) for table in (tuned_table(), without)
    )
    assert sampled < blind


@pytest.mark.parametrize(("repeat", "drift"), [(0, None), (0.6, None), (0, (0.1, 1.6))])
def test_it_tells_bursts_from_drift(repeat, drift):
    rng, plant = np.random.default_rng(SEED), Plant(FIVE_RULES)
    cars = draw_options(rng, plant, random_mix(rng, plant), 500, drift=drift)[burst_order(rng, 500, repeat)]
    work = new_workspace(plant, 1, tuned_table())
    decide(Simulation(Instance(plant, cars), lookahead=500).view().known, 500, work, False)
    pattern = work.heuristic.forecast.pattern[0]
    assert pattern["repeat"] == pytest.approx(repeat, abs=0.12)
    assert (pattern["drift"] > 0.4) == bool(drift)
