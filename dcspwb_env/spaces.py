"""Gymnasium's side of the observation: its space, and its parts by name."""

import math
import warnings
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from dcspwb_env.errors import InputWarning, unknown
from dcspwb_env.kernel.features.rows import LANE_FEATURES, feature_width
from dcspwb_env.kernel.layout import LANE_PARTS, part_shapes
from dcspwb_env.problem.plant import Plant
from dcspwb_env.problem.settings import BUFFER_SETTINGS, SETTINGS

_NOT_IN_FEATURES = ("lateness_cost", "stop_cost")
OBSERVATIONS = ("flat", "dict", "features")


class ObservationFormat:
    """The form that `obs=` asked for. Called on flat observations, single or batched, it gives any dict of parts."""

    def __init__(self, plant: Plant, lookahead: int, obs: str) -> None:
        if obs not in OBSERVATIONS:
            raise unknown("obs", obs, OBSERVATIONS)
        self.obs = obs
        if obs == "features" and (
            hidden := [name for name in plant.added_settings if SETTINGS[name].figure in _NOT_IN_FEATURES]
        ):
            warnings.warn(
                f'obs="features" shows no dues or holds, so it is blind to {" and ".join(hidden)}',
                InputWarning,
                stacklevel=4,
            )
        buffer, windows = plant.buffer, [rule.window for rule in plant.rules]
        self.layout = {"lanes": buffer.lanes, "slots": buffer.slots, "windows": windows, "lookahead": lookahead}
        # The buffer's settings give the sizes of parts. The others only add parts, so their values may change.
        added = {name: value for name, value in plant.added_settings.items() if not SETTINGS[name].needs}
        self.layout |= {name: value if name in BUFFER_SETTINGS else True for name, value in added.items()}
        self.layout |= {"obs": obs} if obs == "features" else {}
        self._lanes = buffer.lanes
        self._parts: dict[str, tuple[slice, tuple[int, ...]]] = {}
        self.flat_width = 0
        for name, shape in part_shapes(plant, lookahead).items():
            if math.prod(shape):  # Learners break on an empty part, as in a plant with no rules.
                self._parts[name] = slice(self.flat_width, self.flat_width + math.prod(shape)), shape
            self.flat_width += math.prod(shape)
        self.width = feature_width(buffer.lanes) if obs == "features" else self.flat_width

    def space(self) -> spaces.Space[Any]:
        space = self._bare_space()
        # A saved model keeps its space, and with this knows its plant from another whose observation is as wide.
        vars(space)["dcspwb_layout"] = self.layout
        if self.obs != "dict":
            vars(space)["dcspwb_lane_columns"] = self._lane_columns()
        return space

    def _bare_space(self) -> spaces.Space[Any]:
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
        lanes, columns = self._lanes, np.arange(self.width, dtype=np.int32)
        if self.obs == "features":
            return np.roll(columns[: lanes * len(LANE_FEATURES)].reshape(lanes, -1), -LANE_FEATURES.index("fill"), 1)
        own = [columns[self._parts[name][0]].reshape(lanes, -1) for name in LANE_PARTS if name in self._parts]
        return np.hstack([*own, columns[self._parts["action_mask"][0]].reshape(-1, lanes).T])

    def __call__(self, flat: NDArray[np.float32]) -> Any:
        if self.obs != "dict":
            return flat
        rows = flat.shape[:-1]
        parts: dict[str, NDArray[Any]] = {
            name: flat[..., place].reshape(rows + shape) for name, (place, shape) in self._parts.items()
        }
        parts["action_mask"] = parts["action_mask"].astype(np.int8)
        return parts
