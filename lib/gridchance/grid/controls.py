"""Power flows in which buses let go of their voltage at a reactive limit, and share the slack.

Samples differ in which buses have let go, so each has a Jacobian of its own. All have one pattern, with a
2-by-2 block for each pair of joined buses, and Newton's method is compiled to factorise them side by side, as
lanes. A bus's equations are its P, and its Q or its voltage. Its unknowns are its angle and its relative
magnitude, but the reference bus has the shared power in place of its angle. Importing this loads numba.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gridchance.grid.lanes import LANES, Rows, by_rows, compiled, inner
from gridchance.grid.network import Network

_MOST_STEPS = 40
_LONGEST_TURN, _LONGEST_STRETCH = 1.0, 0.1  # Of one step, in radians and in relative magnitude.
_DIVERGED = 1e3  # A step's length.
_NEAR = 0.02  # From a cold start, buses let go or take hold only after a step as short as this.
_A, _B, _C, _D = range(0, 4 * LANES, LANES)  # Where the lanes of a block [[a, b], [c, d]] begin in its row.


class _Pattern(NamedTuple):
    """The admittances by rows in the order of elimination, and the blocks of the two triangular factors."""

    admittance: Rows
    lower: Rows
    upper: Rows


class _Samples(NamedTuple):
    """What is asked of each bus, in p.u. A bus without a set-point has its Q as both `low` and `high`."""

    setpoint: np.ndarray
    weights: np.ndarray
    power: np.ndarray
    low: np.ndarray
    high: np.ndarray


def solve_controlled(
    network: Network,
    setpoint: np.ndarray,
    start: np.ndarray,
    injection: np.ndarray,
    weights: np.ndarray,
    q_limits: np.ndarray,
    tolerance: float,
) -> np.ndarray:
    """Voltages (sample, bus) for injections in MW + j Mvar, NaN for the samples that do not converge.

    `weights` (bus,) sum to one, and regulated buses keep within `q_limits` (2, sample, bus) in Mvar. Many
    samples begin at the solution of a middling one. Those that fail, and few, begin at `start` (bus,).
    """
    order, pattern = _elimination(network)
    low, high = np.where(np.isnan(setpoint), injection.imag, q_limits)
    by_bus = [part.T[order] / network.base_mva for part in (injection.real, low, high)]
    voltage = np.full(injection.shape, np.nan, dtype=complex)

    def solve(rows: np.ndarray, begin: np.ndarray, near: float) -> None:
        for first in range(0, len(rows), LANES):
            some = rows[first : first + LANES]
            filled = some[np.arange(LANES) % len(some)]
            samples = _Samples(setpoint[order], weights[order], *(part.take(filled, 1) for part in by_bus))
            solved = _newton(pattern, samples, begin[order], near, tolerance)
            voltage[some[:, None], order] = solved.T[: len(some)]

    rows = np.argsort(injection.real.sum(axis=1), kind="stable")
    if len(rows) > 2 * LANES:
        solve(middle := rows[len(rows) // 2, None], start, _NEAR)
        if not np.isnan(centre := voltage[middle[0]].copy()).any():
            solve(rows, centre, np.inf)
    solve(rows[np.isnan(voltage[rows, 0])], start, _NEAR)
    return voltage


@lru_cache(maxsize=16)
def _elimination(network: Network) -> tuple[np.ndarray, _Pattern]:
    """An order of the buses that fills few blocks in, with the reference last; and its pattern."""
    size = len(network.buses)
    joined = sp.csc_array(abs(network.admittance) + abs(network.admittance.T) > 0).astype(float)
    order = np.argsort(splu(joined + size * sp.eye_array(size, format="csc"), "MMD_AT_PLUS_A").perm_c)
    order = np.r_[order[order != network.reference], network.reference]
    later = [set(row) for row in sp.triu(joined[order][:, order], 1, "lil").rows]
    filled = sp.lil_array((size, size))
    for bus, others in enumerate(later[:-1]):
        filled.rows[bus] = first, *rest = sorted(others | {size - 1})
        filled.data[bus] = [1] * (1 + len(rest))
        later[first].update(rest)
    admittance = by_rows(network.admittance[order][:, order], complex)
    return order, _Pattern(admittance, by_rows(filled.tocsr().T, bool), by_rows(filled, bool))


@compiled
def _newton(
    pattern: _Pattern, samples: _Samples, start: np.ndarray, near: float, tolerance: float
) -> np.ndarray:
    """The voltages (bus, lane). Buses let go or take hold after any step that is no longer than `near`."""
    size = len(start)
    real, imag, side = np.empty((size, LANES)), np.empty((size, LANES)), np.empty((size, LANES))
    for bus in range(size):
        below = samples.setpoint[bus] - abs(start[bus])
        limit = 0.0 if abs(below) < tolerance else -1.0 if below < 0 else 1.0
        for lane in range(LANES):
            real[bus, lane], imag[bus, lane], side[bus, lane] = start[bus].real, start[bus].imag, limit
    row, upper = np.zeros((size, 4 * LANES)), np.empty((len(pattern.upper[1]), 4 * LANES))
    step, right, shared = np.empty((size, 2 * LANES)), np.empty(2 * LANES), np.zeros(LANES)
    length, largest, slack = np.ones(LANES), np.empty(LANES), np.empty(LANES)
    done = np.empty(LANES, np.bool_)
    for _ in range(_MOST_STEPS):
        for lane in range(LANES):
            slack[lane], largest[lane] = tolerance if length[lane] <= near else np.inf, 0
        for bus in range(size):
            _linearise(pattern, samples, bus, real, imag, shared, row, right)
            _choose_equation(pattern, samples, bus, real, imag, slack, side, row, right)
            for lane in range(LANES):
                largest[lane] = max(largest[lane], abs(right[_A + lane]), abs(right[_B + lane]))
            _eliminate(pattern, bus, row, right, upper, step)
        _substitute(pattern, upper, step)
        _move(real, imag, shared, step, length, right)
        going = False
        for lane in range(LANES):
            done[lane] = length[lane] < tolerance and largest[lane] < tolerance and slack[lane] < np.inf
            going |= length[lane] < _DIVERGED and not done[lane]
        if not going:
            break
    voltage = np.empty((size, LANES), np.complex128)
    for bus in range(size):
        for lane in range(LANES):
            voltage[bus, lane] = complex(real[bus, lane], imag[bus, lane]) if done[lane] else np.nan
    return voltage


@inner
def _linearise(
    pattern: _Pattern,
    samples: _Samples,
    bus: int,
    real: np.ndarray,
    imag: np.ndarray,
    shared: np.ndarray,
    row: np.ndarray,
    right: np.ndarray,
) -> None:
    """Write the derivatives of a bus's P and Q into the empty `row`, and the P and Q into `right`."""
    starts, columns, entries = pattern.admittance
    right[:] = 0
    for k in range(starts[bus], starts[bus + 1]):
        other, g, s = columns[k], entries[k].real, entries[k].imag
        block = row[other]
        for lane in range(LANES):
            a, b = (
                g * real[other, lane] - s * imag[other, lane],
                g * imag[other, lane] + s * real[other, lane],
            )
            p, q = real[bus, lane] * a + imag[bus, lane] * b, imag[bus, lane] * a - real[bus, lane] * b
            block[_A + lane], block[_B + lane], block[_C + lane], block[_D + lane] = q, p, -p, q
            right[_A + lane] += p
            right[_B + lane] += q
    block, last, weight = row[bus], row[len(row) - 1], samples.weights[bus]
    for lane in range(LANES):
        p, q = right[_A + lane], right[_B + lane]
        block[_A + lane] -= q
        block[_B + lane] += p
        block[_C + lane] += p
        block[_D + lane] += q
    for lane in range(LANES):
        last[_A + lane], last[_C + lane] = -weight, 0
        right[_A + lane] = samples.power[bus, lane] + weight * shared[lane] - right[_A + lane]


