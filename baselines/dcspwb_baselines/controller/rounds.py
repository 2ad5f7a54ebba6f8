"""GA and DGA on a live line. As in the env, one search orders all heads, and the next releases follow that order."""

import functools

from dcspwb_baselines.paper.policies import DGA
from dcspwb_env.live import LiveBuffer


class _Round:
    """The heads of one moment. They are ordered only when advice needs it, so opening a journal runs no search."""

    def __init__(self, policy: DGA, buffer: LiveBuffer) -> None:
        self.moves = buffer.moves
        self.waiting = {lane for lane, ids in enumerate(buffer.lanes) if ids}
        self._search = functools.partial(policy._order_of_heads, buffer.plant, *buffer.snapshot())

    @functools.cached_property
    def order(self) -> list[int]:
        return self._search(self.moves)


class Rounds:
    """Only events begin and end a round, so no advice depends on which questions were asked before."""

    def __init__(self, policy: DGA, buffer: LiveBuffer) -> None:
        self._policy, self._buffer = policy, buffer
        self._current = self._next = _Round(policy, buffer)

    def choose(self, lanes: list[bool]) -> int:
        """The first allowed head of the current round, or else that of a new round."""
        chosen = self._current if any(lanes[lane] for lane in self._current.waiting) else self._new_round()
        return next(lane for lane in chosen.order if lanes[lane] and lane in chosen.waiting)

    def before_release(self, lane: int) -> None:
        """A head that the current round has not ordered begins a new round."""
        if lane not in self._current.waiting:
            self._current = self._new_round()
        self._current.waiting.remove(lane)

    def before_removal(self) -> None:
        """The removed car may be a head, so the round ends."""
        self._current.waiting.clear()

    def _new_round(self) -> _Round:
        if self._next.moves != self._buffer.moves:
            self._next = _Round(self._policy, self._buffer)
        return self._next
