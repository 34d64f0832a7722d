"""A network's operating limits as one numbered list, shared by the models, the checks and the messages."""

import numpy as np

from gridchance.errors import listing
from gridchance.grid import Network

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
    """Every finite limit, in p.u. or radians. Generators at one bus share its reactive limits.

    For each kind, `elements` holds the positions of the limited generators, buses or branches, `bounds`
    their limits, and `rows` their place in the list.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        units, buses, branches, base = network.generators, network.buses, network.branches, network.base_mva
        has_unit = np.isin(np.arange(len(buses)), units.bus)
        every = {
            "p_min": units.p_min / base,
            "p_max": units.p_max / base,
            "q_min": np.where(has_unit, np.bincount(units.bus, units.q_min, len(buses)) / base, np.nan),
            "q_max": np.where(has_unit, np.bincount(units.bus, units.q_max, len(buses)) / base, np.nan),
            "v_min": buses.v_min,
            "v_max": buses.v_max,
            "rating": branches.rating / base,
            "angle_min": branches.angle_min,
            "angle_max": branches.angle_max,
        }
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

    def names(self) -> list[str]:
        """Each limit in words, by the user's own numbers."""
        return [
            f"{_NAMES[kind]} of {self._element(kind, i)}"
            for kind, rows in self.elements.items()
            for i in rows.tolist()
        ]

    def describe(self, excess: np.ndarray) -> str:
        """The limits that `excess` (limit,) passes, the worst first, with the amounts."""
        base, names = self.network.base_mva, self.names()
        units = {
            "p": (base, "MW"),
            "q": (base, "Mvar"),
            "v": (1, "p.u."),
            "r": (base, "MVA"),
            "a": (180 / np.pi, "°"),
        }
        unit = [units[kind[0]] for kind, rows in self.elements.items() for _ in rows]
        worst = [row for row in np.argsort(-excess) if excess[row] > 1e-3 * excess.max()]
        return listing(
            f"the {names[row]} by {excess[row] * unit[row][0]:.3g} {unit[row][1]}" for row in worst
        )

    def _element(self, kind: str, position: int) -> str:
        network = self.network
        if kind[0] == "p":
            bus = network.buses.number[network.generators.bus[position]]
            return f"generator {network.generators.number[position]} (bus {bus})"
        return f"bus {network.buses.number[position]}" if kind[0] in "qv" else network.branch_name(position)
