"""Series that a microgrid's file takes from columns of other files, or of DataFrames."""

import warnings
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, tzinfo
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import PlainValidator, PositiveInt
from pydantic.dataclasses import dataclass

from gridchance.errors import GridchanceWarning, InputError
from gridchance.microgrid.clock import Timetable, is_timetable
from gridchance.microgrid.fields import STRICT, Name, Number, validated
from gridchance.microgrid.system import check_size
from gridchance.series import read_series
from gridchance.series.meters import as_power
from gridchance.series.options import ReadOptions
from gridchance.series.parsing.zones import parse_zone
from gridchance.series.steps import DAY, average, evened, parse_step, usual_interval

_COLUMNS_AT_ONCE = 500
_KEPT_VALUES = 10_000_000


def _file(value: object) -> str | pd.DataFrame:
    if isinstance(value, pd.DataFrame):
        return value
    if not isinstance(value, str | Path | int):
        raise ValueError(f"expected a file's name, not {value!r:.40}")
    return str(value).strip()


def _offset(value: object) -> Timetable:
    return validated(Timetable, value if is_timetable(value) else {"periods": (), "otherwise": value})


@dataclass(kw_only=True, eq=False, config=STRICT)
class Column:
    """A series that stands in a file: `steps` values from `start` on, each times `scale` plus `offset`."""

    file: Annotated[Any, PlainValidator(_file)]
    column: Name
    start: str | None = None
    steps: PositiveInt | None = None
    scale: Number = 1.0
    timezone: str | None = None
    options: dict[str, Any] | None = None
    offset: Annotated[Timetable | None, PlainValidator(_offset)] = None

    @property
    def source(self) -> str:
        """What the columns that can be read together have in common."""
        return repr((self.file if isinstance(self.file, str) else id(self.file), self.timezone, self.options))

    def __str__(self) -> str:
        return f"column {self.column!r} of {self.file if isinstance(self.file, str) else 'the DataFrame'}"


@dataclass(kw_only=True, eq=False, config=STRICT)
class History(Column):
    """A meter's column. Each `reading` is a power, the energy of its period, or the state of a counter."""

    reading: Literal["power", "energy", "counter"] = "power"
    mend: bool = True

    @property
    def source(self) -> str:
        return repr((super().source, self.reading, self.mend, self.scale < 0))


def moment(text: str, zone: tzinfo | None, what: str = "start") -> pd.Timestamp:
    """A date or a time as a moment in `zone`."""
    try:
        start = pd.Timestamp(datetime.fromisoformat(text))
        return start.tz_convert(zone) if start.tz else start.tz_localize(zone)
    except Exception:  # pytz has errors of its own for the hours at a change of the clock
        raise InputError(
            f"{what} {text!r} is not one moment. Write 2022-07-14, or 2022-07-14T06:00+02:00."
        ) from None


def stated_zone(start: str) -> tzinfo:
    """The offset that a time is written with, or UTC."""
    moment(start, UTC)
    return pd.Timestamp(start).tz or UTC


