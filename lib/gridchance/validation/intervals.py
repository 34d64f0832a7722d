"""Confidence intervals for Monte Carlo estimates."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from gridchance.errors import check_share


def binomial_interval(
    count: ArrayLike, trials: int, confidence: float = 0.95
) -> tuple[np.ndarray, np.ndarray]:
    """The exact two-sided (Clopper-Pearson) interval for a probability seen `count` times in `trials`."""
    check_share("confidence", confidence, zero=False)
    seen = np.asarray(count, dtype=float)
    tail = (1 - confidence) / 2
    low = np.where(seen > 0, betaincinv(np.maximum(seen, 1), trials - seen + 1, tail), 0.0)
    high = np.where(seen < trials, betaincinv(seen + 1, np.maximum(trials - seen, 1), 1 - tail), 1.0)
    return low, high
