"""The run of `dcspwb train` with no recipe: masked PPO on inputs made by hand, with a warm start from the planner."""

import dataclasses
import time
from typing import Any, cast

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from torch import nn

from dcspwb_agents.agent import Agent
from dcspwb_agents.archive import AGENT_KIND, WEIGHTS_FILES
from dcspwb_agents.networks.torch_layers import numpy_weights, quickest_precision
from dcspwb_agents.ppo.advantages import AdvantageBuffer
from dcspwb_agents.ppo.envs import TrainingEnvs, columns_of
from dcspwb_agents.ppo.policy import PPOPolicy
from dcspwb_agents.ppo.settings import PPOSettings
from dcspwb_agents.ppo.teacher import Teacher
from dcspwb_agents.training.sb3_run import SB3Run
from dcspwb_agents.training.settings import refuse_batch_of_one
from dcspwb_env import InputError, Instance
from dcspwb_env.generators.varied import VariedStreams
from dcspwb_env.limits import require_memory
from dcspwb_env.problem.plant import ignored_settings
from dcspwb_env.problem.settings import settings_up_to
from dcspwb_env.sources import Generated

_MOST_ROLLOUT_VALUES = 2**27
_FIRST_IMITATION_WEIGHT = 6  # Large enough to outweigh the noise of PPO's own gradient
# Scenarios are reported on small seeds, and sampled for training on these.
_FIRST_TRAINING_SEED = 2**32
_TRAINING_STREAMS, _EVALUATION_STREAMS = 1, 2


class PPORun(SB3Run):
    settings: PPOSettings
    settings_kind, weights_file = PPOSettings, WEIGHTS_FILES[AGENT_KIND]

    @property
    def env_share(self) -> float:
        """The fraction of this call's time that the envs took, evaluation aside."""
        return self._envs.seconds / (time.perf_counter() - self._clock - self._evaluating)

    def agent(self) -> Agent:
        weights = numpy_weights(self._policy.network.actor)
        return Agent(weights, self.source.plant, self.settings.lookahead, self._record())

    def _open_source(self) -> None:
        """Its inputs show nothing of the shop floor, and its streams are drawn car by car from one plant's mix."""
        super()._open_source()
        source, causes = self.source, ignored_settings(self.source.plant, settings_up_to(2))
        if isinstance(source, Generated):
            causes = ["several plants"] if source.padding else [*causes, "arrivals"]
        elif source.draw().start_lanes:
            causes.append("cars that start in a lane")
        if causes:
            raise InputError(
                f"with no recipe, train cannot learn {self.settings.source}, which has {' and '.join(causes)}. "
                "Add --recipe challenge"
            )

    def _fit_settings(self, given: dict[str, Any]) -> None:
        """With hundreds of lanes, a rollout of the usual number of envs would take many gigabytes."""
        settings, width = self.settings, columns_of(self.source.plant, self.settings.lookahead).width
        most = _MOST_ROLLOUT_VALUES // (settings.rollout_steps * width)
        if "envs" not in given:
            self.settings = dataclasses.replace(settings, envs=min(settings.envs, 1 << max(most.bit_length() - 1, 0)))

    def _follow_schedules(self, done: float) -> None:
        settings = self.settings
        self._policy.entropy_weight = settings.entropy * (1 - done)
        if done < settings.warm_start:
            self._policy.imitation_weight = _FIRST_IMITATION_WEIGHT * (1 - done / settings.warm_start) ** 2
        else:
            self._policy.imitation_weight, self._envs.teacher = 0, None

    def _build(self) -> tuple[nn.Module, torch.optim.Optimizer]:
        settings = self.settings
        mixes = VariedStreams(self.source, settings.spread, _FIRST_TRAINING_SEED)
        # With the steps in the seed, a resumed run does not meet the same streams again.
        seed = [_TRAINING_STREAMS, settings.seed, self.steps_done]
        self._envs = envs = TrainingEnvs(settings.envs, self.source, mixes, settings.lookahead, seed)
        if self.steps_done < settings.warm_start * settings.steps:
            envs.teacher = Teacher(self.source.plant, settings.teacher_futures)
        rollout = settings.envs * settings.rollout_steps
        refuse_batch_of_one(settings.batch_size, rollout)
        require_memory(f"a rollout of {rollout:,} steps", 3 * 4 * rollout * envs.columns.width)
        self._precision = quickest_precision()
        shape = {"lane_units": settings.lane_units, "context_units": settings.context_units}
        self.model = MaskablePPO(
            PPOPolicy,
            envs,
            learning_rate=lambda to_go: settings.learning_rate * max(to_go + rollout / settings.steps, 0),
            n_steps=settings.rollout_steps,
            batch_size=min(settings.batch_size, rollout),
            n_epochs=settings.epochs,
            gamma=settings.gamma,
            gae_lambda=settings.gae_lambda,
            ent_coef=1.0,
            vf_coef=settings.value_weight,
            rollout_buffer_class=AdvantageBuffer,
            rollout_buffer_kwargs={"columns": envs.columns},
            policy_kwargs={"columns": envs.columns, "precision": self._precision, **shape},
            seed=int(np.random.SeedSequence(seed).generate_state(1)[0]),
            device="cpu",
        )
        self._policy = cast(PPOPolicy, self.model.policy)
        return self._policy.network, self._policy.optimizer

    def _evaluation_days(self) -> list[Instance]:
        """Streams of the source's own mix, the same for every seed, and never a file's own day."""
        generator = np.random.default_rng([_EVALUATION_STREAMS, _FIRST_TRAINING_SEED])
        mixes = VariedStreams(self.source, 0, _FIRST_TRAINING_SEED)
        return [mixes.draw_instance(generator) for _ in range(self.settings.evaluation_streams)]
