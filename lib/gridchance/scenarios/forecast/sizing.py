"""Ranges of the forecast error for each hour, predicted a day ahead and calibrated by their own misses."""

import datetime
import warnings
from numbers import Real
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from gridchance.errors import GridchanceWarning, InputError, check_choice
from gridchance.released import keeps_old_names
from gridchance.scenarios.forecast import feedback
from gridchance.scenarios.forecast.feedback import AIM, DELAY, FIRST_SCORED_DAYS
from gridchance.scenarios.forecast.hours import Capacity, Hours, Table, align_hours, is_stated
from gridchance.scenarios.forecast.kinds import KINDS, Signs
from gridchance.scenarios.forecast.prediction import LEAST_REACH, Prediction, predict
from gridchance.scenarios.forecast.reserves import with_reserves
from gridchance.scenarios.forecast.walk import FIRST_FIT_DAYS
from gridchance.series.days import parse_day

Day: TypeAlias = str | datetime.date

LEAST_DAYS = FIRST_FIT_DAYS + FIRST_SCORED_DAYS + 2 * (DELAY - 1)
"""The days of history before the first day that gets a range."""
_TOTAL_SHARE = 0.8
"""With several sites, the total sets the reserve, so it gets most of the risk."""
_SITE_TAIL = 0.005


class _Calibrated(NamedTuple):
    """The ends (time, series) of ranges that share one feedback, and where any of them counts and misses."""

    low: np.ndarray
    high: np.ndarray
    lit: np.ndarray
    passed: np.ndarray
    spare_misses: float


@keeps_old_names
def size_reserves(
    forecast: Table,
    actual: Table,
    data_capacity: Capacity | None = None,
    epsilon: float = 0.05,
    *,
    timezone: str | None = None,
    kind: str = "auto",
    signs: Signs = (),
    method: str = "margin",
    days: Day | tuple[Day, Day] | None = None,
) -> xr.Dataset:
    """For each hour, a range that the error (actual minus forecast) leaves in a small share of hours.

    A day's range uses its own forecast, and the history up to two days before it. In the long run at most
    0.8 `epsilon` of the hours miss, for any bounded errors. Nothing is promised about one hour, day or
    season.

    Parameters
    ----------
    forecast, actual
        Series, or DataFrames with the same column for each site, on the starts of hours. Finer data is
        averaged, and times without a zone are in `timezone`. The last days may lack an actual.
    data_capacity
        Of wind or solar, in the same unit: a number, or one for each site, by position or name. If it
        changes, a Series or DataFrame on the times from which each value holds. The range is cut at it. A
        load needs none, and its range is never cut.
    timezone
        Of the local days. Unset: `forecast.attrs["timezone"]`, or else the index's zone.
    kind
        "wind", "solar", "load", "net_load", or "auto" to tell from the columns' names and values. Solar hours
        with a forecast of at most 1% of capacity get a plain range, and do not count.
    signs
        For a net load in several columns, 1 or -1 for each, by position or name. Unset: 1 for a column that
        is named as a load, and -1 for wind and solar.
    method
        "margin" widens the range gradually after misses. "stretch" is the earlier method for wind and solar,
        whose range can jump to the whole capacity.
    days
        A local day, or the first and the last, to size only those. They get the ranges that the whole history
        would give them. The fits to earlier days are remembered, so a further call in this process is quick.

    Returns
    -------
    Dataset
        On `time` (UTC, with `local_time` beside it) and `site`, for the hours that have a forecast.
        `low` and `high` bound the total error, and `site_low` and `site_high` each site's. They are NaN for
        the first 71 days. `reserve_up` and `reserve_down` are the reserves, and `attrs["up_reserve"]` names
        the end that sets the former: "low" for wind and solar, and "high" for a load. `missed` is 1 where any
        end was passed, 0 where none was, and NaN where the hour does not count. `whole_capacity` is 1 where
        the range runs from no output to the capacity. `forecast`, `error` and `capacity` are the totals of
        `site_forecast`, `site_error` and `site_capacity`. `attrs["promise"]` says what is promised, and
        `attrs["miss_bound"]` is the most that can miss in a history this long.
    """
    if not isinstance(epsilon, Real) or not 0 < epsilon <= 0.5:
        raise InputError(f"epsilon is a share above 0 and at most 0.5, such as 0.05, but it is {epsilon!r}.")
    check_choice("kind", kind, KINDS)
    check_choice("method", method, ["margin", "stretch"])
    hours = align_hours(forecast, actual, data_capacity, timezone, kind, signs, cut=method == "stretch")
    if method == "stretch" and hours.is_load:
        raise InputError("The method stretch needs the capacity of wind or solar. For a load, use margin.")
    first, last = _asked_days(hours, days)
    hours = hours.until(last)

    several = len(hours.sites) > 1
    risk = _TOTAL_SHARE * epsilon if several else epsilon
    total = sites = _calibrate([predict(hours, slice(None), risk / 2, method)], risk, method)
    if several:
        each = [predict(hours, slice(i, i + 1), _SITE_TAIL, method) for i in range(len(hours.sites))]
        sites = _calibrate(each, (1 - _TOTAL_SHARE) * epsilon, method)
    ranges = _dataset(hours, total, sites, forecast.attrs.get("units", "MW"))
    spare = total.spare_misses + (sites.spare_misses if several else 0)
    ranges.attrs |= {
        "epsilon": float(epsilon),
        "method": method,
        "promise": f"In the long run at most {100 * AIM * epsilon:.3g}% of the counted hours miss their "
        "range. Nothing is promised about one hour, day or season.",
        "miss_bound": min(AIM * epsilon + spare / max(int(ranges.missed.count()), 1), 1.0),
    }
    ranges = with_reserves(ranges.isel(time=hours.dates >= first))
    if ranges.low.isnull().all():
        raise _too_short(hours)
    if hours.has_capacity and not is_stated(data_capacity):
        _warn_if_cut(ranges)
    return ranges


