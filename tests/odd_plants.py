"""Random instances that lean on the edges: one lane, one slot, one car, long windows, 64 rules, history."""

import numpy as np
from hypothesis import strategies as st

from dcspwb_env import Buffer, Instance, Plant, Rule


def random_instance(seed, lanes=(1, 1, 2, 3, 6, 9, 64), cars=(1, 2, 7, 30, 90)):
    rng = np.random.default_rng(seed)

    def pick(*values):
        return values[rng.integers(len(values))]

    rules = []
    for index in range(pick(1, 1, 2, 3, 3, 5, 9, 64)):
        window = pick(1, 2, 2, 3, 3, 5, 8, 32, 33, 65, 70, 200)
        limit = pick(0, 1, window // 3, window // 2, window)
        rules.append(Rule(f"o{index}", f"{limit}/{window}", pick(0, 0.1, 0.4, 1, 1, 2.5)))
    count = pick(*lanes)
    times = [pick(None, rng.choice([0, 0.5, 3, 6, 40], count).tolist()) for _ in range(2)]
    buffer = Buffer(count, pick(1, 1, 2, 3, 10), pick(0, 0.25, 9, 9), *times)
    plant = Plant(rules, buffer, pick("windows", "excess"), pick(0, 0.1, 0.1, 1), pick(0.01, 0.125))

    def draw(length):
        chances = rng.random(len(rules))
        return [
            [rule.name for rule, has in zip(rules, rng.random(len(rules)) < chances, strict=True) if has]
            for _ in range(length)
        ]

    return Instance(plant, draw(pick(*cars)), history=draw(pick(0, 0, 1, 4, 80, 300)))


seeds = st.integers(0, 2**32 - 1)
instances = seeds.map(random_instance)
