"""Which searches to run in the time there is: narrow ones to find the prices that suit the instance, then wide."""

import time
from collections.abc import Iterator

from dcspwb_baselines.offline.search import Search, Style
from dcspwb_baselines.result import Result


def searches(search: Search, seed: int, deadline: float) -> Iterator[Result]:
    """The plan of each search in turn, until the deadline."""
    styles, width = [Style(b, c) for b in (0.03, 0.01, 0.1) for c in (0.3, 0.03, 1.0, 0.0)], 4
    while time.perf_counter() < deadline:
        nets = {}
        for style in styles:
            if not (plan := search.run(style, width, deadline)):
                return
            nets[style] = plan.net
            yield plan
        styles, width = sorted(nets, key=nets.__getitem__)[: max(len(nets) // 2, 1)], min(4 * width, search.max_width)
