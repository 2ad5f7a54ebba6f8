"""The sizes to which an env pads its plants, so that one observation and one action space serve them all."""

from typing import Any, NamedTuple

import numpy as np

from dcspwb_env.errors import InputError
from dcspwb_env.limits import MAX_LANES, MAX_RULES, MAX_SLOTS, whole_number
from dcspwb_env.problem.plant import Plant


class Padding(NamedTuple):
    """With it, action `l` stores in lane `l`, and `max_lanes + l` releases from it, on any plant."""

    max_lanes: int
    max_slots: int
    max_rules: int

    def misfit(self, plant: Plant) -> str | None:
        """Why the plant does not fit, or None if it does."""
        if plant.buffer.return_slots:
            return "it has a return lane (return_slots), which cannot be padded"
        for name, most, own in zip(self._fields, self, own_padding(plant), strict=True):
            if own > most:
                return f"it has {own} {name.removeprefix('max_')}, and {name} is {most}"
        return None

    def padded_action(self, lanes: int, action: int) -> int:
        """The number of a plant's own action."""
        return action if action < lanes else action - lanes + self.max_lanes

    def own_action(self, lanes: int, action: int) -> int:
        """The inverse. For a lane that the plant lacks, it is the next action in cyclic order that the plant has."""
        move, lane = divmod(action, self.max_lanes)
        return (move * lanes + min(lane, lanes)) % (2 * lanes)

    def padded_mask(self, mask: Any) -> Any:
        """A plant's own action mask, with 0 for the lanes that it lacks."""
        padded = np.zeros((2, self.max_lanes), mask.dtype)
        padded[:, : len(mask) // 2] = mask.reshape(2, -1)
        return padded.reshape(-1)


def own_padding(plant: Plant) -> Padding:
    return Padding(plant.buffer.lanes, plant.buffer.slots, len(plant.rules))


def checked_padding(sizes: dict[str, Any], default: Padding | None) -> Padding | None:
    """The padding that an env's arguments ask for. Without a default it needs all three, or none."""
    sizes = (default._asdict() if default else {}) | {name: size for name, size in sizes.items() if size is not None}
    if sizes and (missing := [name for name in Padding._fields if name not in sizes]):
        raise InputError(f"to play several plants, give {' and '.join(missing)} as well as {' and '.join(sizes)}")
    limits = {"max_lanes": (1, MAX_LANES), "max_slots": (1, MAX_SLOTS), "max_rules": (0, MAX_RULES)}
    return Padding(*(whole_number(name, sizes[name], *limits[name]) for name in limits)) if sizes else None
