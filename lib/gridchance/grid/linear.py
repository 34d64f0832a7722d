"""A feeder's voltage magnitudes as a linear function of its injections, from the admittance matrix alone."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import splu

from gridchance.errors import InputError, listing
from gridchance.grid.network import Network
from gridchance.grid.power_flow import case_setpoint

MOST_BUSES = 2000
"""The model's matrices are dense."""


@dataclass(frozen=True, eq=False)
class LinearModel:
    """|V| ≈ `resistance`·p + `reactance`·q + |`no_load`| in p.u., with net injections in MW and Mvar.

    This is the first-order term of the exact V = `no_load` + `impedance`·conj(s / V). The matrices are
    (bus, bus), with a row and a column of zeros for the reference bus.
    """

    no_load: np.ndarray
    impedance: np.ndarray
    resistance: np.ndarray
    reactance: np.ndarray

    def voltage(self, injection: np.ndarray) -> np.ndarray:
        """Voltage magnitudes for net injections (..., bus) in MW + j Mvar."""
        return injection.real @ self.resistance.T + injection.imag @ self.reactance.T + np.abs(self.no_load)


def linearise(network: Network) -> LinearModel:
    """Linearise around the voltages at no load. Meshes, shunts, taps and phase shifts are all included."""
    buses, reference = network.buses, network.reference
    if len(buses) > MOST_BUSES:
        raise InputError(f"{network.name} has {len(buses)} buses; a feeder may have at most {MOST_BUSES}.")
    rest = np.flatnonzero(np.arange(len(buses)) != reference)
    held = buses.number[rest[buses.regulated[rest]]]
    if len(held):
        raise InputError(
            f"A generator holds the voltage at bus {listing(held)} of {network.name}, but a feeder has only "
            "one such bus, its substation. Give those generators a fixed power instead."
        )
    setpoint = case_setpoint(network)[reference]
    no_load = np.full(len(buses), setpoint * np.exp(1j * network.reference_angle))
    rows = network.admittance[rest]
    try:
        factors = splu(rows[:, rest].tocsc())
    except RuntimeError as error:
        raise InputError(f"The admittance matrix of {network.name} is singular; check its lines.") from error
    no_load[rest] = -factors.solve(rows[:, [reference]].toarray()[:, 0] * no_load[reference])
    impedance = np.zeros((len(buses), len(buses)), dtype=complex)
    impedance[np.ix_(rest, rest)] = factors.solve(np.eye(len(rest), dtype=complex)) / network.base_mva
    sensitivity = (np.abs(no_load) / no_load)[:, None] * impedance / no_load.conj()
    return LinearModel(no_load, impedance, sensitivity.real.copy(), sensitivity.imag.copy())
