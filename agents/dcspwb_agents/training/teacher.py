"""The warm start: early in a run, the network is drawn towards the choices of the planner.

Left to itself, PPO settles on storing rules that leave the heads too much alike, and is slow to unlearn them.
"""

import numpy as np

from dcspwb_baselines.planner.decision import decide, new_mind
from dcspwb_baselines.planner.knobs import tuned_table
from dcspwb_env import Plant
from dcspwb_env.kernel import Array, Batch, action_count

_LEAST_WIDTH, _WIDTH_FOR_A_FUTURE = 2, 4


class Teacher:
    """The planner with a narrow beam, which each of `futures` widens. It draws nothing, so `seed` changes nothing."""

    def __init__(self, plant: Plant, futures: int, seed: list[int]) -> None:
        self._mind = new_mind(plant, _LEAST_WIDTH + _WIDTH_FOR_A_FUTURE * futures, tuned_table())
        self._chances = np.eye(action_count(plant))

    def advise(self, batch: Batch, lookahead: int) -> Array:
        """The chance of each action, with a row for each episode."""
        return self._chances[decide(batch, lookahead, self._mind, may_keep_plan=False)]
