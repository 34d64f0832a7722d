"""AC power flows for batches of samples, and the powers that follow from their voltages."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from gridchance.errors import InputError, listing
from gridchance.grid.network import Network
from gridchance.grid.newton import Equations

_CHUNK_VOLTAGES = 12_000  # Buses times samples that are iterated together: they fit a core's cache.
_SMALLEST_CHUNK = 16
_LARGEST_GROUP = 2048  # Samples that share one Jacobian.
_SMALLEST_HALVED = 16  # Fewer samples left over are retried one by one.
_CENTRE_TOLERANCE = 1e-2  # The shared Jacobian need only lie near a group's mean.


@dataclass(frozen=True, eq=False)
class PowerFlow:
    """Complex `voltage` in p.u. (sample, bus), which is NaN for the samples that have not `converged`."""

    voltage: np.ndarray
    converged: np.ndarray


def case_injection(network: Network) -> np.ndarray:
    """The case's own generation minus load at each bus, in MW + j Mvar."""
    injection = -network.buses.load.astype(complex)
    np.add.at(injection, network.generators.bus, network.generators.p + 1j * network.generators.q)
    return injection


def case_setpoint(network: Network) -> np.ndarray:
    """The case's own voltage magnitude in p.u. at each regulated bus, and NaN at the others."""
    setpoint = np.full(len(network.buses), np.nan)
    setpoint[network.generators.bus] = network.generators.v
    regulated = network.buses.regulated.copy()
    regulated[network.reference] = True
    return np.where(regulated, setpoint, np.nan)


def bus_power(network: Network, voltage: np.ndarray) -> np.ndarray:
    """The net injection in MW + j Mvar (sample, bus) that gives `voltage`. Shunts belong to the network."""
    return network.base_mva * voltage * (network.admittance @ voltage.T).T.conj()


def branch_power(network: Network, voltage: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The power in MW + j Mvar (sample, branch) that enters each branch at its from end and at its to end."""
    ff, ft, tf, tt = (network.base_mva * entry for entry in network.branches.admittances())
    at_from, at_to = voltage[..., network.branches.from_bus], voltage[..., network.branches.to_bus]
    return at_from * (ff * at_from + ft * at_to).conj(), at_to * (tf * at_from + tt * at_to).conj()


def solve_power_flow(
    network: Network,
    injection: ArrayLike | None = None,
    *,
    setpoint: ArrayLike | None = None,
    tolerance: float = 1e-8,
) -> PowerFlow:
    """Solve one AC power flow for each sample. Generators' reactive limits are not enforced.

    Similar samples share the Jacobian at their mean. Those that do not converge with it are regrouped and at
    last retried one by one with full Newton; what fails then is marked.

    Parameters
    ----------
    injection
        Generation minus load in MW + j Mvar, (sample, bus) or (bus,); by default the case's own. P is ignored
        at the reference bus, and Q at regulated buses.
    setpoint
        Voltage magnitudes in p.u. (bus,), NaN at buses that are not regulated; by default the case's own.
    tolerance
        Bound in p.u. on each power mismatch and on each voltage's next correction.
    """
    injection, setpoint = operating_points(network, injection, setpoint)
    if not 0 < tolerance < 1:
        raise InputError(f"The power flow's tolerance must lie between 0 and 1 p.u., not {tolerance}.")
    voltage = np.full(injection.shape, np.nan, dtype=complex)
    if len(network.buses) == 1:
        voltage[:] = setpoint * np.exp(1j * network.reference_angle)
    elif len(injection):
        equations = _equations(network, np.isfinite(setpoint).tobytes())
        start = equations.start(setpoint[equations.order[equations.free :]])
        with np.errstate(all="ignore"):  # Samples that diverge overflow on their way out.
            _solve(equations, start, injection / network.base_mva, tolerance, voltage)
    return PowerFlow(voltage, ~np.isnan(voltage[:, 0]))


def operating_points(
    network: Network, injection: ArrayLike | None, setpoint: ArrayLike | None
) -> tuple[np.ndarray, np.ndarray]:
    """Checked injections (sample, bus) and set-points (bus,), with the case's own for None."""
    if not isinstance(network, Network):
        raise InputError(f"Expected a Network, not a {type(network).__name__}: pass it through load_network.")
    try:
        power = np.atleast_2d(
            np.asarray(case_injection(network) if injection is None else injection, complex)
        )
        held = np.asarray(case_setpoint(network) if setpoint is None else setpoint, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"injection and setpoint must be arrays of numbers: {error}.") from error
    numbers = network.buses.number
    if power.shape[1:] != numbers.shape or held.shape != numbers.shape:
        raise InputError(
            f"{network.name} has {len(numbers)} buses, so injection must have the shape (samples, "
            f"{len(numbers)}) and setpoint ({len(numbers)},), not {power.shape} and {held.shape}."
        )
    wrong = (held <= 0) | np.isinf(held)
    wrong[network.reference] |= np.isnan(held[network.reference])
    if wrong.any():
        raise InputError(
            f"setpoint is {listing(held[wrong])} at bus {listing(numbers[wrong])}. Give a positive voltage "
            "magnitude, or NaN where a bus other than the reference is not regulated."
        )
    if not np.isfinite(power).all():
        missing = ~np.isfinite(power.real) | (~np.isfinite(power.imag) & np.isnan(held))
        missing[:, network.reference] = False
        if missing.any():
            sample, bus = np.argwhere(missing)[0]
            raise InputError(f"injection is {power[sample, bus]} at bus {numbers[bus]} in sample {sample}.")
        power = np.nan_to_num(power, posinf=0, neginf=0)
    return power, held


@lru_cache(maxsize=16)
def _equations(network: Network, regulated: bytes) -> Equations:
    """Nothing cached depends on injections, so no answer depends on earlier calls."""
    return Equations(network, np.frombuffer(regulated, dtype=bool))


def _solve(
    equations: Equations, start: np.ndarray, injection: np.ndarray, tolerance: float, voltage: np.ndarray
) -> None:
    """Fill the rows of `voltage` whose samples converge, halving the groups of those that are left over."""
    chunk = max(_CHUNK_VOLTAGES // len(start), _SMALLEST_CHUNK)
    own_order = np.argsort(equations.order)
    balance = injection.real @ (own_order < equations.angles)  # What the reference bus must make up for.
    groups = np.array_split(np.argsort(balance, kind="stable"), -(-len(injection) // _LARGEST_GROUP))
    while groups:
        group = groups.pop()
        mean = equations.targets(injection[group].mean(axis=0, keepdims=True))
        if len(group) == 1:
            if alone := equations.newton(start, mean, tolerance):
                voltage[group] = alone[0][own_order].T
            continue
        if centre := equations.newton(start, mean, _CENTRE_TOLERANCE, len(group)):
            for first in range(0, len(group), chunk):
                rows = group[first : first + chunk]
                solved = equations.shared(*centre, equations.targets(injection[rows]), tolerance)
                voltage[rows] = solved[own_order].T
            group = group[np.isnan(voltage[group, 0])]
        if len(group):
            groups += np.array_split(group, 2 if len(group) >= _SMALLEST_HALVED else len(group))
