"""A user's forecast, outcome and capacity, checked and put on one run of hours."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from gridchance.errors import GridchanceWarning, InputError, listing
from gridchance.series.hours import check_timed, hourly_series, timed_numbers, unclear_times
from gridchance.series.parsing.frames import frame_zone
from gridchance.series.parsing.zones import parse_zone

Table: TypeAlias = pd.Series | pd.DataFrame
Capacity: TypeAlias = float | Sequence[float] | np.ndarray | Mapping[str, float] | Table

_AHEAD = pd.Timedelta(days=14)
"""A forecast may reach this far beyond the last outcome."""
_OVERSHOOT = 0.05
"""Meters pass zero and capacity a little. Beyond this share of capacity, the data is wrong."""
_ROUNDING = 1e-4


@dataclass(frozen=True, eq=False)
class Hours:
    """The hours that have a forecast. Arrays are (time, site), between zero and capacity.

    `time` is in the zone of the local days. `actual` is NaN at every site where one site lacks it.
    """

    time: pd.DatetimeIndex
    sites: list[str]
    forecast: np.ndarray
    actual: np.ndarray
    capacity: np.ndarray
    raised_to_zero: int

    @property
    def day(self) -> np.ndarray:
        """Each hour's local day, counted from the first."""
        dates = self.time.tz_localize(None).normalize()
        return np.asarray((dates - dates[0]).days)


def align_hours(forecast: Table, actual: Table, capacity: Capacity, timezone: str | None = None) -> Hours:
    """Pair the series by time and site. What cannot be used is refused, and gaps are warned of."""
    expected = _local_hours("forecast", forecast, timezone)
    seen = _local_hours("actual", actual, timezone, expected.attrs["timezone"])
    if expected.shape[1] == seen.shape[1] == 1:
        seen.columns = expected.columns
    if sorted(expected.columns) != sorted(seen.columns):
        raise InputError(
            f"The forecast has the sites {listing(expected.columns)}, but the actual has "
            f"{listing(seen.columns)}. Give both the same column for each site."
        )
    expected, seen = expected.align(seen[expected.columns], axis=0)
    has_forecast, has_actual = expected.notna().all(axis=1), seen.notna().all(axis=1)
    if not (has_forecast & has_actual).any():
        raise InputError(
            "No hour has both a forecast and an actual for every site. Check that the two cover the same "
            "dates, and that their hours start at the same minute."
        )
    seen.loc[~has_actual] = np.nan
    expected, seen = expected[has_forecast], seen[has_forecast]
    size = _capacity(capacity, expected)
    for name, frame in ("forecast", expected), ("actual", seen):
        _check_range(name, frame, size)
    _check_variation(expected, seen)

    begun = has_forecast.cummax() & has_actual.cummax()
    overdue = has_actual.index < expected.index[-1] - _AHEAD
    followed = has_actual[::-1].cummax()[::-1]
    _warn_of_gaps("forecast", begun & ~has_forecast, "They get no range.")
    _warn_of_gaps(
        "actual", begun & (followed | overdue) & ~has_actual, "They neither teach nor test the ranges."
    )
    values = np.array([expected, seen])
    inside = values.clip(0, size)
    return Hours(expected.index, list(expected.columns), inside[0], inside[1], size, int((values < 0).sum()))


def _local_hours(name: str, table: Table, timezone: str | None, days: str | None = None) -> pd.DataFrame:
    """Hourly means in the zone of the local `days`, which is the table's own unless it is given."""
    check_timed(name, table)
    if isinstance(table, pd.Series) and table.name is None:
        table = table.rename("total")
    clock = timezone or frame_zone(table) or "UTC"
    if not table.index.tz:
        clock = _clock_without_zone(name, table.index, clock)
    frame = hourly_series(name, table, days or timezone, clock=clock)
    if (empty := frame.isna().all()).any():
        raise InputError(
            f"The {name} is missing: it has no value in {listing(frame.columns[empty])}. Check the file and "
            "the column."
        )
    return frame.tz_convert(parse_zone(frame.attrs["timezone"]))