@inner
def _choose_equation(
    pattern: _Pattern,
    samples: _Samples,
    bus: int,
    real: np.ndarray,
    imag: np.ndarray,
    slack: np.ndarray,
    side: np.ndarray,
    row: np.ndarray,
    right: np.ndarray,
) -> None:
    """Make a bus's second equation that of its upper limit (`side` 1), its lower (−1) or its voltage (0).

    It lets go once it passes a limit by `slack`, and takes hold once its voltage is as far on the wrong side.
    """
    setpoint, block = samples.setpoint[bus], row[bus]
    if np.isnan(setpoint):
        for lane in range(LANES):
            right[_B + lane] = samples.high[bus, lane] - right[_B + lane]
        return
    for lane in range(LANES):
        short = setpoint / np.sqrt(real[bus, lane] ** 2 + imag[bus, lane] ** 2) - 1
        to_high, to_low = (
            samples.high[bus, lane] - right[_B + lane],
            samples.low[bus, lane] - right[_B + lane],
        )
        passed = 1.0 if to_high < -slack[lane] else -1.0 if to_low > slack[lane] else 0.0
        was = side[bus, lane]
        side[bus, lane] = now = passed if was == 0 else 0.0 if was * short < -slack[lane] else was
        right[_B + lane] = to_high if now > 0 else to_low if now < 0 else short
    starts, columns, _ = pattern.admittance
    for k in range(starts[bus], starts[bus + 1]):
        other = row[columns[k]]
        for lane in range(LANES):
            other[_C + lane] *= abs(side[bus, lane])
            other[_D + lane] *= abs(side[bus, lane])
    for lane in range(LANES):
        block[_D + lane] += 1 - abs(side[bus, lane])


