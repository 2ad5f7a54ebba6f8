"""What a policy may know."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from dcspwb_env.errors import InputError
from dcspwb_env.kernel import moves as simulator
from dcspwb_env.kernel.batch import Batch, observe_row, seal_row
from dcspwb_env.kernel.compiler import entry_point
from dcspwb_env.kernel.state import RECENT_CARS, State
from dcspwb_env.limits import whole_number
from dcspwb_env.problem.instance import Cars, pack_cars
from dcspwb_env.problem.plant import Plant

if TYPE_CHECKING:
    from dcspwb_env.simulation import Simulation


class View:
    """The buffer at one moment, and the cars seen so far. Nothing reachable from here holds a later car.

    A car is an integer whose bit k is the option of `plant.rules[k]`; `plant.option_names(car)` spells it out.
    A view reads the running episode, so take what you want to keep before the next step.
    """

    __slots__ = ("_batch", "_seen", "_state", "plant")

    def __init__(self, plant: Plant, batch: Batch, state: State, seen: int) -> None:
        self.plant = plant
        self._batch = batch  # Its stream is blank after the first `seen` cars.
        self._state = state
        self._seen = seen

    @property
    def stored(self) -> int:
        return int(self._state.progress["stored"])

    @property
    def released(self) -> int:
        return int(self._state.progress["released"])

    @property
    def to_come(self) -> int:
        """The cars not stored yet, the arriving one included."""
        return int(self._state.progress["cars"]) - self.stored

    @property
    def now(self) -> float:
        return float(self._state.progress["now"])

    @property
    def store_time(self) -> float:
        """When the arriving car would set off."""
        return simulator.store_time(self._state)

    @property
    def lookahead(self) -> int:
        return int(self._batch.layout[0]["lookahead"])

    @property
    def seen(self) -> Cars:
        """Every car known so far in arrival order: those stored, the arriving one and the lookahead."""
        cars = self._batch.streams[0, : self._seen]
        cars.flags.writeable = False
        return cars

    @property
    def arriving(self) -> int | None:
        """The car that waits to be stored, or None once all are stored."""
        return int(self._batch.streams[0, self.stored]) if self.to_come else None

    @property
    def upcoming(self) -> list[int]:
        """The cars of the lookahead, after the arriving one."""
        return self.seen[self.stored + 1 :].tolist()

    @property
    def lanes(self) -> list[list[int]]:
        """Each lane's cars, head first."""
        tracks = self._state.lanes
        rings = zip(self._state.slots["options"].tolist(), tracks["head"].tolist(), tracks["filled"], strict=True)
        return [(ring[head:] + ring[:head])[:filled] for ring, head, filled in rings]

    @property
    def line(self) -> list[int]:
        """The last cars released, oldest first, history included: as many as the longest window, or 32."""
        return self._recent("options")

    @property
    def line_violations(self) -> list[int]:
        """For each car of `line`, a bit for each rule whose window was violated and ended with that car."""
        return self._recent("broken_rules")

    @property
    def objective(self) -> dict[str, float]:
        """`F`, `net`, `violations`, `time_cost` and `makespan` so far."""
        figures = simulator.objective(self._batch.plant[0], self._state)
        return dict(zip(simulator.OBJECTIVE, figures, strict=True))

    @property
    def observation(self) -> NDArray[np.float32]:
        """The env's flat observation."""
        return self._observe()[0]

    @property
    def action_mask(self) -> NDArray[np.int8]:
        return self._observe()[1]

    @property
    def legal_actions(self) -> list[int]:
        return np.flatnonzero(self.action_mask).tolist()

    def entry_wait(self, lane: int) -> float:
        """How long the arriving car would stand before the lane."""
        return simulator.entry_wait(self._batch.plant[0], self._state, self._lane(lane))

    def release_time(self, lane: int) -> float:
        """When the head of the lane could leave."""
        return simulator.release_time(self._batch.plant[0], self._state, self._lane_with_head(lane))

    def release_cost(self, lane: int) -> float:
        """What releasing the head of the lane would add to F."""
        return simulator.release_cost(self._batch.plant[0], self._state, self._lane_with_head(lane))

    def imagine(self, seed: int | np.random.Generator | None = None, unseen: Any = None) -> "Simulation":
        """A copy to search in, whose unseen cars are drawn anew from those seen so far, or are `unseen`."""
        from dcspwb_env.simulation import Simulation

        missing = self.stored + self.to_come - self._seen
        if unseen is None:
            unseen = self.seen[np.random.default_rng(seed).integers(self._seen, size=missing)]
        elif len(unseen := pack_cars("unseen", unseen, self.plant)) != missing:
            raise InputError(f"unseen must hold the {missing} cars that are not known yet, not {len(unseen)}")
        plant, layout, states, *rows = self._batch
        batch = Batch(plant, layout, State(*(part.copy() for part in states)), *(part.copy() for part in rows))
        batch.streams[0, self._seen : self._seen + missing] = unseen
        entry_point(seal_row, batch, 0)(batch, 0)
        return Simulation._of_batch(self.plant, batch, strict=False)

    def _observe(self) -> tuple[NDArray[np.float32], NDArray[np.int8]]:
        observation = np.empty(self._batch.layout[0]["width"], np.float32)
        mask = np.empty(2 * self.plant.buffer.lanes, np.int8)
        entry_point(observe_row, self._batch, 0, observation, mask)(self._batch, 0, observation, mask)
        return observation, mask

    def _recent(self, field: str) -> list[int]:
        ring, end = self._state.recent[field], int(self._state.progress["line"])
        length = min(end, max(RECENT_CARS, *(rule.window for rule in self.plant.rules)))
        return ring.take(np.arange(end - length, end), mode="wrap").tolist()

    def _lane(self, lane: int) -> int:
        return whole_number("lane", lane, 0, self.plant.buffer.lanes - 1)

    def _lane_with_head(self, lane: int) -> int:
        if not self._state.lanes[self._lane(lane)]["filled"]:
            raise InputError(f"lane {lane} is empty, so it has no head")
        return int(lane)
