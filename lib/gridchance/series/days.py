"""Local days: the hours of one, and cutting a series into whole ones."""

import datetime
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridchance.errors import InputError, as_date
from gridchance.series.parsing.zones import parse_zone
from gridchance.series.steps import DAY, HOUR, average, parse_step


class DayArrays(NamedTuple):
    """The `values` (table, day, 24, column) of whole `days`, and how many days were `dropped`."""

    days: pd.DatetimeIndex
    values: np.ndarray
    dropped: int


def parse_day(day: str | datetime.date, what: str = "day") -> pd.Timestamp:
    """The midnight, without a zone, of a date such as 2020-07-06."""
    return pd.Timestamp(as_date(what, day))


def day_hours(day: str | datetime.date, timezone: str) -> pd.DatetimeIndex:
    """The starts of a local day's 23 to 25 hours, in its zone."""
    date = parse_day(day)
    around = (date + 12 * HOUR).tz_localize(parse_zone(timezone)) + pd.to_timedelta(np.arange(-14, 15), "h")
    return around[around.tz_localize(None).normalize() == date]


def day_arrays(tables: Sequence[pd.DataFrame], timezone: str | None = None) -> DayArrays:
    """The `complete_days` that some tables with equally many columns have in common, hour by hour."""
    joined = pd.concat(tables, axis=1, ignore_index=True).sort_index()
    days = complete_days(joined, timezone or tables[0].attrs.get("timezone"))
    values = days.to_numpy().reshape(len(days), len(tables), tables[0].shape[1], 24).transpose(1, 0, 3, 2)
    return DayArrays(pd.DatetimeIndex(days.index), values, days.attrs["dropped"])


def complete_days(
    series: pd.Series | pd.DataFrame,
    timezone: str | None = None,
    step: str = "1h",
    *,
    months: Sequence[int] | None = None,
) -> pd.DataFrame:
    """The local days that have every value and no clock change, one to a row.

    Parameters
    ----------
    series
        With a sorted, zone-aware index of period starts. Finer data is averaged to `step`.
    timezone
        In which days are counted. Unset: `series.attrs["timezone"]`, or else the index's zone.
    months
        Keep only these months (1 to 12). Days of other months are not counted as dropped.

    Returns
    -------
    DataFrame
        Index `day` (local midnights, without a zone); it may be empty. For a Series the columns are `slot`
        0, 1, ... For a DataFrame they are (column, slot), so `days["wind"]` is day x slot, and a day must
        be complete in every column. `attrs["dropped"]` counts the days left out between the first and the
        last: the sum of `attrs["dropped_for_gaps"]` and `attrs["dropped_for_clock_changes"]`.
    """
    frame = series.to_frame() if isinstance(series, pd.Series) else series
    index = frame.index
    if frame.empty or getattr(index, "tz", None) is None or not (index[1:] > index[:-1]).all():
        raise InputError("complete_days needs a series whose times have a zone and rise from row to row.")
    if months and not set(months) <= set(range(1, 13)):
        raise InputError(f"months must be numbers from 1 to 12, not {list(months)}.")
    timezone = timezone or series.attrs.get("timezone")
    zone = parse_zone(timezone) if timezone else index.tz
    length = parse_step(step)

    clock = index.tz_convert(zone).tz_localize(None)
    midnights = pd.date_range(clock[0].normalize(), clock[-1].normalize() + DAY, name="day")
    starts = midnights.tz_localize(zone, ambiguous=np.ones(len(midnights), bool), nonexistent="shift_forward")
    days, changes = midnights[:-1], starts[1:] - starts[:-1] != DAY

    values = np.full((len(days), frame.shape[1], DAY // length), np.nan)
    steady = ~clock.normalize().isin(days[changes])
    if steady.any():
        means = average(frame.set_axis(clock)[steady], length, None)
        day, slot = np.divmod((means.index - days[0]) // length, DAY // length)
        values[day, :, slot] = means.to_numpy()
    asked = days.month.isin(months or range(1, 13))
    kept = asked & np.isfinite(values).all(axis=(1, 2))

    columns = pd.RangeIndex(DAY // length, name="slot")
    if isinstance(series, pd.DataFrame):
        columns = pd.MultiIndex.from_product([series.columns, columns], names=["column", "slot"])
    result = pd.DataFrame(values.reshape(len(days), -1)[kept], days[kept], columns)
    result.attrs = series.attrs | {
        "dropped": int((asked & ~kept).sum()),
        "dropped_for_gaps": int((asked & ~kept & ~changes).sum()),
        "dropped_for_clock_changes": int((asked & changes).sum()),
    }
    return result
