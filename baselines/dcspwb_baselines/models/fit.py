"""Whether a model can play a plant, and if not, the true cause."""

from typing import Any

import gymnasium as gym
import numpy as np

from dcspwb_baselines.models.preparing import Normalise, Step
from dcspwb_baselines.models.training import BY_HAND, STATISTICS, Training, stack_between
from dcspwb_env import InputError, Plant
from dcspwb_env.kernel import WHOLE_FEATURES
from dcspwb_env.spaces import ObservationFormat

_FLAGS = ("lanes", "last_car", "arriving", "history", "action_mask")


def fit(training: Training, plant: Plant, lookahead: int) -> tuple[ObservationFormat, list[Step], list[str]]:
    """The format to observe in, the steps from there to the model, and the doubts that the user should hear."""
    space, steps, doubts = training.space, training.steps, training.doubts
    layout = getattr(space, "dcspwb_layout", None)
    form = ObservationFormat(plant, lookahead, _obs_of(space, layout, plant, lookahead))
    if layout is not None:
        require_layout(layout, form)
    if space != form.space():
        if not (stacking := stack_between(form.space(), space)):
            raise InputError(_why_spaces_differ(training, form.space()))
        steps, doubts = [stacking[0], *steps], [stacking[1], *doubts]

    if training.sample is not None:
        if form.obs == "features":
            is_sound = _could_be_features(training.sample.reshape(len(training.sample), -1)[:, -form.width :], plant)
        else:
            by_name = ObservationFormat(plant, lookahead, "dict")
            is_sound = _could_be_shown(_last_frames(training.sample, form, by_name), plant)
        if not is_sound:
            raise InputError(_why_not_shown(training, knows_layout=layout is not None))
    return form, steps, doubts


def require_layout(layout: dict[str, Any], form: ObservationFormat) -> None:
    """Refuse a plant whose observation has another layout than that of training."""
    differences = [
        f"{name} {_in_words(layout.get(name))}, not {_in_words(form.layout.get(name))}"
        for name in layout | form.layout
        if layout.get(name) != form.layout.get(name)
    ]
    if differences:
        raise InputError(f"this model was trained on another plant: {'; '.join(differences)}")


def _obs_of(space: Any, layout: dict[str, Any] | None, plant: Plant, lookahead: int) -> str:
    """The `obs` of training. A stack of frames has lost the layout, and only its width can tell."""
    if isinstance(space, gym.spaces.Dict):
        return "dict"
    if layout is not None:
        return layout.get("obs", "flat")
    spaces = {obs: ObservationFormat(plant, lookahead, obs).space() for obs in ("flat", "features")}
    return next((obs for obs, own in spaces.items() if own == space or stack_between(own, space)), "flat")


def _could_be_features(rows: Any, plant: Plant) -> bool:
    whole = dict(zip(WHOLE_FEATURES, rows[:, -len(WHOLE_FEATURES) :].T, strict=True))
    shape = whole["per_lane"] * plant.buffer.lanes, whole["per_slot"] * plant.buffer.slots
    return is_within_bounds(rows) and np.allclose(shape, 1, atol=1e-3)


def is_within_bounds(sample: Any) -> bool:
    """The env's own values are. Normalised ones never all are, unless they are those of the very first step."""
    parts = sample.values() if isinstance(sample, dict) else [sample]
    return all(((part >= 0) & (part <= 1)).all() for part in parts)


def _in_words(setting: Any) -> str:
    return "off" if setting is None else "on" if setting is True else str(setting)


def _last_frames(sample: Any, form: ObservationFormat, by_name: ObservationFormat) -> dict[str, Any]:
    if not isinstance(sample, dict):
        return by_name(sample.reshape(len(sample), -1)[:, -form.width :])
    shapes = {name: part.shape for name, part in by_name(np.zeros(form.width, np.float32)).items()}
    return {name: sample[name].reshape(len(sample[name]), -1, *shape)[:, -1] for name, shape in shapes.items()}


def _could_be_shown(parts: dict[str, Any], plant: Plant) -> bool:
    """Whether observations are valid for this plant. Read by another layout, or altered, they seldom are."""
    if not is_within_bounds(parts) or not all(np.isin(parts[name], (0, 1)).all() for name in parts.keys() & _FLAGS):
        return False
    for cars in (parts["lanes"], parts["arriving"]):
        is_there = cars[..., 0]
        if (np.diff(is_there) > 0).any() or (cars > is_there[..., None]).any():
            return False
    is_arriving = parts["arriving"][:, 0, 0] > 0
    filled = parts["lanes"][..., 0].sum(axis=-1)
    return np.allclose(parts["lane_fill"] * plant.buffer.slots, filled, atol=0.01) and np.array_equal(
        is_arriving, parts["to_come"][:, 0] > 0
    )


def _why_spaces_differ(training: Training, own: Any) -> str:
    space, wrapper = training.space, " or ".join(training.unknown) or "a wrapper"
    if isinstance(space, gym.spaces.Box) and not (np.all(space.low == 0) and np.all(space.high == 1)):
        return (
            "this model was trained under a wrapper that changes the range of its observations, such as "
            f"NormalizeObservation, and that is out of sight now. Load it with that env, or {BY_HAND}"
        )
    if isinstance(space, gym.spaces.Dict) and space.keys() != own.keys():
        found = f"its observation and this plant's differ in the parts {', '.join(sorted(space.keys() ^ own.keys()))}"
    else:
        found = f"it takes {gym.spaces.flatdim(space):,} values, and this plant shows {gym.spaces.flatdim(own):,}"
    return (
        f"this model was trained for other spaces: {found}. Its lanes, slots, rules, lookahead or other settings "
        f"differ, or {wrapper} changed its observations"
    )


def _why_not_shown(training: Training, knows_layout: bool) -> str:
    if training.unknown:
        return f"this model's observations were changed in training, by {' or '.join(training.unknown)}; {BY_HAND}"
    is_normalised = any(isinstance(step, Normalise) for step in training.steps)
    if not is_within_bounds(training.sample) and not is_normalised:
        return (
            "this model's observations were changed in training, by VecNormalize or another wrapper, and it would "
            f"play nonsense on raw ones. For VecNormalize, {STATISTICS}; for another wrapper, load it with that env"
        )
    if knows_layout:
        return (
            "this model's observations were changed in training by a wrapper that is out of sight now (VecNormalize "
            f"or another). Load it with that env, or {BY_HAND}"
        )
    return (
        "this model was trained on observations that this plant could not show: its slots, rules or lookahead "
        "differ, or a wrapper changed them"
    )
