"""An instance as the solver reads it. The bounds, the search and the exact model take the plant from here alone."""

import math
import operator
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from dcspwb_env import Instance, Simulation
from dcspwb_env.kernel import Array, earliest_position, line_of, pack_plant, releases_to_deadline, slots_of, state_at

# `earliest` is the first position without a stop, in the lane that the car crosses soonest.
TIMING = np.dtype([("due", "i8"), ("hold", "i8"), ("entered", "i8"), ("earliest", "i8")], align=True)


class Problem:
    """The constraints and the prices of an instance.

    Prices are exact fractions of the decimals that the user wrote, so no rounding enters a bound.

    Attributes:
        first_line: The kernel's released line before the first step, which holds the history.
        slots: The length of each lane.
        reach: Only the first `reach` unreleased cars can leave next, since overtaken cars must wait somewhere.
        delay_limit: The most places by which a car can fall back. With `reach`, it gives each car a position window.
        rule_prices: The cost of one violation of each rule.
        batch_price: The cost of one batch of colour.
        lane_prices: What a car that passes once through each lane adds to `net`.
        return_prices: What a car that returns once adds to `net`: a part for its first lane, and one for its last.
        start_lanes: The lane of each car that starts in the buffer. Such a car pays no lane price.
        start_price: What those cars add to `net` in any plan, by their exits.
        late_price: The cost of one place late.
        stop_price: The cost of one takt of stopped line.
        crossings: The takts that a car takes to cross each lane.
        timing: A TIMING record for each car. A due or a hold that costs nothing is 0.
        last_on_time: The last position at which each car is not late.
    """

    def __init__(self, instance: Instance) -> None:
        plant, buffer, cars = instance.plant, instance.plant.buffer, len(instance.cars)
        self.instance, self.cars, self.history = instance, instance.cars, instance.history
        self.colour_numbers, self.rules, self.count = instance.colour_numbers, plant.rules, plant.count
        self.fill, self.return_slots, self.batch_limit = plant.fill, buffer.return_slots, plant.batch_limit
        self.packed_plant, state = pack_plant(plant), state_at(Simulation(instance).view().known.states, 0)
        self.first_line = line_of(state)
        self.slots = [int(slots_of(self.packed_plant, lane)) for lane in range(buffer.lanes)]

        # Overtaken cars wait in the other lanes. With a return lane they can wait there, or in any lane.
        places = sum(self.slots) + (self.return_slots or 1 - min(self.slots))
        self.reach = min(places, self.fill or places, cars)
        self.delay_limit = min(int(releases_to_deadline(self.packed_plant, state, 0)), cars)

        self.rule_prices = [_decimal(rule.weight) for rule in plant.rules]
        self.batch_price = _decimal(plant.colour_weight)
        rate = Fraction(f"{plant.time_rate:.15g}")  # A product of floats, whose last digit is noise
        move_time = _decimal(buffer.move_time)

        def trip_prices(before: Sequence[float], after: Sequence[float]) -> list[Fraction]:
            outside = map(operator.add, map(_decimal, before), map(_decimal, after))
            return [rate * (time + (slots - 1) * move_time) for time, slots in zip(outside, self.slots, strict=False)]

        direct, returns = trip_prices(buffer.entry_times, buffer.exit_times), buffer.return_times or ()
        extra = rate * (self.return_slots - 1) * move_time - (least := min(direct))
        self.lane_prices = [price - least for price in direct]
        there = [price + extra for price in trip_prices(buffer.entry_times, returns)]
        self.return_prices = there, trip_prices(returns, buffer.exit_times)

        self.start_lanes = list(instance.start_lanes or ())
        self.start_price = rate * sum(_decimal(buffer.exit_times[lane]) for lane in self.start_lanes)
        self.late_price = _decimal(plant.lateness_weight)
        self.stop_price = _decimal(float(self.packed_plant.stop_weight))
        self.crossings: list[int] = self.packed_plant.crossing[: buffer.lanes].tolist()
        self.timing = np.zeros(cars, TIMING)
        if self.late_price:
            self.timing["due"] = instance.dues
        if self.stop_price:
            self.timing["hold"] = instance.holds or 0
            self.timing["entered"] = np.maximum(np.arange(cars), len(self.start_lanes) - 1)
            quickest = min(self.crossings)
            self.timing["earliest"] = [self.earliest(car, quickest) for car in range(cars)]
        self.last_on_time = self.timing["due"] + plant.due_slack

    def earliest(self, car: int, crossing: int) -> int:
        """The car's first position without a stop, in a lane that takes `crossing` takts to cross."""
        _, hold, entered, _ = self.timing.item(car)
        return int(earliest_position(self.packed_plant, entered, crossing * (car >= len(self.start_lanes)), hold))

    def position_windows(self) -> tuple[Array, Array]:
        """The first and the last position that each car can have."""
        arrivals = np.arange(len(self.cars))
        first, ahead = np.maximum(arrivals - self.reach + 1, 0), [0] * len(self.slots)
        for car, lane in enumerate(self.start_lanes):
            first[car] = max(first[car], ahead[lane])
            ahead[lane] += 1
        return first, np.minimum(arrivals + self.delay_limit, len(arrivals) - 1)

    def timing_counts(self, positions: Array) -> tuple[Array, Array]:
        """The places late and the fewest stopped takts of each car, along the last axis, at these positions."""
        return np.maximum(positions - self.last_on_time, 0), np.maximum(self.timing["earliest"] - positions, 0)

    def cheapest_positions(self) -> Array:
        """For each car, the position up to which its lateness and stop together fall, and after which they do not."""
        earliest = self.timing["earliest"]
        return earliest if self.stop_price >= self.late_price else np.minimum(earliest, self.last_on_time)


def common_unit(prices: Sequence[Fraction]) -> Fraction:
    """The largest amount of which every price is a whole multiple."""
    denominator = math.lcm(*(price.denominator for price in prices))
    return Fraction(math.gcd(*(price.numerator for price in prices)) or 1, denominator)


def _decimal(number: float) -> Fraction:
    return Fraction(repr(number))
