"""The planner's constants. Each is a sum over the traits of the plant and the cars seen; `knobs.csv` has the terms."""

import csv
import functools
from pathlib import Path

import numpy as np

from dcspwb_env.kernel import Array

TABLE_FILE = Path(__file__).with_name("knobs.csv")

# Each from 0 to 1. The first three sum to 1.
TRAITS = (
    "many_kinds",  # Cars differ in more ways than there are lanes to sort them into,
    "few_kinds",  # or in fewer,
    "colours",  # or mostly in colour.
    "long_windows",
    "excess",
    "paced",
    "sighted",
    "short_lanes",
    "slack",
)

# Each knob, with the nudge by which it is tuned. A cost is in units of a typical violation, unless said.
_PLAN_NUDGES = {
    "decay": 0.012,  # Of the worth of a cost, at each step,
    "decay_far": 0.03,  # and more by the square of the share of the plan that has gone by
    "endgame": 0.2,  # The bufferfuls before the day's end from which the decay fades
    "unplanned": 0.06,  # The share of the known cars that a plan leaves out
    "unblock": 0.04,  # Earned by a release from a full lane
    "clear": 0.03,  # Earned by emptying a lane
    "opening": 0.015,  # Earned at each step at which later cars could come through an empty lane
}
# What it costs to store the first car of the queue in a lane
_LANE_NUDGES = {
    "detour": 0.15,  # A multiple of the lane's own cost
    "length": 0.04,
    "empty": 0.04,
    "last_slot": 0.04,
    "full": 0.15,  # The plan must then begin with a release.
    "other_kind": 0.05,  # For a last car of another kind,
    "cover": 0.1,  # by how common that kind is,
    "twin": 0.04,  # and if another lane ends in that kind too.
    "idle": 0.12,  # For the time that the lane stands empty in the plan before the car leaves it
    "spare": 0.1,  # The same, for a car that the plan does not reach
}
# Release, and do not store, if the buffer's fill is above the level
_LEVEL_NUDGES = {
    "level": 0.06,
    "level_late": 0.1,
    "level_next_cost": 0.1,  # It rises with the cost of the next release,
    "level_plan_cost": 0.1,  # and with that of the whole plan,
    "level_misfit": 0.08,  # and falls if the car's lane does not end in its kind.
}
OPTION_NUDGES = {
    # The most that releasing an option earns, as the logarithm of a multiple of its weight,
    "ceiling": 0.1,
    "ceiling_spacing": 0.08,  # by log(s/r),
    "ceiling_limit": 0.1,  # by log(r),
    "ceiling_density": 0.15,  # and by −log(1 − r/s).
    # The logit of the share of that which it does earn,
    "need": 0.25,
    "need_use": 0.6,  # by its share of the arrivals over r/s,
    "need_slack": 0.6,  # by how far that is below 0.8,
    "need_backlog": 0.5,  # by its surplus among the known cars,
    "need_spacing": 0.2,  # by log(s/r),
    "need_late": 0.4,  # and by the nearness of the day's end.
    "relief_decay": 0.15,  # As a multiple of the decay of costs
    "spread": 0.15,  # The share of the relief that is paid bit by bit, while the option fills windows
    "curvature": 0.15,  # How far the relief follows the backlog within a plan
    "flatten": 0.12,  # How far breaking many windows at once counts as breaking one
    "mending": 0.08,  # The share of a violation that later cars would mend, if lanes are empty
    "laden": 0.04,  # A store's cost for the car's relief above the mean, in a long lane,
    "unlike": 0.02,  # for the weight of the options in which it differs from the lane's last car,
    "unlike_next": 0.015,  # and from the one before,
    "clash": 0.02,  # and for the weight of the options with r = 1 that it shares with the last.
}
SIGHT_NUDGES = {
    "reach": 0.08,  # The share of the buffer that a plan may fill
    "blocking": 0.15,  # Times the square of the waiting cars that can no longer use a lane, over the buffer's size
}
RETURN_NUDGES = {"send": 0.15}  # What a return must gain, beyond its cost
NUDGES = _PLAN_NUDGES | _LANE_NUDGES | _LEVEL_NUDGES | OPTION_NUDGES | SIGHT_NUDGES | RETURN_NUDGES
KNOBS = np.dtype([(name, "f8") for name in NUDGES])


@functools.cache
def tuned_table() -> Array:
    """float64[knobs, traits], which everyone shares and nobody writes to."""
    with TABLE_FILE.open(newline="", encoding="utf-8") as file:
        rows = {row["knob"]: row for row in csv.DictReader(file)}
    return np.array([[float(rows[knob][trait]) for trait in TRAITS] for knob in NUDGES])


def table_text(table: Array) -> str:
    """A table as `knobs.csv` holds it."""
    rows = [[knob, *(f"{term:.4f}" for term in terms)] for knob, terms in zip(NUDGES, table, strict=True)]
    return "".join(",".join(row) + "\n" for row in [["knob", *TRAITS], *rows])
