"""Splits the rules into groups that are small enough for dynamic programming without lanes."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from dcspwb_baselines.offline.leeway import patience, reach
from dcspwb_baselines.offline.prices import common_unit, rule_prices
from dcspwb_env import Instance
from dcspwb_env.kernel import Array, pack_plant, window_charge

_MAX_WINDOW = 32
_MAX_ENDINGS = 256
_MAX_KINDS = 16
# What a mix of waiting cars costs to visit, in table entries.
_VISIT = 4


class Endings(NamedTuple):
    """An automaton over the ways in which the released line can end, as far as some rules can tell. 0 is the start."""

    follow: Array  # int32[endings, kinds]: the ending after a car of this kind
    charge: Array  # int32[endings, kinds]: what releasing it costs


class Group(NamedTuple):
    rules: tuple[int, ...]
    kinds: list[int]
    """The options of each kind of car that these rules tell apart, the most common first."""
    spans: list[int]
    """How many values the number waiting of each kind can take. The first follows from the others, so has 1."""
    endings: Endings
    unit: Fraction
    """What a charge of 1 is worth."""

    @property
    def mixes(self) -> int:
        return math.prod(self.spans)

    @property
    def work(self) -> int:
        """The cost of one release in the table, in entries."""
        return self.mixes * (len(self.endings.follow) + _VISIT)


def group_rules(instance: Instance, entries: int) -> list[Group]:
    """Disjoint groups whose tables hold at most `entries` in all. A rule that does not fit is in none."""
    spare = entries // (len(instance.cars) + 1)
    if spare <= _VISIT:
        return []
    rules, maker = instance.plant.rules, _GroupMaker(instance)
    singles = [group for rule in maker.endings if (group := maker.make((rule,), spare))]
    groups = []
    for group in sorted(singles, key=lambda group: group.work / rules[group.rules[0]].weight):
        if group.work <= spare:
            groups.append(group)
            spare -= group.work

    # Rules solved together cannot each pick their own order, so a merger never lowers the bound.
    heaviest_first = sorted((group.rules[0] for group in groups), key=lambda rule: -rules[rule].weight)
    for pair in itertools.combinations(heaviest_first, 2):
        parts = [group for group in groups if set(pair) & set(group.rules)]
        room = spare + sum(part.work for part in parts)
        if len(parts) == 2 and (merged := maker.make(parts[0].rules + parts[1].rules, room)):
            groups = [merged, *(group for group in groups if group.rules[0] not in merged.rules)]
            spare = room - merged.work
    return groups


class _GroupMaker:
    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.prices = rule_prices(instance.plant)
        self.demand = Counter(instance.cars.tolist())
        self.endings = {
            index: endings
            for index, rule in enumerate(instance.plant.rules)
            if rule.weight and rule.limit < rule.window <= _MAX_WINDOW and (endings := _rule_endings(instance, index))
        }

    def make(self, rules: tuple[int, ...], most_work: int) -> Group | None:
        demand: Counter[int] = Counter()
        mask = sum(1 << rule for rule in rules)
        for options, count in self.demand.items():
            demand[options & mask] += count
        kinds = [options for options, _ in demand.most_common()]
        unit = common_unit([self.prices[rule] for rule in rules])
        weights = [int(self.prices[rule] / unit) for rule in rules]
        if len(kinds) > _MAX_KINDS or sum(weights) * _MAX_WINDOW * len(self.instance.cars) >= 2**31:
            return None
        spans = [1, *(self._most_waiting(mask, options, demand[options]) + 1 for options in kinds[1:])]
        parts = [[table.tolist() for table in self.endings[rule]] for rule in rules]

        def release(ending: tuple[int, ...], options: int) -> tuple[Hashable, int]:
            after, cost = [], 0
            for rule, weight, own, (follow, charge) in zip(rules, weights, ending, parts, strict=True):
                after.append(follow[own][options >> rule & 1])
                cost += weight * charge[own][options >> rule & 1]
            return tuple(after), cost

        most = min(_MAX_ENDINGS, most_work // math.prod(spans) - _VISIT)
        endings = _explore((0,) * len(rules), kinds, release, most)
        return endings and Group(rules, kinds, spans, endings, unit)

    def _most_waiting(self, mask: int, options: int, demand: int) -> int:
        """The most cars of a kind that can be within reach at once. All of them lie in one stretch of the day."""
        cars, within_reach = self.instance.cars, reach(self.instance)
        if (stretch := within_reach + patience(self.instance)) < len(cars):
            before = np.cumsum(np.r_[0, cars & np.uint64(mask) == options])
            demand = int((before[stretch:] - before[:-stretch]).max())
        return min(demand, within_reach)


def _rule_endings(instance: Instance, index: int) -> Endings | None:
    """An ending holds, for each open window from the oldest on, its charge for each number of further options."""
    size, plant = instance.plant.rules[index].window, pack_plant(instance.plant)
    unbegun = tuple(int(window_charge(plant, index, load, size)) for load in range(size + 1))

    def release(ending: tuple[tuple[int, ...], ...], has_option: int) -> tuple[Any, int]:
        full, *still_open = (charges[1:] if has_option else charges[:-1] for charges in (*ending, unbegun))
        return tuple(still_open), full[0]

    # A window that began before the line did never fills, so it cannot be violated.
    start = tuple((0,) * (unfilled + 1) for unfilled in range(1, size))
    for options in instance.history[-size:].tolist():
        start = release(start, options >> index & 1)[0]
    return _explore(start, (0, 1), release, _MAX_ENDINGS)


def _explore(
    start: Hashable, kinds: Sequence[int], release: Callable[[Any, int], tuple[Hashable, int]], most: int
) -> Endings | None:
    """The endings that can be reached from `start`, unless there are more than `most`."""
    numbers, found = {start: 0}, [start]
    follow, charge = [], []
    for ending in found:
        if len(found) > most:
            return None
        for kind in kinds:
            after, cost = release(ending, kind)
            if after not in numbers:
                numbers[after] = len(found)
                found.append(after)
            follow.append(numbers[after])
            charge.append(cost)
    return Endings(*(np.array(table, np.int32).reshape(len(found), -1) for table in (follow, charge)))
