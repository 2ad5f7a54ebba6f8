"""Table 5 as printed in Zhang and Ding, Appl. Sci. 2023, 13, 7336 (CC BY 4.0)."""

DATASETS = {"paper-1": "I", "paper-2": "II"}
ALGORITHMS = ("gda", "pgda", "ga", "dga")
ARRIVAL = "fifo"  # Its violations are the paper's VioP.

# VioP, then the violations and t of each algorithm.
_TABLE_5 = {
    "I_60": (15.6, 13.1, 1.2, 8.3, 1.8, 5.6, 2.2, 5.1, 2.2),
    "I_120": (29.1, 24.3, 2.3, 9.3, 2.9, 12.2, 3.5, 10.1, 3.5),
    "I_180": (43.0, 38.9, 3.4, 14.1, 4.0, 19.1, 4.6, 19.5, 4.8),
    "I_240": (57.4, 53.7, 4.5, 22.1, 5.1, 27.4, 6.3, 25.2, 6.2),
    "I_300": (73.7, 71.2, 5.5, 34.5, 6.1, 39.6, 7.3, 37.8, 7.6),
    "I_360": (89.3, 85.6, 6.6, 46.9, 7.1, 50.6, 8.7, 48.1, 8.8),
    "II_60": (13.6, 13.0, 1.2, 1.2, 1.9, 3.2, 2.3, 2.8, 2.2),
    "II_120": (24.8, 24.8, 2.1, 4.2, 3.0, 5.6, 3.4, 7.6, 3.5),
    "II_180": (38.2, 38.8, 3.1, 8.6, 4.2, 12.6, 4.9, 13.2, 4.7),
    "II_240": (52.1, 53.4, 4.1, 14.2, 5.6, 20.8, 6.1, 22.8, 6.3),
    "II_300": (67.1, 69.5, 5.2, 19.8, 6.9, 26.2, 7.4, 28.1, 7.5),
    "II_360": (80.7, 81.0, 6.1, 25.4, 8.1, 33.4, 9.1, 35.8, 8.8),
}


def example(scenario: str, cars: int) -> str:
    """The paper's name for a dataset at a size."""
    return f"{DATASETS[scenario]}_{cars}"


def printed(scenario: str, cars: int, policy: str) -> tuple[float, float | None]:
    """The violations and t. The arrival order has no t."""
    arrival, *figures = _TABLE_5[example(scenario, cars)]
    if policy == ARRIVAL:
        return arrival, None
    column = 2 * ALGORITHMS.index(policy)
    return figures[column], figures[column + 1]
