"""What a recipe has learned, as a policy. It needs NumPy, and no torch."""

import itertools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dcspwb_agents.archive import RECIPE_KIND, read_weights, write_archive
from dcspwb_agents.choosing import ScoringPolicy
from dcspwb_agents.networks import entities, lanes
from dcspwb_agents.networks.entity_inputs import network_inputs
from dcspwb_agents.networks.layers import Shapes, Weights, linear_shapes
from dcspwb_agents.recipes.settings import RecipeSettings
from dcspwb_baselines.models.formats import require_layout
from dcspwb_baselines.support import warn_of_unsupported
from dcspwb_env import DCSPwBVectorEnv, InputError, Instance, Plant, Rule, View
from dcspwb_env.kernel import Array, action_count
from dcspwb_env.outputs import PathLike
from dcspwb_env.problem.padding import Padding, checked_padding, own_padding
from dcspwb_env.problem.settings import settings_up_to
from dcspwb_env.spaces import ObservationFormat

_NOT_IN_FEATURES = frozenset({"lateness_weight", "due_slack", "takt", "stop_weight"})


class _Observer(NamedTuple):
    """How the network sees one plant."""

    plant: Plant
    lookahead: int
    format: ObservationFormat
    columns: Any
    """For the lane network: the places of each lane's values, and of the rest."""


