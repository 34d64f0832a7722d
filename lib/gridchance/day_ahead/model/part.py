"""What the day's constraints know of units, farms or anything else: what it injects, and what it holds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from gridchance.grid.network import at_buses
from gridchance.milp.program import Solution, Term


@dataclass(frozen=True, eq=False)
class Part:
    """Elements of one `kind`, each with a name and a position in the bus table.

    The rest are sums of terms on (hour, element): the MW injected at the forecast, the MW that are added in
    the largest shortfall, the most Mvar on offer, and 1 where an element holds its bus's voltage. `backing`
    are the further Mvar of elements that can be started in a shortfall.
    """

    kind: str
    names: Sequence[str]
    bus: np.ndarray
    power: Sequence[Term]
    reserve: Sequence[Term] = ()
    reactive: Sequence[Term] = ()
    holding: Sequence[Term] = ()
    backing: Sequence[Term] = ()

    def read(self, solution: Solution) -> "Setting":
        """The same sums in numbers."""
        nothing = np.zeros(self.power[0][1].shape)
        power, reserve, *rest = (
            sum((np.asarray(factors) * solution[columns] for factors, columns in terms), nothing)
            for terms in (self.power, self.reserve, self.reactive, self.holding, self.backing)
        )
        return Setting(self.kind, self.names, self.bus, power, reserve.clip(0), *rest)


@dataclass(frozen=True, eq=False)
class Setting:
    """A `Part` in a plan, with numbers (hour, element) in place of its terms."""

    kind: str
    names: Sequence[str]
    bus: np.ndarray
    power: np.ndarray
    reserve: np.ndarray
    reactive: np.ndarray
    holding: np.ndarray
    backing: np.ndarray


def terms_of(parts: Iterable[Part], quantity: str) -> list[Term]:
    """All the parts' terms of a quantity, such as "power"."""
    return [term for part in parts for term in getattr(part, quantity)]


def weighted(parts: Iterable[Part], quantity: str, hour: int, by_bus: np.ndarray) -> list[Term]:
    """One hour's terms of a quantity, on (element,), each times the weight of its bus."""
    return [
        (by_bus[part.bus] * np.broadcast_to(factors, columns.shape)[hour], columns[hour])
        for part in parts
        for factors, columns in getattr(part, quantity)
    ]


def by_bus(settings: Iterable[Setting], quantity: str, shape: tuple[int, ...]) -> np.ndarray:
    """A quantity added up at each bus, in an array of that shape (hour, bus)."""
    return sum((getattr(own, quantity) @ at_buses(own.bus, shape[1]).T for own in settings), np.zeros(shape))