def _asked_days(hours: Hours, days: Day | tuple[Day, Day] | None) -> tuple[pd.Timestamp, pd.Timestamp]:
    dates = hours.dates
    if days is None:
        return dates[0], dates[-1]
    ends = days if isinstance(days, tuple | list) else (days, days)
    if len(ends) != 2 or (first := parse_day(ends[0], "days")) > (last := parse_day(ends[1], "days")):
        raise InputError(f"days must be one date, or the first and the last in order, but it is {days!r}.")
    if first < dates[0] or last > dates[-1] or not ((dates >= first) & (dates <= last)).any():
        raise InputError(
            f"There is no forecast for days = {days!r}. It runs from {dates[0]:%Y-%m-%d} to "
            f"{dates[-1]:%Y-%m-%d}."
        )
    known = dates[np.isfinite(hours.actual[:, 0])].unique()
    if len(known) >= FIRST_FIT_DAYS:
        scored = known[known >= known[FIRST_FIT_DAYS - 1] + pd.Timedelta(days=DELAY)][FIRST_SCORED_DAYS - 1 :]
        if len(scored) and last < (earliest := scored[0] + pd.Timedelta(days=DELAY)):
            raise InputError(
                f"{last:%Y-%m-%d} has too little history before it to size its reserves. "
                f"The first day that has enough is {earliest:%Y-%m-%d}."
            )
    return first, last


def _calibrate(series: list[Prediction], risk: float, method: str) -> _Calibrated:
    """Widen some series' ranges together, so that a share of the hours below `risk` has a miss in any."""
    scores, day = np.fmax.reduce([one.scores(method) for one in series]), series[0].day
    if method == "stretch":
        level, spare = feedback.daily_stretch(scores, day, risk), feedback.most_misses(0, risk)
    else:
        level, bounded = feedback.daily_margin(scores, day, risk), np.isfinite(series[0].most).all()
        safe = (
            np.log1p(1 / LEAST_REACH) if bounded else np.nan_to_num(scores[np.isfinite(level)]).max(initial=0)
        )
        spare = feedback.spare_misses(scores, day, safe)
    low, high = np.stack([one.ends(method, level) for one in series], axis=2)
    error, lit = np.transpose([one.error for one in series]), np.transpose([one.lit for one in series])
    passed = lit & ((error < low) | (error > high))
    return _Calibrated(low, high, lit.max(axis=1), passed.max(axis=1), spare)


def _dataset(hours: Hours, total: _Calibrated, sites: _Calibrated, unit: str) -> xr.Dataset:
    by_site = {"low": sites.low, "high": sites.high, "forecast": hours.forecast, "capacity": hours.capacity}
    by_site["error"] = hours.actual - hours.forecast
    totals = {name: values.sum(axis=1) for name, values in by_site.items()}
    totals["low"] = np.maximum(total.low[:, 0], totals["low"])
    totals["high"] = np.minimum(total.high[:, 0], totals["high"])
    totals["error"] = hours.actual.sum(axis=1) - totals["forecast"]
    counted = np.isfinite(totals["low"] + totals["error"]) & (total.lit | sites.lit)
    return xr.Dataset(
        {
            **{name: ("time", values, {"units": unit}) for name, values in totals.items()},
            **{
                f"site_{name}": (("time", "site"), values, {"units": unit})
                for name, values in by_site.items()
            },
            "missed": ("time", np.where(counted, total.passed | sites.passed, np.nan), {"units": "1"}),
        },
        {
            "time": hours.time.tz_convert(None).to_numpy(),
            "local_time": ("time", hours.time.tz_localize(None).to_numpy()),
            "site": hours.sites,
        },
        {
            "kind": hours.kind if hours.kind != "auto" else "wind or solar",
            "up_reserve": "high" if hours.is_load else "low",
            "cut_at_capacity": int(hours.has_capacity),
            "lowest": hours.lowest,
            "timezone": str(hours.time.tz),
            "raised_to_zero": hours.raised_to_zero,
        },
    )


def _too_short(hours: Hours) -> InputError:
    known = len(np.unique(hours.day[np.isfinite(hours.actual[:, 0])]))
    dark = " Days on which a solar forecast stays dark do not count." if known > LEAST_DAYS else ""
    return InputError(
        f"The history is too short: it has {known} days with a forecast and an actual, and the first range "
        f"comes after {LEAST_DAYS}.{dark} Give a longer history."
    )


def _warn_if_cut(ranges: xr.Dataset) -> None:
    """The hours that have happened lie below the largest value seen, but those to come need not."""
    cut = (ranges.site_high >= ranges.site_capacity - ranges.site_forecast).any("site")
    if count := int((cut & ranges.error.isnull()).sum()):
        warnings.warn(
            f"The range of {count} hours without an actual is cut at the largest value seen, which is only a "
            "guess of the capacity. Give data_capacity, or use the method margin.",
            GridchanceWarning,
            stacklevel=4,
        )
