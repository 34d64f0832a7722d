"""The network as the commitment sees it: DC flows with losses, and the highest voltages that units can hold.

Reactive power follows the linear branch flow model. With w the squared voltage, and P and Q the flows at a
branch's middle, w falls by 2(rP + xQ) along it, and it consumes xP². More reactive output lowers no
voltage, so one profile is highest at all buses: each is at its upper limit, or has no reactive power left.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridchance.grid import Network
from gridchance.grid.network import at_buses

_LEAK = 0.01  # In p.u. Keeps the voltages defined when no bus has reactive power left.


class LinearGrid:
    """Powers are in MW and Mvar, on (state, bus) or (state, branch)."""

    def __init__(self, network: Network, weights: np.ndarray, lossless: bool = False) -> None:
        """An imbalance is taken up by the buses in proportion to their `weights`."""
        branches, buses, self.base = network.branches, network.buses, network.base_mva
        self.r, ratio = branches.impedance.real * (not lossless), np.abs(branches.tap)
        self.x = np.where(branches.impedance.imag == 0, branches.impedance.real, branches.impedance.imag)
        start, end = (at_buses(ends, len(buses)) for ends in (branches.from_bus, branches.to_bus))
        self.leaving, self.touching = start - end, start + end

        susceptance, others = 1 / (self.x * ratio), np.arange(len(buses)) != network.reference
        self.by_angle = by_angle = (sparse.diags_array(susceptance) @ self.leaving.T).tocsc()[:, others]
        self.ptdf = np.zeros((len(branches), len(buses)))
        if others.any():
            self.ptdf[:, others] = (
                splu((self.leaving[others] @ by_angle).tocsc()).solve(by_angle.T.toarray()).T
            )
        self.ptdf -= (self.ptdf @ weights / weights.sum())[:, None]
        self.shift = shift = self.base * susceptance * np.angle(branches.tap)
        self.circulating = self.ptdf @ (self.leaving @ shift) - shift
        angles = np.array([branches.angle_max, -branches.angle_min]) - np.outer(
            [1, -1], np.angle(branches.tap)
        )
        self.capacity = np.minimum(branches.rating, self.base * np.abs(susceptance) * angles.min(axis=0))

        self.shunt = self.base * (
            buses.shunt + start @ (branches.shunt_from / ratio**2) + end @ branches.shunt_to
        )
        drop = sparse.diags_array(1 / ratio**2) @ start.T - end.T
        outflow = self.leaving @ sparse.diags_array(0.5 / self.x) @ drop
        self.outflow = (self.base * (outflow + _LEAK * sparse.eye_array(len(buses)))).tocsr()
        self.ceiling = buses.v_max.clip(max=1.5) ** 2

    def flows(self, injection: np.ndarray) -> np.ndarray:
        """The flows at the branches' middles. Half of a branch's loss is a load at each of its ends."""
        lossless = (injection - self.shunt.real) @ self.ptdf.T + self.circulating
        return lossless - (self.r * lossless**2 / (2 * self.base)) @ self.touching.T @ self.ptdf.T

    def losses(self, flows: np.ndarray) -> np.ndarray:
        """Each state's losses in branches and shunts."""
        return flows**2 @ self.r / self.base + self.shunt.real.sum()

    def held_voltages(
        self, flows: np.ndarray, reactive: np.ndarray, holding: np.ndarray, group: np.ndarray
    ) -> np.ndarray:
        """The highest squared voltages, if the `holding` buses keep one set-point in the states of a `group`.

        Any other bus swings with the flows, so it can reach its upper limit only in its highest state.
        """
        free = self.highest_voltages(flows, reactive, np.where(holding, self.ceiling, np.inf))
        top = np.full((group.max() + 1, free.shape[1]), -np.inf)
        np.maximum.at(top, group, free)
        return self.highest_voltages(flows, reactive, self.ceiling - (top[group] - free) * ~holding)

    def highest_voltages(
        self, flows: np.ndarray, reactive: np.ndarray, ceiling: np.ndarray | None = None
    ) -> np.ndarray:
        """The highest squared voltages, given the most `reactive` power that each bus can inject."""
        consumed = (self.x * flows**2 / (2 * self.base)) @ self.touching.T
        supply = reactive + self.shunt.imag + _LEAK * self.base - consumed
        supply = (supply + (self.r / self.x * flows) @ self.leaving.T).ravel()
        matrix = sparse.kron(sparse.eye_array(len(flows)), self.outflow, format="csr")
        ceiling = np.broadcast_to(self.ceiling if ceiling is None else ceiling, reactive.shape).ravel()
        short, ceiling = np.isinf(ceiling), np.nan_to_num(ceiling, posinf=0)
        squared, spent = ceiling.copy(), np.zeros(len(ceiling), dtype=bool)
        while short.any() or (short := (matrix @ squared > supply + 1e-6) & ~spent).any():
            spent |= short
            rows = matrix[spent]
            squared[spent] = splu(rows[:, spent].tocsc()).solve(supply[spent] - rows @ (ceiling * ~spent))
            short[:] = False
        return squared.reshape(reactive.shape)

    def voltage_slopes(
        self, flows: np.ndarray, squared: np.ndarray, bus: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """How a bus's highest squared voltage in one state rises with each real and reactive injection."""
        spent = (squared < self.ceiling) | (np.arange(len(squared)) == bus)
        by_reactive = np.zeros(len(squared))
        own = (np.flatnonzero(spent) == bus).astype(float)
        by_reactive[spent] = splu(self.outflow[spent][:, spent].T.tocsc()).solve(own)
        by_flow = self.r / self.x * (by_reactive @ self.leaving)
        by_flow -= self.x * flows / self.base * (by_reactive @ self.touching)
        return by_flow @ self.ptdf, by_reactive
