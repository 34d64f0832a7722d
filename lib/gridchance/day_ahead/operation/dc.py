"""One hour's cheapest dispatch on the lossless DC network, with starts of fast units and shedding."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridchance.day_ahead.model.linear_grid import LinearGrid
from gridchance.day_ahead.operation.fleet import Allowed
from gridchance.day_ahead.system.day import Day
from gridchance.errors import SolverError
from gridchance.grid.network import at_buses
from gridchance.milp.program import ABSENT, Milp
from gridchance.milp.solver import Goal, Solver

_GAP, _NODES = 1e-4, 300  # Proving the best of many like turbines can take minutes.
_TIE = 1e-3  # In $/MWh.


@dataclass(frozen=True, eq=False)
class Dispatch:
    """An hour as it was run, in MW: on (generator,), (farm,) and (bus,); and the limits that it `passed`."""

    on: np.ndarray
    output: np.ndarray
    wind: np.ndarray
    shed: np.ndarray
    surplus: np.ndarray
    passed: str = ""


def tie_break(day: Day) -> tuple[np.ndarray, float]:
    """What joins the units' and the farms' slopes, so that farms are curtailed first and fixed units last."""
    units = day.network.generators
    own = units.cost_slope.max(axis=1) + 2 * units.cost_quadratic * day.p_max.max(axis=0)
    return np.where(day.fixed, -3 * _TIE - own, -2 * _TIE * day.following), -_TIE


class DcOperator:
    """Keeps one program for all hours, so that each relaxation starts from the last one's basis."""

    def __init__(self, day: Day, solver: str) -> None:
        self.day, self.milp, self.p_min = day, Milp(), day.of_units("p_min")
        milp, buses = self.milp, len(day.network.buses)
        self.grid = grid = LinearGrid(day.network, np.ones(buses), lossless=True)
        self.idle_cost = np.array([unit.costs[0] for unit in day.units])
        self.on = milp.variables(len(day.units), integer=True)
        self.segments = np.full((len(day.units), max(len(unit.points) for unit in day.units)), ABSENT)
        self.ends = np.zeros((2, *self.segments.shape))
        by_unit, by_farm = tie_break(day)
        for g, unit in enumerate(day.units):
            own = self.segments[g, : len(unit.slopes)] = milp.variables(
                len(unit.slopes), cost=unit.slopes + by_unit[g]
            )
            self.ends[:, g, : len(own)] = unit.points[:-1], unit.points[1:]
            if day.fast[g]:
                milp.require((1, own), (-np.diff(unit.points), np.repeat(self.on[g], len(own))), upper=0)
        output = milp.variables(len(day.units), -np.inf)
        milp.require((1, output), (-self.p_min, self.on), (-1, self.segments), lower=0, upper=0)
        self.output, self.wind = output, milp.variables(len(day.farms), cost=by_farm)
        self.shed, self.surplus = milp.variables((2, buses), cost=day.shed_price)
        milp.variables(buses - 1, -np.inf)  # The angles.

        def on_all_columns(*blocks: sparse.sparray) -> sparse.csr_array:
            before = len(milp.cost) - sum(block.shape[1] for block in blocks)
            return sparse.hstack([sparse.csr_array((blocks[0].shape[0], before)), *blocks], format="csr")

        units, farms = (at_buses(bus, buses) for bus in (day.network.generators.bus, day.farm_bus))
        each = sparse.eye_array(buses)
        self.balance = milp.add_rows(
            on_all_columns(units, farms, each, -each, -grid.leaving @ grid.by_angle), 0, 0
        )
        self.lines = milp.add_rows(on_all_columns(grid.by_angle), -np.inf, np.inf)
        self.solver = Solver(milp, solver, what=f"the operation of {day.name}")

    def dispatch(self, hour: int, wind: np.ndarray, allowed: Allowed, losses: float = 0.0) -> Dispatch:
        """For the MW of `wind` (farm,), and with the MW of `losses` spread over the loads."""
        milp, grid, used, load = self.milp, self.grid, self.segments != ABSENT, self.day.load[hour].real
        load, capacity = load + losses * np.abs(load) / max(np.abs(load).sum(), 1e-9), grid.capacity
        milp.lower[self.on], milp.upper[self.on] = allowed.must, allowed.may
        milp.cost[self.on] = self.idle_cost + allowed.start_cost
        for bound, limit, runs in (
            (milp.lower, allowed.low, allowed.must),
            (milp.upper, allowed.high, allowed.may),
        ):
            bound[self.segments[used]] = (runs[:, None] * (limit[:, None].clip(*self.ends) - self.ends[0]))[
                used
            ]
        milp.upper[self.wind], milp.upper[self.shed] = wind, load.clip(0)
        milp.row_lower[self.balance] = milp.row_upper[self.balance] = (
            load + grid.shunt.real - grid.leaving @ grid.shift
        )
        milp.row_lower[self.lines], milp.row_upper[self.lines] = grid.shift - capacity, grid.shift + capacity

        found = self.solver.solve(milp.lower, milp.upper)
        if found.x is not None and np.abs((status := found[self.on]) - status.round()).max() > 1e-6:
            rounded = milp.lower.copy()
            rounded[self.on] = np.ceil(status - 1e-6)
            found = self.solver.solve(milp.lower, milp.upper, Goal(_GAP, nodes=_NODES, light=True))
            found = found if found.x is not None else self.solver.solve(rounded, milp.upper)
        if found.x is None:
            raise SolverError(
                f"An hour of {self.day.name} has no dispatch. Check the phase shifters' ratings."
            )
        on = found[self.on] > 0.5
        taken, shed, surplus = (found[own].clip(0) for own in (self.wind, self.shed, self.surplus))
        return Dispatch(on, on * found[self.output], taken, shed, surplus)
