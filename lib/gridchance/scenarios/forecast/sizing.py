"""Ranges of the forecast error for each hour, predicted a day ahead and calibrated by their own misses."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
import xarray as xr

from gridchance.errors import InputError, check_choice
from gridchance.scenarios.forecast.features import DARK, forecast_features, has_nights
from gridchance.scenarios.forecast.feedback import AIM, DELAY, FIRST_SCORED_DAYS, daily_stretch, most_misses
from gridchance.scenarios.forecast.hours import Capacity, Hours, Table, align_hours
from gridchance.scenarios.forecast.quantiles import fit_quantiles, predict_quantiles
from gridchance.scenarios.forecast.walk import FIRST_FIT_DAYS, refits

LEAST_DAYS = FIRST_FIT_DAYS + FIRST_SCORED_DAYS + 2 * (DELAY - 1)
"""The days of history before the first day that gets a range."""
_TOTAL_SHARE = 0.8
"""With several sites, the total sets the reserve, so it gets most of the risk."""
_SITE_TAIL = 0.005
_LEAST_REACH = 0.01


@dataclass(frozen=True, eq=False)
class _Prediction:
    """One series' range before calibration, in its unit: a `middle`, and its reach `below` and `above`.

    The dark hours of a solar series are not `lit`, and are never stretched.
    """

    forecast: np.ndarray
    error: np.ndarray
    capacity: np.ndarray
    lit: np.ndarray
    middle: np.ndarray
    below: np.ndarray
    above: np.ndarray

    @property
    def scores(self) -> np.ndarray:
        """The least stretch that covers each hour. A range holds the forecast, so only one end counts."""
        beyond = self.error - self.middle
        with np.errstate(divide="ignore", invalid="ignore"):
            needed = np.sign(self.error) * beyond / np.where(self.error < 0, self.below, self.above)
        return np.where(self.lit, needed.clip(0), np.nan)

    def ends(self, stretch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The stretched range, which holds zero and keeps the output between zero and capacity."""
        stretch = np.where(self.lit | np.isnan(stretch), stretch, 1)
        low = (self.middle - stretch * self.below).clip(0 - self.forecast, 0)
        return low, (self.middle + stretch * self.above).clip(0, self.capacity - self.forecast)


