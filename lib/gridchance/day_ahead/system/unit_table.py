"""The user's table of commitment data, from a CSV file, a workbook or a DataFrame."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from gridchance.commitment.fleet import Unit
from gridchance.errors import InputError, check_choice, listing
from gridchance.grid import Network
from gridchance.grid.cost_curves import cost_points
from gridchance.series.options import ReadOptions
from gridchance.series.parsing.cells import PADDING
from gridchance.series.parsing.names import fold
from gridchance.series.parsing.rows import COMMENT, Sheet, open_sheets
from gridchance.series.parsing.table import Table
from gridchance.series.parsing.values import read_values
from gridchance.series.paths import find_files

_TEXTS = ("name", "kind")
_FLAGS = ("must_run", "gives_reserve", "fast")
_RULES = ("ramp_up", "ramp_down", "start_limit", "stop_limit", "initial_hours", "initial_output")
_STARTS = ("start_cost", "warm_start_cost", "hot_start_cost", "warm_after", "cold_after")
COLUMNS = ("generator", *_TEXTS, "min_up", "min_down", *_RULES, *_STARTS, *_FLAGS, "reserve_price")
_WORDS = {"yes": "1", "true": "1", "no": "0", "false": "0"}


def read_unit_table(
    source: str | os.PathLike[str] | pd.DataFrame | None, network: Network, options: ReadOptions
) -> tuple[pd.DataFrame, Network]:
    """A row for each generator, with NaN for what is not given; and the network that has those generators.

    A generator without a row must run. One that is out of service joins the network if it has a row.
    """
    if source is None:
        given = pd.DataFrame({"generator": []})
    elif isinstance(source, pd.DataFrame):
        given = _from_frame(source)
    else:
        given = _from_file(source, options)
    numbers, serving = given.generator, network.generators.number
    network = _with_idle(network, numbers)
    known = network.generators.number
    if numbers.isna().any():
        raise InputError(
            "A row of the table of units has no generator number. Fill it in, or delete the row."
        )
    if len(unknown := numbers[~numbers.isin(known)]):
        raise InputError(
            f"The table of units has generator {listing(f'{n:g}' for n in unknown)}, which {network.name} "
            f"lacks. Its generators in service are {listing(known)}, counted from 1 in the order of its file."
            " One that is out of service needs a bus in service, limits and a cost."
        )
    if len(twice := numbers[numbers.duplicated()]):
        raise InputError(
            f"The table of units repeats generator {listing(twice.astype(int))}. Give each once."
        )
    table = given.set_index(numbers.astype(int)).reindex(index=known, columns=COLUMNS[1:])
    table["start_cost"] = table.start_cost.fillna(pd.Series(network.generators.start_cost, known))
    table["initial_hours"] = table.initial_hours.mask(
        table.initial_hours.isna() & ~table.index.isin(serving), -np.inf
    )
    for column in *_FLAGS, "min_up", "min_down", *_STARTS, "reserve_price":
        values, flag = table[column].dropna(), column in _FLAGS
        if len(wrong := values[~values.isin([0, 1]) if flag else ~values.between(0, 1e12)]):
            right = "1 or 0" if flag else "a finite number of zero or more"
            raise InputError(f"{column} of generator {listing(wrong.index)} must be {right}.")
    table = table.assign(
        name=[f"generator {n}" if pd.isna(name) else str(name) for n, name in table["name"].items()],
        kind=["Units" if pd.isna(kind) else str(kind) for kind in table.kind],
        must_run=(table.must_run == 1) | ~table.index.isin(numbers),
        fast=(table.fast == 1) & (table.must_run != 1),
    )
    return table, network


def _with_idle(network: Network, numbers: pd.Series) -> Network:
    if network.idle is None or not (wanted := np.isin(network.idle.number, numbers)).any():
        return network
    both = network.generators.joined(network.idle.take(wanted))
    named = listing(network.idle.number[wanted])
    return replace(
        network,
        generators=both.take(np.argsort(both.number)),
        idle=network.idle.take(~wanted),
        notes=(
            *network.notes,
            f"The table of units may still start generator {named}.",
        ),
    )


def make_unit(row: Mapping, network: Network, position: int, p_min: float, p_max: float) -> Unit:
    """The unit of a table's row, with the cost that the network gives the generator at that position."""
    points, costs = cost_points(network.generators, position, p_min, p_max)
    times = {name: max(row[name], 1) for name in ("min_up", "min_down") if pd.notna(row[name])}
    rules = {name: float(row[name]) for name in _RULES if pd.notna(row[name])}
    given: dict = times | rules | _starts(row)
    return Unit(row["name"], tuple(points), tuple(costs), must_run=bool(row["must_run"]), **given)


