import dataclasses

import numpy as np
import pytest

from dcspwb_baselines import DGA, EDD, GDA, PGDA, Fifo, Random, evaluate
from dcspwb_baselines.offline import solve
from dcspwb_baselines.offline.bound import lower_bound
from dcspwb_baselines.offline.groups import group_rules
from dcspwb_baselines.offline.plans import layouts_of
from dcspwb_baselines.offline.problem import Problem
from dcspwb_baselines.offline.relaxation import relax
from dcspwb_baselines.offline.search import Penalties, Search
from dcspwb_env import Buffer, DCSPwBEnv, InputError, Instance, Plant, Rule, open_source
from dcspwb_env.generators import challenge_instance
from odd_plants import random_instance, random_shop_instance
from tiny_days import HAIR, TUNING_SEED, optimum, tiny_day, tiny_days, tiny_shop_day


def net_in_the_env(result):
    env = DCSPwBEnv(instance=result.instance, on_illegal="raise")
    env.reset(seed=0)
    *_, (_, _, ended, _, info) = map(env.step, result.actions)
    assert ended
    return info["net"]


def search_once(instance, width, entries=10**7):
    relaxation = lower_bound(Problem(instance), entries)
    searches = [Search(Problem(instance), relaxation, layout) for layout in layouts_of(Problem(instance))]
    return min(
        (search.run(Penalties(0.0005, 0.15, 1.5), width, np.inf) for search in searches), key=lambda plan: plan.net
    )


def test_the_optimum_lies_between_the_bound_and_every_policy():
    for instance in tiny_days(150):
        best, solution = optimum(instance), solve(instance, seconds=0.005)
        assert 0 <= solution.bound <= best + HAIR, instance
        assert best - HAIR <= solution.result.net == net_in_the_env(solution.result)
        assert solution.result.net <= min(evaluate(policy, instance).net for policy in (PGDA(), EDD())) + HAIR
        assert not solution.optimal or solution.result.net == pytest.approx(best)
        for policy in (Fifo(), Random(), GDA(), PGDA(), DGA()):
            assert best <= evaluate(policy, instance).net + HAIR


@pytest.mark.parametrize("entries", [0, 20_000], ids=["no tables", "tables"])
@pytest.mark.parametrize("draw", [tiny_day, tiny_shop_day])
def test_the_search_nearly_always_finds_the_optimum_of_a_tiny_day_on_any_plant(draw, entries):
    days = [day for day in map(draw, range(150)) if not day.plant.buffer.return_slots]
    assert sum(search_once(day, 2000, entries).net > optimum(day) + HAIR for day in days) <= 0.05 * len(days)


@pytest.mark.filterwarnings("ignore:.*has no effect")
def test_every_plan_of_the_search_is_legal_on_odd_plants():
    for instance in [*map(random_instance, range(40)), *map(random_shop_instance, range(40))]:
        plan = search_once(instance, 3, 20_000)
        assert lower_bound(Problem(instance), 20_000).bound - HAIR <= plan.net == net_in_the_env(plan)


@pytest.mark.parametrize("fill", [None, 2])
def test_a_single_lane_sorts_with_its_return_lane(fill):
    plant = Plant([Rule("a", "1/2")], Buffer(1, 2, 0, [0], [0], return_slots=2, return_times=[5]), fill=fill)
    solution = solve(Instance(plant, [["a"], ["a"], [], []] * 3), seconds=1)
    assert solution.result.violations == 0 < solution.result.returns
    assert 0 < solution.bound <= solution.result.net


@pytest.mark.parametrize("count", ["windows", "excess"])
def test_the_search_seldom_misses_the_optimum_of_a_small_day(count):
    """It is not exhaustive at any width: it tries only the first car of each kind that a lane can release."""
    source = open_source("paper-1", cars=9, lanes=2, slots=2, count=count)
    days = [source.draw(TUNING_SEED + seed) for seed in range(10)]
    assert sum(search_once(day, 1000).net > optimum(day) + HAIR for day in days) <= 2


@pytest.mark.parametrize(
    ("scenario", "width", "share"),
    [
        ("paper-1", 50, 0.55),
        ("five-options", 50, 0.1),
        ("large", 4, 0.35),
        ("paced-1", 50, 0.8),
        ("paced-five", 50, 0.15),
        ("return-lane", 50, 0.55),
        ("paint-shop", 50, 0.5),
        ("cross-dock", 20, 0.5),
        ("pull-off", 50, 0.5),
        ("ring", 50, 0.2),
        ("random-access", 4, 0.3),
    ],
)
def test_even_a_search_once_is_far_ahead_of_pgda(scenario, width, share):
    instance = open_source(scenario).draw(TUNING_SEED)
    assert search_once(instance, width).net < share * evaluate(PGDA(), instance).net


@pytest.mark.parametrize("track", ["restore", "shift"])
def test_a_narrow_search_restores_a_planned_sequence_far_better_than_edd(track):
    instance = challenge_instance(np.random.default_rng(TUNING_SEED), track)
    search = Search(Problem(instance), lower_bound(Problem(instance), 10**6), layouts_of(Problem(instance))[0])
    plan = search.run(Penalties(0.0001, 0.5, 2.0), 60, np.inf)
    assert plan.net < 0.4 * evaluate(EDD(), instance).net
    assert not plan.stop_cost


@pytest.mark.parametrize(("day", "lane_free", "net"), [(1, 63.6, 66.5), (2, 31.6, 35.0)])
def test_the_contest_days(data, day, lane_free, net):
    instance = open_source(data / "pbs2022" / f"attachment{day}.xlsx", plant=data / "pbs2022" / "plant.toml").draw()
    assert float(sum(relax(Problem(instance), group_rules(Problem(instance), 10**7))[1])) == lane_free
    assert lane_free < solve(instance, seconds=1).bound <= search_once(instance, 300).net <= net


@pytest.mark.parametrize(
    "changes",
    [
        {"lanes": 64, "slots": 256, "cars": 300},
        {"lanes": 256, "slots": 1, "return_slots": 256, "return_times": [900] * 256, "cars": 300},
        {"lanes": 2, "slots": 256, "fill": 400, "max_delay": 9, "cars": 500},
        {"lanes": 1, "slots": 1},
        {"cars": 1},
        {"cars": 20_000},
        {"rules": [Rule(f"r{size}", f"{size}/{16 * size}", 10.0 ** (size % 24 - 12)) for size in range(1, 65)]},
    ],
    ids=lambda changes: "-".join(changes),
)
@pytest.mark.parametrize("seconds", [0, 0.2])
def test_odd_instances_get_a_legal_plan_and_a_bound(changes, seconds):
    instance = open_source("five-options", **{"cars": 1100} | changes).draw(TUNING_SEED)
    solution = solve(instance, seconds)
    assert 0 <= solution.bound <= net_in_the_env(solution.result) <= evaluate(PGDA(), instance).net + HAIR


def test_a_demand_without_an_order_gets_the_order_of_the_seed():
    demand = dataclasses.replace(open_source("paper-1", cars=30).draw(TUNING_SEED), ordered=False)
    assert solve(demand, 0, seed=3).result.instance == evaluate(PGDA(), demand, seed=3).instance


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seconds": -1}, "seconds"),
        ({"seconds": float("nan")}, "seconds"),
        ({"seed": -1}, "seed"),
        ({"instance": "paper-1"}, "takes an Instance"),
        ({"exact": True}, "at most 120 cars"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        solve(**{"instance": open_source("paper-1").draw(TUNING_SEED)} | arguments)
