"""A model with Stable-Baselines3's `predict`, as a policy or as one half of one."""

import copy
import inspect
import threading
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcspwb_baselines.models.fit import fit
from dcspwb_baselines.models.preparing import Stack, Step
from dcspwb_baselines.models.training import Training, training_of
from dcspwb_env import InputError, InputWarning, Plant, View
from dcspwb_env.kernel import RELEASE, STORE, action_count, lanes_of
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

    @classmethod
    def of(cls, model: Any) -> Any:
        if isinstance(model, Player):
            return cls(model.predictor, model.training)
        return cls(_predictor_of(model), training_of(model))

    @staticmethod
    def action_count(plant: Plant) -> int:
        raise NotImplementedError

    def reset(self, seed: int) -> None:
        self._latest = self._of_thread.episode = _Episode()

    def check(self, plant: Plant, lookahead: int = 0) -> None:
        """Raise an `InputError` that says why, if the model cannot play this plant in this role."""
        with _ONE_AT_A_TIME:
            if self._fitted != (plant, lookahead):
                self._fit(plant, lookahead)

    def _fit(self, plant: Plant, lookahead: int) -> None:
        fitted = fit(self.training, plant, lookahead)
        actions = getattr(self.predictor.action_space, "n", None)
        if actions != self.action_count(plant):
            roles = [kind.role for kind in Player.__subclasses__() if kind.action_count(plant) == actions]
            cause = f"was trained as {roles[0]}" if roles else f"acts in {self.predictor.action_space}"
            raise InputError(f"this model {cause}. It cannot play as {self.role}")
        self._format, self._new_steps, doubts = fitted
        for doubt in doubts if self._fitted is None else ():
            warnings.warn(doubt, InputWarning, stacklevel=3)
        self._fitted = plant, lookahead

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_latest": self._episode(), "_of_thread": None}

    def __setstate__(self, contents: dict[str, Any]) -> None:
        vars(self).update(contents, _of_thread=threading.local())

    def __copy__(self) -> "Player":
        """A copy shares the network, which playing never changes, and which torch cannot copy after an update."""
        other = type(self)(self.predictor, self.training)
        other._latest = copy.deepcopy(self._episode())
        return other

    def __deepcopy__(self, memo: dict[int, Any]) -> "Player":
        return self.__copy__()

    def _episode(self) -> _Episode:
        return getattr(self._of_thread, "episode", self._latest)

    def _choose(self, view: View, mask: NDArray[Any]) -> int:
        with _ONE_AT_A_TIME:
            episode = self._episode()
            if episode.fitted is None:
                self.check(view.plant, view.lookahead)
                episode.fitted = self._format, copy.deepcopy(self._new_steps)
            form, steps = episode.fitted
            remembers = episode.memory is not None or any(isinstance(step, Stack) for step in steps)
            if remembers and view.stored < episode.stored and episode is not self._latest:
                raise InputError(
                    "this model remembers earlier steps, so the thread that plays an episode must reset it"
                )
            observation = view.features if form.obs == "features" else form(view.observation)
            for step in steps:
                observation = step(observation, view)
            masks = {"action_masks": mask.astype(bool)} if self._takes_masks else {}
            action, episode.memory = self.predictor.predict(
                observation, state=episode.memory, deterministic=True, **masks
            )
            episode.stored = view.stored
        return int(action)

    def _choose_legal(self, view: View, mask: NDArray[Any]) -> int:
        """An illegal choice is replaced as the half's own env replaces it."""
        legal = np.flatnonzero(mask)
        return int(legal[np.searchsorted(legal, self._choose(view, mask)) % len(legal)])


class WholeModel(Player):
    role = "a whole policy"

    @staticmethod
    def action_count(plant: Plant) -> int:
        return action_count(plant)

    def __call__(self, view: View) -> int:
        return self._choose(view, view.action_mask)


class StoringModel(Player):
    role = "the storing half (InboundOnly), which plays in Mixed(store=model, release=...)"

    @staticmethod
    def action_count(plant: Plant) -> int:
        return plant.buffer.lanes

    def choose_store(self, view: View) -> int:
        return self._choose_legal(view, lanes_of(view.plant.buffer.lanes, STORE, view.action_mask))


class ReleasingModel(Player):
    role = "the releasing half (OutboundOnly), which plays in Mixed(store=..., release=model)"

    @staticmethod
    def action_count(plant: Plant) -> int:
        return plant.buffer.lanes + 1

    def choose_release(self, view: View) -> int | None:
        lanes = view.plant.buffer.lanes
        stores, releases = (lanes_of(lanes, move, view.action_mask) for move in (STORE, RELEASE))
        choice = self._choose_legal(view, np.append(releases, stores.any()))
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
