"""Resumes a run of release 0.2.0.

It imitates the planner on the states of its own play, and an actor-critic's gradient is added to that.
Each rollout is used once and at once, so there is no ratio to clip.
"""

import itertools
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor, nn

from dcspwb_agents.archive import GENERAL_KIND, WEIGHTS_FILES
from dcspwb_agents.general.policy import GeneralAgent, Snapshot
from dcspwb_agents.legacy.general import network
from dcspwb_agents.legacy.general.inputs import Inputs
from dcspwb_agents.legacy.general.rollouts import HINDSIGHT_SPANS, NO_LABEL, TEMPERATURE, Group, Rollout
from dcspwb_agents.networks.torch_layers import TORCH, initialise, linear_layers, numpy_weights
from dcspwb_agents.training.optimizer import MuonAndAdam
from dcspwb_agents.training.run import Run
from dcspwb_agents.training.settings import RunSettings
from dcspwb_env import Instance
from dcspwb_env.generators.families import Family, few_kinds_instance, paint_instance
from dcspwb_env.generators.training import LATE_FAMILIES, TRAINING_FAMILIES, shifting_instance

FIRST_SEED, _EVALUATION_SEED = 6_000_000, 5_999_999
# The final weight of the expert labels, where it is not 1. With many rules the rewards alone are too noisy.
_LABEL_WEIGHTS: dict[Family, float] = {few_kinds_instance: 0.15, shifting_instance: 0.3, paint_instance: 0.15}
_CYCLE_ENDS = (18_000_000, 32_000_000, 46_000_000)  # The learning rate falls to 0 at each.
_EPISODES, _STEPS, _GROUPS = 32, 32, 2  # Of an update
_LEARNING_RATE, _GAMMA, _LAMBDA = 2e-3, 0.98, 0.9
_VALUE_WEIGHT, _REWARD_WEIGHT = 0.25, 0.35
_WARM_START, _DECAY = 0.2, 0.7  # Fractions of the run
_TEACHER_WIDTH, _LABELLED = 20, 0.4
_VALUE_SCALE = 5.0


class Learner(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.actor = nn.ModuleDict(linear_layers(network.SHAPES))
        rule_inputs = network.RULE_UNITS + len(HINDSIGHT_SPANS)
        self.rule_value = nn.Sequential(nn.Linear(rule_inputs, 48), nn.ReLU(), nn.Linear(48, 1))
        self.whole_value = nn.Sequential(nn.Linear(network.CONTEXT_UNITS, 48), nn.ReLU(), nn.Linear(48, 1))
        initialise(self, [self.actor["scores"], self.rule_value[-1], self.whole_value[-1]])

    def loss(self, rollout: Rollout, label_weight: float, reward_weight: float) -> Tensor:
        steps, size = rollout.actions.shape
        inputs = Inputs(*(torch.from_numpy(part).flatten(0, 1) for part in rollout.inputs))
        scores, rules, context = network.forward(dict(self.actor.named_parameters()), inputs, TORCH)
        by_rule = self.rule_value(torch.cat([rules, torch.from_numpy(rollout.hindsight).flatten(0, 1)], 2))
        values = _VALUE_SCALE * ((by_rule * inputs.rules[:, :, :1]).sum(1) / 2 + self.whole_value(context))
        values = values.view(steps + 1, size)

        advantages = torch.from_numpy(_advantages(rollout, values.detach().numpy()))
        # Plants differ widely in cost, and the most costly must not outweigh the rest.
        scale = advantages.std() + 0.05
        errors = (values[:-1] - values[:-1].detach() - advantages) / scale
        loss = _VALUE_WEIGHT * nn.functional.huber_loss(errors, torch.zeros_like(errors), delta=2.0)
        scores, is_legal = scores[:-size].transpose(1, 2), inputs.legal_moves()[:-size]
        actions, labels = (torch.from_numpy(part).view(-1) for part in (rollout.actions, rollout.labels))
        nlls = nn.functional.nll_loss(_log_probs(scores / TEMPERATURE, is_legal), actions, reduction="none")
        loss = loss + reward_weight * (nlls * ((advantages - advantages.mean()) / scale).view(-1)).mean()
        if (labels == NO_LABEL).all():
            return loss
        return loss + label_weight * nn.functional.nll_loss(_log_probs(scores, is_legal), labels, ignore_index=NO_LABEL)


def _log_probs(scores: Tensor, is_legal: Tensor) -> Tensor:
    """Of each action, as `Group` samples them."""
    scores = scores.masked_fill(~is_legal, -1e4)
    return (scores.amax(2).log_softmax(1)[:, :, None] + scores.log_softmax(2)).flatten(1)


def _advantages(rollout: Rollout, values: np.ndarray) -> np.ndarray:
    # If stores were discounted too, each would put off all later costs, and hoarding would seem to pay.
    discounts = ~rollout.ended * np.where(rollout.is_release, _GAMMA, 1).astype(np.float32)
    advantages = discounts * values[1:] - values[:-1] - rollout.costs
    for step in reversed(range(len(advantages) - 1)):
        advantages[step] += _LAMBDA * discounts[step] * advantages[step + 1]
    return advantages


class GeneralSettings(RunSettings):
    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        return cls(seed=record["seed"])  # The command gives the steps, and there is no other setting to keep.


class ReleasedRun(Run):
    _network: Learner
    settings_kind, weights_file, checkpoint_kind = GeneralSettings, WEIGHTS_FILES[GENERAL_KIND], "general checkpoint"

    def agent(self) -> GeneralAgent:
        return Snapshot(numpy_weights(self._network.actor), self._record())

    def _record(self) -> dict[str, Any]:
        return super()._record() | {"seed": self.settings.seed}

    def _evaluation_days(self) -> list[Instance]:
        generator = np.random.default_rng(_EVALUATION_SEED)
        return [family(generator) for family in TRAINING_FAMILIES[: self.settings.evaluation_streams]]

    def _build(self) -> tuple[nn.Module, torch.optim.Optimizer]:
        torch.manual_seed(FIRST_SEED + self.settings.seed)
        return (learner := Learner()), MuonAndAdam(learner.parameters(), _LEARNING_RATE, torch.float32)

    def _learn(self) -> None:
        learner, optimizer = self._network, self._optimizer
        generator = np.random.default_rng([FIRST_SEED, self.settings.seed, self.steps_done])
        groups: dict[int, Group] = {}
        turns = itertools.cycle(enumerate(TRAINING_FAMILIES + LATE_FAMILIES * (self.steps_done >= _CYCLE_ENDS[-2])))
        while self._goes_on():
            done, weights = self.steps_done / self.settings.steps, numpy_weights(learner.actor)
            ramp = min(done / _WARM_START, 1)
            optimizer.param_groups[0]["lr"] = _LEARNING_RATE * min((1 - done) / _DECAY, 1)
            optimizer.zero_grad()
            for place, family in itertools.islice(turns, _GROUPS):
                if place not in groups or groups[place].steps_left <= 0:
                    groups[place] = Group(family, _EPISODES, _TEACHER_WIDTH, generator)
                label_weight = _LABEL_WEIGHTS.get(family, 1.0) ** ramp
                rollout = groups[place].play(weights, _STEPS, _LABELLED * label_weight**0.5)
                learner.loss(rollout, label_weight, _REWARD_WEIGHT * ramp).backward()
            nn.utils.clip_grad_norm_(learner.parameters(), 2.0)
            optimizer.step()
            self._after_update(self.steps_done + _GROUPS * _EPISODES * _STEPS)