class Columns:
    """Reads columns at the microgrid's step: finer data is averaged, and coarser data held.

    `start`, `steps` and `timezone` are the microgrid's own, and stand in for those that a column lacks.
    """

    def __init__(
        self,
        folder: Path,
        tables: Mapping[str, pd.DataFrame],
        step_hours: float,
        start: str | None,
        steps: int | None,
        timezone: str | None,
    ) -> None:
        self.folder, self.tables, self.step = folder, tables, pd.Timedelta(seconds=round(step_hours * 3600))
        self.start, self.steps, self.timezone = start, steps, timezone
        self.zone = parse_zone(timezone) if timezone else None
        """The site's clock. Unless it is given, that of the first file that is read."""
        self.provenance: dict[str, None] = {}
        self._frames: dict[tuple[str, tuple[str, ...]], pd.DataFrame] = {}

    def values(self, columns: Sequence[Column]) -> list[np.ndarray]:
        """Each column over its own times. Neighbours that share a file are read together."""
        rows = []
        for _, same in groupby(
            enumerate(columns), lambda each: (each[0] // _COLUMNS_AT_ONCE, each[1].source)
        ):
            batch = [column for _, column in same]
            frame = self._read(batch)
            for column in batch:
                times = self._times(column, frame)
                check_size(1, len(times), len(columns))
                rows.append(self._whole(column, frame, times))
        return rows

    def times(self, column: Column) -> pd.DatetimeIndex:
        """The steps that a column stands for."""
        return self._times(column, self._read([column]))

    def horizon(self) -> pd.DatetimeIndex:
        """The plan's steps on the site's clock. Unless their number is given, they last a day."""
        if self.start is None:
            raise InputError("times of day need a start, such as start: 2024-06-03, at the top of the file.")
        first = moment(self.start, self.zone or stated_zone(self.start))
        return pd.date_range(first, periods=self.steps or max(DAY // self.step, 1), freq=self.step)

    def span(self, column: Column) -> tuple[pd.Timestamp, pd.Timestamp]:
        """When a column's first value starts, and its last one ends."""
        frame = self._read([column])
        known = frame.iloc[:, 0].dropna().index
        if known.empty:
            raise InputError(f"{column} has no values.")
        return known[0], known[-1] + frame.attrs["period"]

    def at(self, column: Column, times: pd.DatetimeIndex, *, gaps: bool = False) -> np.ndarray:
        """A column at other times. A missing value is an error, or NaN if `gaps` are allowed."""
        return (self._held if gaps else self._whole)(column, self._read([column]), times)

    def so_far(self, column: Column, times: pd.DatetimeIndex, present: int) -> np.ndarray:
        """A column that must reach the step `present`. Where it ends later on, its last day goes on."""
        now = self.at(column, times[present : present + 1])
        values = pd.Series(self.at(column, times, gaps=True))
        return values.groupby(values.index % (DAY // self.step)).ffill().fillna(now[0]).to_numpy()

    def _held(self, column: Column, frame: pd.DataFrame, times: pd.DatetimeIndex) -> np.ndarray:
        longest = frame.attrs["period"] - self.step
        rows = frame.index.get_indexer(times.tz_convert("UTC"), method="ffill", tolerance=longest)
        values = column.scale * np.where(rows < 0, np.nan, frame[column.column].to_numpy()[rows])
        return values + column.offset.at(times.tz_convert(self.zone), self.step) if column.offset else values

    def _whole(self, column: Column, frame: pd.DataFrame, times: pd.DatetimeIndex) -> np.ndarray:
        values = self._held(column, frame, times)
        if np.isnan(values).any():
            first = times[np.isnan(values)][0].tz_convert(parse_zone(frame.attrs["timezone"]))
            raise InputError(
                f"{column} has no value for the step at {first}. Choose another start or fewer steps."
            )
        return values

    def _read(self, columns: list[Column]) -> pd.DataFrame:
        first, names = columns[0], tuple(dict.fromkeys(column.column for column in columns))
        if (key := (first.source, names)) not in self._frames:
            options, source = first.options or {}, first.file
            ReadOptions.from_keywords(options)
            if isinstance(source, str):  # Windows writes its folders with backslashes
                source = self.tables[source] if source in self.tables else self._path(source)
            frame = read_series(source, first.timezone or self.timezone, columns=names, **options)
            attrs, zone = frame.attrs, parse_zone(frame.attrs["timezone"])
            self.zone = self.zone or zone
            self.provenance[attrs["provenance"]] = None
            frame = evened(
                self._metered(first, frame.tz_convert(zone)) if isinstance(first, History) else frame
            )
            period = usual_interval(frame.index.as_unit("ns").asi8)
            if period <= self.step.value or period % self.step.value:
                frame, period = average(frame, parse_step(self.step), zone), self.step.value
            frame.attrs = {"timezone": attrs["timezone"], "period": pd.Timedelta(period)}
            while len(self._frames) > 200 or sum(kept.size for kept in self._frames.values()) > _KEPT_VALUES:
                del self._frames[next(iter(self._frames))]
            self._frames[key] = frame
        return self._frames[key]

    def _metered(self, column: History, frame: pd.DataFrame) -> pd.DataFrame:
        sign = np.sign(column.scale)
        power, notes = as_power(sign * frame[column.column], column.reading, self.step, mend=column.mend)
        if power.empty:
            raise InputError(f"{column} does not cover one step. Give a longer history.")
        if notes:
            message = f"In {column}, {'; '.join(notes)}. With mend: false, it is taken as it stands."
            warnings.warn(message, GridchanceWarning, stacklevel=2)
        return (sign * power).to_frame(column.column).tz_convert("UTC")

    def _path(self, name: str) -> Path:
        return self.folder / (name if (self.folder / name).exists() else name.replace("\\", "/"))

    def _times(self, column: Column, frame: pd.DataFrame) -> pd.DatetimeIndex:
        start = frame.index[0]
        if column.start is not None:
            start = moment(column.start, parse_zone(frame.attrs["timezone"]))
        elif self.start is not None:
            start = moment(self.start, self.zone)
        steps = column.steps or self.steps or (frame.index[-1] + frame.attrs["period"] - start) // self.step
        check_size(1, steps, 1)
        return pd.date_range(start.tz_convert("UTC"), periods=max(steps, 1), freq=self.step)
