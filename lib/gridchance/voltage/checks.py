"""Checks of numbers and arrays. The compiled loop checks nothing, so its inputs all pass through here."""

from datetime import time
from typing import Any

import numpy as np

from gridchance import errors
from gridchance.errors import InputError, listing

MOST_VALUES = 30_000_000
"""In one array of a run, which then needs about 3 GB in all."""


def as_array(what: str, values: Any, shape: tuple[int, ...] | None = None, dtype: type = float) -> np.ndarray:
    """The values as a finite, contiguous and writable array, of the given shape if there is one."""
    try:
        array = np.require(values, dtype, ["C", "W", "E"])
    except (TypeError, ValueError):
        raise InputError(f"{what} must hold only numbers.") from None
    if shape is not None and array.shape != shape:
        raise InputError(f"{what} must have the shape {shape}, but it has {array.shape}.")
    if not np.isfinite(array).all():
        raise InputError(f"{what} must be finite, but it holds {listing(array[~np.isfinite(array)], 3)}.")
    return array


def check_positive(what: str, values: Any, *, or_zero: bool = False) -> None:
    """Refuse what is not a positive number, or an array of them."""
    array = as_array(what, values)
    wrong = array[array < 0 if or_zero else array <= 0]
    if wrong.size:
        rule = "must not be negative" if or_zero else "must be positive"
        raise InputError(f"{what} {rule}, but it is {listing(np.unique(wrong), 3)}.")


def check_share(what: str, values: Any) -> None:
    """Refuse a number outside [0, 1), or an array that holds one."""
    for share in np.unique(as_array(what, values)).tolist():
        errors.check_share(what, share)


def as_range(what: str, values: Any) -> tuple[float, float]:
    """A lower and an upper end."""
    ends = as_array(what, values)
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise InputError(f"{what} must be two numbers, the lower first, but it is {ends.tolist()}.")
    return float(ends[0]), float(ends[1])


def check_size(what: str, rows: int, columns: int, advice: str = "") -> None:
    """Refuse a run that would not fit into memory."""
    if rows * columns > MOST_VALUES:
        raise InputError(
            f"This feeder allows at most {MOST_VALUES // columns} {what} in one run, not {rows}.{advice}"
        )


def batches(rows: int, columns: int) -> list[int]:
    """The sizes of the parts in which to work through so many rows, if they need not all be kept."""
    size = max(MOST_VALUES // 10 // max(columns, 1), 1)
    return [min(size, rows - first) for first in range(0, rows, size)]


def clock_seconds(what: str, clock: str) -> int:
    """The seconds since midnight of a time such as "04:30"."""
    try:
        parsed = time.fromisoformat(clock.strip().zfill(5) if ":" in clock else "")
    except (ValueError, TypeError):
        raise InputError(f"{what} must be a time of day in quotes, such as '04:30', not {clock!r}.") from None
    return 3600 * parsed.hour + 60 * parsed.minute + parsed.second
