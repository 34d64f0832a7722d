"""Limits on the currents in lines and on the power from substations, as linear rows."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gridchance.errors import InputError, listing
from gridchance.grid.circuit import Circuit, Meters, join_meters
from gridchance.voltage.control import Control
from gridchance.voltage.feeder import Feeder

FACETS = 16
"""A current is held within a regular polygon of so many sides, whose corners lie 2% beyond its circle."""


@dataclass(frozen=True, eq=False)
class Flows:
    """The limited conductors, `lines` in number, and then the limited substations.

    A meter times its `scale` is a current in A, as a phasor against its conductor's voltage at no load; or
    its real part is a substation's kW. `low` and `high` are the limits in those units, and `kva` is the power
    that makes a meter read 1. The operator's rows read the real part of `direction` times the flow `meter`.
    """

    names: np.ndarray
    lines: int
    meters: Meters
    scale: np.ndarray
    low: np.ndarray
    high: np.ndarray
    kva: np.ndarray
    phase: np.ndarray
    meter: np.ndarray
    direction: np.ndarray
    enforced: tuple[np.ndarray, np.ndarray]

    def values(self, readings: np.ndarray) -> np.ndarray:
        """Amperes and kW (..., flow) from the meters' readings."""
        return np.where(np.arange(len(self.names)) < self.lines, np.abs(readings), readings.real) * self.scale


def limit_flows(feeder: Feeder, control: Control) -> Flows:
    """The flows that the control limits."""
    circuit, share = feeder.circuit, control.flow_margin
    amperes = _amperes(circuit, control)
    at = np.flatnonzero(np.isfinite(amperes))
    voltage = circuit.lines.voltage.read(circuit.unloaded)[at]
    weights = sp.csr_array(
        (np.abs(voltage) / voltage / amperes[at], (np.arange(len(at)), at)), (len(at), len(amperes))
    )

    sources, (low, high) = circuit.sources, control.substation_limits or (0.0, 1.0)
    stations, station = np.unique(sources.name, return_inverse=True)
    size = max(abs(low), abs(high))
    # Each terminal's voltage counts as at no load, which is exact behind a stiff source.
    adding = sp.csr_array(
        (sources.voltage.read(circuit.unloaded).conj() / size, (station, np.arange(len(station))))
    )
    count = len(stations) * (control.substation_limits is not None)
    # A cloud moves an export by a share of the PV, however small the limit is.
    margins = np.minimum(
        share * np.array([max(abs(low), feeder.inverters.rating.sum()), abs(high)]), 0.4 * (high - low)
    )

    def each(line: np.ndarray | float, substation: float, rows: int = 1) -> np.ndarray:
        return np.append(np.repeat(np.broadcast_to(line, len(at)), rows), np.full(count, substation))

    turns = np.exp(-2j * np.pi * np.arange(FACETS) / FACETS)
    return Flows(
        names=np.append(circuit.lines.name[at], [f"substation {name}" for name in stations[:count]]).astype(
            str
        ),
        lines=len(at),
        meters=join_meters(circuit.lines.current.mixed(weights), sources.current.mixed(adding[:count])),
        scale=each(amperes[at], size),
        low=each(-np.inf, low),
        high=each(amperes[at], high),
        kva=each(amperes[at] * np.abs(voltage), size),
        phase=each(voltage, 1.0),
        meter=np.append(np.repeat(np.arange(len(at)), FACETS), len(at) + np.arange(count)),
        direction=np.append(np.tile(turns, len(at)), np.ones(count)),
        enforced=(
            each(-np.inf, (low + margins[0]) / size, FACETS),
            each(1 - share, (high - margins[1]) / size, FACETS),
        ),
    )


def _amperes(circuit: Circuit, control: Control) -> np.ndarray:
    """The limit of each conductor in `circuit.lines`, or infinity."""
    lines = circuit.lines
    amperes = lines.rating * (control.max_loading or np.inf)
    if control.max_loading and not np.isfinite(amperes).any():
        raise InputError(
            f"max_loading needs ratings, but {circuit.name} has none. Give line_limits in amperes."
        )
    for given, limit in control.line_limits.items():
        name = str(given).strip().lower()
        found = np.isin(lines.name, [name, f"line.{name}", "-".join(name.split("-")[::-1])])
        if not found.any():
            raise InputError(
                f"line_limits names {given}, but the lines and transformers of {circuit.name} that can be "
                f"limited are {listing(dict.fromkeys(lines.name))}."
            )
        amperes[found] = limit
    return amperes
