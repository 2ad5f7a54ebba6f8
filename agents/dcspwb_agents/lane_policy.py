"""The network that all lanes share, as a policy for Stable-Baselines3."""

from typing import Any

import numpy as np
import torch
from sb3_contrib.common.maskable.distributions import MaskableCategorical
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from torch import Tensor, nn

from dcspwb_agents import network
from dcspwb_agents.lane_network import LaneActor, initialise
from dcspwb_env import InputError
from dcspwb_env.limits import whole_number


class LanePolicy(MaskableActorCriticPolicy):
    """A policy for `PPO` and `MaskablePPO` in which every lane goes through the same layers.

    What it learns of one lane it knows of all. It takes `obs="features"` or the flat observation, and these
    `policy_kwargs`: `lane_units`, `context_units`, `leeway`, `optimizer_class` and `optimizer_kwargs`.
    It starts out keeping the buffer half full, and may learn to stray from that by about `leeway` sixths of it.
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
        leeway: float = network.LEEWAY,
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
        self._leeway = network.checked_leeway(leeway)
        optimiser: dict[str, Any] = {"optimizer_class": optimizer_class, "optimizer_kwargs": optimizer_kwargs}
        super().__init__(observation_space, action_space, lr_schedule, **optimiser)
        self.register_buffer("takes_masks", torch.tensor(use_sde is None))

    def _build(self, lr_schedule: Any) -> None:
        lanes, whole = self._columns
        self.actor = LaneActor(lanes.shape[1], len(whole), self._moves, *self._units)
        self.critic = nn.Sequential(nn.Linear(self._units[1], 64), nn.ReLU(), nn.Linear(64, 1))
        initialise(self, [self.actor["logits"], self.critic[-1]])
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)  # type: ignore[call-arg]

    def _judge(self, observations: Any, masks: Any) -> tuple[MaskableCategorical, Tensor]:
        # Inputs around 0 are quicker to learn from.
        ordered = 2 * observations.float().index_select(1, self._order.to(observations.device)) - 1
        lanes, whole = ordered.tensor_split([self._columns[0].size], 1)
        lanes = lanes.unflatten(1, self._columns[0].shape)
        logits, context = self.actor(lanes.transpose(0, 1), whole)
        logits = _paced(logits.view(len(logits), self._moves, -1), lanes[:, :, 0].mean(1), masks, self._leeway)
        return MaskableCategorical(logits=logits.flatten(1), masks=masks, validate_args=False), self.critic(context)

    def forward(self, obs: Tensor, deterministic: bool = False, action_masks: Any = None) -> tuple[Tensor, ...]:  # type: ignore[override]
        choices, values = self._judge(obs, action_masks)
        actions = choices.mode if deterministic else choices.sample()
        return actions, values, choices.log_prob(actions)

    def evaluate_actions(self, obs: Tensor, actions: Tensor, action_masks: Any = None) -> tuple[Tensor, Tensor, Tensor]:
        choices, values = self._judge(obs, action_masks)
        return values, choices.log_prob(actions), choices.entropy()

    def get_distribution(self, obs: Any, action_masks: Any = None) -> Any:
        self.action_dist.distribution = self._judge(obs, action_masks)[0]
        return self.action_dist

    def predict_values(self, obs: Any) -> Tensor:
        return self._judge(obs, None)[1]

    def _get_constructor_parameters(self) -> dict[str, Any]:
        names = "observation_space", "action_space", "optimizer_class", "optimizer_kwargs"
        own = {"lane_units": self._units[0], "context_units": self._units[1], "leeway": self._leeway}
        return {name: getattr(self, name) for name in names} | own | {"lr_schedule": self._dummy_schedule}


def _paced(scores: Tensor, fills: Tensor, masks: Any, leeway: float) -> Tensor:
    """`network.paced`, in torch."""
    legal, by_move = scores, (network.FILL_SLOPES, network.FIRST_LEANINGS, network.leeways(leeway))
    if masks is not None:
        is_illegal = torch.as_tensor(masks, device=scores.device).view(scores.shape) == 0
        legal = scores.masked_fill(is_illegal, network.ILLEGAL_SCORE)
    (slopes, leanings, most), totals = scores.new_tensor(by_move)[:, : scores.shape[1]], legal.logsumexp(2)
    shifts = most * (totals * (network.MOVE_RATE / most)).tanh()
    return scores + (fills[:, None] * slopes + leanings + shifts - totals)[:, :, None]
