"""The days that the general agent trains on: the planner's made-up ones, and those with any mix of settings."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from dcspwb_baselines.planner.made_up import (
    factory_day,
    few_kinds_day,
    paced_day,
    paint_day,
    short_rules_day,
)
from dcspwb_env import Buffer, Instance

Family = Callable[[Generator], Instance]
_SPELL = 30


def any_day(generator: Generator) -> Instance:
    """Each setting is drawn apart from the others."""

    def happens(chance: float) -> bool:
        return generator.random() < chance

    day = (few_kinds_day, short_rules_day, short_rules_day, factory_day, paint_day)[generator.integers(5)](generator)
    plant, colours = day.plant, day.colours
    if happens(0.75):
        lanes, slots = generator.integers((2, 2), (13, 17)).tolist()
        if happens(0.3):
            lanes, slots = int(3 * 12 ** generator.random()), 1
        is_timeless = happens(0.8 if slots == 1 else 0.2)
        buffer = Buffer(lanes, slots, 0, [0] * lanes, [0] * lanes) if is_timeless else Buffer(lanes, slots)
        plant = replace(plant, buffer=buffer)
    if plant.rules and happens(0.4):
        rules = [replace(rule, weight=rule.weight * float(generator.lognormal(0, 0.7))) for rule in plant.rules]
        plant = replace(plant, rules=rules, time_weight=float(generator.choice([0, 0.1, 0.1, 0.4])))
    if plant.rules and happens(0.3):
        limit = int(generator.integers(3, 30)) if happens(0.6) else None
        plant = replace(plant, colour_weight=float(generator.lognormal(-1, 0.9)), batch_limit=limit)
        chances = generator.dirichlet(np.ones(generator.integers(3, 16)))
        colours = [str(colour) for colour in generator.choice(len(chances), len(day.cars), p=chances)]
    capacity = plant.buffer.capacity
    plant = replace(
        plant,
        count="excess" if happens(0.35) else "windows",
        fill=int(np.ceil(capacity * generator.uniform(0.4, 1))) if happens(0.3) else None,
        max_delay=int(capacity * generator.uniform(0.15, 1.5)) if happens(0.3) else None,
    )
    return Instance(plant, day.cars, colours=colours)


def shifting_day(generator: Generator) -> Instance:
    """Few kinds of car, under a mix that may lie far from the usual one and changes from spell to spell."""
    day = few_kinds_day(generator)
    kinds, counts = np.unique(day.cars, return_counts=True)
    spells = generator.lognormal(0, generator.uniform(0, 1), (len(day.cars) // _SPELL, len(kinds)))
    odds = counts * generator.lognormal(0, 0.7, len(kinds)) * spells
    return Instance(day.plant, np.concatenate([generator.choice(kinds, _SPELL, p=row / row.sum()) for row in odds]))


def other_order(day: Instance, generator: Generator) -> Instance:
    """The day's spells in a new order, and the cars within each too. A drifting day still drifts."""
    spells = np.arange(len(day.cars)) // _SPELL
    order = np.argsort(generator.permutation(spells[-1] + 1)[spells] + generator.random(len(spells)))
    return Instance(day.plant, day.cars[order], colours=day.colours and [day.colours[car] for car in order])


# Each is always in play, so this sets their shares of the steps.
FAMILIES: tuple[Family, ...] = (
    *(short_rules_day, few_kinds_day, paced_day, any_day, short_rules_day, factory_day, short_rules_day, paint_day),
    *(short_rules_day, few_kinds_day, paced_day, any_day, short_rules_day, factory_day, few_kinds_day, any_day),
    *(short_rules_day, paint_day),
)
# The hardest days, which join those late in a run.
LATE_FAMILIES: tuple[Family, ...] = (shifting_day, factory_day, shifting_day, shifting_day, factory_day, shifting_day)
# The planner's advice counts for this much in the end, and else for 1. With many rules the rewards alone are too noisy.
TRUST: dict[Family, float] = {few_kinds_day: 0.15, shifting_day: 0.3, paint_day: 0.15}