def _clock_without_zone(name: str, times: pd.DatetimeIndex, clock: str) -> str:
    """The released version took all such times as UTC. That stays for those which the clock cannot show."""
    if len(unclear := unclear_times(times, clock)):
        clock, reading = "UTC", f"They are taken as UTC, since {clock} skips or repeats {unclear[0]}."
    elif (times.tz_localize(parse_zone(clock)) != times.tz_localize("UTC")).any():
        reading = f"They are taken as times in {clock}, where earlier versions took them as UTC."
    else:
        return clock
    message = f"The {name}'s times have no zone. {reading} Give the index its zone, with tz_localize."
    warnings.warn(message, GridchanceWarning, stacklevel=5)
    return clock


def _capacity(capacity: Capacity, forecast: pd.DataFrame) -> np.ndarray:
    """Each hour's and site's capacity. One on times holds from each of its times until the next."""
    sites, given = forecast.columns, capacity
    if isinstance(given, Mapping):
        given = pd.Series(given)
    if isinstance(given, Table) and isinstance(given.index, pd.DatetimeIndex):
        local = given if given.index.tz else given.tz_localize(forecast.index.tz, nonexistent="shift_forward")
        steps = timed_numbers("capacity", local, "UTC").ffill().tz_convert(forecast.index.tz)
        given = steps.reindex(forecast.index, method="ffill")
        given = given if len(sites) == 1 else given.reindex(columns=sites)
    elif isinstance(given, pd.Series):
        given = given.rename(str).reindex(sites)
    try:
        size = np.broadcast_to(np.asarray(given, dtype=float), forecast.shape)
    except (TypeError, ValueError):
        size = np.full(forecast.shape, np.nan)
    if len(sites) > 1 and np.ndim(given) == 0:
        raise InputError(f"Give a capacity for each of the sites {listing(sites)}, not one number.")
    if not (np.isfinite(size) & (size > 0)).all():
        raise InputError(
            f"The capacity must be one positive number for each site ({listing(sites)}), or a series of such "
            f"numbers that starts by {forecast.index[0]}, the forecast's first hour."
        )
    return size


def _check_variation(forecast: pd.DataFrame, actual: pd.DataFrame) -> None:
    for site in forecast:
        for name, values, advice in [
            ("forecast", forecast[site], "It says nothing about the hour; check its column."),
            ("actual", actual[site], "Check its column, and the meter."),
            ("error", actual[site] - forecast[site], "Check that forecast and actual are different columns."),
        ]:
            if values.max() - values.min() <= 1e-9 * forecast[site].abs().max():
                raise InputError(f"The {name} of {site!r} is constant at {values.max():g}. {advice}")


def _check_range(name: str, frame: pd.DataFrame, capacity: np.ndarray) -> None:
    shares = np.nan_to_num(frame.to_numpy() / capacity, posinf=np.inf, neginf=-np.inf)

    def worst(excess: np.ndarray) -> str:
        row, column = np.unravel_index(excess.argmax(), excess.shape)
        return (
            f"{frame.columns[column]!r} is {frame.iat[row, column]:g} at {frame.index[row]}, where its "
            f"capacity is {capacity[row, column]:g}"
        )

    if shares.min() < -_OVERSHOOT:
        raise InputError(
            f"The {name} lies far below zero: {worst(-shares)}. If that marks a missing value, name it in "
            "the read option `missing`, or make it NaN."
        )
    if over := (shares > 1 + _ROUNDING).any(axis=1).sum():
        finding = f"The {name} lies above capacity in {over} hours: {worst(shares)}."
        if shares.max() > 1 + _OVERSHOOT:
            raise InputError(f"{finding} Give the capacity in the series' unit, as a series if it grew.")
        advice = (
            "It is taken as the capacity, and no range covers the excess. Raise the capacity to cover it."
        )
        warnings.warn(f"{finding} {advice}", GridchanceWarning, stacklevel=4)


def _warn_of_gaps(name: str, missing: pd.Series, consequence: str) -> None:
    if missing.any():
        days = missing.index[missing].strftime("%Y-%m-%d").unique()
        message = f"The {name} has gaps: {missing.sum()} hours, on {listing(days, 3)}. {consequence}"
        warnings.warn(message, GridchanceWarning, stacklevel=4)
