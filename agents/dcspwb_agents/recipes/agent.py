"""What a recipe has learned, as a policy. It needs NumPy, and no torch."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np

from dcspwb_agents.archive import RECIPE_KIND, read_weights, write_archive
from dcspwb_agents.choosing import ScoringPolicy
from dcspwb_agents.networks import lanes as network
from dcspwb_agents.networks.layers import Shapes, Weights, linear_shapes
from dcspwb_agents.recipes.settings import RecipeSettings
from dcspwb_baselines.models.formats import require_layout
from dcspwb_env import DCSPwBVectorEnv, Instance, Plant, View
from dcspwb_env.kernel import Array, action_count
from dcspwb_env.outputs import PathLike
from dcspwb_env.spaces import ObservationFormat


class RecipeAgent(ScoringPolicy):
    """Takes the action with the highest score, among the legal ones if it was trained with the mask.

    As one half of a policy, it always keeps to the mask.
    """

    def __init__(self, weights: Weights, plant: Plant, training: dict[str, Any]) -> None:
        self._weights, self.plant, self.training = weights, plant, training
        self._settings = settings = RecipeSettings.from_record(training)
        self._format = ObservationFormat(plant, settings.lookahead, settings.obs)
        self._columns = network.split_columns(self._format.space())
        self._is_masked = settings.algorithm == "MaskablePPO"
        self._playing: tuple[Plant, int] | None = None
        self.supported_settings |= frozenset(plant.added_settings)  # It learned from their observations and rewards.

    @classmethod
    def load(cls, path: Path) -> "RecipeAgent":
        archive = read_weights(path, RECIPE_KIND)
        plant = archive.plant()
        with archive.parsing():
            agent = cls(archive.arrays, plant, archive.header["training"])
        archive.require_shapes(agent._shapes())
        return agent

    def save(self, path: PathLike) -> None:
        write_archive(path, RECIPE_KIND, self.plant, {"training": self.training}, self._weights)

    def check(self, plant: Plant, lookahead: int = 0) -> None:
        """Raise an `InputError` that says why, if this plant's observation has another layout."""
        require_layout(self._format.layout, ObservationFormat(plant, lookahead, self._settings.obs))

    def __call__(self, view: View) -> int:
        return super().__call__(view) if self._is_masked else int(self._scores(view).argmax())

    def _scores(self, view: View) -> Array:
        if self._playing is None or view.plant is not self._playing[0] or view.lookahead != self._playing[1]:
            self.check(view.plant, view.lookahead)
            self._playing = view.plant, view.lookahead
        observation = view.features if self._settings.obs == "features" else view.observation
        return self._scores_by_row(observation[None], view.action_mask[None])[0]

    def choose(self, observations: Array, masks: Array) -> Array:
        """An action for each row."""
        scores = self._scores_by_row(observations, masks)
        return (np.where(masks, scores, -np.inf) if self._is_masked else scores).argmax(1)

    def _scores_by_row(self, observations: Array, masks: Array) -> Array:
        if self._settings.is_by_lanes:
            lanes, whole = (2 * observations[:, columns] - 1 for columns in self._columns)
            scores, fills = network.forward(self._weights, lanes.swapaxes(0, 1), whole)[0], lanes[:, :, 0].mean(1)
            return network.with_fill_prior(scores, fills, masks if self._is_masked else None, self._settings.leeway)
        scores = observations
        for layer in range(len(self._weights) // 2):
            if layer:
                scores = np.tanh(scores) if self._settings.activation == "Tanh" else np.maximum(scores, 0)
            scores = scores.dot(self._weights[f"{layer}.weight"].T) + self._weights[f"{layer}.bias"]
        return scores

    def nets(self, days: list[Instance]) -> Array:
        """What `evaluate` gives on each day, all played side by side."""
        settings, rows = self._settings, np.arange(len(days))
        envs = DCSPwBVectorEnv(len(days), instance=days[0], obs=settings.obs, lookahead=settings.lookahead, threads=1)
        for row, day in enumerate(days):
            observations, _ = envs.reset(seed=0, options={"instance": day, "reset_mask": rows == row})
        nets, masks = np.full(len(days), np.nan), envs.action_masks()
        while np.isnan(nets).any():
            observations, _, ended, _, info = envs.step(self.choose(observations, masks))
            masks = info["action_mask"]
            if "net" in info:
                np.copyto(nets, info["net"], where=ended & np.isnan(nets))
        return nets

    def _shapes(self) -> Shapes:
        (lanes, whole), actions = self._columns, action_count(self.plant)
        if self._settings.is_by_lanes:
            return network.weight_shapes(lanes.shape[1], len(whole), actions // len(lanes), *self._settings.units)
        layers = enumerate(itertools.pairwise([self._format.width, *self._settings.units, actions]))
        return linear_shapes({str(layer): (outs, ins) for layer, (ins, outs) in layers})
