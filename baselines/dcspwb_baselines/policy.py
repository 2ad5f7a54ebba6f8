"""The one policy protocol."""

import hashlib
import inspect
from typing import Any, Protocol

from dcspwb_env import InputError, View
from dcspwb_env.spaces import ObservationFormat


class Policy(Protocol):
    """Anything that takes a `View` and gives an action.

    A policy with memory or random choices also has `reset(seed)`, which is called before each episode and is
    not timed. That seed tells nothing about the cars.
    """

    def __call__(self, view: View, /) -> int: ...


def as_policy(policy: Any) -> Policy:
    """A policy from a policy, a class of them, or a model with Stable-Baselines3's `predict`."""
    if inspect.isclass(policy):
        policy = policy()
    if hasattr(policy, "predict") and hasattr(policy, "observation_space"):
        return _ModelPolicy(policy)
    if not callable(policy):
        raise InputError(f"a policy takes a view and gives an action, and {policy!r} cannot be called")
    return policy


def reset_policy(policy: Any, seed: int) -> None:
    if hasattr(policy, "reset"):
        policy.reset(seed)


def policy_seed(seed: int) -> int:
    """The policy's seed for a run. It is a hash, since the run's own seed would give away the stream."""
    return int.from_bytes(hashlib.sha256(b"policy %d" % seed).digest()[:4], "big")


class _ModelPolicy:
    """A model that was trained on the env's observation, flat or dict, with masks or without."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._takes_masks = "action_masks" in inspect.signature(model.predict).parameters
        self.reset(0)

    def reset(self, seed: int) -> None:
        self._format: ObservationFormat | None = None
        self._memory = None

    def __call__(self, view: View) -> int:
        if self._format is None:
            self._format = self._checked_format(view)
        masks = {"action_masks": view.action_mask.astype(bool)} if self._takes_masks else {}
        action, self._memory = self._model.predict(
            self._format(view.observation), state=self._memory, deterministic=True, **masks
        )
        return int(action)

    def _checked_format(self, view: View) -> ObservationFormat:
        space = self._model.observation_space
        form = ObservationFormat(view.plant, view.lookahead, "dict" if space.shape is None else "flat")
        if form.space() != space or self._model.action_space.n != 2 * view.plant.buffer.lanes:
            raise InputError("this model was trained for other spaces: its lanes, slots, rules or lookahead differ")
        return form
