"""`planner`: an online policy that needs no training, and searches futures drawn from the cars seen so far."""

import numpy as np

from dcspwb_baselines.paper.futures import any_view, futures_key
from dcspwb_baselines.planner.search import decide, new_search
from dcspwb_env import Plant, View
from dcspwb_env.kernel.compiler import entry_point
from dcspwb_env.limits import whole_number

_MAX_BUDGET = 10**9


class Planner:
    """Plays its most promising moves out on drawn futures, which begin with the lookahead, and takes the best."""

    def __init__(self, budget: int = 30_000) -> None:
        self._budget = whole_number("budget", budget, 0, _MAX_BUDGET)
        self._plant: Plant | None = None
        self._key = futures_key(0)

    def reset(self, seed: int) -> None:
        """Load the compiled code. `seed` fixes the futures of the next episode."""
        self._key = futures_key(seed)
        self(any_view())

    def __call__(self, view: View) -> int:
        if view.plant is not self._plant:
            self._plant, self._search = view.plant, new_search(view.plant, self._budget)
        key = np.uint64(self._key ^ view.stored + view.released)
        arguments = view._batch.plant, view._batch.states, view.seen, key, self._search
        return entry_point(decide, *arguments)(*arguments)
