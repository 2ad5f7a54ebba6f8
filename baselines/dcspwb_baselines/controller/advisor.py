"""Asking a policy that was made for episodes about one moment of a live line."""

import functools
import operator
from collections.abc import Callable
from typing import Any

from dcspwb_baselines.controller.rounds import Rounds
from dcspwb_baselines.paper.auto_margin import AutoPGDA
from dcspwb_baselines.paper.policies import DGA, EDD, GA, GDA, PGDA, Fifo, Random
from dcspwb_baselines.policy import as_policy, policy_seed, reset_policy
from dcspwb_baselines.support import warn_of_unsupported, without_support_warnings
from dcspwb_env import InputError, Plant
from dcspwb_env.kernel import RELEASE
from dcspwb_env.limits import MAX_LOOKAHEAD
from dcspwb_env.live import LiveBuffer
from dcspwb_env.problem.plant import with_settings
from dcspwb_env.readers.live_input import LiveCar

_PLAIN = (Fifo, Random, GDA, PGDA, EDD, GA, DGA)


class Advisor:
    """A policy that remembers nothing from one question to the next."""

    def __init__(self, policy: Any, buffer: LiveBuffer) -> None:
        policy, plant = as_policy(policy), buffer.plant
        warn_of_unsupported(policy, with_settings(plant, {"takt": None, "stop_weight": 1.0}))
        with without_support_warnings():  # The takt is ignored here, so no policy need say that it ignores it.
            warn_of_unsupported(policy, plant)
        # The search of `AutoPGDA` only chooses when to release, and the line decides that.
        policy = PGDA() if type(policy) is AutoPGDA else policy
        # A plain rule keeps its arrays between questions, so it is not shared with the caller.
        self._policy = type(policy)(**policy._arguments()) if type(policy) in _PLAIN else policy
        self._buffer, self._plant = buffer, plant
        self._rounds = Rounds(self._policy, buffer) if type(policy) in (GA, DGA) else None
        self._reset = _resetting(self._policy, plant)
        self._refusals: dict[int, str | None] = {}
        least = next((cars for cars in range(MAX_LOOKAHEAD + 1) if self._refusal(cars) is None), None)
        if least is None:
            raise InputError(self._refusal(0))
        self._least_lookahead = least

    def choose(self, move: int, lanes: list[bool], coming: list[LiveCar]) -> int | None:
        """The lane for the move, if any is allowed. As in the env, the next allowed action replaces another."""
        if not any(lanes):
            return None
        if self._rounds and move == RELEASE:
            return self._rounds.choose(lanes)
        known = max(len(coming) - 1, 0)
        lookahead = known if self._refusal(known) is None else self._least_lookahead  # A model needs its own.
        view = self._buffer.view(move, lanes, coming, lookahead)
        if self._reset:
            self._reset(self._buffer.moves)
        answer = self._policy(view)
        actions = 2 * len(lanes)
        try:
            action = range(actions).index(operator.index(answer))
        except (TypeError, ValueError):
            raise InputError(
                f"the policy gave {answer!r:.60}, but an action is a whole number from 0 to {actions - 1}"
            ) from None
        lane = action - move * len(lanes)
        return lanes.index(True, lane if lane > 0 and any(lanes[lane:]) else 0)

    def before_release(self, lane: int) -> None:
        if self._rounds:
            self._rounds.before_release(lane)

    def before_removal(self) -> None:
        if self._rounds:
            self._rounds.before_removal()

    def _refusal(self, lookahead: int) -> str | None:
        if lookahead not in self._refusals:
            self._refusals[lookahead] = None
            # A user's own method of this name may do anything.
            check = getattr(self._policy, "check", None)
            if check and getattr(check, "__module__", "").startswith("dcspwb_"):
                try:
                    check(self._plant, lookahead)
                except InputError as error:
                    self._refusals[lookahead] = str(error)
        return self._refusals[lookahead]


def _resetting(policy: Any, plant: Plant) -> Callable[[int], object] | None:
    """What makes the policy's next choice depend only on the number of moves so far, and on the question."""
    if type(policy) not in _PLAIN:
        return lambda moves: reset_policy(policy, policy_seed(moves))
    is_random = type(policy) is Random or policy._arguments()["store"] == "random"
    return functools.partial(policy._skip_to, plant) if is_random else None  # `reset` takes longer than a decision.
