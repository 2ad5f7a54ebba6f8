"""What the network is given: a row for each lane, and one for the buffer as a whole.

No row's length depends on the number of lanes, so one network plays any number. Stored weights depend on every
line in this folder: a change needs a new version of the weights' format, and this one kept for the old.
"""

import numpy as np

from dcspwb_agents.features import added, spacing
from dcspwb_agents.features.rows import Encoder
from dcspwb_env import Plant
from dcspwb_env.kernel import Array, Batch, new_lines, new_states, plant_array
from dcspwb_env.kernel.jit import entry_point


def cost_scale(plant: Plant) -> float:
    """1 / the mean weight."""
    weights = [rule.weight for rule in plant.rules] + [plant.colour_weight] * (plant.colour_weight > 0)
    return 1 / (float(np.mean(weights)) or 1.0)


def feature_widths(plant: Plant, lookahead: int) -> tuple[int, int]:
    """The lengths of a lane's row and of the whole's."""
    (lane, whole), (more_lane, more_whole) = spacing.widths(plant, lookahead), added.widths(plant, lookahead)
    return lane + more_lane, whole + more_whole


class Features:
    """Writes, on `plant`, the inputs of a network that was made for `own`. `rules` gives `plant`'s for each of its."""

    def __init__(self, own: Plant, lookahead: int, plant: Plant, rules: list[int]) -> None:
        self.lane_width, self.whole_width = feature_widths(own, lookahead)
        self.width = plant.buffer.lanes * self.lane_width + self.whole_width
        cars = np.zeros((plant.buffer.lanes, 2 * plant.buffer.slots + spacing.ALIKE_CARS), np.uint64)
        self._encoder = Encoder(
            np.array(rules, np.int64),
            lookahead,
            cost_scale(own),
            self.lane_width,
            new_lines(plant, 1),
            np.zeros(len(rules)),
            cars,
        )
        self._added = added.new_additions(own, *spacing.widths(own, lookahead))
        blank = plant_array(plant), new_states(plant, 1), np.zeros((1, 1), np.uint64)
        out = np.zeros((1, 1), np.float32)
        self._encode = entry_point(spacing.encode, *blank, self._encoder, out)

    def write(self, batch: Batch, out: Array) -> None:
        """Begin a row of `out` for each episode with the lanes' rows, then the whole's. Unseen cars are never read."""
        self._encode(batch.plant, batch.states, batch.streams, self._encoder, out)
        if self._added is not None:
            arguments = batch.plant, batch.states, batch.colours, self._encoder, self._added, out
            entry_point(added.encode, *arguments)(*arguments)
