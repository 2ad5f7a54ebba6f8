"""Synthetic plants and cars, in parts that combine into a function for `gym.make(..., instance=function)`.

Each part takes a NumPy generator, and asks it only for uniform numbers. A seed thus gives the same instance on every
machine and under every version of NumPy.

Example:
    >>> import gymnasium as gym
    >>> from dcspwb_env import Instance
    >>> def make_day(rng):
    ...     plant = random_plant(rng, lanes=(3, 5), colour_weight=0.5)
    ...     options, colours = draw_options(rng, plant, random_mix(rng, plant), 200), draw_colours(rng, 4, 200)
    ...     copied = burst_order(rng, 200, chance=0.3)
    ...     return Instance(plant, options[copied], colours=colours[copied])
    >>> env = gym.make("DCSPwB-v0", instance=make_day, obs="entities", max_lanes=5, max_slots=12, max_rules=7)
    >>> int(env.action_space.n)
    10
"""

from dcspwb_env.generators.cars import (
    burst_order,
    draw_colours,
    draw_holds,
    draw_options,
    draw_start_lanes,
    planned_options,
    random_mix,
    rework_order,
)
from dcspwb_env.generators.challenge import TRACKS, challenge_instance
from dcspwb_env.generators.plants import random_plant

__all__ = [
    "TRACKS",
    "burst_order",
    "challenge_instance",
    "draw_colours",
    "draw_holds",
    "draw_options",
    "draw_start_lanes",
    "planned_options",
    "random_mix",
    "random_plant",
    "rework_order",
]
