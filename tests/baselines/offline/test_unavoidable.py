import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, milp

from dcspwb_baselines.offline.unavoidable import unavoidable_violations
from dcspwb_env import Instance, Plant, Rule


def unavoidable(limit, window, count, history, cars, with_option):
    plant = Plant([Rule("other", "1/1"), Rule("a", f"{limit}/{window}", 0.3)], count=count)
    day = [["a"]] * with_option + [["other"]] * (cars - with_option)
    other, fewest = unavoidable_violations(Instance(plant, day, history=[["a"] * flag for flag in history]))
    assert other == 0
    return fewest


@pytest.mark.parametrize("window", [1, 2, 3, 4])
@pytest.mark.parametrize("cars", [1, 2, 3, 5, 8, 10])
def test_it_equals_the_best_of_all_orders(window, cars):
    orders = np.array(list(itertools.product((0, 1), repeat=cars)))
    for history in (h for length in range(window + 1) for h in itertools.product((0, 1), repeat=length)):
        lines = np.hstack([np.tile(np.array(history, int), (len(orders), 1)), orders])
        ends = range(max(window, len(history) + 1), lines.shape[1] + 1)
        loads = np.array([lines[:, end - window : end].sum(axis=1) for end in ends]).reshape(-1, len(orders))
        for limit, with_option in itertools.product(range(window + 1), range(cars + 1)):
            excess = np.maximum(loads[:, orders.sum(axis=1) == with_option] - limit, 0)
            case = history, cars, with_option
            assert unavoidable(limit, window, "excess", *case) == excess.sum(axis=0).min()
            assert unavoidable(limit, window, "windows", *case) == (excess > 0).sum(axis=0).min()


@settings(max_examples=30)
@given(st.data(), st.integers(5, 12), st.integers(12, 40), st.sampled_from(["windows", "excess"]))
def test_it_equals_an_integer_programme_on_longer_lines(data, window, cars, count):
    cars = cars if count == "excess" else min(cars, 18)
    limit, with_option = data.draw(st.integers(0, window)), data.draw(st.integers(cars // 3, cars))
    history = data.draw(st.lists(st.integers(0, 1), max_size=window - 1))
    length = len(history) + cars
    windows = length - window + 1
    covers = np.tri(windows, length, window - 1) - np.tri(windows, length, -1)
    relief = np.eye(windows) * (1 if count == "excess" else window - limit)
    is_car = np.r_[np.ones(length), np.zeros(windows)]
    total = with_option + sum(history)
    best = milp(
        1 - is_car,
        constraints=[LinearConstraint(np.hstack([covers, -relief]), ub=limit), LinearConstraint(is_car, total, total)],
        integrality=1,
        bounds=(history + [0] * (cars + windows), history + [1] * cars + [window] * windows),
    )
    assert unavoidable(limit, window, count, history, cars, with_option) == round(best.fun)


def test_the_largest_instance():
    plant = Plant([Rule(f"o{index}", "1000/1024") for index in range(64)], count="excess")
    instance = Instance(plant, np.full(1_000_000, 2**64 - 1, np.uint64))
    assert unavoidable_violations(instance) == [24 * (1_000_000 - 1023)] * 64
