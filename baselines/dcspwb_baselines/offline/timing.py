"""A lower bound on the cost of lateness and stops, when each car may take any position in its window."""

import heapq
from fractions import Fraction

import numpy as np

from dcspwb_baselines.offline.problem import Problem, common_unit
from dcspwb_env.kernel import Array

# The assignment problem is solved for a day this short whatever the time limit.
_FEW_CARS = 200
# A pair of a car and a position takes about as long as this many table entries.
_ENTRIES_A_PAIR = 16
# SciPy adds costs as floats, which hold whole numbers far beyond this exactly.
_MAX_TOTAL = 2**48


def least_timing_cost(problem: Problem, entries: int) -> Fraction:
    """The best of three relaxations. The last is the strongest, and is solved if `entries` pays for it."""
    if not (problem.late_price or problem.stop_price):
        return Fraction()
    cars = len(problem.cars)
    first, last = problem.position_windows()

    # Each car takes its own best position, as if no other car wanted it.
    late, stopped = problem.timing_counts(np.clip(problem.cheapest_positions(), first, last))
    alone = problem.late_price * int(late.sum()) + problem.stop_price * int(stopped.sum())

    # Cars compete for positions, but lateness and stops each choose their own order.
    stops = int(np.maximum(np.sort(problem.timing["earliest"]) - np.arange(cars), 0).sum())
    apart = problem.late_price * _least_lateness(first, problem.last_on_time) + problem.stop_price * stops

    is_affordable = cars <= _FEW_CARS or _ENTRIES_A_PAIR * cars**2 <= entries
    return max(alone, apart, _least_assignment(problem, first, last) if is_affordable else Fraction())


def _least_lateness(first: Array, last_on_time: Array) -> int:
    """The places late if each position takes the car that is due first, of those that can have it. That is optimal."""
    coming = sorted(zip(first.tolist(), last_on_time.tolist(), strict=True), reverse=True)
    waiting, late = list[int](), 0
    for position in range(len(first)):
        while coming and coming[-1][0] <= position:
            heapq.heappush(waiting, coming.pop()[1])
        late += max(position - heapq.heappop(waiting), 0)
    return late


def _least_assignment(problem: Problem, first: Array, last: Array) -> Fraction:
    """The least cost of giving each car a position of its own within its window."""
    from scipy.optimize import linear_sum_assignment

    positions = np.arange(len(first))[:, None]
    late, stopped = problem.timing_counts(positions)
    prices = problem.late_price, problem.stop_price
    dearest = prices[0] * int(late.max() + 1) + prices[1] * int(stopped.max() + 1)
    # Where the two prices have no modest common unit, they are rounded down.
    unit = max(common_unit(prices), dearest * len(first) / _MAX_TOTAL)
    costs = late * (prices[0] // unit) + stopped * (prices[1] // unit)
    chosen = linear_sum_assignment(np.where((first <= positions) & (positions <= last), costs, np.inf))
    return unit * int(costs[chosen].sum())
