"""`planner`: an online policy that needs no training. It orders the cars that it knows by a beam search."""

from typing import Any

import numpy as np

from dcspwb_baselines.labels import labels
from dcspwb_baselines.memory import CopiedDeeply, PerThread
from dcspwb_baselines.planner.decision import NO_ACTION, Workspace, decide, kept_arrays, new_workspace
from dcspwb_baselines.planner.parameters import tuned_table
from dcspwb_baselines.support import warn_of_unsupported
from dcspwb_env import InputError, Plant, View
from dcspwb_env.kernel import RELEASE, STORE, Array, lanes_of
from dcspwb_env.limits import whole_number
from dcspwb_env.problem.settings import settings_up_to

_MAX_BUDGET = 10**9
# The work of a partial plan grows with lanes + rules. On the paper's plant, one plan takes 60 of the budget.
_BUDGET_FOR_A_PLAN, _PAPER_SIZE = 60, 6 + 3
# Keeps the search's arrays near 100 MB.
_MOST_WORK = 10**6
# A new episode is detected by comparing this many of the latest cars.
_CARS_COMPARED = 128


def beam_width(plant: Plant, lookahead: int, budget: int) -> int:
    """The number of partial plans that the budget pays for on this plant."""
    # With a long lookahead a plan is reused for more decisions, so its search may take longer.
    work = min(budget * _PAPER_SIZE * (30 + min(lookahead, 60)) // 30 // _BUDGET_FOR_A_PLAN, _MOST_WORK)
    return max(work // max(plant.buffer.lanes + len(plant.rules), _PAPER_SIZE), 1)


class Planner(CopiedDeeply):
    """Plans the releases of the cars in the buffer and the lookahead, and makes the plan's first move.

    It also serves as either half of `Mixed`, `InboundOnly` and `OutboundOnly`. Nothing is random.

    Args:
        budget: Sets the width of the beam, and so the time of a decision.

    Raises:
        InputError: If the budget is not a whole number from 0 to 10⁹.

    Example:
        >>> from dcspwb_baselines import PGDA, Mixed, evaluate
        >>> evaluate(Mixed(store=PGDA(), release=Planner(600)), cars=20).replaced
        0
    """

    supported_settings = settings_up_to(3)

    def __init__(self, budget: int = 30_000) -> None:
        self._budget = whole_number("budget", budget, 0, _MAX_BUDGET)
        self._memory = PerThread(_Memory())

    def reset(self, seed: int) -> None:
        """Begin a new episode, and forget the cached plan.

        Args:
            seed: Not used, since the planner draws no random numbers.
        """
        self._memory.reset(_Memory())

    def __setstate__(self, contents: dict[str, Any]) -> None:
        vars(self).update({"_memory": PerThread(_Memory())} | contents)  # A pickle of release 0.2.0 has no memory.

    def __call__(self, view: View) -> int:
        """Choose the next action.

        Args:
            view: What the policy may know.

        Returns:
            A legal action.
        """
        return self._best_of(view, view.action_mask, view.lookahead)

    def actions(self, envs: Any) -> Array:
        """Label every row of a vector env, as for imitation learning.

        Each label comes from a new plan, so it depends on that row's state alone. Neither the envs nor an episode
        that this planner is playing are changed.

        Args:
            envs: A vector env of Gymnasium or Stable-Baselines3, with any wrappers that keep its actions.

        Returns:
            An action for each row, in the env's own numbering. It is 0 for a row whose episode has ended.

        Raises:
            InputError: If `envs` is not such a vector env.
        """
        return labels(_Replanning(self), envs)

    def choose_store(self, view: View) -> int:
        """The storing half.

        Args:
            view: The buffer, with a car waiting.

        Returns:
            The best of the lanes that can take that car now.

        Raises:
            InputError: If no store is legal.
        """
        mask = _mask_of(view, STORE)
        if not mask.any():
            raise InputError("no store is legal now: the buffer is full, or no car is waiting")
        return self._best_of(view, mask, view.lookahead)

    def choose_release(self, view: View) -> int | None:
        """The releasing half. It leaves the return lane alone.

        Args:
            view: The buffer.

        Returns:
            The lane to release from, or None if it is better to let the arriving car be stored, or no head may leave.
        """
        lanes = view.plant.buffer.lanes
        if not lanes_of(lanes, RELEASE, view.action_mask).any():
            return None
        # A plan with the lookahead would assume lanes for those cars that the storing half may not choose.
        move, lane = divmod(self._best_of(view, _mask_of(view, STORE, RELEASE), lookahead=0), lanes)
        return lane if move == RELEASE else None

    def _best_of(self, view: View, mask: Array, lookahead: int) -> int:
        """The best of the legal actions that the mask allows, by a plan with this much of the view's lookahead."""
        warn_of_unsupported(self, view.plant)
        with self._memory.use(view) as memory:
            memory.fit(view.plant, beam_width(view.plant, view.lookahead, self._budget))
            action = int(decide(view.known, lookahead, memory.work, memory.is_same_day(view), mask[None])[0])
        if action == NO_ACTION:
            raise InputError("the planner has no legal action to choose from")
        return action

    def _arguments(self) -> dict[str, Any]:
        return {"budget": self._budget}


class _Replanning(Planner):
    """Makes each decision as a new planner would, in one workspace."""

    def __init__(self, planner: Planner) -> None:
        self._budget, self._planner, self._own = planner._budget, planner, _Memory()

    def _best_of(self, view: View, mask: Array, lookahead: int) -> int:
        warn_of_unsupported(self._planner, view.plant)
        self._own.fit(view.plant, beam_width(view.plant, view.lookahead, self._budget))
        return int(decide(view.known, lookahead, self._own.work, False, mask[None])[0])


class _Memory:
    """The last plan, the cars for which it was made, and the arrays of the search."""

    work: Workspace

    def __init__(self) -> None:
        self._fitted: tuple[Plant, int] | None = None
        self._seen, self._latest_cars = 0, b""

    def fit(self, plant: Plant, width: int) -> None:
        if self._fitted != (plant, width):
            self.work = new_workspace(plant, width, tuned_table().copy())
        self._fitted = plant, width

    def is_same_day(self, view: View) -> bool:
        """Whether the view has the cars of the last one. Notes its cars for the next call."""

        def cars_before(end: int) -> bytes:
            latest = slice(max(end - _CARS_COMPARED, 0), end)
            return b"".join(
                part[0, latest].tobytes() for part in (view.known.streams, view.known.colours, view.known.timing)
            )

        is_same, self._seen = cars_before(self._seen) == self._latest_cars, len(view.seen)
        self._latest_cars = cars_before(self._seen)
        return is_same

    def __getstate__(self) -> tuple[Any, ...]:
        """A copy allocates its own workspace, which is large and has arrays that share memory."""
        return self._fitted, self._seen, self._latest_cars, kept_arrays(self.work) if self._fitted else ()

    def __setstate__(self, contents: tuple[Any, ...]) -> None:
        fitted, self._seen, self._latest_cars, arrays = contents
        self._fitted = None
        if fitted:
            self.fit(*fitted)
            for own, saved in zip(kept_arrays(self.work), arrays, strict=True):
                own[:] = saved


def _mask_of(view: View, *moves: int) -> Array:
    """The legal actions of these moves."""
    mask = view.action_mask
    return mask * np.repeat([move in moves for move in range(4)], view.plant.buffer.lanes)[: len(mask)]
