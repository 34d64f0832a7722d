"""A circuit's AC power flow for the compiled loop: its sparse factors as a chain, its loads and its taps."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.linalg import SuperLU

from gridchance.errors import ConvergenceError
from gridchance.grid.circuit import Circuit, Meters, join_meters
from gridchance.grid.equipment import LOADS, by_node
from gridchance.voltage.checks import as_array
from gridchance.voltage.engine import kernels
from gridchance.voltage.engine.records import Chain, Plant, Taps

_MODEL = list(LOADS)[list(LOADS).index("rated") :]
_MOST_SETTLING = 200
_MOST_DENSE, _ENTRIES_PER_STEP = 2000, 6
_KEPT_UNKNOWNS = 50_000  # in all the plants that are kept for taps that come back


@dataclass(frozen=True, eq=False)
class CircuitFlow:
    """Each node's complex `voltage` in p.u. and its `injection`, and the `supply` from all substations.

    Powers are in kW + j kvar.
    """

    voltage: np.ndarray
    injection: np.ndarray
    supply: complex


def solve_circuit(circuit: Circuit, injection: ArrayLike | None = None) -> CircuitFlow:
    """One AC power flow, with the taps and capacitors as the source solves them.

    Without `injection`, loads, units and storage are as the source has them, and loads depend on the voltage.
    With it, each node injects that constant kW + j kvar instead.
    """
    own, size = circuit.equipment, len(circuit.nodes)
    load = by_node(size, own.loads.node, own.loads.power) * (injection is None)
    if injection is None:
        injection = (
            circuit.fixed - load + sum(by_node(size, t.node, t.power) for t in (own.units, own.storage))
        )
    net, actual = as_array("injection (node,)", injection, (size,), complex), np.empty(2 * size)
    plant = plant_builder(circuit)(tuple(stepper.position for stepper in circuit.steppers))
    if not kernels.solve_plant(plant, net.view(float), load, actual):
        raise ConvergenceError(
            f"The AC power flow found no solution: {circuit.name} cannot carry these injections. Lower the "
            "load, or place fewer or smaller devices."
        )
    voltage, current = plant.output[size:][: 2 * plant.sources].reshape(2, -1)
    return CircuitFlow(plant.output[:size], actual.view(complex), complex(voltage @ current.conj()))


def chain(factors: SuperLU, feed: sp.sparray, read: sp.sparray, most_dense: int) -> Chain:
    """The map `read`·A⁻¹·`feed`ᵀ for the factors of A. Its last steps are those of `read`, row by row.

    It is dense if it then has at most `most_dense` entries, and not many times more than it has steps.
    """
    inputs, size = feed.shape
    length = factors.L.nnz + factors.U.nnz - 2 * size + feed.nnz + read.nnz
    if inputs * read.shape[0] <= min(most_dense, _ENTRIES_PER_STEP * length):
        dense, none = read @ factors.solve(feed.toarray().T.astype(complex)), np.zeros(0, np.uint32)
        work = np.zeros(inputs + len(dense), dtype=complex)
        return Chain(none, none, none.astype(complex), work, np.ascontiguousarray(dense))
    lower, upper, into, out = factors.L, factors.U, feed.tocsr(), read.tocsr()
    diagonal, column = upper.diagonal(), factors.perm_c[out.indices]
    in_lower, in_upper = _major(lower), _major(upper)
    below, above = lower.indices > in_lower, np.flatnonzero(upper.indices < in_upper)[::-1]
    # U's columns are divided by its diagonal, so that no step but the last needs to scale.
    steps = [
        (inputs + factors.perm_r[into.indices], _major(into), into.data),
        (inputs + lower.indices[below], inputs + in_lower[below], -lower.data[below]),
        (inputs + upper.indices[above], inputs + in_upper[above], -(upper.data / diagonal[in_upper])[above]),
        (inputs + size + _major(out), inputs + column, out.data / diagonal[column]),
    ]
    target, source, weight = map(np.concatenate, zip(*steps, strict=True))
    work = np.zeros(inputs + size + read.shape[0], dtype=complex)
    return Chain(
        target.astype(np.uint32),
        source.astype(np.uint32),
        weight.astype(complex),
        work,
        np.zeros((0, 0), complex),
    )


def _major(matrix: sp.csr_array | sp.csc_array) -> np.ndarray:
    """Each entry's row in a CSR matrix, or its column in a CSC one."""
    return np.repeat(np.arange(len(matrix.indptr) - 1), np.diff(matrix.indptr))


