"""The tracks of the challenge. Their streams are part of `DCSPwB-v0`: a change here needs a new id."""

from typing import Any

from numpy.random import Generator, default_rng

from dcspwb_env.errors import unknown
from dcspwb_env.generators.cars import (
    burst_order,
    draw_colours,
    draw_holds,
    draw_options,
    draw_start_lanes,
    planned_options,
    random_mix,
    rework_order,
)
from dcspwb_env.generators.plants import LANES, RULES, SLOTS, random_plant
from dcspwb_env.problem.instance import Instance
from dcspwb_env.problem.padding import Padding
from dcspwb_env.problem.plant import Plant

_PLANNED = {"lateness_weight": 0.05, "due_slack": 5}
_PLANTS: dict[str, dict[str, Any]] = {
    "steady": {},
    "bursts": {},
    "drift": {},
    "paint": {"rules": (2, 4), "colour_weight": 0.5, "batch_limit": 15},
    "restore": _PLANNED,
    "shift": {**_PLANNED, "unequal_lanes": True, "takt": 60, "stop_weight": 2},
    "larger": {"lanes": (10, 14), "rules": (10, 14)},
}
_PAINTS = {f"colour {number}": 1 / number for number in range(1, 9)}

TRACKS = tuple(_PLANTS)
"""The names of the seven tracks. The last, "larger", is only for testing: train and tune on the first six."""
CARS = 500
DRIFTING_USE = (0.5, 1.1)
CHALLENGE_SCENARIOS: dict[str, str | None] = {"challenge": None} | {f"challenge-{track}": track for track in TRACKS}
"""Each scenario's track."""


def challenge_instance(rng: Generator, track: str | None = None, *, cars: int = CARS, **settings: Any) -> Instance:
    """Draw a plant and its cars from a track of the challenge.

    Args:
        rng: The random generator.
        track: One of `TRACKS`. By default one of the first six is drawn.
        cars: The number of cars.
        **settings: Arguments of `random_plant`, in place of the track's own.

    Returns:
        An instance that is named after its track, such as "challenge-steady".

    Raises:
        InputError: If the track is unknown, or if the settings do not go with it.

    Example:
        >>> import numpy as np
        >>> challenge_instance(np.random.default_rng(0), "shift").plant.takt
        60.0
    """
    track = TRACKS[int(6 * rng.random())] if track is None else track
    if track not in TRACKS:
        raise unknown("track", track, TRACKS)
    plant, lists = random_plant(rng, **_PLANTS[track] | settings), dict[str, Any]()
    if track in ("restore", "shift"):
        lists["dues"] = rework_order(rng, cars)
        options = planned_options(rng, plant, cars)[lists["dues"]]
    elif track == "drift":
        options = draw_options(rng, plant, random_mix(rng, plant, 1), cars, drift=DRIFTING_USE)
    else:
        options = draw_options(rng, plant, random_mix(rng, plant), cars)
    if track == "bursts":
        options = options[burst_order(rng, cars)]
    elif track == "paint":
        lists["colours"] = draw_colours(rng, _PAINTS, cars)
    elif track == "shift":
        lists["holds"] = draw_holds(rng, cars)
        lists["start_lanes"] = draw_start_lanes(rng, plant, min(plant.fill or 0, cars))
    return Instance(plant, options, f"challenge-{track}", **lists)


def extreme_plants(track: str | None, settings: dict[str, Any]) -> list[Plant]:
    """The smallest and the largest plant of each track that may be drawn. Settings that suit these suit all."""
    plants = []
    for own in TRACKS[:6] if track is None else [track]:
        ranges = {"lanes": LANES, "slots": SLOTS, "rules": RULES}
        for end in (min, max):
            sizes = {name: (end(_PLANTS[own].get(name, usual)),) * 2 for name, usual in ranges.items()}
            arguments: dict[str, Any] = sizes | settings | {"cars": 1}
            plants.append(challenge_instance(default_rng(0), own, **arguments).plant)
    return plants


def track_padding(track: str | None) -> Padding:
    """The sizes that every plant of the track fits."""
    return Padding(14, 12, 14) if track == "larger" else Padding(8, 12, 7)
