"""A lower bound on `net`, in exact arithmetic. docs/offline.md gives the argument."""

from bisect import bisect_left
from fractions import Fraction

from dcspwb_baselines.baselines import Fifo
from dcspwb_baselines.evaluation import evaluate
from dcspwb_baselines.offline.prices import lane_prices, rule_prices
from dcspwb_baselines.unavoidable import unavoidable_violations
from dcspwb_env import Instance


def lower_bound(instance: Instance, least: dict[tuple[int, ...], Fraction]) -> Fraction:
    """`least` holds the least that some disjoint groups of rules can cost."""
    plant = instance.plant
    weights, on_arrival = rule_prices(plant), evaluate(Fifo(), instance).rule_violations
    least = dict(least)
    for rule, violations in enumerate(unavoidable_violations(instance)):
        if not any(rule in group for group in least):
            least[(rule,)] = weights[rule] * violations
    # Taking a car out of the arrival order breaks up s windows, and putting it back elsewhere s − 1.
    mended = [
        (2 * rule.window - 1) * (rule.window - rule.limit if plant.count == "excess" else 1) for rule in plant.rules
    ]
    detours = sorted(lane_prices(plant))

    def with_detours(cars: int) -> Fraction:
        """The bound on plans that send so many cars past the cheapest lane, which keeps the others in order."""
        total = cars * sum(detours[1:2], Fraction())
        for group, cost in least.items():
            total += max(cost, sum(weights[rule] * max(on_arrival[rule] - cars * mended[rule], 0) for rule in group))
        return total

    # It is convex, so it is least where it stops falling.
    most = len(instance.cars) if len(detours) > 1 else 0
    return with_detours(bisect_left(range(most), True, key=lambda cars: with_detours(cars + 1) >= with_detours(cars)))
