"""Turning columns of text into numbers, whichever decimal mark they use."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridchance.series.options import ReadOptions
from gridchance.series.parsing.cells import MISSING, NUMBER_WITH_UNIT, number_pattern
from gridchance.series.parsing.markers import listed_numbers
from gridchance.series.parsing.table import Table

_THREE_DECIMALS = r"^[-+−–]?[1-9][0-9]{0,2}(?:[ '’\x{a0}\x{202f}][0-9]{3})*[.,][0-9]{3}$"
_CLEAR_DECIMALS = r"[.,](?:[0-9]{1,2}|[0-9]{4,})$"
_MEANT_AS_NUMBER = r"^[-+−–(]?[0-9.,][0-9.,' ]*[-)]?$"


def read_values(table: Table, column: int, options: ReadOptions) -> np.ndarray | None:
    """A column as floats, with NaN for missing values; None if it holds text and no number at all."""
    values = _plain_numbers(table.columns[column], options.decimal, table.separator)
    if values is None:
        values = _written_numbers(table, column, options)
    if values is None or not options.missing:
        return values
    marked = _mask(pc.is_in(table.columns[column], pa.array(options.missing)))
    return np.where(marked | np.isin(values, listed_numbers(options.missing)), np.nan, values)


def _written_numbers(table: Table, column: int, options: ReadOptions) -> np.ndarray | None:
    """The slow way, for words that mark gaps, grouped thousands and units."""
    cells = table.columns[column]
    markers = pa.array(sorted(MISSING | {marker.lower() for marker in options.missing}))
    rows = np.flatnonzero(~_mask(pc.is_in(pc.utf8_lower(cells), markers)))
    cells = _without_unit(cells.take(rows))
    fits = {mark: _mask(pc.match_substring_regex(cells, number_pattern(mark))) for mark in ".,"}
    if len(rows) and not (fits["."].any() or fits[","].any() or _has(cells, _MEANT_AS_NUMBER)):
        return None

    decimal = options.decimal or _shown_by([fits])
    doubtful = _mask(pc.match_substring_regex(cells, _THREE_DECIMALS))
    if decimal is None and doubtful.any():
        decimal = _mark_of_file(table)
        if decimal is None and (table.separator != "," or _has(cells, ",")):
            fault = "may have decimals or thousands. Set the option `decimal` to '.' or ','."
            raise table.error(rows[doubtful.argmax()], column, fault)
    decimal = decimal or "."
    if not fits[decimal].all():
        fault = (
            f"is not a number with the decimal mark {decimal!r}. Correct it, add it to the option `missing`"
        )
        raise table.error(rows[fits[decimal].argmin()], column, fault + ", or leave the column out.")

    cells = pc.replace_substring_regex(cells, rf"[^-−–0-9eE{decimal}]", "")
    for old, new in (("−", "-"), ("–", "-"), (",", ".")):
        cells = pc.replace_substring(cells, old, new)
    values = np.full(len(table.lines), np.nan)
    values[rows] = pc.cast(cells, pa.float64()).to_numpy()
    if np.isinf(values).any():
        raise table.error(int(np.isinf(values).argmax()), column, "is too large for a number.")
    return values


def _plain_numbers(cells: pa.Array, decimal: str | None, separator: str) -> np.ndarray | None:
    """The quick way, for columns of empty cells and ungrouped numbers that leave no doubt of their mark."""
    head = cells[:1000]
    mark = decimal or ("," if _has(head, ",") else ".")
    shown = decimal or (mark, separator) == (".", ",") or _has(head, _CLEAR_DECIMALS)
    if any(_holds(cells, other) for other in (".," if not shown else "." if mark == "," else "")):
        return None
    cells = pc.replace_substring(cells, ",", ".") if mark == "," else cells
    try:
        numbers = pc.cast(pc.if_else(pc.equal(cells, ""), None, cells), pa.float64())
    except pa.ArrowInvalid:
        return None
    values = numbers.to_numpy(zero_copy_only=False)
    return None if np.isinf(values).any() else values


def _without_unit(cells: pa.Array) -> pa.Array:
    """Take off a unit, such as "MW" or "€", if every cell has the same."""
    first = pc.extract_regex(cells[:1], NUMBER_WITH_UNIT).to_pylist()
    if not (first and first[0] and (first[0]["before"] or first[0]["after"])):
        return cells
    parts = pc.extract_regex(cells, NUMBER_WITH_UNIT)
    same = pc.and_(*(pc.equal(pc.struct_field(parts, side), first[0][side]) for side in ("before", "after")))
    return pc.if_else(pc.fill_null(same, False), pc.struct_field(parts, "number"), cells)


def _shown_by(columns: Sequence[dict[str, np.ndarray]]) -> str | None:
    """The decimal mark of most of the cells that can be read in one way only."""
    points = sum((fits["."] & ~fits[","]).sum() for fits in columns)
    commas = sum((fits[","] & ~fits["."]).sum() for fits in columns)
    return None if points == commas == 0 else "." if points >= commas else ","


def _mark_of_file(table: Table) -> str | None:
    samples = [cells[:2000] for cells in table.columns[:50]]
    return _shown_by(
        [
            {mark: _mask(pc.match_substring_regex(cells, number_pattern(mark))) for mark in ".,"}
            for cells in samples
        ]
    )


def _holds(cells: pa.Array, sign: str) -> bool:
    """Whether any cell has this sign. A search of the bytes is much quicker than one of each cell."""
    text = cells.buffers()[2]
    return text is not None and sign.encode() in text.to_pybytes() and _has(cells, f"[{sign}]")


def _has(cells: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(cells, pattern)).as_py())


def _mask(flags: pa.Array) -> np.ndarray:
    return flags.to_numpy(zero_copy_only=False)
