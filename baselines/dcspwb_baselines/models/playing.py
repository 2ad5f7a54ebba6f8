"""A model with Stable-Baselines3's `predict`, as a policy or as one half of one."""

import copy
import inspect
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcspwb_baselines.models.fit import fit
from dcspwb_baselines.models.preparing import Step
from dcspwb_baselines.models.training import Training, training_of
from dcspwb_env import InputError, InputWarning, Plant, View
from dcspwb_env.kernel import RELEASE, STORE, action_count, lanes_of


def is_model(thing: Any) -> bool:
    return hasattr(thing, "predict") and hasattr(thing, "observation_space")


class Player:
    """Shows a model what it was shown in training, and takes the action that it likes best."""

    role: str

    def __init__(self, predictor: Any, training: Training) -> None:
        self.predictor, self.training = predictor, training
        # LanePolicy could take a mask under any algorithm, and knows whether it had one.
        self._takes_masks = "action_masks" in inspect.signature(predictor.predict).parameters
        self._takes_masks &= bool(getattr(predictor, "takes_masks", True))
        self._fitted: tuple[Plant, int] | None = None
        self.reset(0)

    @classmethod
    def of(cls, model: Any) -> Any:
        if isinstance(model, Player):
            return cls(model.predictor, model.training)
        return cls(_predictor_of(model), training_of(model))

    @staticmethod
    def action_count(plant: Plant) -> int:
        raise NotImplementedError

    def reset(self, seed: int) -> None:
        self._steps: list[Step] | None = None
        self._memory = None

    def check(self, plant: Plant, lookahead: int = 0) -> None:
        """Raise an `InputError` that says why, if the model cannot play this plant in this role."""
        if self._fitted == (plant, lookahead):
            return
        fitted = fit(self.training, plant, lookahead)
        actions = getattr(self.predictor.action_space, "n", None)
        if actions != self.action_count(plant):
            roles = [kind.role for kind in Player.__subclasses__() if kind.action_count(plant) == actions]
            cause = f"was trained as {roles[0]}" if roles else f"acts in {self.predictor.action_space}"
            raise InputError(f"this model {cause}. It cannot play as {self.role}")
        self._format, self._new_steps, doubts = fitted
        for doubt in doubts if self._fitted is None else ():
            warnings.warn(doubt, InputWarning, stacklevel=2)
        self._fitted = plant, lookahead

    def __deepcopy__(self, memo: dict[int, Any]) -> "Player":
        """A copy shares the network, which playing never changes, and which torch cannot copy after an update."""
        return type(self)(self.predictor, self.training)

    def _choose(self, view: View, mask: NDArray[Any]) -> int:
        if self._steps is None:
            self.check(view.plant, view.lookahead)
            self._steps = copy.deepcopy(self._new_steps)
        observation = view.features if self._format.obs == "features" else self._format(view.observation)
        for step in self._steps:
            observation = step(observation, view)
        masks = {"action_masks": mask.astype(bool)} if self._takes_masks else {}
        action, self._memory = self.predictor.predict(observation, state=self._memory, deterministic=True, **masks)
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
