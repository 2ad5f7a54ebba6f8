"""Envs in which an agent learns one half of the problem while a baseline plays the other."""

import operator
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NoReturn, cast

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from numpy.typing import NDArray

from dcspwb_baselines.models.playing import is_model
from dcspwb_baselines.paper.auto_margin import AutoPGDA
from dcspwb_baselines.paper.policies import DGA, EDD, GA, GDA, PGDA, Fifo, Mixed, Random, ReleasingRule, StoringRule
from dcspwb_baselines.planner import Planner
from dcspwb_baselines.policy import Policy, as_releasing_rule, as_storing_rule, policy_seed
from dcspwb_env import DCSPwBEnv, InputError, View
from dcspwb_env.days import days_of
from dcspwb_env.errors import unknown
from dcspwb_env.kernel import RELEASE, STORE, action_of, lanes_of, stream_key

_BASELINES = {kind.__name__: kind for kind in (Fifo, Random, GDA, PGDA, EDD, GA, DGA, AutoPGDA, Planner)}


class _NotJson(InputError, TypeError):
    """A `TypeError` is what `json` raises, and so what libraries that store specs expect."""


class _Half(gym.Wrapper[Any, Any, Any, Any]):
    """The observation stays the whole env's. `info["action_mask"]` and `info["action"]` are the half's."""

    join: Callable[[Any], Mixed]
    """Makes a whole policy of a model of this half and its partner."""

    action_layout: tuple[str, int]
    """Internal, and may change: as the env's."""

    def __init__(self, env: gym.Env[Any, Any], partner: Mixed, half: str) -> None:
        super().__init__(env)
        self._partner = partner
        self._lanes = cast(DCSPwBEnv, env.unwrapped).action_layout[1]  # `max_lanes`, if the env pads its plants
        self.action_layout = half, self._lanes
        self.action_space = gym.spaces.Discrete(self._lanes + (half == "release"))
        self._unpaid = 0.0  # The reward of the partner's moves before the agent's first turn

    @property
    def spec(self) -> EnvSpec | None:  # type: ignore[override]
        """Gymnasium's spec. Its `to_json` raises an error if the fixed policy cannot be written as JSON."""
        spec = super().spec
        if spec is not None:
            for name, partner in (spec.additional_wrappers[-1].kwargs or {}).items():
                if callable(partner) or hasattr(partner, f"choose_{name}"):
                    vars(spec)["to_json"] = partial(_refuse_json, type(self).__name__, name)
        return spec

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Begin a new episode, for the env and for the fixed policy.

        Args:
            seed: The seed of the cars and of the fixed policy's random choices.
            options: Passed to the env's `reset`.

        Returns:
            The wrapped env's observation, and an `info` whose `action_mask` covers this wrapper's actions.
        """
        observation, info = self.env.reset(seed=seed, options=options)
        # Draw from a jumped copy, since a draw from the env's own generator would change its later streams.
        side = np.random.Generator(cast(np.random.PCG64, self.np_random.bit_generator).jumped())
        self._partner.reset(policy_seed(stream_key(side) if seed is None else seed))
        self._unpaid = 0.0
        self._check_episode()
        while (action := self._partner_action()) is not None:  # It may release cars that start in the buffer.
            observation, reward, *_ = self.env.step(action)
            self._unpaid += float(reward)
        return observation, info | {"action_mask": self._mask()}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Carry out the agent's action, and then the fixed policy's actions up to the agent's next turn.

        Args:
            action: An action of this wrapper's action space. An illegal one is replaced by the next legal one.

        Returns:
            The observation, the summed reward, `terminated`, `truncated`, and `info`. Its `action_mask` and `action`
            refer to this wrapper's actions.

        Raises:
            InputError: If the action is outside the action space, or is illegal in an env with `on_illegal="raise"`.
        """
        mask = self._mask()
        try:
            action = range(len(mask)).index(operator.index(action))
        except (TypeError, ValueError):
            raise InputError(f"action {action!r} is outside {self.action_space}") from None
        legal = np.flatnonzero(mask)
        chosen = int(legal[np.searchsorted(legal, action) % len(legal)])
        if chosen != action and cast(DCSPwBEnv, self.unwrapped).on_illegal == "raise":
            raise InputError(f"action {action} is illegal; the legal ones are {legal.tolist()}")

        whole_action: int | None = self._whole_action(chosen)
        reward, self._unpaid = self._unpaid, 0.0
        while whole_action is not None:
            observation, part, ended, truncated, info = self.env.step(whole_action)
            reward += float(part)
            whole_action = None if ended or truncated else self._partner_action()
        return observation, reward, ended, truncated, info | {"action_mask": self._mask(), "action": chosen}

    def action_masks(self) -> NDArray[np.bool_]:
        """Return the mask that sb3-contrib's `MaskablePPO` asks for.

        Returns:
            For each of this wrapper's actions, whether it is legal now.
        """
        return self._mask().astype(np.bool_)

    def _view(self) -> View:
        return cast(DCSPwBEnv, self.unwrapped).view()

    def _whole_mask(self) -> NDArray[np.int8]:
        return cast(DCSPwBEnv, self.unwrapped).action_masks().view(np.int8)

    def _partner_choice(self) -> tuple[int, int]:
        """The move and the lane. The partner numbers its actions as the plant does, which the env may not."""
        view = self._view()
        return divmod(self._partner(view), view.plant.buffer.lanes)

    def _check_episode(self) -> None:
        """Refuse an episode that has just begun, if the agent would have no turn in it."""

    def _mask(self) -> NDArray[np.int8]:
        raise NotImplementedError

    def _whole_action(self, action: int) -> int:
        raise NotImplementedError

    def _partner_action(self) -> int | None:
        """The partner's next move, or None if it is the agent's turn."""
        return None


