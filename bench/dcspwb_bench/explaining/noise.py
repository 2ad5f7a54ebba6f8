"""A mean with its confidence interval."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Estimate(NamedTuple):
    mean: float
    low: float
    high: float


def estimate(samples: ArrayLike, confidence: float) -> Estimate:
    """The mean of two or more samples, with Student's t interval."""
    from scipy.special import stdtrit

    values = np.asarray(samples, float)
    mean, error = float(values.mean()), values.std(ddof=1) / np.sqrt(len(values))
    margin = float(stdtrit(len(values) - 1, (1 + confidence) / 2) * error)
    return Estimate(mean, mean - margin, mean + margin)
