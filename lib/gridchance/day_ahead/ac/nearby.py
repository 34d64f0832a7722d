"""Where a passed limit lies, and which units are near it."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from gridchance.errors import Excess
from gridchance.grid import Network

BRANCH_KINDS = "rating", "angle_min", "angle_max"


def bus_of(network: Network, excess: Excess) -> int:
    """The position of the bus at which a limit is passed."""
    if excess.kind in BRANCH_KINDS:
        return network.branches.to_bus[network.branches.number == excess.element][0]
    if excess.kind in ("p_min", "p_max"):
        return network.generators.bus[network.generators.number == excess.element][0]
    return network.positions([excess.element])[0]


def distances(network: Network, bus: int) -> np.ndarray:
    """The impedance of the shortest path to each bus, in p.u."""
    branches, buses = network.branches, len(network.buses)
    admittance = csr_array(
        (1 / np.abs(branches.impedance), (branches.from_bus, branches.to_bus)), (buses,) * 2
    )
    return dijkstra(admittance.power(-1), directed=False, indices=bus)


def nearest_units(network: Network, excess: Sequence[Excess], idle: np.ndarray) -> np.ndarray:
    """The positions of the `idle` units that could help, the nearest first. A low voltage counts most."""
    units, trouble = network.generators, min(excess, key=lambda each: each.kind != "v_min", default=None)
    if trouble is None or trouble.kind == "p_min":
        return np.zeros(0, dtype=int)
    helping = {"v_max": units.q_min < 0, "q_min": units.q_min < 0, "v_min": units.q_max > 0}
    able = idle & helping.get(trouble.kind, True)
    order = np.lexsort([units.p_min, distances(network, bus_of(network, trouble))[units.bus]])
    return order[able[order]]