def _starts(row: Mapping) -> dict[str, tuple]:
    """A start is hot until `warm_after` hours off, then warm until `cold_after`, and cold from there on."""
    steps, lag = {}, 0
    for cost, until in ("hot_start_cost", "warm_after"), ("warm_start_cost", "cold_after"):
        if pd.notna(row[cost]):
            if pd.isna(row[until]):
                raise InputError(f"Unit {row['name']} has a {cost}, so it needs the hours {until} too.")
            steps[lag], lag = float(row[cost]), max(int(np.ceil(row[until])), lag)
    steps[lag] = float(np.nan_to_num(row["start_cost"]))
    return {"start_lags": tuple(steps), "start_costs": tuple(steps.values())}


def _title(cell: object) -> str:
    """A column's name without its unit: "Min up (h)" gives "min_up"."""
    return re.sub(r"[\s-]+", "_", fold(re.sub(r"[(\[].*", "", str(cell).strip(PADDING))))


def _checked_titles(header: list[str], where: str) -> list[str]:
    titles = [_title(cell) for cell in header]
    for title in titles:
        check_choice(f"column of {where}:", title, COLUMNS)
    if "generator" not in titles or len(set(titles)) < len(titles):
        raise InputError(
            f"{where} needs a column 'generator', and no column twice. It has {listing(titles)}."
        )
    return titles


def _from_frame(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.reset_index() if _title(frame.index.name) == "generator" else frame
    frame = frame.set_axis(_checked_titles(list(frame.columns), "the table of units"), axis=1)
    try:
        return frame.astype({title: float for title in frame if title not in _TEXTS})
    except (TypeError, ValueError) as error:
        raise InputError(f"The table of units must hold numbers, except as name and kind: {error}.") from None


def _from_file(source: str | os.PathLike[str], options: ReadOptions) -> pd.DataFrame:
    path, *others = find_files(source)
    if others:
        raise InputError(f"{source} matches several files. Give one table of units.")
    table = next(filter(None, map(_below_header, open_sheets(path, options))), None)
    if table is None:
        raise InputError(f"{path} has no header with a column 'generator' and rows below it.")
    columns: dict[str, object] = {}
    for column, title in enumerate(_checked_titles(table.header, table.name)):
        cells = table.columns[column].to_pylist()
        if title in _TEXTS:
            columns[title] = [cell or None for cell in cells]
            continue
        table.columns[column] = pa.array([_WORDS.get(fold(c), c) if title in _FLAGS else c for c in cells])
        columns[title] = read_values(table, column, options)
        if columns[title] is None:
            raise table.error(next(row for row, cell in enumerate(cells) if cell), column, "is not a number.")
    return pd.DataFrame(columns)


def _below_header(sheet: Sheet) -> Table | None:
    """The rows from the one that names a column 'generator' on, without empty rows and columns."""
    rows = [(line, [cell.strip(PADDING) for cell in cells]) for line, cells in sheet.rows]
    rows = [(line, cells) for line, cells in rows if any(cells) and not COMMENT.match(cells[0])]
    start = next((i for i, (_, cells) in enumerate(rows[:-1]) if "generator" in map(_title, cells)), None)
    if start is None:
        return None
    lines, cells = zip(*rows[start:], strict=True)
    used = [column.tolist() for _, column in pd.DataFrame(cells).fillna("").items() if any(column)]
    header, columns = [column[0] for column in used], [pa.array(column[1:]) for column in used]
    return Table(sheet.name, header, [""] * len(used), "", columns, np.array(lines[1:]), sheet.separator)
