"""Demands that load every option almost to its capacity."""

import random

import numpy as np

from dcspwb_env.problem.instance import Instance
from dcspwb_env.problem.scenarios import SCENARIOS

_FULL_USE_KINDS = 22
_FULL_USE = (0.95, 1.0)


def full_use_instance(cars: int, seed: int) -> Instance:
    """A demand in the manner of CSPLib's hard sets: a few kinds of car, and each option at 95 to 100% of capacity."""
    # Python keeps `random()` the same across its versions, and promises that of no other method.
    draw = random.Random(seed).random
    plant = SCENARIOS["five-options"].plant
    capacity = np.array([cars * rule.limit / rule.window for rule in plant.rules])
    least, most = np.ceil(_FULL_USE[0] * capacity), np.floor(_FULL_USE[1] * capacity)
    wanted = least + np.floor([draw() * spread for spread in most - least + 1])
    while True:  # Some draws of kinds cannot meet the demand.
        kinds = np.array(sorted(range(1, 2 ** len(plant.rules)), key=lambda _: draw())[:_FULL_USE_KINDS])
        options = kinds[:, None] >> np.arange(len(plant.rules)) & 1
        # Some kinds are far commoner than others, which is what ties the options together.
        chosen = [int(draw() ** 2 * len(kinds)) for _ in range(cars)]
        surplus = options[chosen].sum(axis=0) - wanted
        for _ in range(10 * cars):
            car, kind = int(draw() * cars), int(draw() ** 2 * len(kinds))
            after = surplus + options[kind] - options[chosen[car]]
            if after @ after <= surplus @ surplus:
                chosen[car], surplus = kind, after
            if not surplus.any():
                return Instance(plant, kinds[chosen], f"full-use/{cars}/{seed}", ordered=False)
