"""The policy of `dcspwb train`: the lanes' network, a critic that is told the true mix, and an imitation loss."""

from typing import Any

import torch
from torch import Tensor, nn

from dcspwb_agents.lane_network import LaneActor
from dcspwb_agents.networks.masked_policy import MaskedPolicy
from dcspwb_agents.networks.torch_layers import initialise
from dcspwb_agents.ppo.envs import Columns
from dcspwb_agents.training.optimizer import MuonAndAdam

# The critic's output is this many costs, so that its weights stay near 1.
_VALUE_SCALE = 10.0


class LaneNetwork(nn.Module):
    def __init__(self, columns: Columns, lane_units: int, context_units: int) -> None:
        super().__init__()
        self.columns = columns
        lane_width = columns.lanes.stop // columns.lane_count
        whole_width, hidden_width, actions = (
            part.stop - part.start for part in (columns.whole, columns.hidden, columns.labels)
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
        return logits.flatten(1), value


class PPOPolicy(MaskedPolicy):
    def __init__(
        self, *args: Any, columns: Columns, lane_units: int, context_units: int, precision: torch.dtype, **kwargs: Any
    ) -> None:
        self._shape = columns, lane_units, context_units
        self._precision = precision
        self.entropy_weight = self.imitation_weight = 0.0
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Any) -> None:
        self.network = LaneNetwork(*self._shape)
        self.optimizer = MuonAndAdam(self.parameters(), lr_schedule(1), self._precision)

    def _logits_and_values(self, obs: Tensor, masks: Any) -> tuple[Tensor, Tensor]:
        return self.network(obs, self._precision)

    def evaluate_actions(self, obs: Tensor, actions: Tensor, action_masks: Any = None) -> tuple[Tensor, Tensor, Tensor]:
        """PPO maximises the third result, usually the entropy, so imitation is added there. `ent_coef` must be 1."""
        distribution, value = self._distribution_and_values(obs, action_masks)
        bonus = self.entropy_weight * distribution.entropy()
        if self.imitation_weight:
            bonus = bonus + self.imitation_weight * (obs[:, self.network.columns.labels] * distribution.logits).sum(1)
        return value, distribution.log_prob(actions), bonus
