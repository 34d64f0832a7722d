"""Reading the user's time-series files."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from gridchance.errors import listing
from gridchance.series.names import find_column, wanted_columns
from gridchance.series.options import ReadOptions
from gridchance.series.paths import Paths, find_files
from gridchance.series.steps import average, parse_step
from gridchance.series.zones import parse_zone


def read_series(
    path: Paths,
    timezone: str | None = None,
    *,
    columns: str | Sequence[str] | None = None,
    step: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Read files or globs into one DataFrame of floats, on a UTC index of period starts."""
    ReadOptions.from_keywords(options)
    files, zone = find_files(path), parse_zone(timezone or "UTC")
    frame = pd.concat([pd.read_csv(file, index_col=0, parse_dates=True) for file in files])
    if frame.index.tz is None:
        frame = frame.tz_localize(zone, ambiguous="infer")
    frame = frame.tz_convert("UTC").sort_index().select_dtypes("number").astype(float)
    if names := wanted_columns(columns):
        frame = frame.iloc[:, [find_column(name, list(frame), str(files[0])) for name in names]]
        frame.columns = names
    frame.attrs = {
        "provenance": f"The user's data: {listing((file.name for file in files), 3)}",
        "timezone": timezone or "UTC",
    }
    return average(frame, parse_step(step), zone) if step else frame
