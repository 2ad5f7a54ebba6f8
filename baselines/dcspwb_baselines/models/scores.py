"""A Stable-Baselines3 network that decides for many episodes at once, exactly as it would for each alone.

The last bits of a matrix product depend on the size of the batch. They can turn only a near tie, so the rounding error
is measured as the episodes go on, and a row whose two best scores are that close is decided again on its own.
"""

import sys
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

# A tie is near within this many times the largest error seen, and always within this share of the best score.
_ERRORS_IN_A_TIE, _LEAST_TIE = 16, 2e-6
# The error is measured on one row in each of the first steps, and then in every so many.
_FIRST_PROBES, _STEPS_PER_PROBE = 8, 16
_MASKED = -1e6


def _logits(network: Any, tensors: Any, **masks: Any) -> Any:
    return network.get_distribution(tensors, **masks).distribution.logits


# By the method with which a network chooses: the scores whose maximum it takes.
_SCORES: dict[str, Callable[..., Any]] = {
    "ActorCriticPolicy._predict": _logits,
    "MaskableActorCriticPolicy._predict": _logits,
    "DQNPolicy._predict": lambda network, tensors: network.q_net(tensors),
    "QRDQNPolicy._predict": lambda network, tensors: network.quantile_net(tensors).mean(1),
}
_PREDICTS = ("BasePolicy.predict", "MaskableActorCriticPolicy.predict")


def has_scores(network: Any) -> bool:
    """Whether it takes the best of scores that we can read, and that depend on the observation alone."""
    if _owner(network, "_predict") not in _SCORES or _owner(network, "predict") not in _PREDICTS:
        return False
    network.set_training_mode(False)
    ones, random = _ones(network.observation_space), sys.modules["torch"].random
    with random.fork_rng(devices=[]):
        before = random.get_rng_state()
        try:
            first, second = _scores(network, ones, None), _scores(network, ones, None)
        except Exception:  # A user's network may take only real observations. It is then played one by one.
            return False
        return before.equal(random.get_rng_state()) and np.array_equal(first, second, equal_nan=True)


class BestActions:
    """Gives what `network.predict(..., deterministic=True)` gives for each row alone."""

    def __init__(self, network: Any) -> None:
        self._network, self._error, self._steps = network, 0.0, 0

    def __call__(self, observations: Any, masks: NDArray[np.bool_] | None) -> NDArray[np.int64]:
        scores = _scores(self._network, observations, masks)
        if self._steps < _FIRST_PROBES or self._steps % _STEPS_PER_PROBE == 0:
            row = [(self._steps // _STEPS_PER_PROBE + self._steps) % len(scores)]
            alone = _scores(self._network, rows_of(observations, row), rows_of(masks, row))
            counts = alone > _MASKED
            self._error = max(self._error, float(np.abs(alone[counts] - scores[row][counts]).max(initial=0)))
        self._steps += 1

        actions, (second, best) = scores.argmax(1), np.sort(scores, 1)[:, -2:].T
        near = np.maximum(_ERRORS_IN_A_TIE * self._error, _LEAST_TIE * np.maximum(np.abs(best), 1))
        for tied in np.flatnonzero(~(best - second > near)).tolist():
            mask = {} if masks is None else {"action_masks": masks[tied]}
            actions[tied] = self._network.predict(rows_of(observations, tied), deterministic=True, **mask)[0]
        return actions


def rows_of(values: Any, rows: Any) -> Any:
    """These rows of an array, or of each array of a dict."""
    if isinstance(values, dict):
        return {name: part[rows] for name, part in values.items()}
    return None if values is None else values[rows]


def _scores(network: Any, observations: Any, masks: NDArray[np.bool_] | None) -> NDArray[Any]:
    if network.training:  # Setting it takes as long as a small network does.
        network.set_training_mode(False)
    given, read = {} if masks is None else {"action_masks": masks}, _SCORES[_owner(network, "_predict")]
    with sys.modules["torch"].no_grad():
        return read(network, network.obs_to_tensor(observations)[0], **given).cpu().numpy()


def _owner(network: Any, method: str) -> str:
    return getattr(getattr(network, method, None), "__qualname__", "")


def _ones(space: Any) -> Any:
    if isinstance(space, gym.spaces.Dict):
        return {name: _ones(part) for name, part in space.items()}
    return np.ones((1, *space.shape), space.dtype)
