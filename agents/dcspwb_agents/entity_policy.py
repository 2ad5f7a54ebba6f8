"""The network for `obs="entities"`, as a policy for Stable-Baselines3. Users' zips name this path."""

from typing import Any

import torch
from gymnasium import spaces
from torch import Tensor, nn

from dcspwb_agents.networks import entities as network
from dcspwb_agents.networks.entity_inputs import network_inputs
from dcspwb_agents.networks.entity_inputs.layout import Costs, Inputs, Observed
from dcspwb_agents.networks.lanes import DEFAULT_LOGIT_BOUND, checked_logit_bound
from dcspwb_agents.networks.masked_policy import MaskedPolicy
from dcspwb_agents.networks.torch_layers import TORCH, initialise, linear_layers
from dcspwb_env import InputError
from dcspwb_env.limits import whole_number
from dcspwb_env.problem.padding import Padding


class EntityPolicy(MaskedPolicy):
    """A policy for `MaskablePPO` on `obs="entities"`, whose weights do not depend on the padded sizes.

    It is the network of the policy `agent`, by default with narrower layers. Its weights are shared over the lanes and
    over the rules, so `evaluate` and `compare` play it on plants of any size. Its critic expects `reward="net"`. The
    algorithm gives the first three arguments, and you may give the others in `policy_kwargs`.

    Args:
        observation_space: The env's own space, neither stacked nor normalised.
        action_space: The env's action space.
        lr_schedule: The learning rate, as a function of the fraction of training that remains.
        lane_units: The width of the layers that each lane goes through. Those of the rules have a quarter of it.
        context_units: The width of the layer that sees the whole buffer.
        logit_bound: How far the network may shift the logits of storing and of releasing, as `LanePolicy`'s `leeway`.
        optimizer_class: The optimiser.
        optimizer_kwargs: Its arguments, but for the learning rate.
        use_sde: Only the algorithms that use no mask give it, and they are refused.

    Raises:
        InputError: If the algorithm uses no mask, if the spaces are not the env's own, or if a width or `logit_bound`
            is out of range.

    Example:
        >>> from sb3_contrib import MaskablePPO
        >>> from dcspwb_agents.sb3 import DCSPwBVecEnv
        >>> envs = DCSPwBVecEnv(4, scenario="challenge", reward="net")
        >>> MaskablePPO(EntityPolicy, envs, n_steps=16, n_epochs=1).learn(64).num_timesteps
        64
    """

    precision = torch.float32
    """Internal, and may change: the type in which the layers are computed."""

    def __init__(
        self,
        observation_space: Any,
        action_space: Any,
        lr_schedule: Any,
        lane_units: int = 64,
        context_units: int = 64,
        logit_bound: float = DEFAULT_LOGIT_BOUND,
        optimizer_class: type[torch.optim.Optimizer] = torch.optim.Adam,
        optimizer_kwargs: dict[str, Any] | None = None,
        use_sde: bool | None = None,
    ) -> None:
        if use_sde is not None:
            raise InputError("EntityPolicy needs the mask, so train it with sb3-contrib's MaskablePPO")
        self._moves, self._slots = _moves_and_slots(observation_space, action_space)
        self._arguments: dict[str, Any] = {
            "lane_units": whole_number("lane_units", lane_units, 1),
            "context_units": whole_number("context_units", context_units, 1),
            "logit_bound": checked_logit_bound(logit_bound, "logit_bound"),
        }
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
        if _moves_and_slots(observation_space, action_space)[0] != self._moves:
            raise InputError("this model was trained on another plant: only one of the two has a return lane")
        sizes = {"observation_space": observation_space, "action_space": action_space}
        with torch.random.fork_rng(devices=()):  # New layers draw weights, and that must not change a seeded run.
            policy = type(self)(**self._get_constructor_parameters() | sizes)
        policy.load_state_dict(self.state_dict())
        return policy.to(self.device)

    def _build_layers(self) -> None:
        units = network.units_for(self._arguments["lane_units"], self._arguments["context_units"])
        self.actor = nn.ModuleDict(linear_layers(network.actor_shapes(units, self._moves)))
        self.critic = nn.ModuleDict(linear_layers(network.critic_shapes(units)))
        initialise(
            self, [layer for name, layer in (*self.actor.items(), *self.critic.items()) if name in network.LAST_LAYERS]
        )

    def _logits_and_values(self, obs: dict[str, Tensor], masks: Any) -> tuple[Tensor, Tensor]:
        inputs, costs = network_inputs(
            {name: obs[name].detach().cpu().numpy() for name in Observed._fields}, self._slots
        )
        inputs = Inputs(*(torch.from_numpy(part).to(self.device, self.precision) for part in inputs))
        costs = Costs(*(torch.from_numpy(part).to(self.device, torch.float32) for part in costs))
        layers = (*self.actor.named_parameters(), *self.critic.named_parameters())
        weights = {name: weight.to(self.precision) for name, weight in layers}
        scores, hidden = network.forward(weights, inputs, TORCH)
        logits = network.bounded_logits(scores.float(), obs, self._arguments["logit_bound"], TORCH)
        return logits, -network.total_cost(network.critic(weights, inputs, hidden, TORCH)[0].float(), costs)[:, None]


def _moves_and_slots(observation_space: Any, action_space: Any) -> tuple[int, int]:
    """The number of actions on each lane and the padded length of a lane, if these are the spaces of the entities."""
    layout = getattr(observation_space, "dcspwb_layout", {})
    if isinstance(observation_space, spaces.Dict) and layout.get("obs") == "entities":
        sizes, actions = Padding(*(layout[name] for name in Padding._fields)), getattr(action_space, "n", 0)
        if observation_space["action_mask"].shape == (actions,):
            return int(actions) // sizes.max_lanes, sizes.max_slots
    raise InputError(
        "EntityPolicy needs the spaces of DCSPwB-v0 with obs='entities'; a wrapper or another obs has made them "
        f"{observation_space!s:.60} and {action_space}"
    )
