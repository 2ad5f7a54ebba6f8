"""Costs as exact fractions of the decimals that the user wrote, so that no rounding enters a proof."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from dcspwb_baselines.result import Result
from dcspwb_env import Plant


def rule_prices(plant: Plant) -> list[Fraction]:
    return [_decimal(rule.weight) for rule in plant.rules]


def lane_prices(plant: Plant) -> list[Fraction]:
    """What a car in each lane adds to `net`."""
    times = zip(plant.buffer.entry_times, plant.buffer.exit_times, strict=True)
    trips = [_decimal(entry) + _decimal(leaving) for entry, leaving in times]
    # The rate is a product of floats, whose last digit is noise.
    return [Fraction(f"{plant.time_rate:.15g}") * (trip - min(trips)) for trip in trips]


def exact_net(result: Result) -> Fraction:
    plant = result.instance.plant
    counts = [*result.rule_violations, *np.bincount(result.plan["lane"], minlength=plant.buffer.lanes).tolist()]
    prices = rule_prices(plant) + lane_prices(plant)
    return sum((price * count for price, count in zip(prices, counts, strict=True)), Fraction())


def common_unit(prices: Sequence[Fraction]) -> Fraction:
    """The largest amount of which every price is a whole multiple."""
    denominator = math.lcm(*(price.denominator for price in prices))
    return Fraction(math.gcd(*(price.numerator for price in prices)) or 1, denominator)


def _decimal(number: float) -> Fraction:
    return Fraction(repr(number))
