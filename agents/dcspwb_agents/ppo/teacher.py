"""The warm start: early in a run, the network is drawn towards the choices of the planner.

Left to itself, PPO settles on storing rules that leave the heads too much alike, and is slow to unlearn them.
"""

import numpy as np

from dcspwb_baselines.planner.decision import decide, new_workspace
from dcspwb_baselines.planner.parameters import FEATURES, PERTURBATIONS, tuned_table
from dcspwb_env import Plant
from dcspwb_env.kernel import Array, Batch, action_count

_LEAST_WIDTH, _WIDTH_FOR_A_FUTURE = 2, 4
# A short plan plays nearly as well as a long one, in less time, and a short run can learn what it does.
_LEFT_OUT_OF_A_SHORT_PLAN = 0.85
_LABEL_SMOOTHING = 0.12  # Shared among all legal moves, which keeps them open to exploration


class Teacher:
    """The planner with a narrow beam, which each of `futures` widens. With none, its plans are short too."""

    def __init__(self, plant: Plant, futures: int) -> None:
        table = tuned_table().copy()
        if not futures:
            unplanned = [_LEFT_OUT_OF_A_SHORT_PLAN * (feature == "constant") for feature in FEATURES]
            table[list(PERTURBATIONS).index("unplanned")] = unplanned
        self._workspace = new_workspace(plant, _LEAST_WIDTH + _WIDTH_FOR_A_FUTURE * futures, table)
        self._one_hot = np.eye(action_count(plant))

    def labels(self, batch: Batch, lookahead: int, masks: Array) -> Array:
        """The expert labels: the probability of each action, with a row for each episode."""
        chosen = self._one_hot[decide(batch, lookahead, self._workspace, may_keep_plan=False)]
        return (1 - _LABEL_SMOOTHING) * chosen + _LABEL_SMOOTHING * masks / masks.sum(axis=1, keepdims=True)
