"""A run of a recipe: a stock learner on our vector env."""

import warnings
from typing import Any

import numpy as np
import sb3_contrib
import stable_baselines3
from gymnasium.spaces import flatdim
from sb3_contrib.common.maskable.buffers import MaskableDictRolloutBuffer
from torch import nn
from torch.optim import Optimizer

from dcspwb_agents.archive import RECIPE_KIND, WEIGHTS_FILES
from dcspwb_agents.entity_policy import EntityPolicy
from dcspwb_agents.lane_policy import LanePolicy
from dcspwb_agents.networks.torch_layers import numpy_weights, quickest_precision
from dcspwb_agents.recipes.agent import RecipeAgent
from dcspwb_agents.recipes.settings import RecipeSettings
from dcspwb_agents.sb3 import DCSPwBVecEnv
from dcspwb_agents.training.optimizer import MuonAndAdam
from dcspwb_agents.training.sb3_run import SB3Run
from dcspwb_agents.training.settings import refuse_batch_of_one
from dcspwb_env import InputError, InputWarning, Instance, Source
from dcspwb_env.days import days_of
from dcspwb_env.generators import TRACKS
from dcspwb_env.limits import require_memory
from dcspwb_env.problem.padding import Padding, own_padding

_POLICIES = {"MlpPolicy": "MlpPolicy", "LanePolicy": LanePolicy, "EntityPolicy": EntityPolicy}


class _EntityBuffer(MaskableDictRolloutBuffer):
    """Scales each env's advantages. Plants differ widely in cost, and the most costly must not outweigh the rest."""

    def compute_returns_and_advantage(self, last_values: Any, dones: Any) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        squares = (self.advantages**2).mean(0)
        self.advantages = self.advantages / np.sqrt(squares + np.median(squares) / 4 + 1e-12)


class RecipeRun(SB3Run):
    settings: RecipeSettings
    settings_kind, weights_file = RecipeSettings, WEIGHTS_FILES[RECIPE_KIND]

    def agent(self) -> RecipeAgent:
        policy: Any = self.model.policy
        if self.settings.policy != "MlpPolicy":
            actor = policy.actor
        else:
            is_dqn = self.settings.algorithm == "DQN"
            modules = policy.q_net.q_net if is_dqn else [*policy.mlp_extractor.policy_net, policy.action_net]
            actor = nn.ModuleList(module for module in modules if isinstance(module, nn.Linear))
        return RecipeAgent(numpy_weights(actor), self.source.plant, self._record())

    def _open_source(self) -> None:
        super()._open_source()
        settings, self._padding = self.settings, _padding_of(self.source)
        if self._padding and settings.obs == "flat":
            raise InputError(
                f"{settings.source} has several plants, and the recipe {settings.recipe} needs one, since its "
                "observation is flat. Use the recipe challenge or lanes"
            )
        for day in days_of(self.source):
            if self._padding and (misfit := self._padding.misfit(day.plant)):
                raise InputError(
                    f"cannot train on the several plants of {settings.source}, since of {day.name} {misfit}"
                )
        if settings.source == f"challenge-{TRACKS[-1]}":
            message = f"{settings.source} is only for testing, so an agent that trains on it has no challenge score"
            warnings.warn(message, InputWarning, stacklevel=4)

    def _record(self) -> dict[str, Any]:
        return super()._record() | ({"padding": self._padding._asdict()} if self._padding else {})

    def _version_field(self) -> dict[str, int]:
        return self.settings.version_field(self._padding)

    def _build(self) -> tuple[nn.Module, Optimizer]:
        settings, sizes = self.settings, self._padding._asdict() if self._padding else {}
        form: dict[str, Any] = {"obs": settings.obs, "reward": settings.reward, "lookahead": settings.lookahead}
        envs = DCSPwBVecEnv(settings.envs, instance=self.source, **form, **sizes)
        arguments: dict[str, Any] = dict(settings.arguments)
        kept = arguments.get("buffer_size") or settings.envs * arguments["n_steps"]
        # Plain PPO copes with a last batch of one step, unless that is its whole rollout.
        if settings.algorithm == "MaskablePPO" or (settings.algorithm == "PPO" and kept == 1):
            refuse_batch_of_one(arguments["batch_size"], kept)
        space: Any = envs.observation_space
        width = flatdim(space)
        require_memory(f"keeping {kept:,} steps", 3 * 4 * kept * width)
        if settings.obs == "entities":
            arguments["rollout_buffer_class"] = _EntityBuffer
        if "learning_starts" in arguments:  # The replay buffer is not kept, so a resumed run fills it anew.
            arguments["learning_starts"] += self.steps_done
        shape: dict[str, Any] = {"net_arch": settings.units, "activation_fn": getattr(nn, settings.activation)}
        if settings.policy != "MlpPolicy":
            names = "lane_units", "context_units", "leeway" if settings.is_by_lanes else "logit_bound"
            shape = dict(zip(names, (*settings.units, settings.leeway), strict=True))
        if settings.obs == "entities":
            shape |= {"optimizer_class": MuonAndAdam, "optimizer_kwargs": {"precision": quickest_precision()}}
        library = sb3_contrib if settings.algorithm == "MaskablePPO" else stable_baselines3
        self.model = getattr(library, settings.algorithm)(
            _POLICIES[settings.policy],
            envs,
            lambda to_go: settings.learning_rate * (settings.last_rate + (1 - settings.last_rate) * max(to_go, 0)),
            policy_kwargs=shape,
            # The envs take their seeds from this one up, far from any that is reported on. With the steps in it, a
            # resumed run does not meet the same streams again.
            seed=int(np.random.SeedSequence([settings.seed, self.steps_done]).generate_state(1)[0]) | 2**31,
            device="cpu",
            **arguments,
        )
        if settings.obs == "entities":
            self._precision = self.model.policy.precision = quickest_precision()
        return self.model.policy, self.model.policy.optimizer

    def _follow_schedules(self, done: float) -> None:
        model: Any = self.model
        for name, last in self.settings.last_arguments.items():
            setattr(model, name, (1 - done) * self.settings.arguments[name] + done * last)
            model.rollout_buffer.gamma = model.gamma

    def _evaluation_days(self) -> list[Instance]:
        return self.settings.evaluation_days(self.source)

    def _average(self, nets: Any) -> float:
        return self.settings.average(nets)

    def _agents_net(self) -> float:
        return self._average(self.agent().nets(self._held_out))


def _padding_of(source: Source) -> Padding | None:
    """The least sizes that all the source's plants fit, or None if it has one plant."""
    days = days_of(source)
    known = [getattr(day, "padding", None) for day in days]
    if not any(known) and all(day.plant == source.plant for day in days):
        return None
    sizes = [padding or own_padding(day.plant) for day, padding in zip(days, known, strict=True)]
    return Padding(*map(max, zip(*sizes, strict=True)))