@inner
def _eliminate(
    pattern: _Pattern, bus: int, row: np.ndarray, right: np.ndarray, upper: np.ndarray, step: np.ndarray
) -> None:
    """Take the earlier buses out of a bus's equations, solve them for its own unknowns, and empty `row`."""
    (starts, columns, _), (firsts, earlier, _) = pattern.upper, pattern.lower
    for other in earlier[firsts[bus] : firsts[bus + 1]]:
        factor = row[other]
        for k in range(starts[other], starts[other + 1]):
            _subtract_product(row[columns[k]], factor, upper[k])
        _subtract_image(right, factor, step[other])
        factor[:] = 0
    pivot = row[bus]
    for lane in range(LANES):  # Minus its inverse, since the products below subtract.
        a, b, c, d = pivot[_A + lane], pivot[_B + lane], pivot[_C + lane], pivot[_D + lane]
        scale = 1 / (a * d - b * c)
        pivot[_A + lane], pivot[_B + lane] = -d * scale, b * scale
        pivot[_C + lane], pivot[_D + lane] = c * scale, -a * scale
    for k in range(starts[bus], starts[bus + 1]):
        upper[k][:] = 0
        _subtract_product(upper[k], pivot, row[columns[k]])
        row[columns[k]][:] = 0
    step[bus][:] = 0
    _subtract_image(step[bus], pivot, right)
    pivot[:] = 0


@inner
def _substitute(pattern: _Pattern, upper: np.ndarray, step: np.ndarray) -> None:
    starts, columns, _ = pattern.upper
    for bus in range(len(step) - 2, -1, -1):
        for k in range(starts[bus], starts[bus + 1]):
            _subtract_image(step[bus], upper[k], step[columns[k]])


@inner
def _subtract_product(block: np.ndarray, left: np.ndarray, right: np.ndarray) -> None:
    for lane in range(LANES):
        a, b, c, d = left[_A + lane], left[_B + lane], left[_C + lane], left[_D + lane]
        e, f, g, h = right[_A + lane], right[_B + lane], right[_C + lane], right[_D + lane]
        block[_A + lane] -= a * e + b * g
        block[_B + lane] -= a * f + b * h
        block[_C + lane] -= c * e + d * g
        block[_D + lane] -= c * f + d * h


@inner
def _subtract_image(pair: np.ndarray, block: np.ndarray, vector: np.ndarray) -> None:
    for lane in range(LANES):
        x, y = vector[_A + lane], vector[_B + lane]
        pair[_A + lane] -= block[_A + lane] * x + block[_B + lane] * y
        pair[_B + lane] -= block[_C + lane] * x + block[_D + lane] * y


@inner
def _move(
    real: np.ndarray,
    imag: np.ndarray,
    shared: np.ndarray,
    step: np.ndarray,
    length: np.ndarray,
    work: np.ndarray,
) -> None:
    """Take as much of the step as is safe, and write its whole `length` in each lane, NaN if it is broken."""
    for lane in range(LANES):
        length[lane], step[-1, _A + lane] = step[-1, _A + lane], 0  # The added power is no angle.
        work[_A + lane] = work[_B + lane] = 0
    for bus in range(len(step)):
        for lane in range(2 * LANES):
            work[lane] = max(work[lane], abs(step[bus, lane]))
    share = work
    for lane in range(LANES):
        added, turn, stretch = length[lane], work[_A + lane], work[_B + lane]
        share[lane] = 1 / max(1.0, turn / _LONGEST_TURN, stretch / _LONGEST_STRETCH)
        shared[lane] += share[lane] * added
        length[lane] = max(turn, stretch) + 0 * added
    for bus in range(len(step)):
        for lane in range(LANES):
            angle = share[lane] * step[bus, _A + lane]
            scale = (1 + share[lane] * step[bus, _B + lane]) / (4 + angle * angle)
            cosine, sine = scale * (4 - angle * angle), 4 * scale * angle
            a, b = real[bus, lane], imag[bus, lane]
            real[bus, lane], imag[bus, lane] = a * cosine - b * sine, a * sine + b * cosine
