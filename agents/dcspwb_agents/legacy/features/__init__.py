"""What the network is given: a row for each lane, and one for the buffer as a whole.

No row's length depends on the number of lanes, so one network plays any number. Stored weights depend on every
line in this folder.
"""

import math

import numpy as np

from dcspwb_agents.legacy.features import added, spacing
from dcspwb_agents.legacy.features.rows import Encoder
from dcspwb_env import Plant
from dcspwb_env.kernel.batch import Batch
from dcspwb_env.kernel.jit import entry_point
from dcspwb_env.kernel.line import new_lines
from dcspwb_env.kernel.plant import plant_array
from dcspwb_env.kernel.records import Array
from dcspwb_env.kernel.state import new_states


def cost_scale(plant: Plant) -> float:
    """1 / the mean weight."""
    weights = [rule.weight for rule in plant.rules] + [plant.colour_weight] * (plant.colour_weight > 0)
    return 1 / (float(np.mean(weights)) or 1.0)


def feature_widths(plant: Plant, lookahead: int) -> tuple[int, int]:
    """The lengths of a lane's row and of the whole's."""
    (lane, whole), (more_lane, more_whole) = spacing.widths(plant, lookahead), added.widths(plant, lookahead)
    return lane + more_lane, whole + more_whole


def mismatch(own: Plant, plant: Plant) -> str | None:
    """Why a network that was made for `own` cannot play `plant`, or None if it can."""
    if sorted(_terms(own)) != sorted(_terms(plant)):
        return f"the rules {_rules_in_words(own)}, not {_rules_in_words(plant)}"
    if own.buffer.slots != plant.buffer.slots:
        return f"lanes of {own.buffer.slots} slots, not {plant.buffer.slots}"
    if not math.isclose(own.time_rate, plant.time_rate):
        return f"time_weight × time_scale = {own.time_rate:g}, not {plant.time_rate:g}"
    if own.colour_weight and not math.isclose(own.colour_weight, plant.colour_weight):
        return f"colour_weight = {own.colour_weight:g}, not {plant.colour_weight:g}"
    off = sorted(set(added.SEEN_SETTINGS) & own.added_settings.keys() - plant.added_settings.keys())
    return f"one with {' and '.join(off)}, not without" if off else None


def _terms(plant: Plant) -> list[tuple[int, int, float]]:
    return [(rule.limit, rule.window, rule.weight) for rule in plant.rules]


def _rules_in_words(plant: Plant) -> str:
    rules = [f"{rule.ratio} (weight {rule.weight:g})" for rule in plant.rules]
    return (", ".join(rules[:5]) or "none") + (f" and {len(rules) - 5} more" if len(rules) > 5 else "")


class Features:
    """Writes, on `plant`, the inputs of a network that was made for `own`."""

    def __init__(self, own: Plant, lookahead: int, plant: Plant) -> None:
        # The same rules may come in another order, under other names.
        orders = (np.lexsort(np.reshape(_terms(one), (-1, 3)).T) for one in (own, plant))
        rules = [rule for _, rule in sorted(zip(*orders, strict=True))]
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
