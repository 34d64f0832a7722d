"""Reading a microgrid from its YAML file."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pydantic.dataclasses import dataclass

from gridchance.errors import InfeasibleError, InputError, check_choice, listing
from gridchance.files import find_input
from gridchance.microgrid.clock import TASKS, Timetable, by_the_clock, is_timetable, recurring
from gridchance.microgrid.columns import Column, Columns
from gridchance.microgrid.fields import (
    STRICT,
    Count,
    Name,
    Number,
    Positive,
    Profile,
    Series,
    T as T,
    validated,
)
from gridchance.microgrid.limits import fitted
from gridchance.microgrid.system import Microgrid, check_size, check_step
from gridchance.microgrid.units import KINDS, SERIES_FIELDS, Unit
from gridchance.yaml_files import read_yaml

Source: TypeAlias = str | Path | Mapping[str, object]
"""A microgrid's file, or its content."""


@dataclass(kw_only=True, config=STRICT)
class Document:
    """The top level of the file."""

    shortage_price: Number
    surplus_price: Number
    units: list[Any]
    probabilities: Profile | None = None
    step_hours: Number = 1.0
    physical_bounds: bool = True
    recourse: str | None = None
    heat_shortage_price: Number | None = None
    heat_surplus_price: Number | None = None
    start: str | None = None
    steps: Count | None = None
    timezone: str | None = None
    currency: Name = "EUR"


@dataclass(kw_only=True, config=STRICT)
class _Coarse:
    """A series each of whose values holds for `step_hours`."""

    values: Series
    step_hours: Positive


def load_microgrid(path: Source, tables: Mapping[str, pd.DataFrame] | None = None) -> Microgrid:
    """Read and check a microgrid file; docs/microgrid.md gives the format. Nothing in it is executed.

    Parameters
    ----------
    path
        The file, or a dict of the same form. In a dict, a series' `file` may be a DataFrame.
    tables
        DataFrames that take the place of the series files with these names.
    """
    document, columns = open_document(path, tables)
    with naming(path):
        if any(isinstance(entry, dict) and "history" in entry for entry in document.units):
            raise InputError(
                "A unit has a history, from which scenarios must be drawn. Run the study microgrid_plan, or "
                "call gridchance.microgrid.load_site(path).microgrid()."
            )
        return build_microgrid(document, columns)


def open_document(path: Source, tables: Mapping[str, pd.DataFrame] | None) -> tuple[Document, Columns]:
    """The file's top level, checked, and the reader of its series."""
    if isinstance(path, Mapping):
        content, folder = dict(path), Path()
    else:
        file = find_input(path)
        content, folder = read_yaml(file), file.parent
    with naming(path):
        document = validated(Document, content)
        check_size(len(document.units), document.steps or 1, 1)
        check_step(document.step_hours)
        clock = document.step_hours, document.start, document.steps, document.timezone
        return document, Columns(folder, tables or {}, *clock)


def build_microgrid(document: Document, columns: Columns) -> Microgrid:
    """The microgrid of a document. Its size is checked before its series are loaded."""
    tasks = [(key, entry.get(key)) for entry in document.units if isinstance(entry, dict) for key in TASKS]
    clocked = any(map(is_timetable, _all_series(document))) or any(by_the_clock(*each) for each in tasks)
    if clocked and columns.zone is None:  # The first file sets the clock.
        for column in islice(filter(is_column, _all_series(document)), 1):
            with suppress(InputError):  # It is raised again below, with its place.
                columns.times(validated(Column, column))
    total = 0
    for number, entry in enumerate(document.units, start=1):
        for key in _series_keys(entry):
            with naming(unit_label(entry, number), f"field {key!r}"):
                scenarios, steps = _size(entry[key], columns)
                total += scenarios * steps
                check_size(len(document.units), steps, scenarios, total)
    microgrid = Microgrid(
        tuple(_unit(entry, number, columns) for number, entry in enumerate(document.units, start=1)),
        document.shortage_price,
        document.surplus_price,
        document.probabilities,
        document.step_hours,
        document.physical_bounds,
        document.recourse or "imbalance",
        document.heat_shortage_price,
        document.heat_surplus_price,
        document.currency,
    )
    if document.steps not in (None, microgrid.terms.steps):
        raise InputError(f"steps is {document.steps}, but the series have {microgrid.terms.steps} values.")
    return microgrid


