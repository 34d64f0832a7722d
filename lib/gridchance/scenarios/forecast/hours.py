"""A user's forecast, outcome and capacity, checked and put on one run of hours."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from gridchance.errors import GridchanceWarning, InputError, listing
from gridchance.scenarios.forecast.kinds import (
    LOADS,
    Signs,
    column_signs,
    dropouts,
    is_named_net,
    tell_kind,
    warn_of_loads,
)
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
    """The hours that have a forecast, as arrays (time, site). A net load is one site.

    `time` is in the zone of the local days. `actual` is NaN at every site where one site lacks it. Values lie
    from `lowest`, which is zero but for a net load, to `capacity` above it. Unless the series `has_capacity`,
    that is only the span of what was seen.
    """

    time: pd.DatetimeIndex
    sites: list[str]
    forecast: np.ndarray
    actual: np.ndarray
    capacity: np.ndarray
    raised_to_zero: int
    kind: str
    has_capacity: bool
    lowest: float

    @property
    def is_load(self) -> bool:
        return self.kind in LOADS

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        """Each hour's local day."""
        return self.time.tz_localize(None).normalize()

    @cached_property
    def day(self) -> np.ndarray:
        """Each hour's local day, counted from the first."""
        return np.asarray((self.dates - self.dates[0]).days)

    def until(self, last: pd.Timestamp) -> "Hours":
        """Without the days after the `last`."""
        kept = self.dates <= last
        arrays = {name: getattr(self, name)[kept] for name in ("time", "forecast", "actual", "capacity")}
        return replace(self, **arrays)


def is_stated(capacity: Capacity | None) -> bool:
    """Whether there is a capacity, other than the largest values that `load_forecast_history` took."""
    if isinstance(capacity, pd.Series):
        return bool(capacity.attrs.get("largest_values") != capacity.tolist())
    return capacity is not None


def align_hours(
    forecast: Table,
    actual: Table,
    capacity: Capacity | None,
    timezone: str | None = None,
    kind: str = "wind",
    signs: Signs = (),
    cut: bool = True,
) -> Hours:
    """Pair the series by time and site. What cannot be used is refused, and gaps are warned of.

    With `cut`, the largest value seen counts as the capacity of wind or solar whose own is not stated.
    """
    expected, seen = _paired(
        expected := _local_hours("forecast", forecast, timezone),
        _local_hours("actual", actual, timezone, expected.attrs["timezone"]),
    )
    stated = is_stated(capacity)
    if kind == "auto":
        kind = "net_load" if len(signs) else tell_kind(expected, seen, stated or cut)
    if len(signs) and kind != "net_load":
        raise InputError(
            f"signs form a net load, but kind is {kind!r}. Set it to net_load, or give no signs."
        )
    if kind == "auto":
        warn_of_loads(expected)
    if kind in LOADS or not stated:
        _refuse_infinite(expected, seen)
    if kind in LOADS:
        expected, seen = _as_load(expected, seen, kind, signs)

    has_forecast, has_actual = expected.notna().all(axis=1), seen.notna().all(axis=1)
    if not (has_forecast & has_actual).any():
        raise InputError(
            "No hour has both a forecast and an actual for every site. Check that the two cover the same "
            "dates, and that their hours start at the same minute."
        )
    seen.loc[~has_actual] = np.nan
    expected, seen = expected[has_forecast], seen[has_forecast]
    values, lowest, raised = np.array([expected, seen]), 0.0, 0
    if kind in LOADS:
        lowest = min(float(np.nanmin(values)), 0.0)
    if kind in LOADS or capacity is None or not (stated or cut):
        _check_variation(expected, seen)
        capacity = np.nanmax(values, axis=(0, 1)) - lowest
    size = _capacity(capacity, expected)
    if kind not in LOADS:
        for name, frame in ("forecast", expected), ("actual", seen):
            _check_range(name, frame, size)
        _check_variation(expected, seen)
        values, raised = values.clip(0, size), int((values < 0).sum())

    begun = has_forecast.cummax() & has_actual.cummax()
    overdue = has_actual.index < expected.index[-1] - _AHEAD
    followed = has_actual[::-1].cummax()[::-1]
    _warn_of_gaps("forecast", begun & ~has_forecast, "They get no range.")
    _warn_of_gaps(
        "actual", begun & (followed | overdue) & ~has_actual, "They neither teach nor test the ranges."
    )
    limited = kind not in LOADS and (stated or cut)
    return Hours(expected.index, list(expected), values[0], values[1], size, raised, kind, limited, lowest)


def _paired(forecast: pd.DataFrame, actual: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    if forecast.shape[1] == actual.shape[1] == 1:
        actual.columns = forecast.columns
    if sorted(forecast.columns) != sorted(actual.columns):
        raise InputError(
            f"The forecast has the sites {listing(forecast.columns)}, but the actual has "
            f"{listing(actual.columns)}. Give both the same column for each site."
        )
    return forecast.align(actual[forecast.columns], axis=0)


def _refuse_infinite(forecast: pd.DataFrame, actual: pd.DataFrame) -> None:
    for name, frame in ("forecast", forecast), ("actual", actual):
        if len(times := frame.index[np.isinf(frame).any(axis=1)]):
            raise InputError(f"The {name} is infinite at {listing(times, 3)}. Make such values NaN.")


def _as_load(
    forecast: pd.DataFrame, actual: pd.DataFrame, kind: str, signs: Signs
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Loads without their dropouts, or the net load that the columns form."""
    factors, tables = column_signs(forecast, kind, signs), []
    is_net = kind == "net_load" and len(factors) == 1
    for name, table, other in ("forecast", forecast, actual), ("actual", actual, forecast):
        table = table.copy()
        for column in table.columns[factors > 0]:
            if (lost := dropouts(table[column], other[column], is_net or is_named_net(column))).any():
                days = listing(table.index[lost].strftime("%Y-%m-%d").unique(), 3)
                warnings.warn(
                    f"The {name} of {column!r} drops to {table[column][lost].max():g} or less in "
                    f"{lost.sum()} hours, on {days}. They are taken as gaps. If they are real, give one "
                    "series and set kind to net_load, which keeps all but a sudden zero.",
                    GridchanceWarning,
                    stacklevel=5,
                )
                table.loc[lost, column] = np.nan
        table = table * factors
        if kind == "net_load" and len(factors) > 1:
            table = table.sum(axis=1, skipna=False).to_frame("net load")
        tables.append(table)
    return tables[0], tables[1]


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
    warnings.warn(message, GridchanceWarning, stacklevel=6)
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
            "the read option `missing`, or make it NaN. If the series is a net load, set kind to net_load."
        )
    if over := (shares > 1 + _ROUNDING).any(axis=1).sum():
        finding = f"The {name} lies above capacity in {over} hours: {worst(shares)}."
        if shares.max() > 1 + _OVERSHOOT:
            raise InputError(f"{finding} Give the capacity in the series' unit, as a series if it grew.")
        advice = (
            "It is taken as the capacity, and no range covers the excess. Raise the capacity to cover it."
        )
        warnings.warn(f"{finding} {advice}", GridchanceWarning, stacklevel=5)


def _warn_of_gaps(name: str, missing: pd.Series, consequence: str) -> None:
    if missing.any():
        days = missing.index[missing].strftime("%Y-%m-%d").unique()
        message = f"The {name} has gaps: {missing.sum()} hours, on {listing(days, 3)}. {consequence}"
        warnings.warn(message, GridchanceWarning, stacklevel=5)
