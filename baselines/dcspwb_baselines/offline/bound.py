"""A lower bound on `net`, in exact arithmetic. docs/policies/offline.md gives the argument."""

import itertools
from fractions import Fraction
from typing import NamedTuple

from dcspwb_baselines.offline.batches import BatchTables, relax_batches
from dcspwb_baselines.offline.groups import Group, group_rules
from dcspwb_baselines.offline.problem import Problem
from dcspwb_baselines.offline.relaxation import Tables, least_with_detours, relax
from dcspwb_baselines.offline.timing import least_timing_cost
from dcspwb_baselines.offline.unavoidable import unavoidable_violations

# The programme with detours has about N/2 states for each entry of a table, so it needs smaller groups.
_SMALLER_TABLES = 16
_STEPS_AN_ENTRY = 8


class Relaxation(NamedTuple):
    """A lower bound, and the tables of cost to go behind it, which also guide the search."""

    bound: Fraction
    groups: list[Group]
    tables: Tables
    batches: BatchTables


def lower_bound(problem: Problem, entries: int) -> Relaxation:
    """Bound each part of `net` on its own, with tables of at most `entries` and work in proportion."""
    counts = unavoidable_violations(problem.instance)
    unavoidable = [price * count for price, count in zip(problem.rule_prices, counts, strict=True)]

    def with_other_rules(groups: list[Group], least: list[Fraction]) -> Fraction:
        grouped = {rule for group in groups for rule in group.rules}
        return sum(least, Fraction()) + sum(cost for rule, cost in enumerate(unavoidable) if rule not in grouped)

    groups = group_rules(problem, entries)
    tables, least = relax(problem, groups)
    first_overflow, *other_overflows = _overflow_costs(problem) or [Fraction()]
    bound = with_other_rules(groups, least) + first_overflow

    if detour := _least_detour(problem):
        small_groups = group_rules(problem, entries // _SMALLER_TABLES)
        least = relax(problem, small_groups)[1]
        cars, steps = len(problem.cars), entries * _STEPS_AN_ENTRY
        without_detours = with_other_rules(small_groups, least)
        # The programme also charges the cars that start outside the cheapest lane, though they pay no detour.
        not_paid = detour * _started_above(problem, Fraction())
        # A car's detour is paid once, so only one group at a time may count it, and then the first overflow may not.
        for group, cost in sorted(zip(small_groups, least, strict=True), key=lambda pair: -pair[1]):
            needed = cars * (cars // 2 + problem.reach) * group.mixes * group.automaton.follow.size
            if needed <= steps:
                steps -= needed
                bound = max(bound, without_detours - cost + least_with_detours(problem, group, detour) - not_paid)

    batches, fewest = relax_batches(problem, entries)
    bound += sum(other_overflows) + fewest * problem.batch_price
    return Relaxation(bound + problem.start_price + least_timing_cost(problem, entries), groups, tables, batches)


def _started_above(problem: Problem, price: Fraction) -> int:
    """The cars that start in lanes that are dearer than this."""
    is_dearer = [own > price for own in problem.lane_prices]
    return sum(is_dearer[lane] for lane in problem.start_lanes)


def _least_detour(problem: Problem) -> Fraction:
    """The least that a car pays unless it passes straight through the cheapest lane."""
    detours = sorted(problem.lane_prices)[1:]
    if problem.return_slots:
        there, back = problem.return_prices
        detours.append(max(min(there) + min(back), Fraction()))
    return min(detours, default=Fraction())


def _overflow_costs(problem: Problem) -> list[Fraction]:
    """What a paced line pays for the cars that do not fit in the cheapest lane, the cheapest two, and so on."""
    cars = len(problem.cars)
    if problem.fill is None or problem.return_slots:
        return []
    # These releases are so far apart that no car is in the buffer at two of them.
    held = [min(problem.fill, cars - released) for released in range(0, cars, problem.fill + problem.delay_limit)]
    prices, slots = zip(*sorted(zip(problem.lane_prices, problem.slots, strict=True)), strict=True)
    return [
        (dearer - cheaper) * max(sum(max(count - room, 0) for count in held) - _started_above(problem, cheaper), 0)
        for (cheaper, dearer), room in zip(itertools.pairwise(prices), itertools.accumulate(slots), strict=False)
    ]
