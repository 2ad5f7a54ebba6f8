import itertools
import math

import numpy as np
import pytest

from dcspwb_baselines.offline import solve
from dcspwb_baselines.offline.batches import relax_batches
from dcspwb_baselines.offline.bound import lower_bound
from dcspwb_baselines.offline.groups import group_rules
from dcspwb_baselines.offline.problem import Problem
from dcspwb_baselines.offline.relaxation import relax
from dcspwb_baselines.offline.timing import least_timing_cost
from dcspwb_env import Buffer, Instance, Plant, Rule
from tiny_days import HAIR, optimum, tiny_day, tiny_days, tiny_shop_day


def orders_without_lanes(instance):
    """Every order in which no car overtakes more cars than can wait, or falls back too far."""
    plant, buffer, cars = instance.plant, instance.plant.buffer, len(instance.cars)
    shortest = min(buffer.lane_slots or [buffer.slots])
    waiting = buffer.capacity + buffer.return_slots - 1 if buffer.return_slots else buffer.capacity - shortest
    orders = np.array(list(itertools.permutations(range(cars))))
    gains = orders - np.arange(cars)
    allowed = gains <= min(waiting, (plant.fill or cars) - 1)
    return orders[(allowed & (-gains <= (cars if plant.max_delay is None else plant.max_delay))).all(axis=1)]


def violations(instance, orders, rules):
    """Eq. 6 for each order, counted window by window."""
    lines = np.hstack([np.tile(instance.history, (len(orders), 1)), instance.cars[orders]]).astype(int)
    total = np.zeros(len(orders))
    for index in rules:
        rule = instance.plant.rules[index]
        for end in range(max(len(instance.history) + 1, rule.window), lines.shape[1] + 1):
            excess = np.maximum((lines[:, end - rule.window : end] >> index & 1).sum(axis=1) - rule.limit, 0)
            total += rule.weight * (excess if instance.plant.count == "excess" else excess > 0)
    return total


def paid_batches(instance, order):
    def batches(colours):
        runs = [len(list(run)) for _, run in itertools.groupby(colours)]
        return sum(-(-run // (instance.plant.batch_limit or run)) for run in runs)

    past = list(instance.history_colours or ())
    return batches(past + [instance.colours[car] for car in order]) - max(batches(past), 1)


def test_no_bound_is_above_the_optimum_whatever_the_size_of_the_tables():
    for instance, entries in itertools.product(tiny_days(150), (0, 300, 20_000)):
        assert 0 <= lower_bound(Problem(instance), entries).bound <= optimum(instance) + HAIR, instance


def test_a_group_costs_what_its_best_order_without_lanes_does():
    for instance in map(tiny_day, range(150)):
        groups, orders = group_rules(Problem(instance), 10**6), orders_without_lanes(instance)
        for group, least in zip(groups, relax(Problem(instance), groups)[1], strict=True):
            assert float(least) == pytest.approx(violations(instance, orders, group.rules).min()), instance


def test_the_fewest_batches_are_nearly_always_those_of_the_best_order_without_lanes():
    days = [day for day in map(tiny_day, range(300)) if day.plant.colour_weight]
    gaps = [
        min(paid_batches(day, order) for order in orders_without_lanes(day).tolist())
        - relax_batches(Problem(day), 20_000)[1]
        for day in days
    ]
    assert min(gaps) == 0
    assert gaps.count(0) >= 0.95 * len(days)


def test_without_a_table_each_colour_needs_batches_enough_for_its_cars():
    plant = Plant([], Buffer(2, 2), colour_weight=0.5, batch_limit=3)
    day = Instance(plant, [[]] * 9, colours=list("rrrrrbbbb"), history=[[]] * 4, history_colours=list("rrrr"))
    assert lower_bound(Problem(day), 0).bound == 0.5 * (1 + 2)


def test_the_bound_counts_the_lanes_that_a_paced_line_must_use():
    """Two of any three cars in the buffer are outside the cheapest lane, and none stays for more than four cars."""
    plant = Plant([Rule("a", "1/2")], Buffer(3, 1, 9, [0, 6, 12], [0, 6, 12]), fill=3, max_delay=1)
    assert float(lower_bound(Problem(Instance(plant, [[]] * 11)), 0).bound) == pytest.approx(3 * (0.012 + 0.024))


def test_the_bound_counts_the_detour_that_mends_a_window():
    plant = Plant([Rule("a", "1/2", 0.1)], Buffer(2, 2, 9, [0, 6], [0, 6]))
    solution = solve(Instance(plant, [["a"]] * 5 + [[]]), seconds=60)
    assert (solution.bound, solution.optimal) == (0.312, True)


def test_lateness_and_stops_cost_what_they_do_in_the_best_order_without_lanes():
    for day in (day for day in map(tiny_shop_day, range(150)) if not day.start_lanes):
        plant, buffer = day.plant, day.plant.buffer
        lengths = buffer.lane_slots or [buffer.slots] * buffer.lanes
        positions = np.argsort(orders_without_lanes(day), axis=1)
        costs = plant.lateness_weight * np.maximum(positions - day.dues - plant.due_slack, 0)
        if plant.takt:
            seconds = min(np.add(buffer.entry_times, (np.array(lengths) - 1) * buffer.move_time))
            stays = np.maximum(math.ceil(seconds / plant.takt), day.holds or 0)
            earliest = np.arange(len(day.cars)) + stays - plant.fill + 1
            costs = costs + plant.stop_weight * np.maximum(earliest - positions, 0)
        assert float(least_timing_cost(Problem(day), 0)) == pytest.approx(costs.sum(axis=1).min()), day


@pytest.mark.parametrize("cars", [6, 1000], ids=["by assignment", "a day too long for it"])
def test_the_bound_counts_lateness_and_stops_that_no_order_avoids(cars):
    def bound(fill, settings, **lists):
        plant = Plant([Rule("a", "1/2")], Buffer(3, 2, 10, [0] * 3, [0] * 3), fill=fill, **settings)
        return lower_bound(Problem(Instance(plant, [[]] * cars, **lists)), 0).bound

    late = {"lateness_weight": 0.5, "due_slack": 1}
    assert bound(3, late, dues=[*range(1, cars), 0]) == 0.5 * (cars - 4)  # The last car gains only two places.
    assert bound(3, late, dues=[0] * cars) == 0.5 * sum(range(cars - 1))
    assert bound(1, {"takt": 4, "stop_weight": 2}) == 2 * 3 * cars  # A lane takes three takts to cross.
    # The first car is held until position 4, and is late after position 1.
    assert bound(3, {**late, "takt": 10}, dues=range(cars), holds=[6] + [0] * (cars - 1)) == 0.5 * 3


def test_cars_that_start_in_the_buffer_pay_their_exits_and_wait_for_those_ahead():
    plant = Plant([], Buffer(2, 3, 9, [0, 6], [2, 7]), lateness_weight=1)
    solution = solve(Instance(plant, [[]] * 4, start_lanes=[1, 1, 1, 0], dues=[3, 3, 0, 3]), seconds=60)
    assert (solution.bound, solution.optimal) == (pytest.approx(2 + 0.001 * (3 * 7 + 2)), True)


def test_a_window_too_long_for_a_table_still_counts():
    plant = Plant([Rule("a", "1/40")], Buffer(2, 2), count="excess")
    assert solve(Instance(plant, [["a"]] * 41), seconds=60).bound == 2 * 39