class InboundOnly(_Half, gym.utils.RecordConstructorArgs):
    """An env in which the agent only chooses each car's lane, and a fixed policy releases the cars.

    The actions are `Discrete(L)`, for L lanes. An episode has one step for each arriving car. Each reward includes the
    releases that followed the store. If cars start in the buffer, `reset` may release some of them, and the first
    reward includes those releases too.

    Args:
        env: A `DCSPwB-v0` env. If it pads its plants, `L` is its `max_lanes`.
        release: The rule that releases cars, in any form that `Mixed` takes or that this wrapper's spec records. The
            default is `PGDA`.

    Raises:
        InputError: If `release` is not a releasing rule, or if all cars of an instance start in the buffer.

    Example:
        >>> InboundOnly(gym.make("DCSPwB-v0")).action_space
        Discrete(6)
    """

    def __init__(
        self, env: gym.Env[Any, Any], release: Policy | ReleasingRule | Mapping[str, Any] | None = None
    ) -> None:
        release = as_releasing_rule(release) if is_model(release) else release  # Gymnasium copies it.
        gym.utils.RecordConstructorArgs.__init__(self, release=_described(release))
        super().__init__(env, Mixed(store=_first_lane, release=_own_partner(release)), half="store")
        self.join = partial(Mixed, release=self._partner)
        for day in days_of(cast(DCSPwBEnv, env.unwrapped).source):
            if day.is_fixed and len(day.arrivals.start_lanes) == day.cars:
                raise _nothing_to_store(day.name)

    def _check_episode(self) -> None:
        if not self._view().to_come:
            raise _nothing_to_store("this episode")

    def _mask(self) -> NDArray[np.int8]:
        return lanes_of(self._lanes, STORE, self._whole_mask())

    def _whole_action(self, action: int) -> int:
        return action_of(self._lanes, STORE, action)

    def _partner_action(self) -> int | None:
        move, lane = self._partner_choice()
        return action_of(self._lanes, RELEASE, lane) if move == RELEASE else None


class OutboundOnly(_Half, gym.utils.RecordConstructorArgs):
    """An env in which the agent decides what leaves and when, and a fixed policy does the storing.

    The actions are `Discrete(L + 1)`: `l` releases the head of lane `l`, and `L` stores the arriving car.

    Args:
        env: A `DCSPwB-v0` env. If it pads its plants, `L` is its `max_lanes`.
        store: The rule that stores cars, in any form that `Mixed` takes or that this wrapper's spec records. The
            default is the paper's Algorithm 1, which `PGDA` also uses.

    Raises:
        InputError: If `store` is not a storing rule.

    Example:
        >>> OutboundOnly(gym.make("DCSPwB-v0")).action_space
        Discrete(7)
    """

    def __init__(self, env: gym.Env[Any, Any], store: Policy | StoringRule | Mapping[str, Any] | None = None) -> None:
        store = as_storing_rule(store) if is_model(store) else store
        gym.utils.RecordConstructorArgs.__init__(self, store=_described(store))
        super().__init__(env, Mixed(store=_own_partner(store), release=_hold), half="release")
        self.join = partial(Mixed, self._partner)

    def _mask(self) -> NDArray[np.int8]:
        mask = self._whole_mask()
        return np.append(lanes_of(self._lanes, RELEASE, mask), lanes_of(self._lanes, STORE, mask).max())

    def _whole_action(self, action: int) -> int:
        return action_of(self._lanes, *(self._partner_choice() if action == self._lanes else (RELEASE, action)))


def _described(partner: Any) -> Any:
    """One of our baselines as its class's name and its arguments, which go to JSON. Any other partner as it is."""
    name = type(partner).__name__
    return {"baseline": name, **partner._arguments()} if _BASELINES.get(name) is type(partner) else partner


def _own_partner(partner: Any) -> Any:
    """A baseline is made anew, since the envs of a vector env are often given the same one."""
    if partner is None:
        return PGDA()
    description = _described(partner)
    # With `history=True`, the caller reads the searches from their own object.
    if not isinstance(description, Mapping) or getattr(partner, "_keeps_history", False):
        return partner
    arguments = dict(description)
    name = str(arguments.pop("baseline", None))
    if name not in _BASELINES:
        raise unknown("baseline", name, _BASELINES)
    try:
        return _BASELINES[name](**arguments)
    except TypeError as error:
        raise InputError(f"the baseline {name} cannot be made from {arguments}: {error}") from None


def _nothing_to_store(day: str) -> InputError:
    return InputError(f"InboundOnly has no car to store: all cars of {day} start in the buffer (each has a `lane`)")


def _refuse_json(wrapper: str, argument: str) -> NoReturn:
    raise _NotJson(
        f"this spec cannot be written as JSON, because the `{argument}` of {wrapper} is code or a model. "
        f"JSON can describe only these baselines: {', '.join(_BASELINES)}"
    )


def _first_lane(view: View) -> int:
    """Stands for the agent: any store tells the wrapper that the releasing rule has had its turn."""
    return 0


def _hold(view: View) -> None:
    """Stands for the agent, which has chosen not to release."""
