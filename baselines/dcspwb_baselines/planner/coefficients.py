"""The guide's coefficients, as `python -m dcspwb_baselines.planner.tuning` prints them."""

import numpy as np

# What is known of a rule: a constant, its spacing s/r, its limit r, its utilisation, its overuse, and whether
# the plant counts excess. A term of a rule is its weight × exp(coefficients · traits).
TRAITS = 6
LANE_DEPTH = 6

COEFFICIENTS = np.dtype(
    [
        ("per_window", "f8", TRAITS),  # An option's price: for each window that it would break,
        ("any_window", "f8", TRAITS),  # for breaking any,
        ("crowding", "f8", TRAITS),  # for how full the window is,
        ("urgency", "f8", TRAITS),  # less a reward for getting it out,
        ("backlog", "f8", TRAITS),  # which grows with the cars in the buffer that have it.
        ("unlike", "f8", TRAITS),  # For storing a car behind one that differs in this option
        ("unit", "f8", TRAITS),  # Summed over the rules, the unit of the terms on fill
        ("depth", "f8", LANE_DEPTH),  # How much each of a lane's last cars counts in `unlike`
        ("store_empty", "f8"),
        ("store_fill", "f8"),
        ("store_laden", "f8"),  # For a car with many options in a long lane
        ("store_last_slot", "f8"),
        ("store_detour", "f8"),
        ("release_full", "f8"),
        ("release_last_car", "f8"),
        ("release_uncovers", "f8"),  # For a head that differs from the car behind it
        ("release_detour", "f8"),
        ("reluctance", "f8"),  # Against any release,
        ("pressure", "f8"),  # falling as the buffer fills.
    ]
)

TUNED = {
    "per_window": [-0.68, -0.42, -0.28, 0.67, -0.56, -0.23],
    "any_window": [0.12, 0.51, 0.32, -0.68, 0.32, -0.1],
    "crowding": [-3.35, -0.88, 0.02, -0.15, -1.57, -0.04],
    "urgency": [-1.61, 0.18, -0.56, 2.85, -0.91, 0.05],
    "backlog": [-1.26, -0.87, -0.07, 1.89, -0.25, 0.53],
    "unlike": [-1.5, 1.58, 0.32, 2.22, -0.44, 0.41],
    "unit": [-2.18, -0.2, -0.99, 3.0, 0.09, -0.23],
    "depth": [-1.13, 0.45, 1.12, 1.81, 0.98, 1.13],
    "store_empty": 0.68,
    "store_fill": 1.37,
    "store_laden": -2.51,
    "store_last_slot": 1.04,
    "store_detour": 6.02,
    "release_full": -0.11,
    "release_last_car": -0.16,
    "release_uncovers": -0.24,
    "release_detour": 1.02,
    "reluctance": 2.68,
    "pressure": 2.3,
}
