"""The agent's losses: an actor-critic's, and the imitation of the planner."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from dcspwb_agents.general.rollouts import NO_LABEL, TEMPERATURE, Rollout
from dcspwb_agents.networks import entities as network
from dcspwb_agents.networks.entity_inputs.layout import RULE_INPUT, Inputs
from dcspwb_agents.networks.torch_layers import TORCH, initialise, linear_layers
from dcspwb_env.kernel import Array

_GAMMA, _LAMBDA = 0.98, 0.85
_VALUE_WEIGHT, _ARRIVAL_WEIGHT = 0.5, 0.02
_HEAVIEST = 20.0  # With a larger weight, the critic's error on one rule would hide all other costs.
_ARRIVING_HAS = (RULE_INPUT.names or ()).index("arriving_has")


class Examples(NamedTuple):
    """Decisions that the planner has labelled."""

    inputs: Inputs
    masks: Tensor
    labels: Tensor


class Learner(nn.ModuleDict):
    """The weights of the actor and the critic. Their products are computed in `precision`."""

    def __init__(self, units: network.Units, precision: torch.dtype) -> None:
        super().__init__(linear_layers(network.actor_shapes(units) | network.critic_shapes(units)))
        initialise(self, [self[name] for name in network.LAST_LAYERS])
        self._precision = precision

    def actor(self) -> Callable[[Inputs], Array]:
        """What gives the scores under the present weights."""
        weights = {name: weight.detach() for name, weight in self._rounded_weights().items()}
        return lambda inputs: network.forward(weights, self._rounded(inputs), TORCH)[0].float().numpy()

    def actor_critic_loss(self, rollout: Rollout, reward_weight: float) -> Tensor:
        steps, size = rollout.actions.shape
        inputs = self._rounded(part.reshape(-1, *part.shape[2:]) for part in rollout.inputs)
        scores, hidden = network.forward(weights := self._rounded_weights(), inputs, TORCH)
        values, variates = network.critic(weights, inputs, hidden, TORCH)
        values = values.float().view(steps + 1, size, -1)
        slopes, odds = variates[:-size].float().reshape(steps, size, -1, 2).unbind(3)

        # A store brings the next car into sight. Its options move the values, whichever lane was chosen.
        arrives = torch.from_numpy(~rollout.is_release & ~rollout.ended)[:, :, None]
        has = torch.from_numpy(rollout.inputs.rules[1:, :, :, _ARRIVING_HAS])
        noise = nn.functional.pad(slopes * (has - odds.detach().sigmoid()) * arrives, (0, 1))
        arrival_loss = (nn.functional.binary_cross_entropy_with_logits(odds, has, reduction="none") * arrives).sum()
        errors, excess_costs = _errors(rollout, values.detach().numpy(), noise)

        cost_weights = np.minimum(rollout.weights[:-1], _HEAVIEST)
        advantages = -(cost_weights * excess_costs).sum(2)
        # Plants differ widely in cost, and the most costly must not outweigh the rest.
        squares = (advantages**2).mean(0)
        scales = np.sqrt((squares + np.median(squares)) / 2) + 0.05
        misses = torch.stack([values[:-1] - values[:-1].detach() - torch.from_numpy(excess_costs), errors])
        misses = misses * torch.from_numpy(cost_weights / scales[:, None])
        value_loss = nn.functional.huber_loss(misses, torch.zeros_like(misses), reduction="sum", delta=2.0)

        log_probs = _log_probs(scores[:-size].float() / TEMPERATURE, torch.from_numpy(rollout.masks[:-1]).flatten(0, 1))
        nlls = nn.functional.nll_loss(log_probs, torch.from_numpy(rollout.actions).view(-1), reduction="none")
        policy_loss = nlls @ torch.from_numpy((advantages - advantages.mean()) / scales).view(-1).clamp(-5, 5)
        return (reward_weight * policy_loss + _VALUE_WEIGHT * value_loss + _ARRIVAL_WEIGHT * arrival_loss) / len(nlls)

    def examples(self, rollout: Rollout) -> Examples:
        steps, rows = (rollout.labels != NO_LABEL).nonzero()
        inputs = self._rounded(part[steps, rows] for part in rollout.inputs)
        return Examples(inputs, *(torch.from_numpy(part[steps, rows]) for part in (rollout.masks, rollout.labels)))

    def imitation_loss(self, examples: Examples) -> Tensor:
        """The summed cross-entropy of the labels."""
        scores = network.forward(self._rounded_weights(), examples.inputs, TORCH)[0].float()
        return nn.functional.nll_loss(_log_probs(scores, examples.masks), examples.labels, reduction="sum")

    def _rounded_weights(self) -> dict[str, Tensor]:
        return {name: parameter.to(self._precision) for name, parameter in self.named_parameters()}

    def _rounded(self, parts: Iterable[Array]) -> Inputs:
        return Inputs(*(torch.from_numpy(part).to(self._precision) for part in parts))


def _errors(rollout: Rollout, values: Array, noise: Tensor) -> tuple[Tensor, Array]:
    """For each kind of cost, the temporal-difference errors less the noise, and their sums as in GAE."""
    # If stores were discounted too, each would put off all later costs, and hoarding would seem to pay.
    discounts = (~rollout.ended * np.where(rollout.is_release, _GAMMA, 1))[:, :, None].astype(np.float32)
    errors = torch.from_numpy(rollout.costs + discounts * values[1:] - values[:-1]) - noise
    sums = errors.detach().numpy().copy()
    for step in reversed(range(len(sums) - 1)):
        sums[step] += _LAMBDA * discounts[step] * sums[step + 1]
    return errors, sums


def _log_probs(scores: Tensor, is_legal: Tensor) -> Tensor:
    """Of each action, as `Group` samples them."""
    scores = scores.masked_fill(~is_legal, -1e4)
    return (scores.amax(2).log_softmax(1)[:, :, None] + scores.log_softmax(2)).flatten(1)
