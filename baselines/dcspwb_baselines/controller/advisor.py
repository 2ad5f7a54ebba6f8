"""Asking a policy that was made for episodes about one moment of a live line."""

import operator
from typing import Any

from dcspwb_baselines.paper.auto_margin import AutoPGDA
from dcspwb_baselines.paper.policies import EDD, GDA, PGDA, Fifo
from dcspwb_baselines.policy import as_policy, policy_seed, reset_policy
from dcspwb_baselines.support import warn_of_unsupported, without_support_warnings
from dcspwb_env import InputError, Plant, View
from dcspwb_env.limits import MAX_LOOKAHEAD
from dcspwb_env.problem.plant import with_settings


class Advisor:
    """A policy that remembers nothing from one question to the next."""

    def __init__(self, policy: Any, plant: Plant) -> None:
        policy = as_policy(policy)
        warn_of_unsupported(policy, with_settings(plant, {"takt": None, "stop_weight": 1.0}))
        with without_support_warnings():  # The takt is ignored here, so no policy need say that it ignores it.
            warn_of_unsupported(policy, plant)
        # The search of `AutoPGDA` only chooses when to release, and the line decides that.
        self._policy, self._plant = PGDA() if type(policy) is AutoPGDA else policy, plant
        self._needs_reset = _may_remember(self._policy)
        self._refusals: dict[int, str | None] = {}
        least = next((cars for cars in range(MAX_LOOKAHEAD + 1) if self._refusal(cars) is None), None)
        if least is None:
            raise InputError(self._refusal(0))
        self._least_lookahead = least

    def lookahead(self, known: int) -> int:
        """The lookahead to show when this many cars after the arriving one are known. A model needs its own."""
        return known if self._refusal(known) is None else self._least_lookahead

    def choose(self, view: View, move: int, lanes: list[bool], moves: int) -> int:
        """The lane for the move, after this many moves. As in the env, the next allowed action replaces another."""
        if self._needs_reset:
            reset_policy(self._policy, policy_seed(moves))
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


def _may_remember(policy: Any) -> bool:
    """False for the plain rules, for which a reset would take longer than a decision."""
    return type(policy) not in (Fifo, GDA, PGDA, EDD) or policy._arguments()["store"] == "random"
