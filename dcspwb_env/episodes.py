"""Given instances, each played once, side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcspwb_env.problem.instance import Instance
from dcspwb_env.problem.padding import Padding, own_padding
from dcspwb_env.sources import Source
from dcspwb_env.spaces import ObservationFormat
from dcspwb_env.vector import DCSPwBVectorEnv
from dcspwb_env.view import View


class Episodes:
    """A row for each instance. A row that has ended stays as it is. It knows the future, so show a policy only parts.

    Without a padding in `form`, the instances must share one plant. With one, they must fit its lanes, and for
    `obs="entities"` all of its sizes.
    """

    def __init__(self, instances: Sequence[Instance], form: ObservationFormat) -> None:
        days, count = [Source(day.name, day.plant, len(day.cars), day) for day in instances], len(instances)
        sizes: dict[str, Any] = {}
        if form.padding:
            sizes = Padding(*map(max, form.padding, *(own_padding(day.plant) for day in days)))._asdict()
        envs = DCSPwBVectorEnv(count, instance=days[0], obs=form.obs, lookahead=form.lookahead, threads=1, **sizes)
        self._rows, self.format = envs._rows, form
        self._rows.begin(range(count), days, [0] * count)
        self.observations, self.masks = form(self._rows.observe(0, count)), self._rows.masks()
        self.running = np.ones(count, np.bool_)

    def view(self, row: int) -> View:
        return self._rows.envs[row].view()

    def step(self, actions: NDArray[np.int64]) -> NDArray[np.int64]:
        """Gives the actions carried out. Those given must lie in the action space, and an illegal one is replaced."""
        self._rows.resting[:] = ~self.running
        steps, _ = self._rows.step(actions)
        self.observations, self.masks, self.running = self.format(steps.observations), steps.masks, ~steps.ended
        return steps.actions
