"""A model with Stable-Baselines3's `predict`, as a policy or as one half of one."""

import copy
import inspect
import threading
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from dcspwb_baselines.models.fit import fit
from dcspwb_baselines.models.formats import fitted_format, mask_of, observation_of, own_action, padding_of
from dcspwb_baselines.models.preparing import Stack, Step, for_rows
from dcspwb_baselines.models.scores import BestActions, has_scores, rows_of
from dcspwb_baselines.models.training import Training, training_of
from dcspwb_env import InputError, InputWarning, Plant, View
from dcspwb_env.episodes import Episodes
from dcspwb_env.kernel import RELEASE, STORE, lanes_of
from dcspwb_env.problem.padding import Padding
from dcspwb_env.spaces import ObservationFormat

# A network of Stable-Baselines3 keeps its last distribution in itself, and several players may share one network.
_ONE_AT_A_TIME = threading.RLock()


def is_model(thing: Any) -> bool:
    return hasattr(thing, "predict") and hasattr(thing, "observation_space")


@dataclass
class _Episode:
    """What a player carries from one step to the next."""

    fitted: tuple[ObservationFormat, list[Step]] | None = None
    memory: Any = None
    stored: int = 0
    plant: Plant | None = None


class Player:
    """Shows a model what it was shown in training, and takes the action that it likes best.

    Each thread plays the episode that it began with `reset`. One that has begun none plays the latest.
    """

    role: str

    def __init__(self, predictor: Any, training: Training) -> None:
        self.predictor, self.training = predictor, training
        # LanePolicy could take a mask under any algorithm, and knows whether it had one.
        self._takes_masks = "action_masks" in inspect.signature(predictor.predict).parameters
        self._takes_masks &= bool(getattr(predictor, "takes_masks", True))
        self._fitted: tuple[Plant, int] | None = None
        self._latest, self._of_thread = _Episode(), threading.local()
        self._larger: dict[Padding, Any] = {}

    @classmethod
    def of(cls, model: Any) -> Any:
        if isinstance(model, Player):
            return cls(model.predictor, model.training)
        return cls(_predictor_of(model), training_of(model))

    @staticmethod
    def action_count(form: ObservationFormat) -> int:
        raise NotImplementedError

    def reset(self, seed: int) -> None:
        with _ONE_AT_A_TIME:
            self._latest = self._of_thread.episode = _Episode()
            self._larger.clear()  # They may be copies, and a live model may have learned since.

    def check(self, plant: Plant, lookahead: int = 0) -> None:
        """Raise an `InputError` that says why, if the model cannot play this plant in this role."""
        with _ONE_AT_A_TIME:
            if self._fitted != (plant, lookahead):
                self._fit(plant, lookahead)

    def _fit(self, plant: Plant, lookahead: int) -> None:
        actions = int(getattr(self.predictor.action_space, "n", 0))
        trained, steps, doubts = fit(self.training, plant, lookahead, actions)
        form = fitted_format(trained, plant, can_grow=hasattr(self.predictor, "for_spaces") and not steps)
        if actions != self.action_count(trained):
            roles = [kind.role for kind in Player.__subclasses__() if kind.action_count(trained) == actions]
            cause = f"was trained as {roles[0]}" if roles else f"acts in {self.predictor.action_space}"
            raise InputError(f"this model {cause}. It cannot play as {self.role}")
        self._format, self._new_steps = form, steps
        for doubt in doubts if self._fitted is None else ():
            warnings.warn(doubt, InputWarning, stacklevel=3)
        self._fitted = plant, lookahead

    def _network(self, form: ObservationFormat) -> Any:
        """The predictor, or the same weights in larger spaces."""
        layout = getattr(self.training.space, "dcspwb_layout", None)
        if layout is None or form.padding is None or form.padding == padding_of(layout):
            return self.predictor
        if form.padding not in self._larger:
            actions = gym.spaces.Discrete(self.action_count(form))
            self._larger[form.padding] = self.predictor.for_spaces(form.space(), actions)
        return self._larger[form.padding]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_latest": self._episode(), "_of_thread": None, "_larger": {}}

    def __setstate__(self, contents: dict[str, Any]) -> None:
        vars(self).update(contents, _of_thread=threading.local())
        if "_larger" not in contents:  # A pickle of release 0.2.0, whose formats have other fields
            self._larger, self._fitted, self._latest = {}, None, _Episode()

    def __copy__(self) -> "Player":
        """A copy shares the network, which playing never changes, and which torch cannot copy after an update."""
        other = type(self)(self.predictor, self.training)
        other._latest = copy.deepcopy(self._episode())
        return other

    def __deepcopy__(self, memo: dict[int, Any]) -> "Player":
        return self.__copy__()

    def _episode(self) -> _Episode:
        return getattr(self._of_thread, "episode", self._latest)

    def _begun(self, view: View) -> tuple[ObservationFormat, list[Step]]:
        """The format and the steps of this thread's episode."""
        with _ONE_AT_A_TIME:
            episode = self._episode()
            if episode.fitted is None or (episode.plant is not view.plant and episode.plant != view.plant):
                self.check(view.plant, view.lookahead)
                episode.fitted = self._format, copy.deepcopy(self._new_steps)
            episode.plant = view.plant
            return episode.fitted

    def _choose(self, view: View, form: ObservationFormat, steps: list[Step], mask: NDArray[Any]) -> int:
        with _ONE_AT_A_TIME:
            episode = self._episode()
            remembers = episode.memory is not None or any(isinstance(step, Stack) for step in steps)
            if remembers and view.stored < episode.stored and episode is not self._latest:
                raise InputError(
                    "this model remembers earlier steps, so the thread that plays an episode must reset it"
                )
            observation = observation_of(form, view)
            for step in steps:
                observation = step(observation, view)
            masks = {"action_masks": mask.astype(bool)} if self._takes_masks else {}
            action, episode.memory = self._network(form).predict(
                observation, state=episode.memory, deterministic=True, **masks
            )
            episode.stored = view.stored
        return int(action)

    def _choose_legal(self, view: View, form: ObservationFormat, steps: list[Step], mask: NDArray[Any]) -> int:
        """An illegal choice is replaced as the half's own env replaces it."""
        legal = np.flatnonzero(mask)
        return int(legal[np.searchsorted(legal, self._choose(view, form, steps, mask)) % len(legal)])


