"""The policy of `dcspwb train`: the lanes' network, a critic that is told the true mix, and the teacher's pull."""

from typing import Any

import torch
from sb3_contrib.common.maskable.distributions import MaskableCategorical
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from torch import Tensor, nn

from dcspwb_agents.lane_network import LaneActor, initialise
from dcspwb_agents.training.envs import Columns
from dcspwb_agents.training.optimizer import MuonAndAdam

# The critic's output is this many costs, so that its weights stay near 1.
_VALUE_SCALE = 10.0


class LaneNetwork(nn.Module):
    def __init__(self, columns: Columns, lane_units: int, context_units: int) -> None:
        super().__init__()
        self.columns = columns
        lane_width = columns.lanes.stop // columns.lane_count
        whole_width, hidden_width, actions = (
            part.stop - part.start for part in (columns.whole, columns.hidden, columns.advice)
        )
        self.actor = LaneActor(lane_width, whole_width, actions // columns.lane_count, lane_units, context_units)
        self.value_hidden = nn.Linear(context_units + hidden_width, lane_units)
        self.value_fine = nn.Linear(lane_units, 1)
        # Most of a value is set by the mix and the cars to come. That part is large, so it stays in float32.
        self.value_coarse = nn.Sequential(nn.Linear(hidden_width, 64), nn.ReLU(), nn.Linear(64, 1))
        initialise(self, [self.actor["logits"], self.value_fine, self.value_coarse[-1]])

    def forward(self, observations: Tensor, precision: torch.dtype = torch.float32) -> tuple[Tensor, Tensor]:
        """The logits of the actions, which run move by move, and the value."""
        columns = self.columns
        lanes = observations[:, columns.lanes].unflatten(1, (columns.lane_count, -1)).transpose(0, 1)
        lanes = lanes.to(precision, memory_format=torch.contiguous_format)
        whole, hidden = observations[:, columns.whole].to(precision), 4 * observations[:, columns.hidden] - 2
        with torch.autocast("cpu", torch.bfloat16, enabled=precision == torch.bfloat16):
            logits, context = self.actor(lanes, whole)
            critic = self.value_hidden(torch.cat([context, hidden.to(precision)], 1)).relu_()
        value = self.value_fine(critic.float()) + _VALUE_SCALE * self.value_coarse(hidden)
        return logits, value


class TaughtPolicy(MaskableActorCriticPolicy):
    def __init__(
        self, *args: Any, columns: Columns, lane_units: int, context_units: int, precision: torch.dtype, **kwargs: Any
    ) -> None:
        self._shape = columns, lane_units, context_units
        self._precision = precision
        self.entropy_weight = self.advice_weight = 0.0
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Any) -> None:
        self.network = LaneNetwork(*self._shape)
        self.optimizer = MuonAndAdam(self.parameters(), lr_schedule(1), self._precision)

    def _judge(self, observations: Tensor, masks: Any) -> tuple[MaskableCategorical, Tensor]:
        logits, value = self.network(observations, self._precision)
        return MaskableCategorical(logits=logits, masks=masks, validate_args=False), value

    def forward(self, obs: Tensor, deterministic: bool = False, action_masks: Any = None) -> tuple[Tensor, ...]:  # type: ignore[override]
        choices, value = self._judge(obs, action_masks)
        actions = choices.mode if deterministic else choices.sample()
        return actions, value, choices.log_prob(actions)

    def evaluate_actions(self, obs: Tensor, actions: Tensor, action_masks: Any = None) -> tuple[Tensor, Tensor, Tensor]:
        """PPO raises the third result, usually the entropy, so the warm start rides on it. `ent_coef` must be 1."""
        choices, value = self._judge(obs, action_masks)
        bonus = self.entropy_weight * choices.entropy()
        if self.advice_weight:
            bonus = bonus + self.advice_weight * (obs[:, self.network.columns.advice] * choices.logits).sum(1)
        return value, choices.log_prob(actions), bonus

    def predict_values(self, obs: Any) -> Tensor:
        return self.network(obs, self._precision)[1]

    def _predict(self, observation: Any, deterministic: bool = False, action_masks: Any = None) -> Tensor:
        return self.forward(observation, deterministic, action_masks)[0]
