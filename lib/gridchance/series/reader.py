"""Reading the user's time-series files, or DataFrames, as one series."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from difflib import get_close_matches
from fnmatch import fnmatch
from pathlib import Path
from typing import Unpack

import pandas as pd

from gridchance.errors import InputError, listing
from gridchance.series.joining import join, select
from gridchance.series.options import ReadKeywords, ReadOptions
from gridchance.series.parsing.frames import frame_table, frame_zone
from gridchance.series.parsing.names import find_column, fold, wanted_columns
from gridchance.series.parsing.table import Table, read_table
from gridchance.series.parsing.zones import parse_zone
from gridchance.series.parts import MOST_SERIES as MOST_SERIES, Part, read_parts
from gridchance.series.paths import Frame, Paths, find_files, given_frames
from gridchance.series.steps import average, parse_step


def read_series(
    path: Paths,
    timezone: str | None = None,
    *,
    columns: str | Sequence[str] | None = None,
    step: str | None = None,
    **options: Unpack[ReadKeywords],
) -> pd.DataFrame:
    """Read CSV or xlsx files as their publishers export them. What is ambiguous is refused, not guessed.

    Parameters
    ----------
    path
        A file, a glob, a pandas table, or a list of them. They are joined; where they overlap they must
        agree. A table has its times in its index or in columns, and is read by the same rules as a file.
    timezone
        The zone of the local days, such as "Europe/Berlin" or "UTC+01:00". Unless `clock` is set, it is also
        the clock of a file that states none.
    columns
        Matched without regard to case or spacing; the result has them in this order and spelling.
        "actual*.csv: Wind" takes a column from the files of that name alone. Unset: every column of numbers.
    step
        Average finer data to this step, such as "1h". A step with a gap is NaN.
    clock : str
        The zone of the clock of a file that states none, where it is not `timezone`.
    date_order : "dmy", "mdy" or "ymd"
        How to read a date such as 01/02/2024.
    decimal : "." or ","
        The decimal mark, for numbers such as 1.234.
    stamps : "start" or "end"
        Whether a time is the start or the end of its period.
    period : str
        The length of a numbered or end-stamped period, such as "15min".
    clock_changes : "refuse" or "drop"
        What to do with values in a skipped hour, or in a repeated hour that cannot be placed.
    split_by : str or list of str
        Columns of labels, such as regions or fuels. Each label, or combination, becomes a series of its own.
    time_columns : list of str
        The columns of the date and the time of day. Each file takes those that it has.
    missing : list of str
        More markers of missing values, such as -999. "not 9999" says that 9999 is a real value.
    encoding, sheet : str
        A text file's code page, and a workbook's sheet.

    Returns
    -------
    DataFrame
        Floats on a sorted UTC index of period starts. `attrs` has "provenance", "timezone" (the given
        zone, or else the files', or else UTC) and "text_columns" (those left out as they hold no number).
    """
    settings = ReadOptions.from_keywords(options)
    wanted, length = wanted_columns(columns), parse_step(step) if step else None
    if timezone:
        parse_zone(timezone)
    files, frames = find_files(path), given_frames(path)
    pieces, parts = [], []
    for own_files, names in _by_files(wanted, files).items():
        plain = list(dict.fromkeys(names.values()))
        read = _read(own_files or files, [] if own_files else frames, plain, timezone, settings)
        pieces.append(
            select(plain, read)[list(names.values())].set_axis(list(names), axis=1) if names else join(read)
        )
        parts += read
    frame = pieces[0] if len(pieces) == 1 else pd.concat(pieces, axis=1).sort_index()[wanted]

    timezone = timezone or settings.clock or next((part.zone for part in parts if part.zone), "UTC")
    own = [file.name for file in files] + ["a DataFrame"] * any(
        "provenance" not in each.attrs for each in frames
    )
    origins = [f"The user's data: {listing(own, 3)}"] if own else []
    origins += [str(each.attrs["provenance"]) for each in frames if "provenance" in each.attrs]
    frame.attrs = {
        "provenance": "; ".join(dict.fromkeys(origins)),
        "timezone": timezone,
        "text_columns": list(dict.fromkeys(name for part in parts for name in part.text_columns)),
    }
    stated = [each.attrs["capacity"] for each in frames if isinstance(each.attrs.get("capacity"), dict)]
    capacity = {fold(str(name)): size for sizes in stated for name, size in sizes.items()}
    if all(fold(name) in capacity for name in frame):
        frame.attrs["capacity"] = {name: capacity[fold(name)] for name in frame}
    return average(frame, length, parse_zone(timezone)) if length else frame


def _by_files(wanted: list[str], files: list[Path]) -> dict[tuple[Path, ...], dict[str, str]]:
    """Each wanted name with its column, under the files that it points to as "FILE: COLUMN", if any."""
    groups: dict[tuple[Path, ...], dict[str, str]] = {}
    for name in wanted:
        pattern, _, column = (piece.strip() for piece in name.partition(": "))
        own = tuple(file for file in files if column and _is_called(file, pattern))
        groups.setdefault(own, {})[name] = column if own else name
    return groups or {(): {}}


def _is_called(file: Path, pattern: str) -> bool:
    tail = "/".join(file.parts[-len(Path(pattern).parts) :])
    return tail == Path(pattern).as_posix() or fnmatch(tail, pattern)


def _read(
    files: Sequence[Path], frames: list[Frame], wanted: list[str], timezone: str | None, options: ReadOptions
) -> list[Part]:
    def tables() -> Iterator[tuple[Table, ReadOptions, str, str | None]]:
        names = [file.name for file in files]
        for file in files:
            short = file.name if names.count(file.name) == 1 else "/".join(file.parts[-2:])
            yield read_table(file, options), options, short, None
        for number, frame in enumerate(frames, 1):
            name = f"DataFrame {number}" if len(frames) > 1 else "The DataFrame"
            yield *frame_table(frame, name, options), "", frame_zone(frame)

    parts: list[Part] = []
    titles: dict[str, str] = {}
    timed = not options.time_columns
    for count, (table, own_options, file, zone) in enumerate(tables(), 1):
        titles |= {fold(title): title for title in table.header}
        own_options = replace(own_options, time_columns=_own_time_columns(table, own_options.time_columns))
        timed = timed or bool(own_options.time_columns)
        if count == len(files) + len(frames):
            if not timed:
                raise InputError(
                    f"{table.name} has no column {listing(map(repr, options.time_columns))} of the option "
                    f"`time_columns`. Add its own to that list. It has: {listing(map(repr, table.header))}."
                )
            for name in options.split_by:
                find_column(name, list(titles.values()), table.name if count == 1 else "The data")
        read = read_parts(table, wanted, timezone or zone, own_options)
        parts += [replace(part, file=file, zone=zone or part.zone) for part in read]
    return parts


def _own_time_columns(table: Table, names: Sequence[str]) -> list[str]:
    """The names that are this table's, or look like a misspelling of one of its other columns."""
    header, named = set(map(fold, table.header)), set(map(fold, names))
    return [
        name
        for name in names
        if fold(name) in header or get_close_matches(fold(name), header - named, cutoff=0.85)
    ]