class WholeModel(Player):
    role = "a whole policy"

    @staticmethod
    def action_count(form: ObservationFormat) -> int:
        return form.actions

    def __call__(self, view: View) -> int:
        form, steps = self._begun(view)
        return own_action(form, view, self._choose(view, form, steps, mask_of(form, view)))

    def takes_batches(self) -> bool:
        """Whether `chooser` can play it. One with memory, noise or a `predict` of its own cannot be played so."""
        with _ONE_AT_A_TIME:
            return has_scores(self.predictor)

    def format_for(self, plant: Plant, lookahead: int) -> ObservationFormat:
        """The format in which the model is shown this plant. An `InputError` says why, if there is none."""
        with _ONE_AT_A_TIME:
            self.check(plant, lookahead)
            return self._format

    def chooser(self, episodes: Episodes, seeds: Sequence[int]) -> Callable[[], NDArray[np.int64]]:
        """Begin a batch. The result gives the next action of each row, as calling this policy would."""
        with _ONE_AT_A_TIME:
            self._larger.clear()
            self.check(episodes.view(0).plant, episodes.format.lookahead)
            steps = [for_rows(step, len(seeds), episodes.view) for step in self._new_steps]
            best_actions = BestActions(self._network(episodes.format))

        def choose() -> NDArray[np.int64]:
            observations, actions = episodes.observations, np.zeros(len(seeds), np.int64)
            for step in steps:
                observations = step(observations)
            rows = slice(None) if episodes.running.all() else episodes.running
            masks = episodes.masks[rows].astype(bool) if self._takes_masks else None
            with _ONE_AT_A_TIME:
                actions[rows] = best_actions(rows_of(observations, rows), masks)
            return actions

        return choose


class StoringModel(Player):
    role = "the storing half (InboundOnly), which plays in Mixed(store=model, release=...)"

    @staticmethod
    def action_count(form: ObservationFormat) -> int:
        return form.sizes.max_lanes

    def choose_store(self, view: View) -> int:
        form, steps = self._begun(view)
        return self._choose_legal(view, form, steps, lanes_of(form.sizes.max_lanes, STORE, mask_of(form, view)))


class ReleasingModel(Player):
    role = "the releasing half (OutboundOnly), which plays in Mixed(store=..., release=model)"

    @staticmethod
    def action_count(form: ObservationFormat) -> int:
        return form.sizes.max_lanes + 1

    def choose_release(self, view: View) -> int | None:
        form, steps = self._begun(view)
        lanes, mask = form.sizes.max_lanes, mask_of(form, view)
        stores, releases = (lanes_of(lanes, move, mask) for move in (STORE, RELEASE))
        choice = self._choose_legal(view, form, steps, np.append(releases, stores.any()))
        return None if choice == lanes else choice


def _predictor_of(model: Any) -> Any:
    """The part of a model that plays. Its envs, buffers and loggers are large, and may not pickle."""
    if not hasattr(model, "get_vec_normalize_env"):
        return model
    if type(model).predict.__module__.startswith(("stable_baselines3.", "sb3_contrib.")):
        return model.policy
    bare = copy.copy(model)
    vars(bare).update(dict.fromkeys(("env", "_vec_normalize_env", "_logger", "replay_buffer", "rollout_buffer")))
    return bare
