"""A lower bound on `net`, in exact arithmetic. docs/offline.md gives the argument."""

from fractions import Fraction

from dcspwb_baselines.offline.groups import Group, group_rules, reach
from dcspwb_baselines.offline.prices import lane_prices, rule_prices
from dcspwb_baselines.offline.relaxation import least_with_detours, relax
from dcspwb_baselines.offline.unavoidable import unavoidable_violations
from dcspwb_env import Instance

# The programme with detours has about N/2 states for each entry of a table, so it needs smaller groups.
_SMALLER_TABLES = 16
_STEPS_AN_ENTRY = 8


def lower_bound(instance: Instance, groups: list[Group], least: list[Fraction], entries: int) -> Fraction:
    """The bound from disjoint groups and their `least` costs, raised by work in proportion to `entries`."""
    counts = unavoidable_violations(instance)
    unavoidable = [price * count for price, count in zip(rule_prices(instance.plant), counts, strict=True)]

    def with_other_rules(groups: list[Group], least: list[Fraction]) -> Fraction:
        grouped = {rule for group in groups for rule in group.rules}
        return sum(least, Fraction()) + sum(cost for rule, cost in enumerate(unavoidable) if rule not in grouped)

    bound = with_other_rules(groups, least)
    detour = sum(sorted(lane_prices(instance.plant))[1:2], Fraction())
    if not detour:
        return bound

    groups = group_rules(instance, entries // _SMALLER_TABLES)
    least = relax(instance, groups)[1]
    cars, steps, without_detours = len(instance.cars), entries * _STEPS_AN_ENTRY, with_other_rules(groups, least)
    # A car's detour is paid once, so only one group at a time may count it.
    for group, cost in sorted(zip(groups, least, strict=True), key=lambda pair: -pair[1]):
        needed = cars * (cars // 2 + reach(instance)) * group.mixes * group.endings.follow.size
        if needed <= steps:
            steps -= needed
            bound = max(bound, without_detours - cost + least_with_detours(instance, group, detour))
    return bound
