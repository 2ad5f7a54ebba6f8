"""Whether storing or releasing is the weak half: one policy stores while the other releases, and the reverse."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcspwb_baselines import Mixed, Policy, Result, evaluate
from dcspwb_baselines.policy import reset_policy
from dcspwb_bench.choosing.cases import Case
from dcspwb_bench.choosing.user_code import describe_failure
from dcspwb_bench.explaining.costs import without_rounding
from dcspwb_bench.explaining.noise import Estimate, estimate
from dcspwb_env import InputError, View
from dcspwb_env.kernel import RELEASE, STORE, action_of, move_of
from dcspwb_env.limits import whole_number

CONFIDENCE = 0.95
NewPolicy = Callable[[], Policy]


@dataclass(frozen=True)
class Swap:
    """A run in which one policy stores and the other releases."""

    result: Result | None
    storer_times: bool = False
    """Whether the storing policy decided when to release. As a rule, that belongs to the releasing half."""
    failure: str = ""
    """Why there is no result."""


@dataclass(frozen=True)
class Halves:
    """The two swapped runs on the stream that is explained, named by the half that the explained policy keeps."""

    storing: Swap
    releasing: Swap
    gaps: list[float]
    """For that stream and then for each other one, the `net` with its storing less that with its releasing."""

    @property
    def gap(self) -> Estimate | None:
        """The mean of `gaps`, or None if there are too few for an interval."""
        return estimate(self.gaps, CONFIDENCE) if len(self.gaps) > 1 else None


def stream_count(cars: int) -> int:
    """On how many streams of this length the halves are swapped. Longer ones take more time, and vary less."""
    return min(max(3_000 // cars, 3), 8)


def swap_halves(policy: NewPolicy, reference: NewPolicy, cases: Iterable[Case], lookahead: int) -> Halves:
    """Play both swapped runs on each case, until one fails or has to be swapped in another way than the first."""
    first, gaps = None, []
    for case in cases:
        storing, releasing = _swap(policy, reference, case, lookahead), _swap(reference, policy, case, lookahead)
        first = first or Halves(storing, releasing, [])
        is_alike = (storing.storer_times, releasing.storer_times) == (
            first.storing.storer_times,
            first.releasing.storer_times,
        )
        if storing.result is None or releasing.result is None or not is_alike:
            break
        gaps.append(without_rounding(storing.result.net - releasing.result.net, storing.result.net))
    assert first is not None
    return replace(first, gaps=gaps)


def carried_out(view: View, action: Any) -> int:
    """The action that the env would carry out: this one if it is legal, and else the next legal one."""
    mask = view.action_mask
    legal = np.flatnonzero(mask)
    return int(legal[np.searchsorted(legal, whole_number("an action", action, 0, len(mask) - 1)) % len(legal)])


def _swap(storer: NewPolicy, releaser: NewPolicy, case: Case, lookahead: int) -> Swap:
    failures = []
    for leader, helper, move in ((releaser, storer, STORE), (storer, releaser, RELEASE)):
        try:
            result = evaluate(_Swapped(leader(), helper(), move), case.instance, seed=case.seed, lookahead=lookahead)
            return Swap(result, storer_times=move == RELEASE)
        except (Exception, SystemExit) as error:  # A user's code can raise anything in a state that is new to it.
            failures.append(describe_failure(error))
    return Swap(None, failure=failures[0])


class _Swapped:
    """`leader` decides when to store and when to release, and `helper` picks the lane whenever the move is `move`.

    With STORE, and two policies that have halves, it plays as `Mixed(store=helper, release=leader)` does. A policy
    without halves is called once at every step, as in its own run, since it may have a memory.
    """

    def __init__(self, leader: Any, helper: Any, move: int) -> None:
        self._leader, self._helper, self._move = leader, helper, move
        has_half = move == STORE and hasattr(leader, "choose_release")
        self._releasing = Mixed(store=lambda view: 0, release=leader) if has_half else None
        self._storing = getattr(helper, "choose_store", None) if move == STORE else None

    def reset(self, seed: int) -> None:
        reset_policy(self._leader, seed)
        reset_policy(self._helper, seed)

    def __call__(self, view: View) -> int:
        lanes = view.plant.buffer.lanes
        action = self._releasing(view) if self._releasing else _ask(self._leader, view, STORE, RELEASE)
        if move_of(lanes, action) != self._move:
            if not self._storing:
                self._helper(view)
            return action
        if self._storing:
            return action_of(lanes, STORE, whole_number("the storing rule's lane", self._storing(view), 0, lanes - 1))
        return _ask(self._helper, view, self._move)


class _Restricted(View):
    """A view whose mask allows only some moves. All else, the observation included, is as it was."""

    __slots__ = ("moves",)
    moves: tuple[int, ...]

    @property
    def action_mask(self) -> NDArray[np.int8]:
        mask = super().action_mask
        return mask * np.isin(np.arange(len(mask)) // self.plant.buffer.lanes, self.moves)


def _ask(policy: Policy, view: View, *moves: int) -> int:
    """The policy's own choice among these moves. No lane is ever guessed for it."""
    restricted = _Restricted.__new__(_Restricted)
    for name in View.__slots__:
        setattr(restricted, name, getattr(view, name))
    restricted.moves = moves
    action = carried_out(view, policy(restricted))
    if move_of(view.plant.buffer.lanes, action) not in moves:
        allowed = " and ".join(("stores", "releases")[move] for move in moves)
        raise InputError(f"a policy without separate halves ignored its action mask, which allowed only {allowed}")
    return action
