"""The one policy protocol, and the two halves of a policy."""

import hashlib
import inspect
from typing import Any, Protocol

from dcspwb_baselines.batches import BatchPlayer, is_batch_policy
from dcspwb_baselines.models.playing import Player, ReleasingModel, StoringModel, WholeModel, is_model
from dcspwb_baselines.support import warn_of_unsupported
from dcspwb_env import InputError, Plant, View
from dcspwb_env.kernel import RELEASE, lanes_of


class Policy(Protocol):
    """Anything that takes a `View` and returns an action.

    A policy with memory or random choices also has `reset(seed)`, which is called before each episode and is not
    timed. That seed reveals nothing about the cars.

    A policy may name the settings that it takes into account in an attribute `supported_settings`. If the plant then
    uses any other optional setting, such as `takt`, an `InputWarning` says that the policy ignores it.

    Example:
        >>> from dcspwb_baselines import evaluate
        >>> def first_legal(view):
        ...     return view.legal_actions[0]
        >>> evaluate(first_legal, cars=20).replaced
        0
    """

    def __call__(self, view: View, /) -> int:
        """Choose the next action, from what the view shows."""


def as_policy(policy: Any) -> Policy:
    """A policy from a policy, a `BatchPolicy`, a class of either, or a model with Stable-Baselines3's `predict`."""
    if inspect.isclass(policy):
        policy = policy()
    if is_model(policy):
        whole = WholeModel.of(policy)
        return whole if whole.training.join is None else whole.training.join(whole)
    if is_batch_policy(policy):
        return BatchPlayer(policy)
    if not callable(policy):
        raise InputError(f"a policy takes a view and gives an action, and {policy!r} is not callable")
    return policy


def as_storing_rule(rule: Any) -> Any:
    """An object with `choose_store(view)`, `reset` and `check`, from a baseline, a function or a model of that half."""
    return StoringModel.of(rule) if is_model(rule) or isinstance(rule, Player) else _Rule(rule, "choose_store")


def as_releasing_rule(rule: Any) -> Any:
    """The same with `choose_release(view)`. Call it before every step, since a model with memory relies on that."""
    return ReleasingModel.of(rule) if is_model(rule) or isinstance(rule, Player) else _Rule(rule, "choose_release")


def reset_policy(policy: Any, seed: int) -> None:
    """Tell a policy that has a memory that an episode begins."""
    if hasattr(policy, "reset"):
        policy.reset(seed)


def policy_seed(seed: int) -> int:
    """The policy's seed for a run. It is a hash, since the run's own seed would give away the stream."""
    return int.from_bytes(hashlib.sha256(b"policy %d" % seed).digest()[:4], "big")


class _Rule:
    def __init__(self, rule: Any, method: str) -> None:
        self._rule, self._choose = rule, getattr(rule, method, rule)
        if not callable(self._choose):
            raise InputError(
                f"a storing or releasing rule must be a baseline, a model or a function of the view, not {rule!r}"
            )

    @property
    def _policy_parts(self) -> tuple[Any, ...]:
        return (self._rule,)

    def reset(self, seed: int) -> None:
        reset_policy(self._rule, seed)

    def check(self, plant: Plant, lookahead: int = 0) -> None:
        if type(self._rule).__module__.startswith("dcspwb_") and hasattr(self._rule, "check"):
            self._rule.check(plant, lookahead)

    def choose_store(self, view: View) -> int:
        warn_of_unsupported(self._rule, view.plant)
        return self._choose(view)

    def choose_release(self, view: View) -> int | None:
        """The rule is called only when some release is legal."""
        warn_of_unsupported(self._rule, view.plant)
        can_release = lanes_of(view.plant.buffer.lanes, RELEASE, view.action_mask).any()
        return self._choose(view) if can_release else None
