import dataclasses
import functools
import itertools
import sys
import time
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dcspwb_baselines import DGA, GDA, PGDA, Fifo, Random, evaluate
from dcspwb_baselines.offline import solve
from dcspwb_baselines.offline.exact import solve_exactly
from dcspwb_baselines.offline.groups import group_rules
from dcspwb_baselines.offline.prices import exact_net
from dcspwb_baselines.offline.relaxation import relax
from dcspwb_baselines.offline.search import Search, Style
from dcspwb_env import Buffer, DCSPwBEnv, InputError, Instance, Plant, Rule, open_source

TUNING_SEED = 5_000_000
HAIR = 1e-9


@st.composite
def tiny_instances(draw):
    def one_of(*choices):
        return draw(st.sampled_from(choices))

    lanes, slots = one_of((2, 2), (2, 1), (3, 1), (2, 3), (3, 2), (1, 2))
    windows = [one_of(2, 3, 4, 5, 1, 9) for _ in range(one_of(2, 1, 3))]
    rules = [
        Rule(f"o{index}", f"{min(one_of(1, 2, 0, 3), window)}/{window}", one_of(1, 0.4, 0.03, 1 / 3, 0))
        for index, window in enumerate(windows)
    ]
    entry_times, exit_times = ([one_of(0, 6, 18, 0.7, 100 / 3) for _ in range(lanes)] for _ in range(2))
    plant = Plant(
        rules, Buffer(lanes, slots, 9, entry_times, exit_times), one_of("windows", "excess"), one_of(0.1, 1, 0)
    )
    generator = np.random.default_rng(draw(st.integers(0, 1000)))
    cars, history = (
        generator.integers(2 ** len(rules), size=size) for size in (one_of(7, 6, 5, 1), one_of(0, 1, 3, 10))
    )
    return Instance(plant, cars, history=history)


def violations(instance, order, rules):
    """Eq. 6, counted window by window."""
    line, total = [*instance.history.tolist(), *instance.cars[list(order)].tolist()], 0
    for index in rules:
        rule = instance.plant.rules[index]
        for end in range(max(len(instance.history) + 1, rule.window), len(line) + 1):
            excess = max(sum(car >> index & 1 for car in line[end - rule.window : end]) - rule.limit, 0)
            total += rule.weight * (excess if instance.plant.count == "excess" else min(excess, 1))
    return total


@functools.cache
def optimum(instance):
    """The least net over every sequence of legal actions."""
    plant, buffer, cars = instance.plant, instance.plant.buffer, len(instance.cars)
    trips = np.add(buffer.entry_times, buffer.exit_times)
    detours = plant.time_weight * plant.time_scale * (trips - trips.min())

    @functools.cache
    def least(lanes, order):
        if len(order) == cars:
            return violations(instance, order, range(len(plant.rules)))
        arriving, costs = len(order) + sum(map(len, lanes)), []
        for index, lane in enumerate(lanes):
            before, after = lanes[:index], lanes[index + 1 :]
            if arriving < cars and len(lane) < buffer.slots:
                costs.append(detours[index] + least((*before, (*lane, arriving), *after), order))
            if lane:
                costs.append(least((*before, lane[1:], *after), (*order, lane[0])))
        return min(costs)

    return least(((),) * buffer.lanes, ())


def net_in_the_env(result):
    env = DCSPwBEnv(instance=result.instance, on_illegal="raise")
    env.reset(seed=0)
    *_, (_, _, ended, _, info) = map(env.step, result.actions)
    assert ended
    return info["net"]


@settings(max_examples=150)
@given(tiny_instances())
def test_the_optimum_lies_between_the_bound_and_every_policy(instance):
    best, solution = optimum(instance), solve(instance, seconds=0.03)
    assert 0 <= solution.bound <= best + HAIR
    assert best - HAIR <= solution.result.net == net_in_the_env(solution.result)
    assert solution.result.net <= evaluate(PGDA(), instance).net + HAIR
    assert not solution.optimal or solution.result.net == pytest.approx(best)
    for policy in (Fifo(), Random(), GDA(), PGDA(), DGA()):
        assert best <= evaluate(policy, instance).net + HAIR


@given(tiny_instances())
def test_cp_sat_agrees_with_enumeration(instance):
    pytest.importorskip("ortools")
    result, bound = solve_exactly(instance, time.perf_counter() + 60)
    assert result.net == pytest.approx(optimum(instance))
    assert float(bound) == pytest.approx(optimum(instance))
    assert bound <= exact_net(result)


