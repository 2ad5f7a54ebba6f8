"""A lower bound on `net`, in exact arithmetic. docs/offline.md gives the argument."""

import itertools
from fractions import Fraction
from typing import NamedTuple

from dcspwb_baselines.offline.batches import BatchTables, relax_batches
from dcspwb_baselines.offline.groups import Group, group_rules
from dcspwb_baselines.offline.leeway import patience, reach
from dcspwb_baselines.offline.prices import batch_price, lane_prices, return_prices, rule_prices
from dcspwb_baselines.offline.relaxation import Tables, least_with_detours, relax
from dcspwb_baselines.offline.unavoidable import unavoidable_violations
from dcspwb_env import Instance

# The programme with detours has about N/2 states for each entry of a table, so it needs smaller groups.
_SMALLER_TABLES = 16
_STEPS_AN_ENTRY = 8


class Proof(NamedTuple):
    """A bound, and the tables behind it, which also guide the search."""

    bound: Fraction
    groups: list[Group]
    tables: Tables
    batches: BatchTables


def prove(instance: Instance, entries: int) -> Proof:
    """Bound each part of `net` on its own, with tables of at most `entries` and work in proportion."""
    counts = unavoidable_violations(instance)
    unavoidable = [price * count for price, count in zip(rule_prices(instance.plant), counts, strict=True)]

    def with_other_rules(groups: list[Group], least: list[Fraction]) -> Fraction:
        grouped = {rule for group in groups for rule in group.rules}
        return sum(least, Fraction()) + sum(cost for rule, cost in enumerate(unavoidable) if rule not in grouped)

    groups = group_rules(instance, entries)
    tables, least = relax(instance, groups)
    first_spill, *other_spills = _spills(instance) or [Fraction()]
    bound = with_other_rules(groups, least) + first_spill

    if detour := _least_detour(instance):
        small_groups = group_rules(instance, entries // _SMALLER_TABLES)
        least = relax(instance, small_groups)[1]
        cars, steps = len(instance.cars), entries * _STEPS_AN_ENTRY
        without_detours = with_other_rules(small_groups, least)
        # A car's detour is paid once, so only one group at a time may count it, and then the first spill may not.
        for group, cost in sorted(zip(small_groups, least, strict=True), key=lambda pair: -pair[1]):
            needed = cars * (cars // 2 + reach(instance)) * group.mixes * group.endings.follow.size
            if needed <= steps:
                steps -= needed
                bound = max(bound, without_detours - cost + least_with_detours(instance, group, detour))

    batches, fewest = relax_batches(instance, entries)
    return Proof(bound + sum(other_spills) + fewest * batch_price(instance.plant), groups, tables, batches)


def _least_detour(instance: Instance) -> Fraction:
    """The least that a car pays unless it passes straight through the cheapest lane."""
    plant = instance.plant
    detours = sorted(lane_prices(plant))[1:]
    if plant.buffer.return_slots:
        there, back = return_prices(plant)
        detours.append(max(min(there) + min(back), Fraction()))
    return min(detours, default=Fraction())


def _spills(instance: Instance) -> list[Fraction]:
    """The cost of a paced line's holding more cars than fit in the cheapest lane, the cheapest two, and so on."""
    plant, cars = instance.plant, len(instance.cars)
    if plant.fill is None or plant.buffer.return_slots:
        return []
    # No car is in the buffer at two of these releases.
    held = [min(plant.fill, cars - released) for released in range(0, cars, plant.fill + patience(instance))]
    return [
        (dearer - cheaper) * sum(max(count - lanes * plant.buffer.slots, 0) for count in held)
        for lanes, (cheaper, dearer) in enumerate(itertools.pairwise(sorted(lane_prices(plant))), 1)
    ]
