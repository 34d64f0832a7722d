"""Cutting the result of `size_reserves` into the days of a back-test, whole days, and the last day."""

import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gridchance.errors import InputError
from gridchance.scenarios.forecast.error_models import MIN_DAYS
from gridchance.scenarios.forecast.feedback import DELAY
from gridchance.scenarios.forecast.reserves import with_reserves
from gridchance.scenarios.forecast.walk import FITTED_DAYS
from gridchance.series.days import DayArrays, day_arrays, parse_day

_LEAST_TESTED_DAYS = 14


class WholeDays(NamedTuple):
    """Days of 24 known hours (day, 24, site), as shares of capacity."""

    forecast: np.ndarray
    actual: np.ndarray


def local_dates(ranges: xr.Dataset) -> np.ndarray:
    """Each hour's local day."""
    return ranges.local_time.values.astype("datetime64[D]")


def back_test_period(ranges: xr.Dataset, first_day: str = "") -> xr.Dataset:
    """The hours from `first_day` (YYYY-MM-DD) on. Unset: the later half of the history, or its last year."""
    dates = local_dates(ranges)
    known, counted = dates[ranges.error.notnull()], np.unique(dates[ranges.missed.notnull()])
    if len(counted) < _LEAST_TESTED_DAYS:
        raise InputError(
            f"The history is too short for a back-test: {len(counted)} days have a range and an actual, and "
            f"{_LEAST_TESTED_DAYS} are needed. Give a longer history, or call gc.size_reserves alone."
        )
    earliest, latest = counted[0], counted[-_LEAST_TESTED_DAYS]
    first = np.clip(known[-1] - min((known[-1] - known[0]) // 2, np.timedelta64(364, "D")), earliest, latest)
    if first_day:
        first = pd.to_datetime(first_day, format="%Y-%m-%d", errors="coerce").to_datetime64()
    if not earliest <= first <= latest:
        raise InputError(f"The back-test can start from {earliest} to {latest}, but not on {first_day!r}.")
    return ranges.isel(time=dates >= first)


def known_on_eve(days: pd.DatetimeIndex, day: pd.Timestamp) -> np.ndarray:
    """Which of some whole days are known on the eve of a day. Too few to fit a model to are refused."""
    known = days <= day - pd.Timedelta(days=DELAY)
    if known.sum() < MIN_DAYS:
        raise InputError(
            f"Only {known.sum()} complete days are known on the eve of {day:%Y-%m-%d}, and a model of the "
            f"errors needs {MIN_DAYS}. A complete day has a forecast and an actual in each of 24 hours. Fill "
            "the gaps (a solar file's nights with zero), choose a later day, or give more data."
        )
    return known


def known_days(
    forecast: pd.DataFrame, actual: pd.DataFrame, day: str | datetime.date, timezone: str | None = None
) -> WholeDays:
    """The latest whole days that are known on a day's eve, from hourly shares of capacity (time, site)."""
    found = day_arrays([forecast, actual], timezone)
    return WholeDays(*_latest_known(found, parse_day(day)).clip(0, 1))


def whole_days(ranges: xr.Dataset, known_before: np.datetime64 | None = None) -> WholeDays:
    """The days without a gap or a clock change, or the latest of them that are known on a given day's eve."""
    clock = pd.DatetimeIndex(ranges.local_time.values, tz="UTC")  # On it, a clock change leaves a gap.
    forecast, error, capacity = (ranges[f"site_{name}"].values for name in ("forecast", "error", "capacity"))
    forecast = forecast - ranges.attrs.get("lowest", 0)  # A net load counts from its lowest value.
    shares = [pd.DataFrame(values / capacity, clock) for values in (forecast, forecast + error)]
    found = day_arrays([table[~clock.duplicated(keep=False)] for table in shares])
    if known_before is not None:
        return WholeDays(*_latest_known(found, pd.Timestamp(known_before)))
    if found.days.empty:
        raise InputError(
            "The models of whole days need a day without a gap in the back-test. Fill the gaps (a solar "
            "file's nights with zero), or call gc.size_reserves alone."
        )
    return WholeDays(*np.ascontiguousarray(found.values))


def _latest_known(found: DayArrays, day: pd.Timestamp) -> np.ndarray:
    return np.ascontiguousarray(found.values[:, known_on_eve(found.days, day)][:, -FITTED_DAYS:])


def split_whole_days(ranges: xr.Dataset, tested: xr.Dataset) -> tuple[WholeDays, WholeDays]:
    """The whole days to fit a model to before a back-test, and the back-test's own."""
    return whole_days(ranges, local_dates(tested)[0]), whole_days(tested)


def last_day_table(ranges: xr.Dataset) -> pd.DataFrame:
    """The last local day's forecast, ranges and reserves, with a row for each hour."""
    dates = local_dates(ranges)
    day = with_reserves(ranges.isel(time=dates == dates[-1]))
    names = "local_time", "forecast", "low", "high", "reserve_up", "reserve_down"
    columns = {name: day[name].values for name in names}
    if day.sizes["site"] > 1:
        for site in day.site.values:
            columns |= {f"{site} {end}": day[f"site_{end}"].sel(site=site).values for end in ("low", "high")}
    columns["whole_capacity"] = day.whole_capacity.values
    return pd.DataFrame(columns, day.get_index("time").tz_localize("UTC"))