@given(tiny_instances())
def test_a_group_costs_what_its_best_order_within_reach_does(instance):
    buffer, groups = instance.plant.buffer, group_rules(instance, 10**6)
    orders = [
        order
        for order in itertools.permutations(range(len(instance.cars)))
        if all(car - place <= (buffer.lanes - 1) * buffer.slots for place, car in enumerate(order))
    ]
    for group, least in zip(groups, relax(instance, groups)[1], strict=True):
        assert float(least) == pytest.approx(min(violations(instance, order, group.rules) for order in orders))


@pytest.mark.parametrize("count", ["windows", "excess"])
def test_the_search_seldom_misses_the_optimum_of_a_small_day(count):
    """It is not exhaustive at any width: it tries only the first car of each kind that a lane can release."""
    source = open_source("paper-1", cars=9, lanes=2, slots=2, count=count)
    days = [source.draw(TUNING_SEED + seed) for seed in range(10)]
    assert sum(search_once(day, 1000).net > optimum(day) + HAIR for day in days) <= 2


def search_once(instance, width):
    groups = group_rules(instance, 10**7)
    return Search(instance, groups, relax(instance, groups)[0]).run(Style(0.0005, 0.15, 1.5), width, np.inf)


@pytest.mark.parametrize(
    ("scenario", "width", "share"), [("paper-1", 50, 0.55), ("five-options", 50, 0.1), ("large", 4, 0.35)]
)
def test_even_a_search_once_is_far_ahead_of_pgda(scenario, width, share):
    instance = open_source(scenario).draw(TUNING_SEED)
    assert search_once(instance, width).net < share * evaluate(PGDA(), instance).net


@pytest.mark.parametrize(("day", "lane_free", "net"), [(1, 63.6, 66.5), (2, 31.6, 35.0)])
def test_the_contest_days(data, day, lane_free, net):
    instance = open_source(data / "pbs2022" / f"attachment{day}.xlsx", plant=data / "pbs2022" / "plant.toml").draw()
    assert float(sum(relax(instance, group_rules(instance, 10**7))[1])) == lane_free
    assert lane_free < solve(instance, seconds=1).bound <= search_once(instance, 300).net <= net


def test_the_bound_counts_the_detour_that_mends_a_window():
    plant = Plant([Rule("a", "1/2", 0.1)], Buffer(2, 2, 9, [0, 6], [0, 6]))
    solution = solve(Instance(plant, [["a"]] * 5 + [[]]), seconds=60)
    assert (solution.bound, solution.optimal) == (0.312, True)


def test_a_window_too_long_for_a_table_still_counts():
    plant = Plant([Rule("a", "1/40")], Buffer(2, 2), count="excess")
    assert solve(Instance(plant, [["a"]] * 41), seconds=60).bound == 2 * 39


@pytest.mark.parametrize(
    "changes",
    [
        {"lanes": 64, "slots": 256, "cars": 300},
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


def test_exact_proves_what_the_bound_cannot():
    pytest.importorskip("ortools")
    instance = open_source("five-options", cars=9, lanes=2, slots=2, utilisation=1.3).draw(TUNING_SEED + 1)
    assert solve(instance, seconds=0.05).bound < optimum(instance) - HAIR
    solution = solve(instance, seconds=30, exact=True)
    assert solution.optimal
    assert solution.bound == pytest.approx(optimum(instance)) == solution.result.net


def test_cp_sat_tells_a_wrong_model_from_a_lack_of_time(monkeypatch):
    cp_sat = pytest.importorskip("ortools.sat.python.cp_model")
    instance = open_source("paper-1", cars=5).draw(TUNING_SEED)
    assert solve_exactly(instance, deadline=0) == (None, 0)
    with pytest.raises(RuntimeError, match="INFEASIBLE"):
        solve_exactly(instance, time.perf_counter() + 60, bound=Fraction(100))
    monkeypatch.setattr(cp_sat.CpModel, "minimize", lambda model, _: model.new_int_var(1, 0, ""))
    with pytest.raises(RuntimeError, match="MODEL_INVALID.*domain"):
        solve_exactly(instance, time.perf_counter() + 60)


def test_exact_works_beside_torch():
    pytest.importorskip("ortools")
    pytest.importorskip("torch")
    assert solve_exactly(open_source("paper-1", cars=4).draw(TUNING_SEED), time.perf_counter() + 60)[0]


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "ortools.sat.python.cp_model", None)
    with pytest.raises(InputError, match=r"pip install .*\[exact\]"):
        solve(open_source("paper-1", cars=4).draw(TUNING_SEED), exact=True)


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
