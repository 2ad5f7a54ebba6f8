"""The network that all lanes share, as a policy for Stable-Baselines3. Users' zips name this path."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from dcspwb_agents.lane_network import LaneActor
from dcspwb_agents.networks import lanes as network
from dcspwb_agents.networks.masked_policy import MaskedPolicy
from dcspwb_agents.networks.torch_layers import TORCH, initialise
from dcspwb_env import InputError
from dcspwb_env.limits import whole_number


class LanePolicy(MaskedPolicy):
    """A policy for `PPO` and `MaskablePPO` in which every lane goes through the same layers.

    What it learns about one lane holds for all. It takes `obs="features"` or the flat observation. The algorithm gives
    the first three arguments and the last, and you may give the others in `policy_kwargs`.

    Args:
        observation_space: The env's own space, neither stacked nor normalised.
        action_space: The env's action space.
        lr_schedule: The learning rate, as a function of the fraction of training that remains.
        lane_units: The width of the layers that each lane goes through.
        context_units: The width of the layers that see the whole buffer.
        leeway: The bound on how far the network may shift the logits of storing and of releasing. The policy starts
            by keeping the buffer half full, and can learn to depart from that by about `leeway` sixths of the buffer.
        optimizer_class: The optimiser.
        optimizer_kwargs: Its arguments, but for the learning rate.
        use_sde: Has no effect on the network. Only the algorithms that use no mask give it.

    Raises:
        InputError: If the spaces are not the env's own, or if a width or `leeway` is out of range.

    Example:
        >>> from sb3_contrib import MaskablePPO
        >>> from dcspwb_agents.sb3 import DCSPwBVecEnv
        >>> envs = DCSPwBVecEnv(4, obs="features", reward="net")
        >>> MaskablePPO(LanePolicy, envs, n_steps=16, n_epochs=1).learn(64).num_timesteps
        64
    """

    takes_masks: Tensor
    """Whether it was made for MaskablePPO. It is saved with the weights, so that it is scored as it was trained."""

    def __init__(
        self,
        observation_space: Any,
        action_space: Any,
        lr_schedule: Any,
        lane_units: int = 48,
        context_units: int = 64,
        leeway: float = network.DEFAULT_LOGIT_BOUND,
        optimizer_class: type[torch.optim.Optimizer] = torch.optim.Adam,
        optimizer_kwargs: dict[str, Any] | None = None,
        use_sde: bool | None = None,  # Only the algorithms that know no masks give it.
    ) -> None:
        if not hasattr(observation_space, "dcspwb_lane_columns"):
            raise InputError(
                "LanePolicy needs the space of DCSPwB-v0's own observation, with obs='features' or 'flat'; a wrapper "
                f"or obs='dict' has made it {observation_space!s:.60}"
            )
        self._columns = network.split_columns(observation_space)
        self._order = torch.from_numpy(np.concatenate(self._columns, axis=None))
        self._moves, spare = divmod(int(action_space.n), len(self._columns[0]))
        if spare or self._moves > len(network.FILL_SLOPES):
            raise InputError(f"LanePolicy needs the env's actions, as many on each lane, and not {action_space}")
        self._units = whole_number("lane_units", lane_units, 1), whole_number("context_units", context_units, 1)
        self._leeway = network.checked_logit_bound(leeway)
        self._arguments = {"lane_units": self._units[0], "context_units": self._units[1], "leeway": self._leeway}
        optimiser: dict[str, Any] = {"optimizer_class": optimizer_class, "optimizer_kwargs": optimizer_kwargs}
        super().__init__(observation_space, action_space, lr_schedule, **optimiser)
        self.register_buffer("takes_masks", torch.tensor(use_sde is None))

    def _build_layers(self) -> None:
        lanes, whole = self._columns
        self.actor = LaneActor(lanes.shape[1], len(whole), self._moves, *self._units)
        self.critic = nn.Sequential(nn.Linear(self._units[1], 64), nn.ReLU(), nn.Linear(64, 1))
        initialise(self, [self.actor["logits"], self.critic[-1]])

    def _logits_and_values(self, obs: Tensor, masks: Any) -> tuple[Tensor, Tensor]:
        # Inputs around 0 are quicker to learn from.
        ordered = 2 * obs.float().index_select(1, self._order.to(obs.device)) - 1
        lanes, whole = ordered.tensor_split([self._columns[0].size], 1)
        lanes = lanes.unflatten(1, self._columns[0].shape)
        scores, context = self.actor(lanes.transpose(0, 1), whole)
        masks = None if masks is None else torch.as_tensor(masks, device=obs.device)
        return network.with_fill_prior(scores, lanes[:, :, 0].mean(1), masks, self._leeway, TORCH), self.critic(context)
