"""The network: buses, generators and branches as arrays, in service and connected."""

from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass, field, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from gridchance.errors import InputError, listing


@dataclass(frozen=True, eq=False)
class _Table:
    """Arrays with one row per element."""

    number: np.ndarray
    """The user's own number: a bus number, or an element's row in its source counted from 1."""

    def __len__(self) -> int:
        return len(self.number)

    def take(self, rows: np.ndarray) -> Self:
        """The table of the given rows."""
        return replace(self, **{column.name: getattr(self, column.name)[rows] for column in fields(self)})


@dataclass(frozen=True, eq=False)
class Buses(_Table):
    """Loads (MW + j Mvar), shunt admittances and voltage limits (p.u.).

    `regulated` marks the buses whose generators hold their voltage in the case's own power flow. `load` is
    net of `fixed_generation`, which a load factor does not scale, and which is zero unless it is given.
    """

    load: np.ndarray
    shunt: np.ndarray
    v_min: np.ndarray
    v_max: np.ndarray
    regulated: np.ndarray
    base_kv: np.ndarray
    area: np.ndarray
    fixed_generation: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        if not self.fixed_generation.size:
            object.__setattr__(self, "fixed_generation", np.zeros(len(self), dtype=complex))

    def scaled_load(self, factor: float) -> np.ndarray:
        """The net load with the demand multiplied by `factor`, and the fixed generation as it is."""
        return factor * (self.load + self.fixed_generation) - self.fixed_generation


@dataclass(frozen=True, eq=False)
class Generators(_Table):
    """Set-points and limits in MW, Mvar and p.u.; `bus` is a position in the bus table.

    The cost in $/h is `cost_quadratic`·p² + max(`cost_slope`·p + `cost_intercept`), the last two being
    (generator, segment). A polynomial is one segment, and short rows repeat their last. NaN means no cost.
    `start_cost` and `stop_cost` are in $, and zero unless they are given.
    """

    bus: np.ndarray
    p: np.ndarray
    q: np.ndarray
    v: np.ndarray
    p_min: np.ndarray
    p_max: np.ndarray
    q_min: np.ndarray
    q_max: np.ndarray
    cost_quadratic: np.ndarray
    cost_slope: np.ndarray
    cost_intercept: np.ndarray
    start_cost: np.ndarray = field(default_factory=lambda: np.zeros(0))
    stop_cost: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        for name in "start_cost", "stop_cost":
            if len(getattr(self, name)) != len(self):
                object.__setattr__(self, name, np.zeros(len(self)))

    def joined(self, other: "Generators") -> "Generators":
        """These generators followed by others, whose costs have as many segments."""
        return Generators(*(np.concatenate(pair) for pair in zip(astuple(self), astuple(other), strict=True)))

    def with_plain(self, bus: np.ndarray, **columns: ArrayLike) -> "Generators":
        """These generators followed by one at each `bus`, whose columns are zero unless they are given."""
        given = {"bus": bus, "number": self.number.max(initial=0) + 1 + np.arange(len(bus)), **columns}
        more = {name: np.zeros((len(bus), *own.shape[1:]), own.dtype) for name, own in vars(self).items()}
        for name, values in given.items():
            more[name].T[:] = values
        return self.joined(Generators(**more))

    def cost(self, p: np.ndarray) -> np.ndarray:
        """Each generator's cost in $/h at `p` MW."""
        return self.cost_quadratic * p**2 + (self.cost_slope * p[..., None] + self.cost_intercept).max(
            axis=-1
        )


@dataclass(frozen=True, eq=False)
class Branches(_Table):
    """Pi models in p.u. behind an ideal transformer of complex ratio `tap` at the from end.

    `from_bus` and `to_bus` are positions in the bus table. `rating` is in MVA and the limits on the angle
    difference (from minus to) are in radians; all three are infinite where there is no limit.

    Where a rating limits the current, `rated_voltage` (branch, end) is the voltage in p.u. at which that
    current carries `rating`. It is NaN, as by default, where the rating limits the apparent power.
    """

    from_bus: np.ndarray
    to_bus: np.ndarray
    impedance: np.ndarray
    shunt_from: np.ndarray
    shunt_to: np.ndarray
    tap: np.ndarray
    rating: np.ndarray
    angle_min: np.ndarray
    angle_max: np.ndarray
    rated_voltage: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        if not self.rated_voltage.size:
            object.__setattr__(self, "rated_voltage", np.full((len(self), 2), np.nan))

    def admittances(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The entries (from-from, from-to, to-from, to-to) that map end voltages to end currents."""
        series = 1 / self.impedance
        return (
            (series + self.shunt_from) / np.abs(self.tap) ** 2,
            -series / self.tap.conj(),
            -series / self.tap,
            series + self.shunt_to,
        )

    def ends(self) -> tuple[tuple[np.ndarray, ...], tuple[np.ndarray, ...]]:
        """For the from end and the to end: its bus, the far bus, and its own and its mutual admittance."""
        ff, ft, tf, tt = self.admittances()
        return (self.from_bus, self.to_bus, ff, ft), (self.to_bus, self.from_bus, tt, tf)


@dataclass(frozen=True, eq=False)
class Network:
    """A balanced AC network with one reference bus, given by its position.

    `notes` says what the reader left out or merged, and `aliases` maps the number of a bus that a closed
    switch merged away to the number of the bus that stands for it. `cost_problem` is why the costs or limits
    cannot be optimised over, for a network that is still good for power flows. `idle` are the generators
    that are out of service but could be started.
    """

    name: str
    base_mva: float
    buses: Buses
    generators: Generators
    branches: Branches
    reference: int
    reference_angle: float = 0.0
    notes: tuple[str, ...] = ()
    aliases: Mapping[int, int] = field(default_factory=dict)
    cost_problem: str | None = None
    idle: Generators | None = None

    def __repr__(self) -> str:
        return (
            f"Network({self.name!r}: {len(self.buses)} buses, {len(self.generators)} generators, "
            f"{len(self.branches)} branches)"
        )

    @cached_property
    def admittance(self) -> sp.csr_array:
        """The bus admittance matrix in p.u."""
        f, t, own = self.branches.from_bus, self.branches.to_bus, np.arange(len(self.buses))
        values = np.concatenate([*self.branches.admittances(), self.buses.shunt])
        where = np.concatenate([f, f, t, t, own]), np.concatenate([f, t, f, t, own])
        return sp.csr_array((values, where), shape=(len(own), len(own)))

    def positions(self, numbers: Iterable[int], what: str = "Bus") -> np.ndarray:
        """Positions in the bus table of the user's bus numbers; `what` opens the message for unknown ones."""
        position = {number: i for i, number in enumerate(self.buses.number.tolist())}
        wanted = [self.aliases.get(number, number) for number in numbers]
        unknown = [number for number in wanted if number not in position]
        if unknown:
            raise InputError(
                f"{what} {listing(unknown)} does not exist in {self.name}, "
                f"whose buses in service are {listing(self.buses.number)}."
            )
        return np.array([position[number] for number in wanted], dtype=int)

    def branch_name(self, branch: int) -> str:
        """The branch at a position, as the user knows it."""
        ends = self.buses.number[[self.branches.from_bus[branch], self.branches.to_bus[branch]]]
        return f"line {self.branches.number[branch]} ({ends[0]}-{ends[1]})"


def at_buses(bus: np.ndarray, buses: int) -> sp.csr_array:
    """The (bus, element) matrix that adds up elements' values at their buses."""
    return sp.csr_array((np.ones(len(bus)), (bus, np.arange(len(bus)))), shape=(buses, len(bus)))
