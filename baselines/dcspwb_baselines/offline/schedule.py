"""Which searches to run in the time there is: narrow ones to find the prices that suit the instance, then wide."""

import time
from collections.abc import Iterator, Sequence

import numpy as np

from dcspwb_baselines.offline.search import Search, Style
from dcspwb_baselines.result import Result

# The likeliest first, in case time runs out. Few rules want the steep prices, and many rules the others.
_STYLES = (
    Style(0.001, 0.2, 1.0),
    Style(0.0004, 0.08, 2.0),
    Style(0.0003, 0.3, 1.0),
    Style(0.002, 0.5, 1.0),
    Style(0.001, 0.05, 2.0),
    Style(0.0005, 0.01, 2.0),
    Style(0.001, 0.2, 2.0),
    Style(0.0001, 0.1, 1.0),
    Style(0.0005, 0.8, 1.0),
    Style(0.00003, 0.02, 2.0),
    Style(0.005, 0.3, 1.0),
    Style(0.002, 0.02, 2.0),
)
# The most entrants of each round, and its share of the time that is left. An entrant is a search in a style.
_ROUNDS = ((None, 0.15), (4, 0.3), (1, 1.0))
_SPREAD = 0.2


def plans_of(searches: Sequence[Search], seed: int, deadline: float) -> Iterator[Result]:
    """The plan of each search in turn, until the deadline. Where memory limits the width, the rounds begin again."""
    generator = np.random.default_rng(seed)
    while True:
        entrants = [(search, _varied(style, generator)) for style in _STYLES for search in searches]
        for most, share in _ROUNDS:
            entrants = entrants[:most]
            seconds = share * (deadline - time.perf_counter()) / len(entrants)
            width = entrants[0][0].width_for(seconds)
            nets: dict[tuple[Search, Style], float] = {}
            for search, style in entrants:
                if time.perf_counter() >= deadline or not (plan := search.run(style, width, deadline)):
                    return
                yield plan
                if not nets:  # Now the pace is known.
                    width = search.width_for(seconds)
                nets[search, style] = plan.net
            entrants = sorted(nets, key=nets.__getitem__)


def _varied(style: Style, generator: np.random.Generator) -> Style:
    blocking, crowding = generator.lognormal(0, _SPREAD, 2)
    return style._replace(blocking=style.blocking * blocking, crowding=style.crowding * crowding)
