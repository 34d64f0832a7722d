"""The iteration with a shared Jacobian, compiled for large networks. Importing this loads numba.

A few samples lie side by side in each row, as lanes, so that every sparse entry is one vector operation.
"""

from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import SuperLU

LANES = 32
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "nogil": True}

Rows = tuple[np.ndarray, np.ndarray, np.ndarray]
"""A sparse matrix by rows: where each row starts, and its entries' columns and values."""


class Factors(NamedTuple):
    """A Jacobian's triangular factors without their diagonals, in the single precision that steps need."""

    lower: Rows
    upper: Rows
    inverse_diagonal: np.ndarray
    row_order: np.ndarray
    column_order: np.ndarray


def by_rows(matrix: sp.sparray, dtype: type) -> Rows:
    """The matrix as the compiled functions take it."""
    rows = sp.csr_array(matrix)
    return rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32), rows.data.astype(dtype)


def single_factors(factors: SuperLU) -> Factors:
    """SuperLU's factors, as the compiled functions take them."""
    return Factors(
        by_rows(sp.tril(factors.L, -1), np.float32),
        by_rows(sp.triu(factors.U, 1), np.float32),
        (1 / factors.U.diagonal()).astype(np.float32),
        factors.perm_r.astype(np.uint32),
        factors.perm_c.astype(np.uint32),
    )


def compiled(function: Callable) -> Callable:
    """The function compiled by numba, which keeps it for later runs if it can."""
    try:
        return numba.njit(function, cache=True, **_OPTIONS)
    except RuntimeError:  # No folder for the cache can be written.
        return numba.njit(function, **_OPTIONS)


def inner(function: Callable) -> Callable:
    """The same for a function that only compiled ones call, and that makes no arrays.

    It counts no references to its views of arrays, which would take as long as its arithmetic.
    """
    return numba.njit(function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)


@compiled
def _mismatch(
    admittance: Rows,
    real: np.ndarray,
    imag: np.ndarray,
    target: np.ndarray,
    order: np.ndarray,
    out: np.ndarray,
) -> np.ndarray:
    """Write the mismatches into `out` in the factors' row order, and return each lane's largest."""
    starts, columns, entries = admittance
    angles = len(real) - 1
    largest, a, b = np.zeros(LANES), np.zeros(LANES), np.zeros(LANES)
    for bus in range(angles):
        for lane in range(LANES):
            a[lane] = b[lane] = 0
        for k in range(starts[bus], starts[bus + 1]):
            other, g, s = columns[k], entries[k].real, entries[k].imag
            for lane in range(LANES):
                a[lane] += g * real[other, lane] - s * imag[other, lane]
                b[lane] += g * imag[other, lane] + s * real[other, lane]
        row = order[bus]
        for lane in range(LANES):
            error = target[bus, lane] - real[bus, lane] * a[lane] - imag[bus, lane] * b[lane]
            out[row, lane], largest[lane] = error, max(largest[lane], abs(error))
        if angles + bus < len(target):
            row = order[angles + bus]
            for lane in range(LANES):
                error = target[angles + bus, lane] - imag[bus, lane] * a[lane] + real[bus, lane] * b[lane]
                out[row, lane], largest[lane] = error, max(largest[lane], abs(error))
    return largest


@compiled
def _substitute(factors: Factors, step: np.ndarray) -> np.ndarray:
    """Turn mismatches into steps in place, and return the length of each lane's, which is NaN if any is."""
    total, longest, broken = (
        np.zeros(LANES, np.float32),
        np.zeros(LANES, np.float32),
        np.zeros(LANES, np.float32),
    )
    for backward in (False, True):
        starts, columns, entries = factors.upper if backward else factors.lower
        for count in range(len(step)):
            row = len(step) - 1 - count if backward else count
            for lane in range(LANES):
                total[lane] = step[row, lane]
            for k in range(starts[row], starts[row + 1]):
                column, entry = columns[k], entries[k]
                for lane in range(LANES):
                    total[lane] -= entry * step[column, lane]
            scale = factors.inverse_diagonal[row] if backward else np.float32(1)
            for lane in range(LANES):
                step[row, lane] = scale * total[lane]
    for row in range(len(step)):
        for lane in range(LANES):
            longest[lane] = max(longest[lane], abs(step[row, lane]))
            broken[lane] += step[row, lane] - step[row, lane]
    return longest + broken


@compiled
def _move(real: np.ndarray, imag: np.ndarray, step: np.ndarray, order: np.ndarray) -> None:
    """Turn by (2 + jθ)/(2 − jθ), and scale the free buses."""
    angles = len(real) - 1
    for bus in range(angles):
        free = angles + bus < len(step)
        turn, stretch, weight = order[bus], order[angles + bus if free else bus], 1.0 if free else 0.0
        for lane in range(LANES):
            angle = np.float64(step[turn, lane])
            scale = (1 + weight * step[stretch, lane]) / (4 + angle * angle)
            cosine, sine = scale * (4 - angle * angle), 4 * scale * angle
            a, b = real[bus, lane], imag[bus, lane]
            real[bus, lane], imag[bus, lane] = a * cosine - b * sine, a * sine + b * cosine


def iterate(
    admittance: Rows, factors: Factors, start: np.ndarray, target: np.ndarray, tolerance: float, steps: int
) -> np.ndarray:
    """The voltages (bus, sample) of up to `LANES` samples, NaN for those that do not converge."""
    samples = target.shape[1]
    filled = np.arange(LANES) % samples
    start = start.take(filled % start.shape[1], axis=1)
    real, imag, target = start.real.copy(), start.imag.copy(), target.take(filled, axis=1)
    step = np.empty(target.shape, np.float32)
    for _ in range(steps):
        largest = _mismatch(admittance, real, imag, target, factors.row_order, step)
        length = _substitute(factors, step)
        done = (length < tolerance) & (largest < tolerance)
        if (done | ~(length < 1)).all():
            break
        _move(real, imag, step, factors.column_order)
    start.real, start.imag = real, imag
    start[:, ~done] = np.nan
    return start[:, :samples]
