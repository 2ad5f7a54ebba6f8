"""A run of a recipe: a stock learner on our vector env."""

from typing import Any

import numpy as np
import sb3_contrib
import stable_baselines3
from torch import nn
from torch.optim import Optimizer

from dcspwb_agents.archive import RECIPE_KIND, WEIGHTS_FILES
from dcspwb_agents.lane_policy import LanePolicy
from dcspwb_agents.networks.torch_layers import numpy_weights
from dcspwb_agents.recipes.agent import RecipeAgent
from dcspwb_agents.recipes.settings import RecipeSettings
from dcspwb_agents.sb3 import DCSPwBVecEnv
from dcspwb_agents.training.sb3_run import SB3Run
from dcspwb_agents.training.settings import refuse_batch_of_one
from dcspwb_env import Instance
from dcspwb_env.limits import require_memory


class RecipeRun(SB3Run):
    settings: RecipeSettings
    settings_kind, weights_file = RecipeSettings, WEIGHTS_FILES[RECIPE_KIND]

    def agent(self) -> RecipeAgent:
        policy: Any = self.model.policy
        if self.settings.is_by_lanes:
            actor = policy.actor
        else:
            is_dqn = self.settings.algorithm == "DQN"
            modules = policy.q_net.q_net if is_dqn else [*policy.mlp_extractor.policy_net, policy.action_net]
            actor = nn.ModuleList(module for module in modules if isinstance(module, nn.Linear))
        return RecipeAgent(numpy_weights(actor), self.source.plant, self._record())

    def _build(self) -> tuple[nn.Module, Optimizer]:
        settings = self.settings
        envs = DCSPwBVecEnv(
            settings.envs, instance=self.source, obs=settings.obs, reward=settings.reward, lookahead=settings.lookahead
        )
        arguments: dict[str, Any] = dict(settings.arguments)
        kept = arguments.get("buffer_size") or settings.envs * arguments["n_steps"]
        # Plain PPO copes with a last batch of one step, unless that is its whole rollout.
        if settings.algorithm == "MaskablePPO" or (settings.algorithm == "PPO" and kept == 1):
            refuse_batch_of_one(arguments["batch_size"], kept)
        require_memory(f"keeping {kept:,} steps", 3 * 4 * kept * int(np.prod(envs.observation_space.shape or ())))
        if "learning_starts" in arguments:  # The replay buffer is not kept, so a resumed run fills it anew.
            arguments["learning_starts"] += self.steps_done
        shape: dict[str, Any] = {"net_arch": settings.units, "activation_fn": getattr(nn, settings.activation)}
        if settings.is_by_lanes:
            shape = dict(zip(("lane_units", "context_units"), settings.units, strict=True), leeway=settings.leeway)
        library = sb3_contrib if settings.algorithm == "MaskablePPO" else stable_baselines3
        self.model = getattr(library, settings.algorithm)(
            LanePolicy if settings.is_by_lanes else settings.policy,
            envs,
            lambda to_go: settings.learning_rate * (settings.last_rate + (1 - settings.last_rate) * max(to_go, 0)),
            policy_kwargs=shape,
            # The envs take their seeds from this one up, far from any that is reported on. With the steps in it, a
            # resumed run does not meet the same streams again.
            seed=int(np.random.SeedSequence([settings.seed, self.steps_done]).generate_state(1)[0]) | 2**31,
            device="cpu",
            **arguments,
        )
        return self.model.policy, self.model.policy.optimizer

    def _follow_schedules(self, done: float) -> None:
        model: Any = self.model
        for name, last in self.settings.last_arguments.items():
            setattr(model, name, (1 - done) * self.settings.arguments[name] + done * last)
            model.rollout_buffer.gamma = model.gamma

    def _evaluation_days(self) -> list[Instance]:
        first = self.settings.evaluation_seed
        return [self.source.draw(seed) for seed in range(first, first + self.settings.evaluation_streams)]

    def _agents_net(self) -> float:
        return float(self.agent().nets(self._held_out).mean())
