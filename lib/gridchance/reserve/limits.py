"""A network's operating limits as one numbered list, shared by the models, the checks and the messages."""

from collections.abc import Iterator

import numpy as np

from gridchance.errors import Excess, listing
from gridchance.grid import Network
from gridchance.reserve.problem import holds_voltage

VIOLATION = 1e-4
"""An excess above this, in p.u., is a violation."""

_NAMES = {
    "p_min": "minimum output",
    "p_max": "maximum output",
    "q_min": "minimum reactive output",
    "q_max": "maximum reactive output",
    "v_min": "minimum voltage",
    "v_max": "maximum voltage",
    "rating": "rating",
    "angle_min": "minimum angle difference",
    "angle_max": "maximum angle difference",
}


class Limits:
    """Every finite limit, in p.u. or radians. Generators at one bus share its reactive limits, and a bus
    without reactive range has none, since its output is fixed.

    For each kind, `elements` holds the positions of the limited generators, buses or branches, `bounds`
    their limits, and `rows` their place in the list.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        units, buses, branches, base = network.generators, network.buses, network.branches, network.base_mva
        held = holds_voltage(network)
        every = {
            "p_min": units.p_min / base,
            "p_max": units.p_max / base,
            "q_min": np.where(held, np.bincount(units.bus, units.q_min, len(buses)) / base, np.nan),
            "q_max": np.where(held, np.bincount(units.bus, units.q_max, len(buses)) / base, np.nan),
            "v_min": buses.v_min,
            "v_max": buses.v_max,
            "rating": branches.rating / base,
            "angle_min": branches.angle_min,
            "angle_max": branches.angle_max,
        }
        self._every = every
        self.elements = {kind: np.flatnonzero(np.isfinite(bound)) for kind, bound in every.items()}
        self.bounds = {kind: every[kind][rows] for kind, rows in self.elements.items()}
        ends = np.cumsum([0, *map(len, self.elements.values())]).tolist()
        self.rows = {kind: slice(ends[i], ends[i + 1]) for i, kind in enumerate(every)}
        self.size = ends[-1]

    def excess(self, values: dict[str, np.ndarray]) -> np.ndarray:
        """By how much (sample, limit) the values of "p", "q", "v", "rating" and "angle" pass the limits."""
        columns = []
        for kind, elements in self.elements.items():
            above = values[kind.split("_")[0]][:, elements] - self.bounds[kind]
            columns.append(-above if kind.endswith("min") else above)
        return np.hstack(columns)

    def span(self, quantity: str, margin: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper limits (2, element) on a quantity, tightened by `margin`, and their rows.

        Where there is no limit it is infinite, and its row is −1. Limits that would cross meet halfway.
        """
        kinds = (None, quantity) if quantity in self.rows else (f"{quantity}_min", f"{quantity}_max")
        bounds = np.repeat([[-np.inf], [np.inf]], len(self._every[kinds[1]]), axis=1)
        rows = np.full(bounds.shape, -1)
        for side, (kind, sign) in enumerate(zip(kinds, (-1, 1), strict=True)):
            if kind:
                bounds[side, self.elements[kind]] = self.bounds[kind] - sign * margin[self.rows[kind]]
                rows[side, self.elements[kind]] = np.arange(self.size)[self.rows[kind]]
        crossed = bounds[0] > bounds[1]
        bounds[:, crossed] = bounds[:, crossed].mean(axis=0)
        return bounds, rows

    def locate(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The kind of each of these limits, and the position of its element."""
        kinds = np.repeat(list(self.elements), list(map(len, self.elements.values())))
        return kinds[rows], np.concatenate(list(self.elements.values()))[rows]

    def names(self) -> list[str]:
        """Each limit in words, by the user's own numbers."""
        return [
            f"{_NAMES[kind]} of {self._element(kind, i)}"
            for kind, rows in self.elements.items()
            for i in rows.tolist()
        ]

    def table(self, excess: np.ndarray) -> list[Excess]:
        """The limits that `excess` (limit,) passes, the worst first, by the user's numbers and units."""
        return [entry for entry, _ in self._passed(excess)]

    def describe(self, excess: np.ndarray) -> str:
        """The same in words."""
        return listing(
            f"the {_NAMES[entry.kind]} of {self._element(entry.kind, position)} by {entry.amount:.3g} "
            f"{entry.unit}"
            for entry, position in self._passed(excess)
        )

    def unit(self, kind: str) -> tuple[float, str]:
        """What one p.u. or radian of a kind of limit is in the user's unit, and that unit."""
        base = self.network.base_mva
        units = {"p": (base, "MW"), "q": (base, "Mvar"), "v": (1, "p.u."), "r": (base, "MVA")}
        return units.get(kind[0], (180 / np.pi, "°"))

    def numbers(self, kind: str) -> np.ndarray:
        """The user's numbers of all the generators, buses or branches that a kind of limit is for."""
        network = self.network
        tables = {"p": network.generators, "q": network.buses, "v": network.buses}
        return tables.get(kind[0], network.branches).number

    def _passed(self, excess: np.ndarray) -> Iterator[tuple[Excess, int]]:
        worst = np.argsort(-excess)
        worst = worst[excess[worst] > max(1e-3 * excess.max(initial=0), VIOLATION / 100)]
        for row, kind, position in zip(worst, *self.locate(worst), strict=True):
            scale, unit = self.unit(kind)
            yield (
                Excess(str(kind), int(self.numbers(kind)[position]), float(scale * excess[row]), unit),
                position,
            )

    def _element(self, kind: str, position: int) -> str:
        network = self.network
        if kind[0] == "p":
            bus = network.buses.number[network.generators.bus[position]]
            return f"generator {network.generators.number[position]} (bus {bus})"
        return f"bus {network.buses.number[position]}" if kind[0] in "qv" else network.branch_name(position)
