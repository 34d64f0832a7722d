"""A network with its devices."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import scipy.sparse as sp
import xarray as xr
from scipy.sparse.linalg import LinearOperator, eigsh

from gridchance.errors import ConvergenceError, InputError
from gridchance.grid import solve_power_flow
from gridchance.grid.balanced import KW_PER_MW, balanced_circuit
from gridchance.grid.circuit import Circuit
from gridchance.grid.equipment import EquippedNetwork
from gridchance.grid.ieee37 import ieee37
from gridchance.grid.linear import LinearModel, linearise
from gridchance.grid.network import Network
from gridchance.voltage.devices import (
    DiscreteDevices,
    Inverters,
    air_conditioners,
    batteries,
    join_devices,
    vehicles,
)
from gridchance.voltage.engine.plant import solve_circuit

_PAPERS_PV = dict.fromkeys([4, 7, 10, 13, 17, 20, 22, 23, 26, *range(28, 37)], 200.0)
_PAPERS_PV |= {10: 100.0, 33: 350.0, 34: 350.0, 35: 300.0, 36: 300.0}
_PAPERS_HOMES_PER_NODE = 15
# About the papers' proportions, for other feeders.
KVA_PER_KW_OF_LOAD = 1.6
_KW_OF_LOAD_PER_HOME = 6.5
_MOST_DENSE = 150  # nodes, beyond which an eigenvalue comes from Lanczos's method


@dataclass(frozen=True, eq=False)
class Feeder:
    """A network, radial or meshed, whose only regulated buses are its substations, and the devices on it.

    `air_conditioners` may be heat pumps. `notes` say which devices were invented.
    """

    network: Network | Circuit
    inverters: Inverters
    air_conditioners: DiscreteDevices = field(default_factory=lambda: air_conditioners({}))
    batteries: DiscreteDevices = field(default_factory=lambda: batteries({}))
    vehicles: DiscreteDevices = field(default_factory=lambda: vehicles({}))
    notes: tuple[str, ...] = ()
    dispatched: tuple[int, ...] = ()
    """The rows of the network's own storage for which `batteries` stand."""

    def __post_init__(self) -> None:
        placed = {
            "PV": self.inverters,
            "An air conditioner": self.air_conditioners,
            "A battery": self.batteries,
            "A vehicle": self.vehicles,
        }
        for name, devices in placed.items():
            self.circuit.positions(dict.fromkeys(devices.node.tolist()), f"{name} cannot be placed: node")
        if len(self.inverters) and not self.curvature > 0:
            raise InputError("Voltage control needs at least one PV inverter that is not at the substation.")

    def __repr__(self) -> str:
        return (
            f"Feeder({self.network.name!r}: {len(self.nodes)} nodes, {len(self.inverters)} inverters of "
            f"{self.inverters.rating.sum():.0f} kVA in all, {len(self.air_conditioners)} air conditioners, "
            f"{len(self.batteries)} batteries{f', {len(self.vehicles)} vehicles' * bool(len(self.vehicles))})"
        )

    @cached_property
    def circuit(self) -> Circuit:
        """The network as conductors and ports."""
        return self.network if isinstance(self.network, Circuit) else balanced_circuit(self.network)

    @property
    def nodes(self) -> np.ndarray:
        """The bus numbers or the ports' labels, in the order of every array over nodes."""
        return self.circuit.nodes

    @cached_property
    def linear(self) -> LinearModel:
        """The dense linear model, per MW and Mvar."""
        return linearise(self.circuit)

    @cached_property
    def discrete(self) -> DiscreteDevices:
        """The air conditioners, then the batteries, then the vehicles."""
        return join_devices(self.air_conditioners, self.batteries, self.vehicles)

    @cached_property
    def legs(self) -> np.ndarray:
        """For each inverter, the first row and the end of those that are phases of the same unit."""
        unit, names = self.inverters.unit.astype(int), self.circuit.equipment.units.name.to_numpy()
        own = np.where(unit < 0, np.arange(len(unit)), np.append(names, "")[unit])
        starts = np.flatnonzero(np.append(True, own[1:] != own[:-1])) if len(own) else np.zeros(0, int)
        ends = np.append(starts[1:], len(own))[: len(starts)]
        return np.repeat(np.column_stack([starts, ends]), ends - starts, axis=0)

    def positions(self, devices: Inverters | DiscreteDevices) -> np.ndarray:
        """Where in `nodes` each device stands."""
        nodes, each = np.unique(devices.node, return_inverse=True)
        return self.circuit.positions(nodes.tolist())[each]

    def incidence(self, devices: Inverters | DiscreteDevices) -> sp.csr_array:
        """The matrix (device, node) that sums the devices' powers by node."""
        where = np.arange(len(devices)), self.positions(devices)
        return sp.csr_array((np.ones(len(devices)), where), shape=(len(devices), len(self.nodes)))

    def ac_voltage(self, injection: np.ndarray) -> np.ndarray:
        """The AC power flow's voltage magnitudes for net injections (sample, node) in kW + j kvar."""
        if isinstance(self.network, Circuit):
            return np.abs([solve_circuit(self.network, sample).voltage for sample in injection])
        flow = solve_power_flow(self.network, injection / KW_PER_MW)
        if not flow.converged.all():
            raise ConvergenceError(
                f"The AC power flow found no solution: {self.network.name} cannot carry these injections. "
                "Lower the load, or place fewer or smaller devices."
            )
        return np.abs(flow.voltage)

    def sensitivity(self, devices: Inverters | DiscreteDevices) -> tuple[np.ndarray, np.ndarray]:
        """The rise in voltage (node, device) for each kW and for each kvar that a device injects."""
        at, each = np.unique(self.positions(devices), return_inverse=True)
        sensitivity = self.circuit.sensitivity(at)
        return sensitivity.real[:, each], sensitivity.imag[:, each]

    @cached_property
    def curvature(self) -> float:
        """The most by which the inverters' answer to a change in the multipliers moves the voltages."""
        return self._largest_response(np.zeros(len(self.nodes)))

    def full_curvature(self, window: int) -> float:
        """L, a bound on the same for all devices together, if they plan for `window` slots.

        If all answer in every iteration, a dual step below 2/L converges, even without regularisation.
        """
        return self._largest_response(self.softness(window))

    def softness(self, window: int) -> np.ndarray:
        """The most kW by which each node's discrete devices answer a unit of price."""
        return self._by_node(self.discrete, 1 / self.discrete.cost_curvature(window))

    def _by_node(self, devices: Inverters | DiscreteDevices, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.positions(devices), values, len(self.nodes)).astype(float)

    def _largest_response(self, discrete: np.ndarray) -> float:
        """The largest eigenvalue of R·diag(p)·Rᵀ + X·diag(q)·Xᵀ, for answers p and q to a price."""
        pv, circuit, size = self.inverters, self.circuit, len(self.nodes)
        p, q = (
            discrete + self._by_node(pv, 0.5 / pv.curtailment_cost),
            self._by_node(pv, 0.5 / pv.reactive_cost),
        )

        def respond(multipliers: np.ndarray) -> np.ndarray:
            price = circuit.prices(multipliers.reshape(size, -1))
            return circuit.rise(p[:, None] * price.real + 1j * q[:, None] * price.imag)

        if size <= _MOST_DENSE:
            return float(np.linalg.eigvalsh(respond(np.eye(size)))[-1])
        start = np.random.default_rng(0).uniform(0.5, 1, size)
        if not (scale := np.abs(respond(start)).max()):
            return 0.0
        scaled = LinearOperator((size, size), lambda multipliers: respond(multipliers) / scale, dtype=float)
        return scale * float(eigsh(scaled, 1, which="LA", v0=start, return_eigenvectors=False)[0])

    def describe(self) -> xr.Dataset:
        """What a map of the feeder needs: its lines, and the devices at each node."""
        circuit, size = self.circuit, len(self.nodes)
        coords = {
            "node": self.nodes,
            "pv_rating": ("node", self._by_node(self.inverters, self.inverters.rating), {"units": "kVA"}),
            "discrete_devices": (
                "node",
                np.bincount(self.positions(self.discrete), minlength=size),
                {"units": "1"},
            ),
        }
        if not isinstance(network := circuit.origin, Network):
            return xr.Dataset(coords=coords, attrs={"network": circuit.name})
        coords["line_from"] = "line", self.nodes[network.branches.from_bus]
        coords["line_to"] = "line", self.nodes[network.branches.to_bus]
        return xr.Dataset(
            coords=coords, attrs={"network": circuit.name, "substation": int(self.nodes[network.reference])}
        )


def default_placement(network: Network) -> tuple[dict[int, float], dict[int, int]]:
    """PV ratings in kVA and numbers of homes, by node. A home has one air conditioner and one battery.

    On ieee37 this is the papers' placement. Elsewhere every loaded node gets homes in proportion to its load,
    and PV likewise unless the network has PV of its own, whose ratings are then the placement.
    """
    buses = network.buses
    demand = (buses.load + buses.fixed_generation).real * KW_PER_MW
    load = {
        node: power
        for node, power in zip(buses.number.tolist(), demand.tolist(), strict=True)
        if power > 1e-7
    }
    if network.name == "ieee37" and np.array_equal(buses.number, ieee37().buses.number):
        return dict(_PAPERS_PV), dict.fromkeys(load, _PAPERS_HOMES_PER_NODE)
    ratings = {node: KVA_PER_KW_OF_LOAD * power for node, power in load.items()}
    if isinstance(network, EquippedNetwork) and len(own := network.equipment.units.query("solar")):
        ratings = own.rating.groupby(buses.number[own.node]).sum().to_dict()
    return ratings, {node: round(power / _KW_OF_LOAD_PER_HOME) for node, power in load.items()}
