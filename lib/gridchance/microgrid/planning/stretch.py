"""Some steps of a site as one linear program, which is built once and then only has its numbers changed."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridchance.microgrid.bars import bars
from gridchance.microgrid.formulation import (
    cost_curve,
    decided_beforehand,
    formulate,
    level_scale,
    own_power,
)
from gridchance.microgrid.limits import charged_steps
from gridchance.microgrid.planning.billing import Months, supply_prices, worth
from gridchance.microgrid.program import placed
from gridchance.microgrid.system import EXCESS_FACTOR, Microgrid, changed
from gridchance.microgrid.units import ControllableLoad, Generator, Grid, Storage, Unit
from gridchance.milp.program import Milp

ALWAYS = -1
"""The step of a variable or a row that belongs to none."""


class Store(NamedTuple):
    """A storage's columns (scenario, step). Its energy is `base` + `reach` × `level`."""

    unit: Storage
    charge: np.ndarray
    discharge: np.ndarray
    level: np.ndarray
    base: float
    reach: float


class Stretch:
    """The units' own programs in `count` equally likely scenarios, which share the on/off plans.

    The microgrid's loads and renewables only set the scales, as do the prices in `sight`; `show` gives the
    balance. Storages have no binaries here.
    `when` and `row_when` hold each variable's step, and the last step of each row.
    """

    def __init__(self, microgrid: Microgrid, count: int, months: Months, sight: int | None = None) -> None:
        self.microgrid, self.count, self.milp = microgrid, count, Milp()
        self.units, self.prices = microgrid.dispatchable, supply_prices(microgrid)
        choices = [isinstance(u, Grid) and cost_curve(u, None).concave.any() for u in self.units]
        # Only a meter that must choose a side needs a limit, and this one leaves room for any measurement.
        self.terms = replace(microgrid.terms, reach=10 * microgrid.terms.reach if any(choices) else np.inf)
        known = abs(self.prices[:, :sight][np.isfinite(self.prices[:, :sight])])
        self.price = float(known.mean()) if known.any() else microgrid.shortage_price
        self.cost_scale = self.price * self.terms.power_scale * self.terms.step_hours
        self._when: list[np.ndarray] = []
        self._row_when: list[np.ndarray] = []
        self._add_units()
        self._add_balance()
        self._add_peaks(months)

    @property
    def when(self) -> np.ndarray:
        return np.concatenate(self._when)

    @property
    def row_when(self) -> np.ndarray:
        return np.concatenate(self._row_when)

    def variables(self, when: np.ndarray, cost: np.ndarray | float = 0.0) -> np.ndarray:
        """Columns (scenario, ...) for these steps. One is `power_scale` kW, and `cost` is for a kWh."""
        shape = self.count, *when.shape
        self._when.append(np.broadcast_to(when, shape).ravel())
        return self.milp.variables(shape, cost=np.divide(cost, self.price * self.count))

    def rows(
        self, block: sparse.csr_array, when: np.ndarray, upper: np.ndarray | float = np.inf
    ) -> np.ndarray:
        """Add rows, and return their numbers in the shape of their steps `when`."""
        self._row_when.append(when.ravel())
        return self.milp.add_rows(block, -np.inf, upper).reshape(when.shape)

    def picked(self, columns: np.ndarray) -> sparse.csr_array:
        """A row for each of the columns, which holds just that variable."""
        entries = np.ones(columns.size), columns.ravel(), np.arange(columns.size + 1)
        return sparse.csr_array(entries, shape=(columns.size, len(self.milp.cost)))

    def power_rows(self, weights: np.ndarray, width: int) -> sparse.csr_array:
        """The units' weighted net consumption in the first columns of the balance, less `base_power`."""
        parts = zip(weights / self.terms.power_scale, self.programs, self.columns, strict=True)
        rows = [placed(w * p.power[:width], columns, len(self.milp.cost)) for w, p, columns in parts if w]
        return sum(rows[1:], rows[0])

    def _add_units(self) -> None:
        milp, steps = self.milp, self.terms.steps
        self.programs, self.columns, self.stores, self.meters = [], [], [], []
        for unit in self.units:
            plain = changed(unit, demand_charge=0.0) if isinstance(unit, Grid) else unit
            program = formulate(plain, self.terms, modes=False)  # type: ignore[arg-type]
            shared = decided_beforehand(unit, program, "dispatch", steps) | (program.lower == program.upper)
            when = np.arange(len(shared)) % steps
            columns = np.empty((self.count, len(shared)), dtype=int)
            for chosen, copies in (shared, 1), (~shared, self.count):
                limits, cost = (program.lower[chosen], program.upper[chosen]), program.cost[chosen]
                columns[:, chosen] = milp.variables(
                    (copies, len(cost)), *limits, cost / copies / self.cost_scale
                )
                self._when.append(np.tile(when[chosen], copies))
            milp.integer[columns[:, program.integer & shared]] = True
            milp.add_rows(
                placed(program.rows, columns, len(milp.cost)),
                *(np.tile(bound, self.count) for bound in (program.row_lower, program.row_upper)),
            )
            last = np.zeros(len(program.row_upper), dtype=int)
            np.maximum.at(last, program.rows.tocoo().row, when[program.rows.indices])
            self._row_when.append(np.tile(last, self.count))
            self.programs.append(program)
            self.columns.append(columns)
            blocks = np.split(columns, len(shared) // steps, axis=1)
            if isinstance(unit, Storage):
                self.stores.append(
                    Store(unit, blocks[1], blocks[2], blocks[3], *level_scale(unit, self.terms))
                )
            elif isinstance(unit, Grid):
                self.meters.append((unit, blocks[0], blocks[1], cost_curve(unit, self.terms).concave))
        self.base_power = np.array([program.base_power for program in self.programs])
        # A unit's own power stands in the first half of the balance, or in the second if it is all heat.
        own = np.array([own_power(unit, np.arange(self.terms.width), self.terms) for unit in self.units])
        parts = zip(self.programs, own, self.columns, strict=True)
        self._own = sparse.vstack(
            [placed(p.power[rows], c[:1], len(milp.cost)) for p, rows, c in parts], "csr"
        )
        self._own_base = np.take_along_axis(self.base_power, own, axis=1)
        self._on = np.array([columns[0, :steps] for columns in self.columns])
        self._generators = np.array([[isinstance(unit, Generator)] for unit in self.units])

    def _add_balance(self) -> None:
        """What is left over is spilt or shed or, beyond the physical bounds, very dear."""
        terms, everyone = self.terms, np.ones(len(self.units))
        when, (shortage, surplus) = np.arange(terms.width) % terms.steps, terms.imbalance_prices
        excess = terms.excess_price or EXCESS_FACTOR * terms.imbalance_prices.max()
        self.shed, self.spilt = self.variables(when, shortage), self.variables(when, surplus)
        self.beyond = (
            [] if all(map(_can_rest, self.units)) else [self.variables(when, excess) for _ in range(2)]
        )
        left = self.picked(self.spilt) - self.picked(self.shed)
        if self.beyond:
            left += self.picked(self.beyond[0]) - self.picked(self.beyond[1])
        self._balance = self.rows(
            self.power_rows(everyone, terms.width) + left, np.tile(when, (self.count, 1))
        )
        served = [
            unit.demand * (1 - unit.max_curtailment)
            for unit in self.units
            if isinstance(unit, ControllableLoad)
        ]
        self._served = np.pad(sum(served, np.zeros(terms.steps)), (0, terms.width - terms.steps))
        self._bars = []
        for bar in bars(self.units):  # It yields only where a storage could otherwise not keep its energy.
            passed = self.picked(self.variables(when[: terms.steps], excess))
            block = self.power_rows(bar.weights, terms.steps) - passed
            self._bars.append((bar, self.rows(block, np.tile(when[: terms.steps], (self.count, 1)))))

    def _add_peaks(self, months: Months) -> None:
        """Each scenario pays for its own peak in each month, by the month's share."""
        for unit, imports, *_ in self.meters:
            if unit.demand_charge:
                price = months.shares * unit.demand_charge / self.terms.step_hours
                peaks, counted = self.variables(np.full(len(price), ALWAYS), price), charged_steps(unit)
                self.milp.lower[peaks[:, 0]] = unit.peak_so_far / self.terms.power_scale
                above = self.picked(imports[:, counted]) - self.picked(peaks[:, months.of_step[counted]])
                self.rows(above, np.full(above.shape[0], ALWAYS), 0)

    def show(self, balance: np.ndarray, first: int) -> None:
        """Impose a `balance` (3, scenario, carrier, step) from the step `first` on. Later steps have none."""
        milp, terms = self.milp, self.terms
        steps = np.arange(first, first + balance.shape[-1])
        seen = (terms.steps * np.arange(terms.carriers)[:, None] + steps).ravel()
        left, spill, demand = balance.reshape(3, self.count, -1) / terms.power_scale
        level = -left - self.base_power[:, seen].sum(axis=0) / terms.power_scale
        milp.row_lower[self._balance[:, seen]] = milp.row_upper[self._balance[:, seen]] = level
        if self.microgrid.physical_bounds:
            milp.upper[self.spilt[:, seen]] = spill
            milp.upper[self.shed[:, seen]] = demand + self._served[seen] / terms.power_scale
        for bar, rows in self._bars:
            fixed = bar.weights @ self.base_power[:, steps] / terms.power_scale
            milp.row_upper[rows[:, steps]] = bar.limit(left[:, : len(steps)]) - fixed

    def credit(self, prices: np.ndarray, step: int) -> None:
        """Let the energy that is stored at the end of a step earn the `prices` of electricity and heat."""
        for store in self.stores:
            value = worth(store.unit, prices) * store.reach
            self.milp.cost[store.level[:, step]] -= value / (self.count * self.cost_scale)

    def read(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each unit's own net consumption in the first scenario, and whether it runs, (unit, step)."""
        power = (self._own @ x[: self._own.shape[1]]).reshape(self._own_base.shape) + self._own_base
        return power, (x[self._on] > 0.5) & self._generators


def _can_rest(unit: Unit) -> bool:
    """Whether a unit never has to take or give power. A site of such units can keep the physical bounds."""
    if isinstance(unit, Storage):
        return unit.kind != "vehicle" and not (
            unit.self_discharge or unit.terminal_energy or unit.starts_outside
        )
    return isinstance(unit, Grid)
