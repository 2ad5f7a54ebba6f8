"""The protocol of policies that decide for many episodes at once."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from dcspwb_baselines.models.formats import fitted_format, mask_of, own_action, trained_format
from dcspwb_env import InputError, Plant, View
from dcspwb_env.episodes import Episodes
from dcspwb_env.errors import unknown
from dcspwb_env.spaces import ObservationFormat


class BatchPolicy(Protocol):
    """A policy that decides for all envs of a vector env at once, through its method `actions`.

    The object must not be callable. Each env is one row of the batch, and a row's action must depend on that row alone.
    A policy with memory or random choices also has `reset(seeds)`, which is called before each batch with a seed for
    each row. An episode keeps its row until the batch is over.

    In `evaluate`, `evaluate_many` and `compare`, `envs` is a read-only substitute for a vector env, which hides all
    future cars. It has `num_envs`, `single_observation_space`, `single_action_space`, `observations()`,
    `action_masks()` and `call("view")`. Its rows share one plant, and the observations are flat.

    To get other observations, set the attribute `observation_space` to that of the env that the policy was made for.
    The policy can then play the same plants as a model trained in that env. It uses that env's action numbers, and gets
    no views.

    Example:
        >>> from dcspwb_baselines import evaluate_many
        >>> class FirstLegal:
        ...     def actions(self, envs):
        ...         return envs.action_masks().argmax(axis=1)
        >>> [result.replaced for result in evaluate_many(FirstLegal(), seeds=range(3), cars=20)]
        [0, 0, 0]
    """

    def actions(self, envs: Any, /) -> Any:
        """Choose an action for every row.

        Args:
            envs: The vector env.

        Returns:
            An integer action for each row. The action of a row whose episode has ended is ignored.
        """


def is_batch_policy(thing: Any) -> bool:
    """Whether it chooses for many envs at once, and not for a view."""
    return not callable(thing) and callable(getattr(thing, "actions", None))


class BatchPlayer:
    """A `BatchPolicy` as a policy, which plays one view as a batch of one."""

    def __init__(self, policy: Any) -> None:
        self._policy_parts, self._policy, self.__module__ = (policy,), policy, type(policy).__module__
        self._space = getattr(policy, "observation_space", None)
        if self._space is not None and not hasattr(self._space, "dcspwb_layout"):
            raise InputError(
                "the observation_space of a batch policy must be that of one DCSPwB-v0 env, such as "
                f"envs.unwrapped.single_observation_space, and not {self._space!s:.60}"
            )
        self._playing: tuple[tuple[Plant, int], ObservationFormat, _Spaces] | None = None

    def check(self, plant: Plant, lookahead: int = 0) -> None:
        """Raise an `InputError` if the policy cannot play this plant."""
        self.format_for(plant, lookahead)

    def format_for(self, plant: Plant, lookahead: int) -> ObservationFormat:
        """The format in which the policy is shown this plant. An `InputError` says why, if there is none."""
        if self._space is None:
            return ObservationFormat(plant, lookahead, "flat")
        layout = self._space.dcspwb_layout
        obs = layout.get("obs", "dict" if isinstance(self._space, gym.spaces.Dict) else "flat")
        return fitted_format(trained_format(layout, obs, plant, lookahead), plant)

    def reset(self, seed: int) -> None:
        """Begin an episode."""
        self._reset([seed])

    def __call__(self, view: View) -> int:
        """Ask the policy about a batch of one, and give the action in the plant's own numbering."""
        playing = self._playing  # Read once, since another thread may replace it.
        if playing is None or playing[0] != (view.plant, view.lookahead):
            form = self.format_for(view.plant, view.lookahead)
            self._playing = playing = (view.plant, view.lookahead), form, _spaces_of(form)
        _, form, spaces = playing
        observations, masks = form(form.observe(view.known, 0, 1)), mask_of(form, view)[None]
        envs = _ShownEnvs(form, spaces, observations, masks, (view,) if self._space is None else None)
        return own_action(form, view, int(self._actions(envs, np.ones(1, np.bool_))[0]))

    def chooser(self, episodes: Episodes, seeds: Sequence[int]) -> Callable[[], NDArray[np.int64]]:
        """Begin a batch. The result gives the next action of each row."""
        self._reset(seeds)
        form, spaces = episodes.format, _spaces_of(episodes.format)

        def choose() -> NDArray[np.int64]:
            views = tuple(map(episodes.view, range(len(seeds)))) if self._space is None else None
            envs = _ShownEnvs(form, spaces, episodes.observations, episodes.masks, views)
            return self._actions(envs, episodes.running)

        return choose

    def _reset(self, seeds: Sequence[int]) -> None:
        if hasattr(self._policy, "reset"):
            self._policy.reset(list(seeds))

    def _actions(self, envs: "_ShownEnvs", running: NDArray[np.bool_]) -> NDArray[np.int64]:
        actions, count = np.asarray(self._policy.actions(envs)), int(envs.single_action_space.n)
        if actions.shape != running.shape or actions.dtype.kind not in "iu":
            raise InputError(
                f"a batch policy must give a whole number for each of its {len(running)} rows, not "
                f"{actions.dtype}{list(actions.shape)}"
            )
        actions = actions * running
        if len(outside := actions[(actions < 0) | (actions >= count)]):
            raise InputError(f"an action is a whole number from 0 to {count - 1}, not {outside[0]}")
        return actions.astype(np.int64)


_Spaces = tuple[gym.Space[Any], "gym.spaces.Discrete[Any]"]


def _spaces_of(form: ObservationFormat) -> _Spaces:
    return form.space(), gym.spaces.Discrete(form.actions)


class _ShownEnvs:
    """What a batch policy may know at one step, under the names that the native vector env has for it."""

    def __init__(
        self, form: ObservationFormat, spaces: _Spaces, observations: Any, masks: Any, views: tuple[View, ...] | None
    ) -> None:
        self.num_envs, (self.single_observation_space, self.single_action_space) = len(masks), spaces
        self._observations, self._masks, self._views, self._lanes = observations, masks, views, form.sizes.max_lanes

    def observations(self) -> Any:
        return self._observations

    def action_masks(self) -> NDArray[np.bool_]:
        return self._masks.astype(np.bool_)

    def call(self, name: str) -> tuple[Any, ...]:
        if name == "action_masks":
            return tuple(self.action_masks())
        if name == "action_layout":
            return (("whole", self._lanes),) * self.num_envs
        if name != "view":
            raise unknown("call for a batch policy", name, ("view", "action_masks"))
        if self._views is None:
            raise InputError(
                "a batch policy with an observation_space gets no views, since they are slow to build. Use "
                "envs.observations()"
            )
        return self._views
