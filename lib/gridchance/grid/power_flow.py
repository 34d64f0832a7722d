"""AC power flows for batches of samples, and the powers that follow from their voltages."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gridchance.errors import InputError, listing
from gridchance.grid.batch import no_load_voltage, solve_batch
from gridchance.grid.network import Network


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


def case_q_limits(network: Network) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and the highest net reactive injection in Mvar (bus,), with the case's own loads."""
    units, load = network.generators, network.buses.load.imag
    low, high = (np.bincount(units.bus, limit, len(load)) - load for limit in (units.q_min, units.q_max))
    return low, high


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
    q_limits: tuple[ArrayLike, ArrayLike] | None = None,
    slack_weights: ArrayLike | None = None,
) -> PowerFlow:
    """Solve one AC power flow for each sample.

    Similar samples share the Jacobian at their mean. Those that do not converge with it are regrouped and at
    last retried one by one with full Newton; what fails then is marked. With `q_limits` or `slack_weights`,
    every sample gets full Newton.

    Parameters
    ----------
    injection
        Generation minus load in MW + j Mvar, (sample, bus) or (bus,); by default the case's own. Q is ignored
        at regulated buses, and without `slack_weights` so is P at the reference bus.
    setpoint
        Voltage magnitudes in p.u. (bus,), NaN at buses that are not regulated; by default the case's own.
    tolerance
        Bound in p.u. on each power mismatch and on each voltage's next correction.
    q_limits
        The lowest and the highest net reactive injection in Mvar, each (bus,) or (sample, bus). A regulated
        bus other than the reference lets go of its voltage rather than pass them. `case_q_limits` gives the
        case's own. By default no limit is enforced.
    slack_weights
        (bus,) The proportions in which buses make up what the injections leave unbalanced, the losses
        included. By default the reference bus takes it all.
    """
    injection, setpoint = operating_points(network, injection, setpoint)
    if not 0 < tolerance < 1:
        raise InputError(f"The power flow's tolerance must lie between 0 and 1 p.u., not {tolerance}.")
    regulated, weights = np.isfinite(setpoint), _slack_weights(network, slack_weights)
    start = no_load_voltage(network, setpoint)
    if q_limits is None and slack_weights is None:
        voltage = solve_batch(network, regulated, start[None], injection, tolerance)
    else:
        from gridchance.grid.controls import solve_controlled

        limits = _reactive_limits(network, q_limits, regulated, len(injection))
        voltage = solve_controlled(network, setpoint, start, injection, weights, limits, tolerance)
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


def _slack_weights(network: Network, given: ArrayLike | None) -> np.ndarray:
    if given is None:
        return (np.arange(len(network.buses)) == network.reference).astype(float)
    weights = _numbers("slack_weights", given, (len(network.buses),))
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.sum() > 0):
        raise InputError("slack_weights must be finite and zero or more, and at least one must be positive.")
    return weights / weights.sum()


def _reactive_limits(
    network: Network, given: tuple[ArrayLike, ArrayLike] | None, regulated: np.ndarray, samples: int
) -> np.ndarray:
    """The limits (2, sample, bus), which are infinite but at the buses that may let go of their voltage."""
    none = np.array([-np.inf, np.inf])[:, None, None]
    if given is None:
        return np.broadcast_to(none, (2, samples, len(regulated)))
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError("q_limits must be a pair: the lowest and the highest net reactive injections.")
    limited = regulated & (np.arange(len(regulated)) != network.reference)
    limits = np.where(
        limited, [_numbers("q_limits", each, (samples, len(regulated))) for each in given], none
    )
    if len(wrong := network.buses.number[~(limits[0] <= limits[1]).all(axis=0)]):
        raise InputError(f"q_limits at bus {listing(wrong)} are NaN, or the lower lies above the upper.")
    return limits


def _numbers(name: str, given: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    try:
        return np.broadcast_to(np.asarray(given, dtype=float), shape)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold one number for each of the {shape[-1]} buses.") from None