@contextmanager
def naming(*places: Source) -> Iterator[None]:
    """Say where in the user's file an error lies."""
    try:
        yield
    except (InputError, InfeasibleError) as error:
        named = [str(place) for place in places if not isinstance(place, Mapping)]
        raise type(error)(": ".join([*named, str(error)])) from None


def unit_label(entry: Any, number: int) -> str:
    name = entry.get("name") if isinstance(entry, dict) else None
    return f"unit number {number}" if name is None else f"unit {name!r:.80}"


def is_column(value: Any) -> bool:
    return isinstance(value, dict) and "values" not in value and not is_timetable(value)


def _all_series(document: Document) -> Iterator[Any]:
    for entry in document.units:
        for key in _series_keys(entry):
            yield (_rows(entry[key]) or [entry[key]])[0]


def _series_keys(entry: Any) -> list[str]:
    return [key for key in SERIES_FIELDS if isinstance(entry, dict) and entry.get(key) is not None]


def _rows(value: Any) -> list[Any] | None:
    """A field's scenarios, or None if it is one series."""
    several = isinstance(value, list) and any(isinstance(row, list | dict) for row in value)
    return value if several else None


def _size(value: Any, columns: Columns) -> tuple[int, int]:
    """A field's scenarios and steps. At most its first column is read, and only if no length is stated."""
    rows = _rows(value) or [value]
    if is_column(rows[0]):
        column = validated(Column, rows[0])
        return len(rows), column.steps or columns.steps or len(columns.times(column))
    if isinstance(rows[0], dict):
        return len(rows), len(_inline(rows[0], columns, 1))
    return len(rows), len(rows[0]) if isinstance(rows[0], list) else columns.steps or 1


def _unit(entry: Any, number: int, columns: Columns) -> Unit:
    with naming(unit_label(entry, number)):
        if not isinstance(entry, dict) or entry.get("kind") is None:
            raise InputError(f"the field 'kind' is missing. Choose from: {listing(KINDS, 20)}.")
        check_choice("kind", entry["kind"], KINDS)
        series = {}
        for key in _series_keys(entry):
            with naming(f"field {key!r}"):
                series[key] = _resolved(entry[key], columns)
        for key in TASKS:
            if by_the_clock(key, entry.get(key)):
                with naming(f"field {key!r}"):
                    times = columns.horizon()
                    hours = len(times) * columns.step / pd.Timedelta("1h")
                    series[key] = recurring(key, entry[key], times[0], hours)
        unit = validated(KINDS[entry["kind"]], entry | series)
        return fitted(unit, columns.step / pd.Timedelta("1h")) if "jobs" in series else unit


def _resolved(value: Any, columns: Columns) -> Any:
    """The field with values in place of its references to columns."""
    rows = _rows(value) or [value]
    read = iter(columns.values([validated(Column, row) for row in rows if is_column(row)]))
    values = [next(read) if is_column(row) else _inline(row, columns, len(rows)) for row in rows]
    return values if _rows(value) else values[0]


def _inline(value: Any, columns: Columns, scenarios: int) -> Any:
    """A number over the stated steps, a timetable over their times, and a coarser series over finer ones."""
    if isinstance(value, int | float) and columns.steps and scenarios == 1:
        return [value] * columns.steps
    if not isinstance(value, dict):
        return value
    if is_timetable(value):
        return validated(Timetable, value).at(columns.horizon(), columns.step)
    coarse, step = validated(_Coarse, value), columns.step / pd.Timedelta("1h")
    times = round(coarse.step_hours / step)
    if not times or abs(coarse.step_hours / step - times) > 1e-3:
        raise InputError(f"step_hours ({coarse.step_hours:g}) must be a multiple of the plan's ({step:g}).")
    check_size(1, times * len(coarse.values), scenarios)
    return np.repeat(coarse.values, times)
