"""How far to widen a predicted range, from its recent misses.

The margin tracks a quantile, as in Angelopoulos, Candès and Tibshirani, "Conformal PID Control for Time
Series Prediction". The stretch is that of Gibbs and Candès, "Adaptive Conformal Inference Under Distribution
Shift". Both take one step a day, with a delay.

An hour's score is the least level that would have covered it, or NaN if it does not count. `day` rises.
"""

import math

import numpy as np

DELAY = 2
"""A day is scheduled on the day before, when the latest whole day known is the one before that."""
FIRST_SCORED_DAYS = 14
POOLED_DAYS = 365
AIM = 0.8
"""The share of epsilon that the feedback aims at, which leaves a margin."""
GAIN = 0.02
FIRST_LEVEL, MARGIN_GAIN = 0.5, 0.35
_LONGEST_DAY = 25


def usual_reach(reach: np.ndarray, day: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """The mean reach of the counted hours in the last year that is known. Before any is, the hour's own."""
    scored_days, edges = _days(day, counted)
    known = np.searchsorted(scored_days, day - DELAY, side="right")
    first, stop = edges[(known - POOLED_DAYS).clip(0)], edges[known]
    sums = np.append(0, reach[counted].cumsum())
    return np.divide(sums[stop] - sums[first], stop - first, out=reach.copy(), where=known > 0)


def daily_margin(scores: np.ndarray, day: np.ndarray, epsilon: float) -> np.ndarray:
    """Each hour's level θ, from the scores of earlier days alone; NaN until there are enough of them.

    The margin is the usual reach times exp(θ) - 1.
    """
    scored_days, edges = _days(day, np.isfinite(scores))
    scores, levels = scores[np.isfinite(scores)], np.full(day[-1] + 1, np.nan)
    level, heard = FIRST_LEVEL, 0
    for today, known in enumerate(np.searchsorted(scored_days, np.arange(len(levels)) - DELAY, side="right")):
        if known < FIRST_SCORED_DAYS:
            continue
        for past in range(heard, known):
            seen, used = scores[edges[past] : edges[past + 1]], levels[scored_days[past]]
            if not math.isnan(used):
                excess = np.count_nonzero(seen > used) - AIM * epsilon * len(seen)
                level = max(0, level + MARGIN_GAIN * excess / _usual_hours(edges))
        heard, levels[today] = known, level
    return levels[day]


def spare_misses(scores: np.ndarray, day: np.ndarray, safe_level: float) -> float:
    """How many hours can miss beyond the margin's aim, if no score lies above `safe_level`.

    Each miss beyond the aim raises the level, and the floor at zero only raises it further. From the safe
    level on nothing misses, so it is passed only by the days whose outcomes were not yet known.
    """
    hours = _usual_hours(_days(day, np.isfinite(scores))[1])
    return hours / MARGIN_GAIN * max(safe_level - FIRST_LEVEL, 0) + DELAY * _LONGEST_DAY


def conformal_stretch(scores: np.ndarray, alpha: float) -> float:
    """The score that a new one, exchangeable with these, passes with a probability of at most `alpha`."""
    rank = math.ceil((len(scores) + 1) * (1 - alpha))
    return math.inf if rank > len(scores) else np.partition(scores, rank - 1)[rank - 1]


def daily_stretch(scores: np.ndarray, day: np.ndarray, epsilon: float) -> np.ndarray:
    """Each hour's stretch, from the scores of earlier days alone; NaN until there are enough of them."""
    scored_days, edges = _days(day, np.isfinite(scores))
    scores, stretch = scores[np.isfinite(scores)], np.full(day[-1] + 1, np.nan)
    alpha, heard = AIM * epsilon, 0
    for today in np.unique(day):
        known = int(np.searchsorted(scored_days, today - DELAY, side="right"))
        if known < FIRST_SCORED_DAYS:
            continue
        for past in range(heard, known):
            seen, used = scores[edges[past] : edges[past + 1]], stretch[scored_days[past]]
            if not np.isnan(used):
                spare = AIM * epsilon * len(seen) - (seen > used).sum()
                alpha = min(epsilon, alpha + GAIN * spare / _usual_hours(edges))
        heard = known
        stretch[today] = conformal_stretch(scores[edges[max(known - POOLED_DAYS, 0)] : edges[known]], alpha)
    return stretch[day]


def most_misses(hours: int, epsilon: float) -> float:
    """How many of the first `hours` counted hours can miss their stretch, whatever their outcomes.

    Each miss beyond the aim lowers alpha, and once alpha is zero the stretch is infinite and nothing misses.
    The days whose outcomes are not yet known can miss in every hour.
    """
    return AIM * epsilon * (hours + _LONGEST_DAY / GAIN) + DELAY * _LONGEST_DAY


def _days(day: np.ndarray, counted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The days that have a counted hour, and the edges between them among the counted hours."""
    days, starts = np.unique(day[counted], return_index=True)
    return days, np.append(starts, counted.sum())


def _usual_hours(edges: np.ndarray) -> float:
    """The counted hours of a day, which are fewer for solar."""
    return edges[: FIRST_SCORED_DAYS + 1][-1] / FIRST_SCORED_DAYS
