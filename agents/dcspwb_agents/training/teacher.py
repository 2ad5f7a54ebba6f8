"""The warm start: early in a run, the network is drawn towards the choices of the planner.

Left to itself, PPO settles on storing rules that leave the heads too much alike, and is slow to unlearn them.
"""

import numpy as np
from dcspwb_baselines.planner.search import Search, new_search, weigh_moves

from dcspwb_agents.features import cost_scale
from dcspwb_env import Plant
from dcspwb_env.kernel import Array, Batch, compiled, entry_point, state_at

_TEMPERATURE = 0.1  # In mean weights. Moves that cost about alike stay open to exploration.


class Teacher:
    """Plays the guide's best moves out on this many futures. With none, it is the guide alone."""

    def __init__(self, plant: Plant, futures: int, seed: list[int]) -> None:
        self._search, self._futures = new_search(plant, 0), futures
        self._sharpness = cost_scale(plant) / _TEMPERATURE
        self._generator = np.random.default_rng(seed)

    def advise(self, batch: Batch, lookahead: int) -> Array:
        """The chance of each action, with a row for each episode."""
        costs = np.empty((len(batch.streams), len(self._search.candidates)))
        keys = self._generator.integers(2**64, size=len(costs), dtype=np.uint64)
        arguments = batch, self._search, self._futures, keys, lookahead, costs
        entry_point(_weigh_batch, *arguments)(*arguments)
        odds = np.exp(self._sharpness * (costs.min(axis=1, keepdims=True) - costs))
        return odds / odds.sum(axis=1, keepdims=True)


@compiled
def _weigh_batch(batch: Batch, search: Search, futures: int, keys: Array, lookahead: int, costs: Array) -> None:
    for row in range(len(costs)):
        state = state_at(batch.states, row)
        seen = batch.streams[row, : min(state.progress.stored + 1 + lookahead, state.progress.cars)]
        weigh_moves(batch.plant[0], state, seen, keys[row], search, futures, costs[row])
