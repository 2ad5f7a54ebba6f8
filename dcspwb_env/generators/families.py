"""The families of synthetic instances on which the planner is tuned. Each is a function of a random generator.

No family of `TUNING_FAMILIES` has 10 or more lanes or rules, since the challenge keeps such plants for testing.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from dcspwb_env.generators.challenge import TRACKS, challenge_instance
from dcspwb_env.generators.odd_plants import odd_plant_instance
from dcspwb_env.problem.instance import Instance
from dcspwb_env.problem.plant import Buffer, Plant, Rule
from dcspwb_env.problem.scenarios import SCENARIOS

Family = Callable[[Generator], Instance]
_PAPER_RULES, _FIVE_RULES = (SCENARIOS[name].plant.rules for name in ("paper-1", "five-options"))
_TOO_MANY = 10
_SHORT_RATIOS = ("1/2", "1/3", "2/3", "1/4", "2/4", "1/5", "2/5", "3/5")


def few_kinds_instance(generator: Generator, **settings: Any) -> Instance:
    """The paper's rules, two of which exclude each other, under a mix that may drift."""
    cars, drift = 300, generator.choice([0, 0, 0.12])
    first, third = generator.uniform((0.32, 0.1), (0.7, 0.5)) if drift else generator.uniform(0.33, 0.45, 2)
    first, third = np.repeat(generator.normal((first, third), drift, (cars // 30, 2)), 30, axis=0).T
    options = np.where(generator.random(cars) < first, 1, 2) + 4 * (generator.random(cars) < third)
    return Instance(Plant(_PAPER_RULES, **settings), options.astype(np.uint64))


def short_rules_instance(generator: Generator, **settings: Any) -> Instance:
    """A few short rules, from slack to full use."""
    rules: Sequence[Rule] = _FIVE_RULES
    if generator.random() < 0.3:
        ratios = generator.choice(_SHORT_RATIOS, generator.integers(2, 8))
        rules = [Rule(f"o{index}", str(ratio), generator.choice([1, 1, 0.3])) for index, ratio in enumerate(ratios)]
    level = min(generator.uniform(0.62, 1.15), 1)
    uses = level - generator.uniform(-1, 1, len(rules)) * min(1.02 - level, 0.15)
    shares, kinds = _mix(generator, rules, uses, int(generator.choice([30, 40, 200])), correlation=0)
    cars = _demand(generator, shares, kinds, int(generator.integers(150, 350)))
    return Instance(Plant(rules, **settings), cars)


def factory_instance(generator: Generator, **settings: Any) -> Instance:
    """Many rules, some heavy and some with long windows, on models of car that share options."""
    count = int(generator.integers(4, _TOO_MANY))
    heavy, load = max(count * generator.uniform(0.15, 0.6), 1), generator.uniform(0.8, 1.15)
    rules, uses = [], []
    for index in range(count):
        least, most = generator.choice([(2, 7), (6, 21), (21, 300)], p=[0.5, 0.38, 0.12])
        window = int(least * (most / least) ** generator.random())
        limit = 1 if generator.random() < 0.72 else int(generator.integers(1, window if window < 21 else 4))
        rules.append(Rule(f"o{index}", f"{limit}/{window}", 1 if index < heavy else 0.1))
        usual = load * generator.beta(2.6 if index < heavy else 1.6, 1.15)
        uses.append(generator.uniform(0.9, 1.4) if generator.random() < 0.06 else usual)
    shares, kinds = _mix(generator, rules, uses, int(count * generator.uniform(2, 8)), correlation=2)
    return Instance(Plant(rules, **settings), _demand(generator, shares, kinds, 400))


def paint_instance(generator: Generator) -> Instance:
    """Colours alone, equally likely or a few of them common, with or without a batch limit."""
    colours, is_dock = int(generator.integers(6, 15)), generator.random() < 0.25
    lanes, slots = generator.integers((6, 8), (_TOO_MANY, 13)) if is_dock else generator.integers(4, 7, 2)
    chances = 1 / np.arange(1, colours + 1) ** is_dock
    drawn = generator.choice(colours, 300 if is_dock else 120, p=chances / chances.sum())
    limit = int(generator.integers(10, 30)) if is_dock else None
    plant = Plant([], Buffer(int(lanes), int(slots)), time_weight=0, colour_weight=1, batch_limit=limit)
    return Instance(plant, np.zeros(len(drawn), np.uint64), colours=[str(colour) for colour in drawn])


def paced_instance(generator: Generator) -> Instance:
    """A paced line with a limit on delay."""
    day = few_kinds_instance if generator.random() < 0.5 else short_rules_instance
    fill, delay = generator.integers((35, 20), (52, 45)).tolist()
    return day(generator, count="excess" if generator.random() < 0.8 else "windows", fill=fill, max_delay=delay)


def other_buffer_instance(generator: Generator) -> Instance:
    """Another buffer, perhaps with one slot a lane, or another count."""
    day = (few_kinds_instance, short_rules_instance, factory_instance)[generator.integers(3)]
    lanes, slots = generator.integers((3, 3), (_TOO_MANY, 16)).tolist()
    buffers = Buffer(lanes, slots), Buffer(lanes, 1, 0, [0] * lanes, [0] * lanes), Buffer()
    choice = generator.integers(len(buffers))
    return day(generator, buffer=buffers[choice], count="excess" if choice == 2 else "windows")


def coloured_instance(generator: Generator) -> Instance:
    """Rules and colours together."""
    day = (few_kinds_instance, short_rules_instance, factory_instance)[generator.integers(3)](generator)
    plant = replace(day.plant, colour_weight=generator.choice([0.1, 0.3, 1]), batch_limit=15)
    drawn = generator.choice(8, len(day.cars), p=generator.dirichlet(np.ones(8)))
    return Instance(plant, day.cars, colours=[str(colour) for colour in drawn])


def return_instance(generator: Generator) -> Instance:
    """A buffer with a return lane."""
    day = (few_kinds_instance, short_rules_instance, factory_instance)[generator.integers(3)]
    lanes, move_time = generator.choice([3, 6]), generator.choice([0, 9])
    return day(generator, buffer=Buffer(int(lanes), 10, int(move_time), return_slots=10))


def small_odd_plant_instance(generator: Generator) -> Instance:
    """An odd plant with fewer than 10 lanes and rules."""
    while True:
        day = odd_plant_instance(generator)
        if max(day.plant.buffer.lanes, len(day.plant.rules)) < _TOO_MANY:
            return day


def _mix(generator: Generator, rules: Sequence[Rule], uses: Any, count: int, correlation: float) -> tuple[Any, Any]:
    """The shares and the options of so many kinds of car. Kinds of the same model tend to share options."""
    shares, models = generator.dirichlet(np.full(count, 0.7)), generator.integers(4, size=count)
    kinds = np.zeros(count, np.uint64)
    for index, (rule, use) in enumerate(zip(rules, uses, strict=True)):
        room = min(use * rule.limit / rule.window, 0.97)
        for kind in np.argsort(
            generator.random(count) + generator.random(4)[models] * generator.uniform(0, correlation)
        ):
            if shares[kind] <= room:
                room -= shares[kind]
                kinds[kind] |= np.uint64(1 << index)
    return shares, kinds


def _demand(generator: Generator, shares: Any, kinds: Any, cars: int) -> Any:
    """Mostly a fixed demand in random order, as a day's orders are; else each car drawn on its own."""
    if generator.random() < 0.25:
        return generator.choice(kinds, cars, p=shares)
    counts = np.diff(np.floor(shares.cumsum() * cars + 0.5), prepend=0).astype(int)
    return generator.permutation(np.repeat(kinds, counts))


TUNING_FAMILIES: dict[str, tuple[Family, int]] = {
    **{f"challenge-{track}": (partial(challenge_instance, track=track, cars=300), 0) for track in TRACKS[:6]},
    "crowded": (partial(challenge_instance, track="drift", cars=300, lanes=(6, 9), rules=(7, 9)), 0),
    "few-kinds": (few_kinds_instance, 0),
    "short-rules": (short_rules_instance, 0),
    "factory": (factory_instance, 0),
    "paint": (paint_instance, 0),
    "paced": (paced_instance, 0),
    "other-buffer": (other_buffer_instance, 0),
    "odd": (small_odd_plant_instance, 0),
    "coloured": (coloured_instance, 0),
    "return": (return_instance, 0),
    "few-kinds-sighted": (few_kinds_instance, 100),
    "short-rules-sighted": (short_rules_instance, 100),
}
"""Each family, and the lookahead with which it is played."""
