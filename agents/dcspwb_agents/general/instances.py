"""The instances on which the agent trains: the challenge's first six tracks, and plants that the challenge lacks."""

from functools import partial

import numpy as np
from numpy.random import Generator

from dcspwb_env import Instance
from dcspwb_env.generators import challenge_instance, families, training

MOST_LANES = MOST_RULES = 9
"""The challenge keeps larger plants for testing."""

SHARES: dict[families.Family, float] = {
    challenge_instance: 40,
    partial(challenge_instance, track="steady", lanes=(7, MOST_LANES), rules=(7, MOST_RULES)): 4,
    families.short_rules_instance: 13,
    families.few_kinds_instance: 8,
    training.shifting_instance: 5,
    families.paced_instance: 6,
    families.factory_instance: 8,
    families.paint_instance: 6,
    training.any_instance: 5,
    families.odd_plant_instance: 14,
}


def training_instance(generator: Generator) -> Instance:
    """Draw a family by its share, and an instance of it that is small enough and has no return lane."""
    shares = np.array([*SHARES.values()])
    family = [*SHARES][generator.choice(len(shares), p=shares / shares.sum())]
    while True:
        plant = (day := family(generator)).plant
        if plant.buffer.lanes <= MOST_LANES and len(plant.rules) <= MOST_RULES and not plant.buffer.return_slots:
            return day
