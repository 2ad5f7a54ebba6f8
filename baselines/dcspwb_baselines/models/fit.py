"""Whether a model can play a plant, and if not, the true cause."""

from typing import Any

import gymnasium as gym
import numpy as np

from dcspwb_baselines.models.formats import trained_format
from dcspwb_baselines.models.preparing import Normalise, Step, Transform
from dcspwb_baselines.models.training import BY_HAND, STATISTICS, Training, stack_between
from dcspwb_env import InputError, Plant
from dcspwb_env.kernel import WHOLE_FEATURES
from dcspwb_env.problem.padding import Padding
from dcspwb_env.spaces import ObservationFormat

_FLAGS = ("lanes", "last_car", "arriving", "history", "action_mask")


def fit(
    training: Training, plant: Plant, lookahead: int, actions: int
) -> tuple[ObservationFormat, list[Step], list[str]]:
    """The format of training, the steps from there to the model, and the doubts that the user should hear."""
    space, steps, doubts = training.space, training.steps, training.doubts
    layout = getattr(space, "dcspwb_layout", None)
    if layout is None:
        form = _likely_format(training, plant, lookahead, actions)
    else:
        obs = layout.get("obs", "dict" if isinstance(space, gym.spaces.Dict) else "flat")
        form = trained_format(layout, obs, plant, lookahead)
    if form.lookahead != lookahead and any(isinstance(step, Transform) for step in steps):  # It may read the view.
        raise InputError(f"this model's wrapper was trained with a lookahead of {form.lookahead}, not {lookahead}")
    if space != form.space():
        if not (stacking := stack_between(form.space(), space)):
            raise InputError(_why_spaces_differ(training, form.space()))
        steps, doubts = [stacking[0], *steps], [stacking[1], *doubts]

    if training.sample is not None:
        if form.obs == "features":
            is_sound = _could_be_features(training.sample, form)
        elif form.obs == "entities":
            is_sound = _could_be_entities(training.sample)
        else:
            by_name = ObservationFormat(plant, lookahead, "dict")
            is_sound = _could_be_shown(_last_frames(training.sample, form, by_name), plant)
        if not is_sound:
            raise InputError(_why_not_shown(training, knows_layout=layout is not None))
    return form, steps, doubts


def _likely_format(training: Training, plant: Plant, lookahead: int, actions: int) -> ObservationFormat:
    """A stack of frames has lost the layout, and only its shape and its number of actions can tell."""
    space = training.space
    if isinstance(space, gym.spaces.Dict):
        return ObservationFormat(plant, lookahead, "entities" if _is_entities(space.spaces) else "dict")

    def has_its_shape(form: ObservationFormat) -> bool:
        return form.space() == space or stack_between(form.space(), space) is not None

    flat = ObservationFormat(plant, lookahead, "flat")
    if has_its_shape(flat):
        return flat
    if has_its_shape(form := ObservationFormat(plant, lookahead, "features")):
        return form
    for lanes in (actions // 2, actions, actions - 1) if training.sample is not None else ():  # Whole, or a half
        form = ObservationFormat(plant, lookahead, "features", Padding(max(lanes, 1), 1, 0))
        if has_its_shape(form) and _could_be_features(training.sample, form):
            return form
    return flat


def _could_be_features(sample: Any, form: ObservationFormat) -> bool:
    rows = sample.reshape(len(sample), -1)[:, -form.width :]
    whole = dict(zip(WHOLE_FEATURES, rows[:, -len(WHOLE_FEATURES) :].T, strict=True))
    shares = np.stack([whole["per_lane"], whole["per_slot"]])
    if not is_within_bounds(rows) or not shares.all() or not np.isin(rows[:, :2], (0, 1)).all():
        return False
    sizes = (1 / shares).round()
    return np.allclose(shares * sizes, 1, atol=1e-3) and sizes[0].max() <= form.sizes.max_lanes


def _could_be_entities(sample: dict[str, Any]) -> bool:
    flags = (part for name, part in sample.items() if name.endswith("_mask") or name == "options")
    return is_within_bounds(sample) and all(np.isin(part, (0, 1)).all() for part in flags)


def _is_entities(parts: Any) -> bool:
    return isinstance(parts, dict) and "car_mask" in parts


def lowest_value(sample: Any) -> int:
    """The lower bound of the env's observations of this kind. The upper one is 1."""
    return -1 if _is_entities(sample) else 0


def is_within_bounds(sample: Any) -> bool:
    """The env's own values are. Normalised ones never all are, unless they are those of the very first step."""
    parts = sample.values() if isinstance(sample, dict) else [sample]
    return all(((part >= lowest_value(sample)) & (part <= 1)).all() for part in parts)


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
            'NormalizeObservation, or under FlattenObservation with obs="entities". That wrapper is not stored with '
            f"the model. Load it with that env, or {BY_HAND}"
        )
    if isinstance(space, gym.spaces.Dict) and space.keys() != own.keys():
        found = f"its observation and this plant's differ in the parts {', '.join(sorted(space.keys() ^ own.keys()))}"
    else:
        found = f"it takes {gym.spaces.flatdim(space):,} values, and this plant shows {gym.spaces.flatdim(own):,}"
    return (
        f"this model was trained with another observation or action space: {found}. Its lanes, slots, rules, "
        f"lookahead or other settings differ, or {wrapper} changed its observations"
    )


def _why_not_shown(training: Training, knows_layout: bool) -> str:
    if training.unknown:
        return f"this model's observations were changed in training, by {' or '.join(training.unknown)}; {BY_HAND}"
    is_normalised = any(isinstance(step, Normalise) for step in training.steps)
    if not is_within_bounds(training.sample) and not is_normalised:
        return (
            "this model's observations were changed in training, by VecNormalize or another wrapper, so it cannot "
            f"use raw observations. For VecNormalize, {STATISTICS}; for another wrapper, load it with that env"
        )
    if knows_layout:
        return (
            "this model's observations were changed in training by a wrapper, such as VecNormalize, that is not "
            f"stored with the model. Load it with that env, or {BY_HAND}"
        )
    return (
        "this model was trained on observations that this plant could not show: its slots, rules or lookahead "
        "differ, or a wrapper changed them"
    )
