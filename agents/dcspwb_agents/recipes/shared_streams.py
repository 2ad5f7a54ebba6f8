"""Groups of envs that play the same plants and cars, so that each is the others' baseline.

Most of a return is luck: which plant was drawn, and which cars came. No action changes either, so the mean advantage
of a group can be taken off without bias (Mao and others, 2019), and what is left is the effect of the actions.
"""

from typing import Any

import numpy as np
from gymnasium import spaces
from sb3_contrib.common.maskable.buffers import MaskableDictRolloutBuffer

from dcspwb_agents.networks.entities import PARTS
from dcspwb_agents.sb3 import DCSPwBVecEnv


class GroupedEnvs(DCSPwBVecEnv):
    """Each run of `group_size` envs has one seed. Without a return lane, their episodes also end together."""

    def __init__(self, num_envs: int, group_size: int, **settings: Any) -> None:
        super().__init__(num_envs, **settings)
        self._group_size = group_size

    def seed(self, seed: int | None = None) -> Any:
        seeds = super().seed(seed)
        self._seeds = [seeds[row // self._group_size] for row in range(self.num_envs)]
        return self._seeds


class GroupedBuffer(MaskableDictRolloutBuffer):
    """The rollout buffer of `EntityPolicy` on `GroupedEnvs`. It keeps only the parts that the policy reads."""

    def __init__(self, size: int, space: Any, *arguments: Any, group_size: int, **keywords: Any) -> None:
        super().__init__(size, spaces.Dict({name: space[name] for name in PARTS}), *arguments, **keywords)
        self._group_size = group_size

    def compute_returns_and_advantage(self, last_values: Any, dones: Any) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        if self._group_size > 1:
            by_group = self.advantages.reshape(self.buffer_size, -1, self._group_size)
            by_group = by_group - by_group.mean(2, keepdims=True)
            # The critic thus learns only how the states of a group differ.
            self.returns = self.values + by_group.reshape(self.values.shape)
            # Plants differ widely in cost, and the most costly must not outweigh the rest.
            spreads = by_group.std((0, 2), keepdims=True)
            self.advantages = (by_group / (spreads + 0.5 * spreads.mean() + np.float32(1e-8))).reshape(
                self.values.shape
            )
