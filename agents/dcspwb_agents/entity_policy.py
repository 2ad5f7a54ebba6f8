"""The network for `obs="entities"`, as a policy for Stable-Baselines3. Users' zips name this path."""

from typing import Any

import torch
from gymnasium import spaces
from torch import Tensor, nn

from dcspwb_agents.networks import entities as network
from dcspwb_agents.networks.lanes import DEFAULT_LOGIT_BOUND, checked_logit_bound
from dcspwb_agents.networks.masked_policy import MaskedPolicy
from dcspwb_agents.networks.torch_layers import TORCH, initialise, linear_layers
from dcspwb_env import ENTITY_COLUMNS, InputError
from dcspwb_env.limits import whole_number

_VALUE_SCALE = 10.0  # Returns are well above 1, and a network reaches numbers near 1 sooner.


class EntityPolicy(MaskedPolicy):
    """A policy for `MaskablePPO` on `obs="entities"`, whose weights do not depend on the padded sizes.

    Every lane's row goes through the same layers, and sees the other lanes through their mean and their maximum. It
    reads the parts `lanes`, `lane_mask`, `whole` and `action_mask`. `evaluate` and `compare` play it on plants of any
    size. The algorithm gives the first three arguments, and you may give the others in `policy_kwargs`.

    Args:
        observation_space: The env's own space, neither stacked nor normalised.
        action_space: The env's action space.
        lr_schedule: The learning rate, as a function of the fraction of training that remains.
        lane_units: The width of the layers that each lane goes through.
        context_units: The width of the layer that sees the whole buffer.
        leeway: The bound on how far the network may shift the logits of storing and of releasing, as for `LanePolicy`.
        optimizer_class: The optimiser.
        optimizer_kwargs: Its arguments, but for the learning rate.
        use_sde: Only the algorithms that use no mask give it, and they are refused.

    Raises:
        InputError: If the algorithm uses no mask, if the spaces are not the env's own, or if a width or `leeway` is
            out of range.

    Example:
        >>> from sb3_contrib import MaskablePPO
        >>> from dcspwb_agents.sb3 import DCSPwBVecEnv
        >>> envs = DCSPwBVecEnv(4, scenario="challenge", reward="net")
        >>> MaskablePPO(EntityPolicy, envs, n_steps=16, n_epochs=1).learn(64).num_timesteps
        64
    """

    def __init__(
        self,
        observation_space: Any,
        action_space: Any,
        lr_schedule: Any,
        lane_units: int = 48,
        context_units: int = 64,
        leeway: float = DEFAULT_LOGIT_BOUND,
        optimizer_class: type[torch.optim.Optimizer] = torch.optim.Adam,
        optimizer_kwargs: dict[str, Any] | None = None,
        use_sde: bool | None = None,
    ) -> None:
        if use_sde is not None:
            raise InputError("EntityPolicy needs the mask, so train it with sb3-contrib's MaskablePPO")
        self._moves = _moves_of(observation_space, action_space)
        self._units = whole_number("lane_units", lane_units, 1), whole_number("context_units", context_units, 1)
        self._leeway = checked_logit_bound(leeway)
        optimiser: dict[str, Any] = {"optimizer_class": optimizer_class, "optimizer_kwargs": optimizer_kwargs}
        super().__init__(observation_space, action_space, lr_schedule, **optimiser)

    def for_spaces(self, observation_space: Any, action_space: Any) -> "EntityPolicy":
        """Make a copy that plays an env with other padded sizes.

        Args:
            observation_space: That env's space of one observation.
            action_space: Its space of one action.

        Returns:
            A policy with the same weights, whose `predict` takes that env's observations.

        Raises:
            InputError: If the spaces are not those of `obs="entities"`, or only one of the envs has a return lane.
        """
        if _moves_of(observation_space, action_space) != self._moves:
            raise InputError("this model was trained on another plant: only one of the two has a return lane")
        sizes = {"observation_space": observation_space, "action_space": action_space}
        with torch.random.fork_rng(devices=()):  # New layers draw weights, and that must not change a seeded run.
            policy = type(self)(**self._get_constructor_parameters() | sizes)
        policy.load_state_dict(self.state_dict())
        return policy.to(self.device)

    def _build(self, lr_schedule: Any) -> None:
        self.actor = nn.ModuleDict(linear_layers(network.weight_shapes(self._moves, *self._units)))
        self.critic = nn.Sequential(nn.Linear(self._units[1], 64), nn.ReLU(), nn.Linear(64, 1))
        self.lane_critic = nn.Linear(self._units[0], 1, bias=False)
        initialise(self, [self.actor["logits"], self.lane_critic, self.critic[-1]])
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)  # type: ignore[call-arg]

    def _logits_and_values(self, obs: dict[str, Tensor], masks: Any) -> tuple[Tensor, Tensor]:
        parts = {name: obs[name].float() for name in network.PARTS}
        logits, context, lanes = network.forward(dict(self.actor.named_parameters()), parts, self._leeway, TORCH)
        # A store changes one lane, so a value that sums over the lanes soon tells good stores from bad.
        by_lane = self.lane_critic(lanes)[:, :, 0] * parts["lane_mask"]
        return logits, _VALUE_SCALE * self.critic(context) + by_lane.sum(1, keepdim=True)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        names = "observation_space", "action_space", "optimizer_class", "optimizer_kwargs"
        own = {"lane_units": self._units[0], "context_units": self._units[1], "leeway": self._leeway}
        return {name: getattr(self, name) for name in names} | own | {"lr_schedule": self._dummy_schedule}


def _moves_of(observation_space: Any, action_space: Any) -> int:
    """The number of actions on each lane, if these are the spaces of `obs="entities"`."""
    parts = observation_space.spaces if isinstance(observation_space, spaces.Dict) else {}
    shapes: dict[str, Any] = {name: parts[name].shape for name in network.PARTS if name in parts}
    lanes, actions = shapes.get("lane_mask", (1,))[0], int(getattr(action_space, "n", 0))
    lane_width, whole_width = len(ENTITY_COLUMNS["lanes"]), len(ENTITY_COLUMNS["whole"])
    if shapes != dict(zip(network.PARTS, [(lanes, lane_width), (lanes,), (whole_width,), (actions,)], strict=True)):
        raise InputError(
            "EntityPolicy needs the spaces of DCSPwB-v0 with obs='entities'; a wrapper or another obs has made them "
            f"{observation_space!s:.60} and {action_space}"
        )
    return actions // lanes
