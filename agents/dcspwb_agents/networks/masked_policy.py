"""The base of our policies for Stable-Baselines3."""

from typing import Any

from sb3_contrib.common.maskable.distributions import MaskableCategorical
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from torch import Tensor


class MaskedPolicy(MaskableActorCriticPolicy):
    """A subclass makes its layers in `_build_layers`, and runs them in `_logits_and_values`."""

    _arguments: dict[str, Any]
    """The subclass's own arguments, which are saved with it."""

    def _build_layers(self) -> None:
        raise NotImplementedError

    def _build(self, lr_schedule: Any) -> None:
        self._build_layers()
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)  # type: ignore[call-arg]

    def _get_constructor_parameters(self) -> dict[str, Any]:
        names = "observation_space", "action_space", "optimizer_class", "optimizer_kwargs"
        return {name: getattr(self, name) for name in names} | self._arguments | {"lr_schedule": self._dummy_schedule}

    def _logits_and_values(self, obs: Any, masks: Any) -> tuple[Tensor, Tensor]:
        raise NotImplementedError

    def _distribution_and_values(self, obs: Any, masks: Any) -> tuple[MaskableCategorical, Tensor]:
        logits, values = self._logits_and_values(obs, masks)
        return MaskableCategorical(logits=logits, masks=masks, validate_args=False), values

    def forward(self, obs: Tensor, deterministic: bool = False, action_masks: Any = None) -> tuple[Tensor, ...]:  # type: ignore[override]
        """Choose an action for each observation.

        Args:
            obs: A batch of observations.
            deterministic: Whether to take the most probable action instead of sampling one.
            action_masks: A row of booleans for each observation, or None to allow every action.

        Returns:
            The actions, the values of the states, and the log-probabilities of the actions.
        """
        distribution, values = self._distribution_and_values(obs, action_masks)
        actions = distribution.mode if deterministic else distribution.sample()
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(self, obs: Tensor, actions: Tensor, action_masks: Any = None) -> tuple[Tensor, Tensor, Tensor]:
        """Evaluate the actions of a rollout under the current weights.

        Args:
            obs: A batch of observations.
            actions: The action that was taken for each.
            action_masks: A row of booleans for each observation, or None to allow every action.

        Returns:
            The values of the states, the log-probabilities of the actions, and the entropies.
        """
        distribution, values = self._distribution_and_values(obs, action_masks)
        return values, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any, action_masks: Any = None) -> Any:
        """Give the probabilities of the actions.

        Args:
            obs: A batch of observations.
            action_masks: A row of booleans for each observation, or None to allow every action.

        Returns:
            sb3-contrib's `MaskableCategoricalDistribution`.
        """
        self.action_dist.distribution = self._distribution_and_values(obs, action_masks)[0]
        return self.action_dist

    def predict_values(self, obs: Any) -> Tensor:
        """Ask the critic.

        Args:
            obs: A batch of observations.

        Returns:
            The value of each state, as a column.
        """
        return self._logits_and_values(obs, None)[1]