def plant_builder(circuit: Circuit, *flows: Meters) -> Callable[[tuple[int, ...]], Plant]:
    """A function from the steppers' positions to the plant, with meters for `flows`. It keeps recent ones."""
    size, nodes, sources = len(circuit.drive), len(circuit.nodes), circuit.sources
    still, loads = (
        join_meters(circuit.voltage, sources.voltage, sources.current, *flows),
        _dependent_loads(circuit),
    )

    @lru_cache(max(_KEPT_UNKNOWNS // size, 1))
    def build(positions: tuple[int, ...]) -> Plant:
        outputs = join_meters(still, circuit.sensors(positions))
        factors = circuit.factorise(positions) if circuit.steppers else circuit.factors
        steps = chain(factors, circuit.feed, outputs.matrix, _MOST_DENSE)
        no_load, to_nodes = (
            outputs.read(factors.solve(circuit.drive)),
            int((steps.target < 2 * nodes + size).sum()),
        )
        return Plant(steps, to_nodes, no_load, no_load.copy(), len(sources.name), *loads)

    return build


def _dependent_loads(circuit: Circuit) -> tuple[np.ndarray, np.ndarray]:
    """Each keeps the share of its node's P and Q that it has as rated."""
    loads = circuit.equipment.loads
    node, power, model = loads.node.to_numpy(), loads.power.to_numpy(), loads[_MODEL].to_numpy(float)
    total = by_node(len(circuit.nodes), node, power)[node]
    shares = [
        np.divide(own, whole, out=np.zeros(len(own)), where=whole != 0)
        for own, whole in ((power.real, total.real), (power.imag, total.imag))
    ]
    dependent = (model[:, 1:] != [LOADS[name] for name in _MODEL[1:]]).any(axis=1)
    return node[dependent].astype(int), np.ascontiguousarray(np.column_stack([*shares, model])[dependent])


class LivePlant:
    """A plant whose taps move. `plant` is rebuilt for them by `follow_taps`, and keeps its last solution."""

    def __init__(self, circuit: Circuit, flows: Meters) -> None:
        steppers = circuit.steppers
        self.build = plant_builder(circuit, flows)
        first = len(circuit.nodes) + 2 * len(circuit.sources.name) + len(flows.offset)
        self.taps = Taps(
            position=np.array([each.position for each in steppers], dtype=int),
            highest=np.array([len(each.taps) - 1 for each in steppers], dtype=int),
            sensors=np.cumsum([first, *(each.sensors.shape[1] for each in steppers)]),
            bands=np.array([(*each.band, *each.kvar_band) for each in steppers], dtype=float).reshape(-1, 4),
            delays=np.array([each.delays for each in steppers], dtype=float).reshape(-1, 4),
            heading=np.zeros(len(steppers), dtype=int),
            due=np.zeros(len(steppers)),
            lowered=np.full(len(steppers), -np.inf),
        )
        self.plant = self.build(tuple(self.taps.position))

    def follow_taps(self) -> None:
        rebuilt = self.build(tuple(self.taps.position))
        self.plant = rebuilt._replace(output=self.plant.output)

    def settle(self, injection: np.ndarray, load: np.ndarray) -> bool:
        """Let the taps find their places for these powers, and say whether the power flow has a solution.

        A script leaves them where its peak load put them, which is no place to start from.
        """
        taps, second = self.taps, 0
        for _ in range(_MOST_SETTLING):
            if not kernels.solve_plant(self.plant, injection.view(float), load, np.empty(2 * len(load))):
                return False
            if kernels.move_taps(taps, self.plant.output, second):
                self.follow_taps()
            elif not taps.heading.any():
                break
            second = max(second + 1, int(np.ceil(taps.due[taps.heading != 0].min())))
        taps.heading[:], taps.lowered[:] = 0, -np.inf
        return True