def size_reserves(
    forecast: Table,
    actual: Table,
    capacity: Capacity,
    epsilon: float = 0.05,
    *,
    timezone: str | None = None,
    kind: str = "auto",
) -> xr.Dataset:
    """For each hour, a range that the error (actual minus forecast) leaves in a small share of hours.

    A day's range uses its own forecast, and the history up to two days before it. In the long run at most
    0.8 `epsilon` of the hours miss, for any output between zero and capacity. Nothing is promised about one
    hour, day or season.

    Parameters
    ----------
    forecast, actual
        Series, or DataFrames with the same column for each site, on the starts of hours. Finer data is
        averaged, and times without a zone are in `timezone`. The last days may lack an actual.
    capacity
        In the same unit: a number, or one for each site, by position or name. If it changes, a Series or
        DataFrame on the times from which each value holds.
    timezone
        Of the local days. Unset: `forecast.attrs["timezone"]`, or else the index's zone.
    kind
        "wind", "solar", or "auto" to tell each site's from its first weeks. Solar hours with a forecast of at
        most 1% of capacity get a plain range, and do not count.

    Returns
    -------
    Dataset
        On `time` (UTC, with `local_time` beside it) and `site`, for the hours that have a forecast.
        `low` and `high` bound the total error, so `-low` is the up reserve and `high` the down reserve;
        `site_low` and `site_high` bound each site's. They are NaN for the first 71 days. `missed` is 1 where
        any of them was passed, 0 where none was, and NaN where the hour does not count. `forecast`, `error`
        and `capacity` are the totals of `site_forecast`, `site_error` and `site_capacity`. `attrs["promise"]`
        says what is promised, and `attrs["miss_bound"]` is the most that can miss in a history this long.
    """
    if not isinstance(epsilon, Real) or not 0 < epsilon <= 0.5:
        raise InputError(f"epsilon is a share above 0 and at most 0.5, such as 0.05, but it is {epsilon!r}.")
    check_choice("kind", kind, ["auto", "wind", "solar"])
    hours = align_hours(forecast, actual, capacity, timezone)
    several, day = len(hours.sites) > 1, hours.day
    risks = [_TOTAL_SHARE * epsilon, (1 - _TOTAL_SHARE) * epsilon] if several else [epsilon]

    total = _predict(hours, slice(None), risks[0] / 2, kind)
    low, high = total.ends(daily_stretch(total.scores, day, risks[0]))
    sites, site_low, site_high = [total], low[:, None], high[:, None]
    if several:
        sites = [_predict(hours, slice(i, i + 1), _SITE_TAIL, kind) for i in range(len(hours.sites))]
        stretch = daily_stretch(np.fmax.reduce([site.scores for site in sites]), day, risks[1])
        site_low, site_high = np.stack([site.ends(stretch) for site in sites], axis=2)
    if np.isnan(low + site_low.sum(axis=1)).all():
        known = len(np.unique(day[np.isfinite(total.error) & total.lit]))
        raise InputError(
            f"The history is too short: it has {known} days with a forecast and an actual, and the first "
            f"range comes after {LEAST_DAYS}. Give a longer history."
        )

    passed = np.zeros(len(day), bool)
    for series, least, most in [(total, low, high), *zip(sites, site_low.T, site_high.T, strict=True)]:
        passed |= series.lit & ((series.error < least) | (series.error > most))
    low, high = np.maximum(low, site_low.sum(axis=1)), np.minimum(high, site_high.sum(axis=1))
    counted = np.isfinite(low + total.error) & np.any([series.lit for series in (total, *sites)], axis=0)
    bound = sum(most_misses(counted.sum(), risk) for risk in risks) / max(counted.sum(), 1)

    by_site = {"low": site_low, "high": site_high, "forecast": hours.forecast, "capacity": hours.capacity}
    by_site["error"] = hours.actual - hours.forecast
    totals = {name: values.sum(axis=1) for name, values in by_site.items()}
    totals |= {"low": low, "high": high, "error": total.error}
    unit = {"units": forecast.attrs.get("units", "MW")}
    return xr.Dataset(
        {
            **{name: ("time", values, unit) for name, values in totals.items()},
            **{f"site_{name}": (("time", "site"), values, unit) for name, values in by_site.items()},
            "missed": ("time", np.where(counted, passed, np.nan), {"units": "1"}),
        },
        {
            "time": hours.time.tz_convert(None).to_numpy(),
            "local_time": ("time", hours.time.tz_localize(None).to_numpy()),
            "site": hours.sites,
        },
        {
            "epsilon": float(epsilon),
            "promise": f"In the long run at most {100 * AIM * epsilon:.3g}% of the counted hours miss their "
            "range. Nothing is promised about one hour, day or season.",
            "miss_bound": min(bound, 1.0),
            "timezone": str(hours.time.tz),
            "raised_to_zero": hours.raised_to_zero,
        },
    )


def _predict(hours: Hours, sites: slice, tail: float, kind: str) -> _Prediction:
    """Walk forward through the sum of some sites, and predict its quantiles `tail`, 1/2 and 1 - `tail`."""
    forecast, actual, capacity = (
        a[:, sites].sum(axis=1) for a in (hours.forecast, hours.actual, hours.capacity)
    )
    share, error = forecast / capacity, (actual - forecast) / capacity
    day, hour = hours.day, hours.time.hour.to_numpy()
    features = forecast_features(share, day, hour)
    lit, (middle, below, above) = np.ones(len(day), bool), np.full((3, len(day)), np.nan)
    for past, ahead in refits(day, np.isfinite(error)):
        solar = has_nights(share[past], hour[past]) if kind == "auto" else kind == "solar"
        dark = solar & (share[past] <= DARK)
        taught = past if dark.all() else past[~dark]
        fitted = fit_quantiles(features[taught], error[taught], [tail, 0.5, 1 - tail])
        low, middle[ahead], high = predict_quantiles(features[ahead], *fitted).T
        below[ahead], above[ahead] = np.clip([middle[ahead] - low, high - middle[ahead]], _LEAST_REACH, None)
        night = ahead[solar & (share[ahead] <= DARK)]
        lit[night], middle[night], below[night] = False, 0, 1
        above[night] = np.quantile(error[past[dark]], 1 - tail) if dark.any() else 0
    return _Prediction(forecast, actual - forecast, capacity, lit, *(capacity * [middle, below, above]))
