"""Gymnasium's side of the observation: its space, and its parts by name."""

import math
import threading
import warnings
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from dcspwb_env.errors import InputError, InputWarning, unknown
from dcspwb_env.kernel.batch import Batch, observe_rows
from dcspwb_env.kernel.entities.columns import entity_types
from dcspwb_env.kernel.entities.rows import entities_of
from dcspwb_env.kernel.features.rows import LANE_FEATURES, feature_width, features_of
from dcspwb_env.kernel.features.survey import Survey, survey_for
from dcspwb_env.kernel.jit import entry_point
from dcspwb_env.kernel.layout import LANE_PARTS, part_shapes
from dcspwb_env.problem.padding import Padding, own_padding
from dcspwb_env.problem.plant import Plant
from dcspwb_env.problem.settings import BUFFER_SETTINGS, SETTINGS

_NOT_IN_FEATURES = ("lateness_cost", "stop_cost")
OBSERVATIONS = ("flat", "dict", "features", "entities")


class ObservationFormat:
    """The form that `obs=` asked for. With a padding, it is the same for every plant that fits."""

    def __init__(self, plant: Plant, lookahead: int, obs: str, padding: Padding | None = None) -> None:
        if obs not in OBSERVATIONS:
            raise unknown("obs", obs, OBSERVATIONS)
        self.obs = obs = OBSERVATIONS[OBSERVATIONS.index(obs)]
        self.lookahead, self.padding, self.is_flat = lookahead, padding, obs in ("flat", "dict")
        if padding and self.is_flat:
            raise InputError(
                f'obs="{obs}" has a shape that fits only one plant; for several plants, use "entities" or "features"'
            )
        self.sizes, self._return_slots = padding or own_padding(plant), 0 if padding else plant.buffer.return_slots
        self.actions = self.sizes.max_lanes * (4 if self._return_slots else 2)
        self._surveys: dict[Any, Survey] = {}
        self._warned_of: set[str] = set()
        self.warn_if_blind(plant)
        buffer, windows = plant.buffer, [rule.window for rule in plant.rules]
        self.layout = {"lanes": buffer.lanes, "slots": buffer.slots, "windows": windows, "lookahead": lookahead}
        # The buffer's settings give the sizes of parts. The others only add parts, so their values may change.
        added = {name: value for name, value in plant.added_settings.items() if not SETTINGS[name].needs}
        self.layout |= {name: value if name in BUFFER_SETTINGS else True for name, value in added.items()}
        self.layout |= {"obs": obs} if obs == "features" else {}
        if padding or obs == "entities":  # Only the sizes count, since no column's meaning depends on the plant.
            self.layout = {"obs": obs, **self.sizes._asdict(), "lookahead": lookahead}
            self.layout |= {"return_slots": self._return_slots} if self._return_slots else {}
        self._parts: dict[str, tuple[slice, tuple[int, ...]]] = {}
        self.flat_width = 0
        for name, shape in ({} if padding else part_shapes(plant, lookahead)).items():
            if math.prod(shape):  # Learners break on an empty part, as in a plant with no rules.
                self._parts[name] = slice(self.flat_width, self.flat_width + math.prod(shape)), shape
            self.flat_width += math.prod(shape)
        self.width = feature_width(self.sizes.max_lanes) if obs == "features" else self.flat_width

    def space(self) -> spaces.Space[Any]:
        space = self._bare_space()
        # A saved model keeps its space, and with this knows its plant from another whose observation is as wide.
        vars(space)["dcspwb_layout"] = self.layout
        if isinstance(space, spaces.Box):
            vars(space)["dcspwb_lane_columns"] = self._lane_columns()
        return space

    def warn_if_blind(self, plant: Plant) -> None:
        """Say so, once, if the plant has a cost that the observation does not show."""
        added = plant.added_settings if self.obs == "features" else ()
        if hidden := [
            name for name in added if SETTINGS[name].figure in _NOT_IN_FEATURES and name not in self._warned_of
        ]:
            self._warned_of.update(hidden)
            message = (
                f'obs="features" shows no due positions or holds, so it ignores {" and ".join(hidden)}; use "entities"'
            )
            warnings.warn(message, InputWarning, stacklevel=1)

    def observe(self, batch: Batch, first: int, stop: int) -> Any:
        """The observations of these episodes of a batch, as calling the format takes them."""
        if self.is_flat:
            observations = np.zeros((stop - first, self.flat_width), np.float32)
            arguments = batch, observations, np.empty((stop - first, self.actions), np.int8), first, stop
            entry_point(observe_rows, *arguments)(*arguments)
            return observations
        # No two threads share the room to work in.
        states = batch.states
        key = threading.get_ident(), states.lanes.shape[1], states.slots.shape[1], states.tails.shape[1]
        if (survey := self._surveys.get(key)) is None:
            survey = survey_for(states)
            self._surveys = {key: survey}
        if self.obs == "features":
            return features_of(batch, survey, self.lookahead, first, stop, self.sizes.max_lanes)
        return entities_of(batch, survey, self.sizes, self.lookahead, first, stop)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_surveys": {}}

    def _bare_space(self) -> spaces.Space[Any]:
        if self.obs == "entities":
            boxes: list[tuple[str, spaces.Space[Any]]] = []
            for name, (shape, element) in entity_types(self.sizes, self.lookahead, self._return_slots).items():
                low, shape = (-1, (*shape, len(element.names))) if element.names else (0, shape)
                boxes.append((name, spaces.Box(low, 1, shape, np.float32)))
            return spaces.Dict(boxes)
        if self.obs != "dict":
            return spaces.Box(0, 1, (self.width,), np.float32)
        parts: dict[str, spaces.Space[Any]] = {
            name: spaces.Box(0, 1, shape, np.float32) for name, (_, shape) in self._parts.items()
        }
        parts["action_mask"] = spaces.MultiBinary(self._parts["action_mask"][1][0])
        # Pairs keep their order, so that flattening the dict gives the flat observation.
        return spaces.Dict(list(parts.items()))

    def _lane_columns(self) -> NDArray[np.int32]:
        """For each lane, the places of the values that are about it. The first is how full it is."""
        lanes, columns = self.sizes.max_lanes, np.arange(self.width, dtype=np.int32)
        if self.obs == "features":
            return np.roll(columns[: lanes * len(LANE_FEATURES)].reshape(lanes, -1), -LANE_FEATURES.index("fill"), 1)
        own = [columns[self._parts[name][0]].reshape(lanes, -1) for name in LANE_PARTS if name in self._parts]
        return np.hstack([*own, columns[self._parts["action_mask"][0]].reshape(-1, lanes).T])

    def __call__(self, flat: Any) -> Any:
        """One observation or many, with the parts by name if that was asked for."""
        if self.obs != "dict":
            return flat
        rows = flat.shape[:-1]
        parts: dict[str, NDArray[Any]] = {
            name: flat[..., place].reshape(rows + shape) for name, (place, shape) in self._parts.items()
        }
        parts["action_mask"] = parts["action_mask"].astype(np.int8)
        return parts


def row_of(observations: Any, row: int) -> Any:
    """A copy of one of many observations."""
    if isinstance(observations, dict):
        return {name: part[row].copy() for name, part in observations.items()}
    return observations[row].copy()


def set_row(observations: Any, row: int, single: Any) -> None:
    """Overwrite one of many observations with a batch of one."""
    for name, part in observations.items() if isinstance(observations, dict) else [(..., observations)]:
        part[row] = single[name][0]
