"""One series' range before the feedback widens it, from quantile regressions that walk forward."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridchance.scenarios.forecast.features import (
    DARK,
    error_size,
    forecast_features,
    has_nights,
    recent_errors,
    recent_forecasts,
)
from gridchance.scenarios.forecast.feedback import usual_reach
from gridchance.scenarios.forecast.hours import Hours
from gridchance.scenarios.forecast.quantiles import fit_quantiles, predict_quantiles
from gridchance.scenarios.forecast.walk import refits

LEAST_REACH = 0.01
"""Of capacity. A load has none, and reaches at least `_LEAST_LOAD_REACH` of its errors' mean deviation."""
_LEAST_LOAD_REACH = 0.25
_MOST_FITS = 10_000


class _Fit(NamedTuple):
    """Beyond the `trusted` ends of a feature, its slope is noise: one that hardly varied can have any."""

    knots: np.ndarray
    coefficients: np.ndarray
    trusted: np.ndarray
    least_reach: float
    solar: bool
    night_reach: float


_fits: dict[bytes, _Fit] = {}
"""Fits of about 1 kB each, by a digest of all that they saw. The next day of a history needs at most one."""


@dataclass(frozen=True, eq=False)
class Prediction:
    """The error's `middle` and its reach `below` and `above`, in the series' unit.

    The error can lie from `least` to `most`. The dark hours of a solar series are not `lit`, and are never
    widened. `scale` is the capacity, or what stands for it.
    """

    day: np.ndarray
    error: np.ndarray
    least: np.ndarray
    most: np.ndarray
    scale: np.ndarray
    lit: np.ndarray
    middle: np.ndarray
    below: np.ndarray
    above: np.ndarray

    def scores(self, method: str) -> np.ndarray:
        """The least level that covers each hour. A range holds the forecast, so only one end counts."""
        beyond = np.sign(self.error) * (self.error - self.middle)
        reach = np.where(self.error < 0, self.below, self.above)
        with np.errstate(divide="ignore", invalid="ignore"):
            needed = (
                beyond / reach if method == "stretch" else np.log1p((beyond - reach).clip(0) / self._step)
            )
        return np.where(self.lit, needed.clip(0), np.nan)

    def ends(self, method: str, level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The range at each hour's level. It holds zero, and stays within what the error can be."""
        level = np.where(self.lit | np.isnan(level), level, float(method == "stretch"))
        if method == "stretch":
            below, above = level * self.below, level * self.above
        else:
            below, above = [self.below, self.above] + self._step * np.expm1(level)
        return (self.middle - below).clip(self.least, 0), (self.middle + above).clip(0, self.most)

    @cached_property
    def _step(self) -> np.ndarray:
        """The unit of the margin. It is the same through a day, so wide hours are not inflated."""
        reach = (self.below + self.above) / 2 / self.scale
        return self.scale * usual_reach(reach, self.day, self.lit & np.isfinite(self.error + reach))


def predict(hours: Hours, sites: slice, tail: float, method: str) -> Prediction:
    """Walk forward through the sum of some sites, and predict its quantiles `tail`, 1/2 and 1 - `tail`."""
    forecast, actual, capacity = (
        a[:, sites].sum(axis=1) for a in (hours.forecast, hours.actual, hours.capacity)
    )
    day, hour = hours.day, hours.time.hour.to_numpy()
    walk = list(refits(day, np.isfinite(actual)))
    scale, least, most = capacity, 0 - forecast, capacity - forecast
    if not hours.has_capacity:
        peak = np.max([forecast, actual], axis=0)[walk[0][0]].max() if walk and not hours.is_load else 0
        scale, most = np.full(len(day), peak or 1.0), np.full(len(day), np.inf)
    if hours.is_load:
        least = -most
    share, error = forecast / scale, (actual - forecast) / scale
    size = np.ones(len(day)) if hours.is_load else error_size(share)
    features = forecast_features(share, day, hour, size)
    if method == "margin":
        recent = recent_forecasts(share, day, hour, size), recent_errors(error, day, hour, size)
        features = np.hstack([features, *recent])

    lit, (middle, below, above) = np.ones(len(day), bool), np.full((3, len(day)), np.nan)
    rows, digested = np.column_stack([features, error, day, hour]), 0
    seen = hashlib.sha256(repr((tail, hours.kind, method)).encode())
    for past, ahead in walk:
        seen.update(rows[digested : (digested := past[-1] + 1)].tobytes())
        if (fit := _fits.get(seen.digest())) is None:
            if len(_fits) >= _MOST_FITS:
                _fits.clear()
            fit = _fits[seen.digest()] = _fit(features[past], error[past], hour[past], tail, hours)
        given = features[ahead].clip(*fit.trusted) if method == "margin" else features[ahead]
        low, middle[ahead], high = predict_quantiles(given, fit.knots, fit.coefficients).T
        below[ahead], above[ahead] = np.maximum([middle[ahead] - low, high - middle[ahead]], fit.least_reach)
        night = ahead[fit.solar & (share[ahead] <= DARK)]
        lit[night], middle[night], below[night], above[night] = False, 0, 1, fit.night_reach
    middle, below, above = scale * [middle, below, above]
    middle = middle.clip(least, most) if method == "margin" else middle
    return Prediction(day, actual - forecast, least, most, scale, lit, middle, below, above)


def _fit(features: np.ndarray, error: np.ndarray, hour: np.ndarray, tail: float, hours: Hours) -> _Fit:
    share = features[:, 0]
    solar = has_nights(share, hour) if hours.kind == "auto" else hours.kind == "solar"
    dark = solar & (share <= DARK)
    taught = dark if dark.all() else ~dark
    deviation = max(np.abs(error - np.median(error)).mean(), 1e-9)
    lowest, highest = features.min(axis=0), features.max(axis=0)
    return _Fit(
        *fit_quantiles(features[taught], error[taught], [tail, 0.5, 1 - tail]),
        trusted=np.array([2 * lowest - highest, 2 * highest - lowest]),
        least_reach=_LEAST_LOAD_REACH * deviation if hours.is_load else LEAST_REACH,
        solar=solar,
        night_reach=float(np.quantile(error[dark], 1 - tail)) if dark.any() else 0,
    )
