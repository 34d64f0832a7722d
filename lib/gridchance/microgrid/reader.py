"""Reading a microgrid from its YAML file."""

from dataclasses import fields
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from pydantic import PositiveInt, ValidationError
from pydantic.dataclasses import dataclass

from gridchance.errors import InfeasibleError, InputError, check_choice, listing
from gridchance.microgrid.system import Microgrid, check_size, check_step
from gridchance.microgrid.units import KINDS, SERIES_FIELDS, STRICT, Name, Number, Profile, Unit
from gridchance.series import read_series
from gridchance.series.options import ReadOptions
from gridchance.yaml_files import read_yaml

T = TypeVar("T")


@dataclass(kw_only=True, config=STRICT)
class _Document:
    shortage_price: Number
    surplus_price: Number
    units: list[Any]
    probabilities: Profile | None = None
    step_hours: Number = 1.0


@dataclass(kw_only=True, config=STRICT)
class _Column:
    """A series that stands in a file: `steps` values from `start` on, each times `scale`."""

    file: str
    column: Name
    start: str | None = None
    steps: PositiveInt | None = None
    scale: Number = 1.0
    timezone: str | None = None
    options: dict[str, Any] | None = None


def load_microgrid(path: str | Path) -> Microgrid:
    """Read and check a microgrid file; docs/microgrid.md gives the format. Nothing in it is executed."""
    content = read_yaml(path)
    try:
        document = _validated(_Document, content)
        check_size(len(document.units), 1, 1)
        check_step(document.step_hours)
        files = _SeriesFiles(Path(path).parent, document.step_hours)
        units = tuple(_unit(entry, number, files) for number, entry in enumerate(document.units, start=1))
        return Microgrid(
            units,
            document.shortage_price,
            document.surplus_price,
            document.probabilities,
            document.step_hours,
        )
    except (InputError, InfeasibleError) as error:
        raise type(error)(f"{path}: {error}") from None


def _unit(entry: Any, number: int, files: "_SeriesFiles") -> Unit:
    name = entry.get("name") if isinstance(entry, dict) else None
    try:
        if not isinstance(entry, dict) or entry.get("kind") is None:
            raise InputError(f"the field 'kind' is missing. Choose from: {listing(KINDS)}.")
        check_choice("kind", entry["kind"], KINDS)
        series = {key: files.resolve(key, entry[key]) for key in SERIES_FIELDS if key in entry}
        return _validated(KINDS[entry["kind"]], entry | series)
    except InputError as error:
        label = f"number {number}" if name is None else f"{name!r:.80}"
        raise InputError(f"unit {label}: {error}") from None


def _validated(model: type[T], content: Any) -> T:
    known = [field.name for field in fields(model)]  # type: ignore[arg-type]
    if not isinstance(content, dict):
        found = "nothing" if content is None else f"{content!r:.40}"
        raise InputError(f"expected the fields {listing(known)}, but found {found}.")
    for key in content:
        check_choice("field", key, known)
    try:
        return model(**content)
    except ValidationError as error:
        raise InputError(f"{listing(map(_describe, error.errors()), 4)}.") from None


def _describe(fault: Any) -> str:
    where = f"field {fault['loc'][0]!r}" if fault["loc"] else ""
    if fault["type"].startswith("missing"):
        return f"the {where} is missing"
    if fault["type"] == "value_error":
        problem = str(fault["ctx"]["error"])
    else:
        problem = f"{fault['msg'].replace('Input', 'it', 1)}, but it is {fault['input']!r:.40}"
    return f"{where}: {problem}" if where else problem


class _SeriesFiles:
    """Replaces references to columns of files by their values, reading each column once."""

    def __init__(self, folder: Path, step_hours: float) -> None:
        self.folder, self.step = folder, pd.Timedelta(seconds=round(step_hours * 3600))
        self.columns: dict[str, pd.DataFrame] = {}

    def resolve(self, field: str, value: Any) -> Any:
        try:
            if field == "scenarios" and isinstance(value, list):
                return [self._values(row) for row in value]
            return self._values(value)
        except InputError as error:
            raise InputError(f"field {field!r}: {error}") from None

    def _values(self, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        source = _validated(_Column, value)
        frame = self._read(source)
        times = self._times(source, frame)
        values = frame.iloc[:, 0].reindex(times)
        if values.isna().any():
            first = times[values.isna()][0].tz_convert(frame.attrs["timezone"])
            raise InputError(
                f"column {source.column!r} of {source.file} has no value for the step at {first}. "
                "Choose another start or fewer steps."
            )
        return source.scale * values.to_numpy()

    def _read(self, source: _Column) -> pd.DataFrame:
        key = repr((source.file, source.column, source.timezone, source.options))
        if key not in self.columns:
            options = source.options or {}
            ReadOptions.from_keywords(options)
            self.columns[key] = read_series(
                self.folder / source.file,
                source.timezone,
                columns=[source.column],
                step=f"{self.step.total_seconds():.0f}s",
                **options,
            )
        return self.columns[key]

    def _times(self, source: _Column, frame: pd.DataFrame) -> pd.DatetimeIndex:
        start = frame.index[0]
        if source.start is not None:
            try:
                start = pd.Timestamp(datetime.fromisoformat(source.start))
                start = (start if start.tz else start.tz_localize(frame.attrs["timezone"])).tz_convert("UTC")
            except ValueError:
                raise InputError(
                    f"start {source.start!r} is not one moment. Write 2022-07-14, or 2022-07-14T06:00+02:00."
                ) from None
        steps = (frame.index[-1] - start) // self.step + 1 if source.steps is None else source.steps
        check_size(1, steps, 1)
        return pd.date_range(start, periods=max(steps, 1), freq=self.step)
