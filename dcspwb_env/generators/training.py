"""Further families, which combine those of `families` with any settings. The general agent trains on both."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from dcspwb_env.generators.families import (
    Family,
    factory_instance,
    few_kinds_instance,
    paced_instance,
    paint_instance,
    short_rules_instance,
)
from dcspwb_env.problem.instance import Instance
from dcspwb_env.problem.plant import Buffer

_REGIME_CARS = 30


def any_instance(generator: Generator) -> Instance:
    """An instance of another family, with each setting drawn independently."""

    def happens(chance: float) -> bool:
        return generator.random() < chance

    day = (few_kinds_instance, short_rules_instance, short_rules_instance, factory_instance, paint_instance)[
        generator.integers(5)
    ](generator)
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


def shifting_instance(generator: Generator) -> Instance:
    """Few kinds of car, under a mix that may lie far from the usual one and changes from regime to regime."""
    day = few_kinds_instance(generator)
    kinds, counts = np.unique(day.cars, return_counts=True)
    regimes = generator.lognormal(0, generator.uniform(0, 1), (len(day.cars) // _REGIME_CARS, len(kinds)))
    odds = counts * generator.lognormal(0, 0.7, len(kinds)) * regimes
    return Instance(
        day.plant, np.concatenate([generator.choice(kinds, _REGIME_CARS, p=row / row.sum()) for row in odds])
    )


def other_order(day: Instance, generator: Generator) -> Instance:
    """The day's regimes in a new order, and the cars within each too. A drifting day still drifts."""
    regimes = np.arange(len(day.cars)) // _REGIME_CARS
    order = np.argsort(generator.permutation(regimes[-1] + 1)[regimes] + generator.random(len(regimes)))
    return Instance(day.plant, day.cars[order], colours=day.colours and [day.colours[car] for car in order])


# Each entry gets the same share of the training steps.
TRAINING_FAMILIES: tuple[Family, ...] = (
    *(short_rules_instance, few_kinds_instance, paced_instance, any_instance),
    *(short_rules_instance, factory_instance, short_rules_instance, paint_instance),
    *(short_rules_instance, few_kinds_instance, paced_instance, any_instance),
    *(short_rules_instance, factory_instance, few_kinds_instance, any_instance),
    *(short_rules_instance, paint_instance),
)
# The hardest families, which join the others late in a run.
LATE_FAMILIES: tuple[Family, ...] = (shifting_instance, factory_instance, shifting_instance) * 2
