"""The planner's parameters. Each is a linear function of the instance features, with coefficients in a CSV file."""

import csv
import functools
from pathlib import Path

import numpy as np

from dcspwb_env.kernel import Array

TABLE_FILE = Path(__file__).with_name("parameters.csv")

# Features of the plant and of the cars seen, each from 0 to 1
FEATURES = (
    "constant",
    "few_kinds",  # There are fewer kinds of car than lanes to sort them into.
    "colours",  # The colours' share of the costs
    "mixed",  # Colours and rules both matter.
    "long_windows",
    "excess",  # Violations are counted by excess.
    "paced",
    "lookahead",
    "short_lanes",
    "slack",  # The options are well below what their rules allow.
    "dues",
    "bursts",
    "dear_time",  # Detours cost about as much as violations, or more.
)

# Each parameter, with the size of its SPSA perturbation. Costs are in units of a typical violation.
_PLAN = {
    "discount": 0.012,  # The discount rate for each step of a plan
    "discount_far": 0.03,  # Added to that rate, times (step / steps)²
    "end_horizon": 0.2,  # The rate falls to 0 over the day's last cars: this many times the buffer's capacity.
    "unplanned": 0.06,  # The share of the known cars that a plan leaves out
    "unblock_bonus": 0.04,  # For a release from a full lane
    "refill": 0.3,  # For a release, times its lane's detour
    "emptying_bonus": 0.03,  # For a release that empties a lane
    "empty_lane_bonus": 0.015,  # For each step at which later cars could pass through an empty lane
}
_SAMPLES = {
    "sampled_cars": 1.5,  # How many later arrivals each search draws
    "sampled_steps": 0.2,  # The steps that each of them adds to the plan
    "sampled_car": 0.04,  # For releasing one, since a plan chooses its lane with hindsight
}
# The terms of the cost of storing the first car of the queue in a lane
_STORE = {
    "detour": 0.15,  # Times the lane's time cost above the cheapest lane's
    "lane_worth": 0.2,  # The log of the detour that a second lane is worth
    "lane_length": 0.04,  # Times the number of cars in the lane, as a share of its usable slots
    "empty_lane": 0.04,
    "last_slot": 0.04,
    "full_lane": 0.15,  # The plan must then begin with a release.
    "other_kind": 0.05,  # If the lane's last car is of another kind
    "other_kind_share": 0.1,  # Times that kind's share of the arrivals
    "duplicate_kind": 0.04,  # If another lane also ends in that kind
    "idle_time": 0.12,  # Times how long the lane stands empty in the plan before the car leaves through it
    "idle_time_beyond": 0.1,  # The same, for a car that leaves after the plan's end
}
# The planner releases rather than stores when the buffer's occupancy is above a threshold, the sum of these terms.
FOR_FREE_LINES = {
    "threshold": 0.06,
    "threshold_end": 0.1,  # Times the nearness of the day's end
    "threshold_next_cost": 0.1,  # Grows with the cost of the next release
    "threshold_plan_cost": 0.1,  # Grows with the cost of the whole plan
    "threshold_mismatch": 0.08,  # Subtracted if the car's target lane ends in another kind
}
# Releasing an option earns its shadow price: weight × exp(the `max_price` terms) × sigmoid(the `logit` terms).
FOR_RULES = {
    "max_price": 0.1,
    "max_price_spacing": 0.08,  # Times log(s/r)
    "max_price_limit": 0.1,  # Times log(r)
    "max_price_density": 0.15,  # Times −log(1 − r/s)
    "logit": 0.25,
    "logit_utilisation": 0.6,  # Times the option's utilisation: its share of the arrivals, divided by r/s
    "logit_slack": 0.6,  # Times how far the utilisation is below 0.8
    "logit_backlog": 0.5,  # Times the number of known cars with the option, beyond a share of r/s
    "logit_spacing": 0.2,  # Times log(s/r)
    "logit_end": 0.4,  # Times the nearness of the day's end
    "price_discount": 0.15,  # The discount rate of shadow prices, as a multiple of that of costs
    "price_spread": 0.15,  # The share of the price that is earned step by step, while the option is in a window
    "price_slope": 0.15,  # How strongly the price follows the backlog within a plan
    "overlap_rebate": 0.12,  # The share that is taken off each violation of a release after its first
    "repair_share": 0.08,  # The share of a violation that later cars would prevent, if lanes are empty
    # Further terms of the cost of a store
    "price_by_length": 0.04,  # Times the car's shadow prices above the mean, times the cars in the lane
    "mismatch": 0.02,  # Times the weight of the options in which the car differs from the lane's last car
    "mismatch_second": 0.015,  # The same, for the car before the last
    "shared_option": 0.02,  # Times the weight of the options with r = 1 that the car shares with the last car
}
_QUEUE = {
    "planned_fill": 0.08,  # The share of the buffer that a plan may fill
    "blocking": 0.15,  # Times the squared number of queued cars that can no longer use a lane, over the capacity
}
FOR_RETURNS = {"return_margin": 0.15}  # What a return must gain beyond its cost
# In units of the cost of a batch
FOR_COLOURS = {
    "batch_end": 0.08,  # Earned by releasing the last of a lane's run of one colour
    "common_colour": 0.25,  # For a release, times its colour's share of the arrivals
    "other_colour": 0.1,  # For a store behind a car of another colour
}
# In units of the cost of one place late
FOR_DUES = {
    "gap_forward": 0.04,  # For each place by which a stored car's due lies after the latest of its lane
    "gap_backward": 0.08,  # The same, before it
    "out_of_order": 0.5,  # If it lies before it at all
}
FOR_HOLDS = {"hold_by_length": 0.15}  # For a store, times the car's wait as a share of `fill`, times the lane's length
PERTURBATIONS = _PLAN | _SAMPLES | _STORE | _QUEUE | FOR_FREE_LINES | FOR_RULES | FOR_RETURNS
PERTURBATIONS |= FOR_COLOURS | FOR_DUES | FOR_HOLDS
PARAMETERS = np.dtype([(name, "f8") for name in PERTURBATIONS])


@functools.cache
def tuned_table() -> Array:
    """The coefficients, as float64[parameters, features]. The array is shared, so copy it before a change."""
    with TABLE_FILE.open(newline="", encoding="utf-8") as file:
        rows = {row["parameter"]: row for row in csv.DictReader(file)}
    return np.array([[float(rows[name][feature] or 0) for feature in FEATURES] for name in PERTURBATIONS])


def table_text(table: Array) -> str:
    """A table as `parameters.csv` holds it. A dropped term is blank."""
    rows = [
        [name, *(f"{term:.4f}" if term else "" for term in terms)]
        for name, terms in zip(PERTURBATIONS, table, strict=True)
    ]
    return "".join(",".join(row) + "\n" for row in [["parameter", *FEATURES], *rows])
