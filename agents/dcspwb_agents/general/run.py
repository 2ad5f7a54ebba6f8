"""One run of the agent's training, in the shared loop."""

import itertools
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import nn

from dcspwb_agents.archive import GENERAL_KIND, WEIGHTS_FILES
from dcspwb_agents.general.instances import training_instance
from dcspwb_agents.general.learner import Examples, Learner
from dcspwb_agents.general.policy import Snapshot
from dcspwb_agents.general.rollouts import Group, groups
from dcspwb_agents.networks.entities import Units
from dcspwb_agents.networks.torch_layers import numpy_weights, quickest_precision
from dcspwb_agents.training.optimizer import MuonAndAdam
from dcspwb_agents.training.run import Run
from dcspwb_agents.training.settings import RunSettings, setting
from dcspwb_env import Instance

FIRST_SEED, _EVALUATION_SEED = 6_000_000, 5_999_999
STEPS = 13_500_000
UNITS = Units(cell=32, rule=32, lane=128, context=128)
_GROUPS, _EPISODES, _STEPS = 16, 128, 12  # An update takes so many steps of one group's episodes.
_GROUP_LIFE = 1008  # In steps: just over an episode of the challenge
_TEACHER_BUDGET = 1200
# Each schedule gives its values at these fractions of the run, and is linear between them.
_FRACTIONS = (0.0, 0.05, 0.5, 0.55, 1.0)
_SCHEDULES = {
    "learning_rate": (3e-3, 3e-3, 2e-3, 2e-3, 0.0),
    "labelled": (0.3, 0.3, 0.3, 0.75, 0.75),  # The fraction of the decisions that the planner labels
    "rewards": (0.0, 0.3, 0.3, 0.3, 0.3),  # The weight of the policy gradient. Without labels it makes play myopic.
}
_KEPT_ROLLOUTS, _REPLAYED = 600, 3  # A label takes long to make, so it is kept and used several times.


@dataclass(frozen=True)
class GeneralSettings(RunSettings):
    evaluations: int = setting(24, 1, 10_000)
    evaluation_streams: int = setting(16, 1, 10_000)


class GeneralRun(Run):
    """Each rollout is used once and at once, so there is no ratio of probabilities to clip."""

    _network: Learner
    settings_kind, weights_file, checkpoint_kind = GeneralSettings, WEIGHTS_FILES[GENERAL_KIND], "general checkpoint"

    def agent(self) -> Snapshot:
        return Snapshot(numpy_weights(self._network), self._record() | self._version_field())

    def _record(self) -> dict[str, Any]:
        return super()._record() | {"seed": self.settings.seed, "units": UNITS._asdict()}

    def _version_field(self) -> dict[str, int]:
        return {"format_version": 3}

    def _evaluation_days(self) -> list[Instance]:
        generator = np.random.default_rng(_EVALUATION_SEED)
        return [training_instance(generator) for _ in range(self.settings.evaluation_streams)]

    def _average(self, nets: Any) -> float:
        return float(np.expm1(np.log1p(nets).mean()))  # Or the plant with the largest weights would hide the rest.

    def _build(self) -> tuple[nn.Module, torch.optim.Optimizer]:
        torch.manual_seed(FIRST_SEED + self.settings.seed)
        self._precision = quickest_precision()
        return (learner := Learner(UNITS, self._precision)), MuonAndAdam(learner.parameters(), 0.0, self._precision)

    def _learn(self) -> None:
        learner, optimizer = self._network, self._optimizer
        generator = np.random.default_rng([FIRST_SEED, self.settings.seed, self.steps_done])
        turns, kept = _turns(generator), deque[Examples](maxlen=_KEPT_ROLLOUTS)
        while self._goes_on():
            done = self.steps_done / self.settings.steps
            now = {name: float(np.interp(done, _FRACTIONS, values)) for name, values in _SCHEDULES.items()}
            rollout = next(turns).play(learner.actor(), _STEPS, now["labelled"])
            if len((examples := learner.examples(rollout)).labels):
                kept.append(examples)
            replayed = [kept[index] for index in generator.integers(len(kept), size=_REPLAYED)] if kept else []
            optimizer.param_groups[0]["lr"] = now["learning_rate"]
            optimizer.zero_grad()
            learner.actor_critic_loss(rollout, now["rewards"]).backward()
            for examples in replayed:
                (learner.imitation_loss(examples) / sum(len(each.labels) for each in replayed)).backward()
            nn.utils.clip_grad_norm_(learner.parameters(), 2.0)
            optimizer.step()
            self._after_update(self.steps_done + _EPISODES * _STEPS)


def _turns(generator: np.random.Generator) -> Iterator[Group]:
    """The group of each update. The groups end at different times, so the updates always meet all parts of a day."""
    new_groups, life = groups(training_instance, _EPISODES, _TEACHER_BUDGET, generator), _GROUP_LIFE // _STEPS
    playing: dict[int, Group] = {}
    for turn in itertools.count():
        for place in range(_GROUPS):
            if not turn or (turn + place * life // _GROUPS) % life == 0:
                playing[place] = next(new_groups)
            yield playing[place]
