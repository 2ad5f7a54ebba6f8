"""How an agent turns its network's scores into an action, or into the choice of one half."""

from abc import ABC, abstractmethod
from typing import Any

from dcspwb_baselines.labels import labels
from dcspwb_baselines.support import warn_of_unsupported
from dcspwb_env import InputError, View
from dcspwb_env.kernel import FETCH, RELEASE, STORE, Array, action_of, lane_of, lanes_of, move_of
from dcspwb_env.problem.settings import settings_up_to


class ScoringPolicy(ABC):
    """Takes the best of the actions that `view.action_mask` allows. Threads may share one."""

    supported_settings = settings_up_to(2)
    """The settings that the released encoders were made for. An agent that sees more lists its own."""

    @abstractmethod
    def _scores(self, view: View) -> Array:
        """A score for each action, in their order. Those of the return lane may be left off the end."""

    def __call__(self, view: View) -> int:
        """Choose an action.

        Args:
            view: The moment to decide in.

        Returns:
            The action with the highest score, of those that the mask allows.
        """
        warn_of_unsupported(self, view.plant)
        scores, mask, lanes = self._scores(view), view.action_mask, view.plant.buffer.lanes
        allowed = mask[: len(scores)].nonzero()[0]
        if len(allowed):
            return int(allowed[scores[allowed].argmax()])
        fetches = lanes_of(lanes, FETCH, mask)  # Another policy has left the last cars in the return lane.
        return action_of(lanes, FETCH, int(fetches.argmax())) if fetches.any() else int(mask.argmax())

    def actions(self, envs: Any) -> Array:
        """Label every row of a vector env, as for imitation learning. A label depends on that row's state alone.

        Args:
            envs: A vector env of Gymnasium or Stable-Baselines3, with any wrappers that keep its actions.

        Returns:
            An action for each row, in the env's own numbering. It is 0 for a row whose episode has ended.

        Raises:
            InputError: If `envs` is not such a vector env.
        """
        return labels(self, envs)

    def choose_store(self, view: View) -> int:
        """The storing half, for `Mixed` and `OutboundOnly`.

        Args:
            view: The moment to decide in.

        Returns:
            The best lane for the arriving car, of those that the mask allows.

        Raises:
            InputError: If the mask allows no store.
        """
        if (action := self._best_up_to(view, STORE)) is None:
            raise InputError("no store is legal now: the buffer is full, or no car is waiting")
        return lane_of(view.plant.buffer.lanes, action)

    def choose_release(self, view: View) -> int | None:
        """The releasing half, for `Mixed` and `InboundOnly`.

        Args:
            view: The moment to decide in.

        Returns:
            The best lane to release from, of those that the mask allows. None if there is no such lane, or if the
            network would rather have the arriving car stored and the mask allows that.
        """
        lanes, action = view.plant.buffer.lanes, self._best_up_to(view, RELEASE)
        return None if action is None or move_of(lanes, action) == STORE else lane_of(lanes, action)

    def _best_up_to(self, view: View, last_move: int) -> int | None:
        """The best allowed action of this move and those before it. Stores come first, and then releases."""
        warn_of_unsupported(self, view.plant)
        allowed = view.action_mask[: (last_move + 1) * view.plant.buffer.lanes].nonzero()[0]
        return int(allowed[self._scores(view)[allowed].argmax()]) if len(allowed) else None
