"""Splits the rules into groups that are small enough for dynamic programming without lanes."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from dcspwb_baselines.offline.problem import Problem, common_unit
from dcspwb_env.kernel import Array, window_charge

_MAX_WINDOW = 32
_MAX_STATES = 256
_MAX_KINDS = 16
# A mix is the number of waiting cars of each kind. Visiting one takes about as long as this many table entries.
_VISIT = 4


class Automaton(NamedTuple):
    """A finite automaton whose state is the suffix of the released line, as far as it matters to some rules.

    State 0 is the start.
    """

    follow: Array  # int32[suffixes, kinds]: the suffix after a car of this kind
    charge: Array  # int32[suffixes, kinds]: what releasing it costs


class Group(NamedTuple):
    rules: tuple[int, ...]
    kinds: list[int]
    """The options of each kind of car that these rules tell apart, the most common first."""
    spans: list[int]
    """For each kind, how many values its count in a mix can take. The first count follows from the others."""
    automaton: Automaton
    unit: Fraction
    """What a charge of 1 is worth."""

    @property
    def mixes(self) -> int:
        return math.prod(self.spans)

    @property
    def work(self) -> int:
        """The cost of one release in the table, in entries."""
        return self.mixes * (len(self.automaton.follow) + _VISIT)


def group_rules(problem: Problem, entries: int) -> list[Group]:
    """Disjoint groups whose tables hold at most `entries` in all. A rule that does not fit is in none."""
    spare = entries // (len(problem.cars) + 1)
    if spare <= _VISIT:
        return []
    rules, maker = problem.rules, _GroupMaker(problem)
    singles = [group for rule in maker.automata if (group := maker.make((rule,), spare))]
    groups = []
    for group in sorted(singles, key=lambda group: group.work / rules[group.rules[0]].weight):
        if group.work <= spare:
            groups.append(group)
            spare -= group.work

    # Rules solved together cannot each pick their own order, so merging groups never lowers the bound.
    heaviest_first = sorted((group.rules[0] for group in groups), key=lambda rule: -rules[rule].weight)
    for pair in itertools.combinations(heaviest_first, 2):
        parts = [group for group in groups if set(pair) & set(group.rules)]
        room = spare + sum(part.work for part in parts)
        if len(parts) == 2 and (merged := maker.make(parts[0].rules + parts[1].rules, room)):
            groups = [merged, *(group for group in groups if group.rules[0] not in merged.rules)]
            spare = room - merged.work
    return groups


class _GroupMaker:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.prices = problem.rule_prices
        self.demand = Counter(problem.cars.tolist())
        self.automata = {
            index: automaton
            for index, rule in enumerate(problem.rules)
            if rule.weight
            and rule.limit < rule.window <= _MAX_WINDOW
            and (automaton := _rule_automaton(problem, index))
        }

    def make(self, rules: tuple[int, ...], most_work: int) -> Group | None:
        demand: Counter[int] = Counter()
        mask = sum(1 << rule for rule in rules)
        for options, count in self.demand.items():
            demand[options & mask] += count
        kinds = [options for options, _ in demand.most_common()]
        unit = common_unit([self.prices[rule] for rule in rules])
        weights = [int(self.prices[rule] / unit) for rule in rules]
        if len(kinds) > _MAX_KINDS or sum(weights) * _MAX_WINDOW * len(self.problem.cars) >= 2**31:
            return None
        spans = [1, *(self._most_waiting(mask, options, demand[options]) + 1 for options in kinds[1:])]
        parts = [[table.tolist() for table in self.automata[rule]] for rule in rules]

        def release(suffix: tuple[int, ...], options: int) -> tuple[Hashable, int]:
            after, cost = [], 0
            for rule, weight, own, (follow, charge) in zip(rules, weights, suffix, parts, strict=True):
                after.append(follow[own][options >> rule & 1])
                cost += weight * charge[own][options >> rule & 1]
            return tuple(after), cost

        most = min(_MAX_STATES, most_work // math.prod(spans) - _VISIT)
        automaton = _explore((0,) * len(rules), kinds, release, most)
        return automaton and Group(rules, kinds, spans, automaton, unit)

    def _most_waiting(self, mask: int, options: int, demand: int) -> int:
        """The most cars of a kind that can be within reach at once. All of them lie in one stretch of the day."""
        cars, within_reach = self.problem.cars, self.problem.reach
        if (stretch := within_reach + self.problem.delay_limit) < len(cars):
            before = np.cumsum(np.r_[0, cars & np.uint64(mask) == options])
            demand = int((before[stretch:] - before[:-stretch]).max())
        return min(demand, within_reach)


def _rule_automaton(problem: Problem, index: int) -> Automaton | None:
    """One rule's automaton. A state lists each open window's violations for each number of further options."""
    size, plant = problem.rules[index].window, problem.packed_plant
    unbegun = tuple(int(window_charge(plant, index, load, size)) for load in range(size + 1))

    def release(suffix: tuple[tuple[int, ...], ...], has_option: int) -> tuple[Any, int]:
        full, *still_open = (charges[1:] if has_option else charges[:-1] for charges in (*suffix, unbegun))
        return tuple(still_open), full[0]

    # A window that began before the line did never fills, so it cannot be violated.
    start = tuple((0,) * (unfilled + 1) for unfilled in range(1, size))
    for options in problem.history[-size:].tolist():
        start = release(start, options >> index & 1)[0]
    return _explore(start, (0, 1), release, _MAX_STATES)


def _explore(
    start: Hashable, kinds: Sequence[int], release: Callable[[Any, int], tuple[Hashable, int]], most: int
) -> Automaton | None:
    """The automaton of the states that can be reached from `start`, or None if there are more than `most`."""
    numbers, found = {start: 0}, [start]
    follow, charge = [], []
    for suffix in found:
        if len(found) > most:
            return None
        for kind in kinds:
            after, cost = release(suffix, kind)
            if after not in numbers:
                numbers[after] = len(found)
                found.append(after)
            follow.append(numbers[after])
            charge.append(cost)
    return Automaton(*(np.array(table, np.int32).reshape(len(found), -1) for table in (follow, charge)))
