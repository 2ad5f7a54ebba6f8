"""Successive halving over the search's penalties: narrow searches compare them, and the best gets a wide search."""

import time
from collections.abc import Iterator, Sequence

import numpy as np

from dcspwb_baselines.offline.search import Penalties, Search
from dcspwb_baselines.result import Result

# The most promising come first, in case time runs out. An exponent of 2 suits few rules, and 1 suits many.
_PENALTIES = (
    Penalties(0.001, 0.2, 1.0),
    Penalties(0.0004, 0.08, 2.0),
    Penalties(0.0003, 0.3, 1.0),
    Penalties(0.002, 0.5, 1.0),
    Penalties(0.001, 0.05, 2.0),
    Penalties(0.0005, 0.01, 2.0),
    Penalties(0.001, 0.2, 2.0),
    Penalties(0.0001, 0.1, 1.0),
    Penalties(0.0005, 0.8, 1.0),
    Penalties(0.00003, 0.02, 2.0),
    Penalties(0.005, 0.3, 1.0),
    Penalties(0.002, 0.02, 2.0),
)
# For each round, the most trials (a search with its penalties), and its share of the remaining time.
_ROUNDS = ((None, 0.15), (4, 0.3), (1, 1.0))
# To restore a planned sequence, cars must overtake many others, so a blocked lane must cost less.
_LATENESS_PENALTIES = (
    Penalties(0.0001, 0.5, 2.0, 25),
    Penalties(0.0001, 0.25, 2.0, 18),
    Penalties(0.0003, 0.8, 2.0, 30),
    Penalties(0.00003, 0.3, 2.0, 6),
    Penalties(0.0002, 0.5, 1.0, 18),
    Penalties(0.00003, 0.4, 2.0, 18),
    Penalties(0.0004, 0.1, 2.0, 8),
    Penalties(0.001, 0.3, 1.0, 40),
)
# There, width gains more than the choice of penalties does.
_LATENESS_ROUNDS = ((None, 0.12), (3, 0.15), (1, 1.0))
_SPREAD = 0.2


def plans_of(searches: Sequence[Search], seed: int, deadline: float) -> Iterator[Result]:
    """The plan of each search in turn, until the deadline. Where memory limits the width, the rounds begin again."""
    generator = np.random.default_rng(seed)
    choices, rounds = (_LATENESS_PENALTIES, _LATENESS_ROUNDS) if searches[0].weighs_lateness else (_PENALTIES, _ROUNDS)
    while True:
        trials = [(search, _perturbed(penalties, generator)) for penalties in choices for search in searches]
        for most, share in rounds:
            trials = trials[:most]
            seconds = share * (deadline - time.perf_counter()) / len(trials)
            width = trials[0][0].width_for(seconds)
            nets: dict[tuple[Search, Penalties], float] = {}
            for search, penalties in trials:
                if time.perf_counter() >= deadline or not (plan := search.run(penalties, width, deadline)):
                    return
                yield plan
                if not nets:  # The first trial has measured the speed.
                    width = search.width_for(seconds)
                nets[search, penalties] = plan.net
            trials = sorted(nets, key=nets.__getitem__)


def _perturbed(penalties: Penalties, generator: np.random.Generator) -> Penalties:
    blocking, backlog = generator.lognormal(0, _SPREAD, 2)
    return penalties._replace(blocking=penalties.blocking * blocking, backlog=penalties.backlog * backlog)
