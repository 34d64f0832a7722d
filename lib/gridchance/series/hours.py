"""From files or a pandas table to hourly means."""

from collections.abc import Sequence
from typing import Unpack

import pandas as pd

from gridchance.errors import InputError, listing
from gridchance.series.options import ReadKeywords
from gridchance.series.parsing.frames import frame_zone
from gridchance.series.parsing.names import find_column, wanted_columns
from gridchance.series.parsing.zones import parse_zone
from gridchance.series.paths import Frame, Paths
from gridchance.series.reader import read_series
from gridchance.series.steps import HOUR, average


def hourly_series(
    what: str,
    source: Paths,
    timezone: str | None = None,
    columns: Sequence[str] = (),
    **options: Unpack[ReadKeywords],
) -> pd.DataFrame:
    """Hourly means on a UTC index, with the zone of the local days in `attrs["timezone"]`.

    `what` names the series in messages, and the other arguments are those of `read_series`. A table has the
    starts of its periods as its index. If they have no zone, they are on the clock of the option `clock`, or
    else of `timezone`, or else of UTC.
    """
    if not isinstance(source, Frame):
        frame = read_series(source, timezone, columns=list(columns), step="1h", **options)
        if frame.attrs["text_columns"] and not columns:
            raise InputError(
                f"In the {what}, {listing(frame.attrs['text_columns'])} holds no numbers. Delete it."
            )
        return frame
    timezone = timezone or frame_zone(source) or options.get("clock") or "UTC"
    table = pd.DataFrame(source)
    if names := wanted_columns(columns):
        titles = list(map(str, table.columns))
        table = table.iloc[:, [find_column(name, titles, f"The {what}") for name in names]]
    frame = timed_numbers(what, table, options.get("clock") or timezone)
    frame = average(frame, HOUR, parse_zone(timezone))
    frame.attrs = {**source.attrs, "timezone": timezone}
    return frame


def timed_numbers(what: str, table: Frame, clock: str) -> pd.DataFrame:
    """Floats on sorted UTC times, under distinct names. Times without a zone are on the given `clock`."""
    check_timed(what, table)
    try:
        frame = pd.DataFrame(table).astype(float).rename(columns=str).sort_index()
    except (TypeError, ValueError) as error:
        raise InputError(f"The {what} must hold numbers only ({error}).") from None
    for labels, kind in (frame.index, "times"), (frame.columns, "columns"):
        if labels.has_duplicates:
            raise InputError(f"The {what} repeats the {kind} {listing(labels[labels.duplicated()], 3)}.")
    if frame.empty:
        raise InputError(f"The {what} is missing: it has no value. Check the file and the column.")
    if not frame.index.tz:
        if len(unclear := unclear_times(frame.index, clock)):
            raise InputError(
                f"The {what} has times without a zone, which must exist once in {clock}, but its clock skips "
                f"or repeats {listing(unclear, 3)}. Give the index its zone, with tz_localize."
            )
        frame = frame.tz_localize(parse_zone(clock))
    return frame.tz_convert("UTC")


def check_timed(what: str, table: object) -> None:
    """Refuse anything but a pandas table with a time in each row of its index."""
    if not isinstance(table, Frame) or not isinstance(table.index, pd.DatetimeIndex) or table.index.hasnans:
        raise InputError(
            f"The {what} must be a pandas Series or DataFrame with a time in each row of its index, such as "
            "gc.read_series returns."
        )


def unclear_times(times: pd.DatetimeIndex, clock: str) -> pd.DatetimeIndex:
    """Those of some times without a zone that a clock skips or repeats."""
    return times[times.tz_localize(parse_zone(clock), ambiguous="NaT", nonexistent="NaT").isna()]
