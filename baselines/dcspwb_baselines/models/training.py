"""How a model was trained, as far as its env and its own fields tell."""

import copy
import inspect
import operator
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import numpy as np

from dcspwb_baselines.models.preparing import Flatten, Normalise, Pick, Stack, Step, Transform
from dcspwb_env import InputError

_LIBRARIES = ("gymnasium", "stable_baselines3", "sb3_contrib", "dcspwb_baselines", "dcspwb_agents")
_STEPPING = {"reset", "step", "step_async", "step_wait"}
# They pass observations and actions on as they are.
_HARMLESS = {
    *("Wrapper", "RewardWrapper", "NormalizeReward", "TimeLimit", "Autoreset", "OrderEnforcing", "PassiveEnvChecker"),
    *("RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "HumanRendering"),
    *("Monitor", "VecMonitor", "VecCheckNan", "VecVideoRecorder"),
}
BY_HAND = "play it through a function of the view that prepares `view.observation` and calls `predict`"
STATISTICS = "save the statistics beside its .zip as vecnormalize.pkl, or load it with env=VecNormalize.load(...)"


@dataclass
class Training:
    space: Any
    """That of the innermost env in sight, which may hide wrappers of its own."""
    steps: list[Step] = field(default_factory=list)
    """From that env to the model."""
    sample: Any = None
    """Observations that the env gave in training, a row for each env. The last frame counts if they are stacked."""
    join: Callable[[Any], Any] | None = None
    """For a model of one half: makes a whole policy of it and the partner that it had."""
    unknown: list[str] = field(default_factory=list)
    """The wrappers that are taken on trust to change neither observations nor actions."""
    doubts: list[str] = field(default_factory=list)
    """What had to be assumed, in words for the user."""


def training_of(model: Any, statistics: Any = None) -> Training:
    """`statistics` is a `VecNormalize` that was saved apart from a model that has no env."""
    env = model.get_env() if hasattr(model, "get_env") else None
    # Stable-Baselines3 offers its last observations, before and after normalising, under no public name.
    shown, original = getattr(model, "_last_obs", None), getattr(model, "_last_original_obs", None)
    training = Training(model.observation_space)
    if env is not None:
        _follow(env, training)
    elif statistics is not None and statistics.norm_obs:
        training.space, training.steps = statistics.observation_space, [Normalise(statistics)]
        if training.space != model.observation_space:
            if not (stacking := stack_between(training.space, model.observation_space)):
                raise InputError("the VecNormalize statistics beside this model do not match its observations")
            training.steps.append(stacking[0])
            training.doubts.append(stacking[1])

    changes = [step for step in training.steps if not isinstance(step, Stack)]
    if not changes:
        training.sample = shown
        # Off-policy learners keep an original observation with or without VecNormalize.
        is_settled = env is not None and (hasattr(model, "replay_buffer") or model.get_vec_normalize_env())
        if shown is None and original is not None and statistics is None and not is_settled:
            training.doubts.append(
                f"this model may have been trained under VecNormalize, and is played without it. If so, {STATISTICS}"
            )
    elif len(changes) == 1 and isinstance(changes[0], Normalise):
        training.sample = original
    return training


def stack_between(inner: Any, outer: Any) -> tuple[Stack, str] | None:
    """The likeliest stacking that makes `outer` of `inner`, and the remark that it is a guess."""
    guess = (
        "this model was trained on stacked frames, but only its env shows how the stack is filled at the start of an "
        "episode. It is played as under {}. To be sure, load it with that env, as in PPO.load(path, env=...)"
    )
    first = next(iter(outer.values())) if isinstance(outer, gym.spaces.Dict) else outer
    rows = first.shape[0] if first.shape else 0
    if rows and outer == gym.vector.utils.batch_space(inner, rows):
        return Stack(rows, None, "reset"), guess.format(f"FrameStackObservation(env, {rows})")
    count = rows // inner.shape[0] if isinstance(inner, gym.spaces.Box) and len(inner.shape) == 1 else 0
    if count > 1 and outer == gym.spaces.Box(np.tile(inner.low, count), np.tile(inner.high, count)):
        return Stack(count, -1, "zero"), guess.format(f"VecFrameStack(envs, {count})")
    return None


def _follow(env: Any, training: Training) -> None:
    wrappers = []
    while "venv" in vars(env):
        wrappers.append(env)
        env = env.venv
    for vector in (*wrappers, env):
        if _changes_the_masks(vector):
            raise _another_mask(vector)
        if _has_own(vector, "env_method"):
            name = type(vector).__name__
            training.doubts.append(f"this model is played with the env's mask. If {name} ever changed that, {BY_HAND}")
    env = vars(env).get("envs", [env])[0]  # Only DummyVecEnv shows its envs.
    while isinstance(env, gym.Wrapper):
        wrappers.append(env)
        env = env.env
    # A loaded model may have been given an env of another layout. Its own space then has the last word.
    is_kept = training.space == env.observation_space and hasattr(training.space, "dcspwb_layout")
    training.space = training.space if is_kept else env.observation_space
    inner_envs = [env]
    for wrapper in reversed(wrappers):
        _add(wrapper, inner_envs, training)
        inner_envs.append(wrapper)


def _add(wrapper: Any, inner_envs: list[Any], training: Training) -> None:
    name, kind, inner = type(wrapper).__name__, _kind_of(wrapper), inner_envs[-1]
    if kind == "_Half":
        if any(isinstance(step, Stack) for step in training.steps):
            raise InputError(
                f"this model's frames were stacked inside {name}, and only frames that are stacked outside it are "
                "supported"
            )
        training.join = copy.deepcopy(wrapper.join)
    elif kind == "VecNormalize":
        training.steps += [Normalise(wrapper)] if wrapper.norm_obs else []
    elif kind == "VecFrameStack":
        stacked = wrapper.stacked_obs
        parts = getattr(stacked, "sub_stacked_observations", None)
        axis = {name: part.repeat_axis for name, part in parts.items()} if parts else stacked.repeat_axis
        training.steps.append(Stack(stacked.n_stack, axis, "zero"))
    elif kind == "FrameStackObservation":
        padding = wrapper.padding_type if wrapper.padding_type in ("reset", "zero") else wrapper.padding_value
        training.steps.append(Stack(wrapper.stack_size, None, padding))
    elif kind == "VecExtractDictObs":
        training.steps.append(Pick(wrapper.key))
    elif type(wrapper) is gym.wrappers.FlattenObservation:
        training.steps.append(Flatten(inner.observation_space))
    elif kind == "ObservationWrapper" and not _holds_an_env(getattr(wrapper, "func", None)):
        training.steps.append(Transform(wrapper, inner_envs))
    elif isinstance(wrapper, gym.ObservationWrapper) or wrapper.observation_space != inner.observation_space:
        raise InputError(f"this model was trained under {name}, whose observations need a running env; {BY_HAND}")
    elif isinstance(wrapper, gym.ActionWrapper) or wrapper.action_space != inner.action_space:
        raise InputError(f"this model was trained under {name}, which changes its actions; {BY_HAND}")
    elif kind not in _HARMLESS:
        training.unknown.append(name)
        training.doubts.append(
            f"this model is played without {name}. If that changed observations or actions, {BY_HAND}"
        )
    if (kind != "_Half" or _has_own(wrapper, "action_masks")) and _changes_the_mask(wrapper):
        raise _another_mask(wrapper)


def _kind_of(wrapper: Any) -> str | None:
    """The library's class whose steps the wrapper takes, or None if its steps are a user's own."""
    owner = next(kind for kind in type(wrapper).__mro__ if _STEPPING & vars(kind).keys())
    return owner.__name__ if owner.__module__.partition(".")[0] in _LIBRARIES else None


def _holds_an_env(function: Any) -> bool:
    """Whether a user's function would go on reading the training env while another episode is played."""
    if inspect.ismethod(function):
        return isinstance(function.__self__, gym.Env)
    if not inspect.isfunction(function) or function.__module__.startswith("gymnasium."):
        return False
    variables = inspect.getclosurevars(function)
    return any(isinstance(value, gym.Env) for value in (*variables.nonlocals.values(), *variables.globals.values()))


def _has_own(env: Any, method: str) -> bool:
    """Whether a user's code stands in the place of a library's method."""
    module = getattr(getattr(env, method, None), "__module__", None) or ""
    return hasattr(env, method) and module.partition(".")[0] not in _LIBRARIES


def _another_mask(env: Any) -> InputError:
    return InputError(f"this model was trained under {type(env).__name__}, with another mask than the env's; {BY_HAND}")


class _Answering:
    """Stands for a vector env, and gives these very masks."""

    def __init__(self, envs: Any, masks: list[Any]) -> None:
        self._envs, self._masks = envs, masks

    def env_method(self, method_name: str, *args: Any, **kwargs: Any) -> list[Any]:
        return self._masks if method_name == "action_masks" else self._envs.env_method(method_name, *args, **kwargs)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._envs, name)


def _changes_the_masks(envs: Any) -> bool:
    """Of a vector env, which learners ask through `env_method`."""
    if not _has_own(envs, "env_method"):
        return False
    with suppress(gym.error.ResetNeeded):
        if "venv" not in vars(envs):
            return not np.array_equal(envs.env_method("action_masks"), [own() for own in envs.get_attr("action_masks")])
        # A wrapper may narrow the mask only at times, so it is shown masks that allow all, and must hand on those.
        masks = [np.ones_like(mask) for mask in envs.venv.env_method("action_masks")]
        probe = object.__new__(type(envs))
        vars(probe).update(vars(envs), venv=_Answering(envs.venv, list(masks)))
        return not (all(map(operator.is_, probe.env_method("action_masks"), masks)) and np.all(masks))
    return False


def _changes_the_mask(wrapper: Any) -> bool:
    if isinstance(wrapper, gym.Wrapper) and hasattr(wrapper, "action_masks"):
        with suppress(gym.error.ResetNeeded):
            return not np.array_equal(wrapper.action_masks(), wrapper.env.get_wrapper_attr("action_masks")())
    return False
