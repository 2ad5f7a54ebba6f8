"""Costs as exact fractions of the decimals that the user wrote, so that no rounding enters a proof."""

import math
from collections.abc import Sequence
from fractions import Fraction

from dcspwb_env import Plant


def rule_prices(plant: Plant) -> list[Fraction]:
    return [_decimal(rule.weight) for rule in plant.rules]


def batch_price(plant: Plant) -> Fraction:
    return _decimal(plant.colour_weight)


def lane_prices(plant: Plant) -> list[Fraction]:
    """What a car that passes once through each lane adds to `net`."""
    trips = _trips(plant.buffer.entry_times, plant.buffer.exit_times)
    return [_time_price(plant, trip - min(trips)) for trip in trips]


def return_prices(plant: Plant) -> tuple[list[Fraction], list[Fraction]]:
    """What a car that goes round once adds to `net`, in two parts: one for its first lane, and one for its last."""
    buffer = plant.buffer
    times = buffer.return_times or ()
    there, back = _trips(buffer.entry_times, times), _trips(times, buffer.exit_times)
    moves = (buffer.slots + buffer.return_slots - 2) * _decimal(buffer.move_time)
    extra = moves - min(_trips(buffer.entry_times, buffer.exit_times))
    return [_time_price(plant, trip + extra) for trip in there], [_time_price(plant, trip) for trip in back]


def common_unit(prices: Sequence[Fraction]) -> Fraction:
    """The largest amount of which every price is a whole multiple."""
    denominator = math.lcm(*(price.denominator for price in prices))
    return Fraction(math.gcd(*(price.numerator for price in prices)) or 1, denominator)


def _trips(first_legs: Sequence[float], second_legs: Sequence[float]) -> list[Fraction]:
    return [_decimal(first) + _decimal(second) for first, second in zip(first_legs, second_legs, strict=True)]


def _time_price(plant: Plant, seconds: Fraction) -> Fraction:
    # The rate is a product of floats, whose last digit is noise.
    return Fraction(f"{plant.time_rate:.15g}") * seconds


def _decimal(number: float) -> Fraction:
    return Fraction(repr(number))