class RecipeAgent(ScoringPolicy):
    """Takes the action with the highest score, among the legal ones if it was trained with the mask.

    As one half of a policy, it always keeps to the mask. On the flat observation it plays only plants with the layout
    of `plant`. On features or entities it plays every plant that fits its weights.
    """

    def __init__(self, weights: Weights, plant: Plant, training: dict[str, Any]) -> None:
        self._weights, self.plant, self.training = weights, plant, training
        self._settings = settings = RecipeSettings.from_record(training)
        self._padding = checked_padding(training.get("padding", {}), None)  # Of a run on several plants
        self._is_masked = settings.algorithm == "MaskablePPO"
        self._trained = self._playing = self._observer(plant, settings.lookahead, self._padding)
        self.supported_settings = {
            "flat": settings_up_to(2) | frozenset(plant.added_settings),
            "features": settings_up_to(3) - _NOT_IN_FEATURES,
            "entities": settings_up_to(3),
        }[settings.obs]

    @classmethod
    def load(cls, path: Path) -> "RecipeAgent":
        archive = read_weights(path, RECIPE_KIND)
        plant = archive.plant()
        with archive.parsing():
            agent = cls(archive.arrays, plant, archive.header["training"])
        archive.require_shapes(agent._shapes())
        return agent

    def save(self, path: PathLike) -> None:
        header = {"training": self.training} | self._settings.version_field(self._padding)
        write_archive(path, RECIPE_KIND, self.plant, header, self._weights)

    def check(self, plant: Plant, lookahead: int = 0) -> None:
        """Raise an `InputError` that says why, if it cannot play this plant."""
        self._fitted(plant, lookahead)

    def __call__(self, view: View) -> int:
        if self._is_masked:
            return super().__call__(view)
        warn_of_unsupported(self, view.plant)
        scores, padding = self._padded_scores(view)
        action = int(scores.argmax())
        return padding.own_action(view.plant.buffer.lanes, action) if padding else action

    def nets(self, days: list[Instance]) -> Array:
        """What `evaluate` gives on each of these days of its training's source, all played side by side."""
        settings, rows = self._settings, np.arange(len(days))
        arguments = {"obs": settings.obs, "lookahead": settings.lookahead, **self.training.get("padding", {})}
        envs = DCSPwBVectorEnv(len(days), instance=days[0], threads=1, **arguments)
        for row, day in enumerate(days):
            observations, _ = envs.reset(seed=0, options={"instance": day, "reset_mask": rows == row})
        nets, masks = np.full(len(days), np.nan), envs.action_masks()
        while np.isnan(nets).any():
            scores = self._scores_by_row(self._trained, observations, masks)
            actions = (np.where(masks, scores, -np.inf) if self._is_masked else scores).argmax(1)
            observations, _, ended, _, info = envs.step(actions)
            masks = info["action_mask"]
            if "net" in info:
                np.copyto(nets, info["net"], where=ended & np.isnan(nets))
        return nets

    def _fitted(self, plant: Plant, lookahead: int) -> _Observer:
        settings, trained = self._settings, self._trained.format
        if settings.obs == "flat":
            require_layout(trained.layout, ObservationFormat(plant, lookahead, "flat"))
            return self._trained._replace(plant=plant, lookahead=lookahead)
        own_lanes, most_lanes = plant.buffer.lanes, trained.sizes.max_lanes
        has_return_lane = self.plant.buffer.return_slots > 0
        # The lane network takes any number of lanes, unless it has learned with padded ones in its mean.
        has_fixed_lanes = settings.obs == "features" and (not settings.is_by_lanes or self._padding is not None)
        cause = None
        if bool(plant.buffer.return_slots) != has_return_lane:
            cause = "with a return lane (return_slots)" if has_return_lane else "without a return lane (return_slots)"
        elif lookahead < settings.lookahead:
            cause = f"with a lookahead of {settings.lookahead}, not {lookahead}"
        elif has_fixed_lanes and (own_lanes > most_lanes or (has_return_lane and own_lanes != most_lanes)):
            cause = f"with {'' if has_return_lane else 'at most '}{most_lanes} lanes, not {own_lanes}"
        if cause:
            raise InputError(f"this model was trained on another plant: it needs one {cause}")
        is_padded = has_fixed_lanes and own_lanes < most_lanes
        padding = own_padding(plant)._replace(max_lanes=most_lanes) if is_padded else None
        return self._observer(plant, lookahead, padding)

    def _observer(self, plant: Plant, lookahead: int, padding: Padding | None) -> _Observer:
        """It sees no more of the lookahead than it did in training."""
        settings = self._settings
        # Only the buffer shapes the features. The real plant would make the format warn, as `supported_settings` does.
        shaped = Plant([Rule("any", "1/2")], plant.buffer) if settings.obs == "features" else plant
        form = ObservationFormat(shaped, settings.lookahead, settings.obs, padding)
        return _Observer(plant, lookahead, form, lanes.split_columns(form.space()) if settings.is_by_lanes else None)

    def _scores(self, view: View) -> Array:
        scores, padding = self._padded_scores(view)
        return scores.reshape(2, -1)[:, : view.plant.buffer.lanes].ravel() if padding else scores

    def _padded_scores(self, view: View) -> tuple[Array, Padding | None]:
        observer = self._playing
        if view.plant is not observer.plant or view.lookahead != observer.lookahead:
            observer = self._playing = self._fitted(view.plant, view.lookahead)
        padding, mask = observer.format.padding, view.action_mask
        masks = (padding.padded_mask(mask) if padding else mask)[None]
        return self._scores_by_row(observer, observer.format.observe(view.known, 0, 1), masks)[0], padding

    def _scores_by_row(self, observer: _Observer, observations: Any, masks: Array) -> Array:
        settings = self._settings
        if settings.obs == "entities":
            inputs, _ = network_inputs(observations, observer.format.sizes.max_slots)
            return entities.bounded_logits(entities.forward(self._weights, inputs)[0], observations, settings.leeway)
        if settings.is_by_lanes:
            rows, whole = (2 * observations[:, columns] - 1 for columns in observer.columns)
            scores, fills = lanes.forward(self._weights, rows.swapaxes(0, 1), whole)[0], rows[:, :, 0].mean(1)
            return lanes.with_fill_prior(scores, fills, masks if self._is_masked else None, settings.leeway)
        scores = observations
        for layer in range(len(self._weights) // 2):
            if layer:
                scores = np.tanh(scores) if settings.activation == "Tanh" else np.maximum(scores, 0)
            scores = scores.dot(self._weights[f"{layer}.weight"].T) + self._weights[f"{layer}.bias"]
        return scores

    def _shapes(self) -> Shapes:
        settings, form = self._settings, self._trained.format
        moves = action_count(self.plant) // self.plant.buffer.lanes
        if settings.obs == "entities":
            return entities.actor_shapes(entities.units_for(*settings.units), moves)
        if settings.is_by_lanes:
            rows, whole = self._trained.columns
            return lanes.weight_shapes(rows.shape[1], len(whole), moves, *settings.units)
        layers = enumerate(itertools.pairwise([form.width, *settings.units, form.actions]))
        return linear_shapes({str(layer): (outs, ins) for layer, (ins, outs) in layers})
