"""The errors that a user can cause, the warning, and the checks and wording that they share."""

import math
import re
from collections.abc import Iterable
from datetime import date
from difflib import get_close_matches
from numbers import Integral, Real
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import numpy as np
    import xarray as xr


class GridchanceError(Exception):
    """Base of every error whose message names a cause and says what to change."""


class InputError(GridchanceError, ValueError):
    """A file, argument or parameter cannot be used as it is."""


class Excess(NamedTuple):
    """A limit that would have to be passed: its kind, its element's number, and the amount in `unit`."""

    kind: str
    element: int
    amount: float
    unit: str


class InfeasibleError(GridchanceError):
    """The input is well formed, but no answer meets its limits. `excess` lists them, where they are known."""

    def __init__(self, message: str = "", excess: Iterable[Excess] = ()) -> None:
        super().__init__(message)
        self.excess = tuple(excess)


class SolverError(GridchanceError):
    """A solver is unavailable, failed, or returned an answer that did not pass its check.

    `excess` lists the limits that such an answer passed, where they are known.
    """

    excess: tuple[Excess, ...] = ()


class ConvergenceError(SolverError):
    """An iterative method did not converge. `history` holds its residuals."""

    def __init__(self, message: str, history: "xr.Dataset | np.ndarray | None" = None) -> None:
        super().__init__(message)
        self.history = history


class WorkerError(GridchanceError):
    """A worker process or a cluster cannot be reached, or was lost."""


class GridchanceWarning(UserWarning):
    """A result was computed, but it misses its own promise."""


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join the first few offenders, and count the rest."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def check_choice(what: str, name: object, choices: Iterable[str]) -> None:
    """Refuse a name that is not among the choices, and suggest the nearest."""
    known = list(choices)
    if not isinstance(name, str) or name not in known:
        near = get_close_matches(str(name), known, n=1)
        hint = f" Did you mean {near[0]!r}?" if near else ""
        raise InputError(f"Unknown {what} {name!r}.{hint} Choose from: {listing(known, 50)}.")


def check_whole(what: str, value: object, least: int = 1, most: int | None = None) -> None:
    """Refuse anything but a whole number of at least `least` and, if it is given, at most `most`."""
    if not isinstance(value, Integral) or int(value) < least or (most is not None and int(value) > most):
        span = f"of at least {least:,}" if most is None else f"from {least:,} to {most:,}"
        raise InputError(f"{what} must be a whole number {span}, but it is {value!r}.")


def check_share(what: str, value: object, *, zero: bool = True, one: bool = False) -> None:
    """Refuse anything but a number between 0 and 1. `zero` and `one` say whether the ends are allowed."""
    share = _number(value)
    if not (0 < share < 1 or (zero and share == 0) or (one and share == 1)):
        span = f"{'at least' if zero else 'above'} 0 and {'at most' if one else 'below'} 1"
        raise InputError(f"{what} must be a share that is {span}, such as 0.05 for 5%, but it is {value!r}.")


def check_seconds(what: str, value: object) -> None:
    """Refuse anything but a positive number of seconds. Infinity is allowed, and means no limit."""
    if not _number(value) > 0:
        raise InputError(f"{what} must be a positive number of seconds, but it is {value!r}.")


def as_date(what: str, value: object) -> date:
    """A date from its ISO text, or from a date or a midnight without a zone of Python, NumPy or pandas."""
    try:
        return date.fromisoformat(re.sub(r"[T ]00:00(:00(\.0+)?)?$", "", str(value).strip()))
    except ValueError:
        raise InputError(f"{what} must be a date such as 2020-07-06, but it is {value!r}.") from None


def _number(value: object) -> float:
    """NaN, which fails every comparison, for what is no number."""
    return float(value) if isinstance(value, Real) else math.nan
