"""Running a site by a small program in every step, with the present measured and the rest in scenarios."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from gridchance.errors import SolverError
from gridchance.microgrid.checks import flows, switches
from gridchance.microgrid.formulation import own_power
from gridchance.microgrid.limits import fullest_energy, job_steps, storage_limits
from gridchance.microgrid.planning.billing import Months
from gridchance.microgrid.planning.search import NOISE, Search, one_way
from gridchance.microgrid.planning.stretch import ALWAYS, Stretch
from gridchance.microgrid.system import Microgrid
from gridchance.microgrid.units import DeferrableLoad, Generator, Grid, round_trip, whole_steps
from gridchance.milp.program import Solution
from gridchance.milp.solver import Solver

_TIE = 1e-3
"""Of the mean price. So much decides between equal costs, for storing early and for buying late."""
_END_SHARE = 0.9
"""Of the lowest price in sight. So much earns a kWh that is left at the end of the sight."""
_RESERVE_RATE = 0.01
"""Of the demand charge. So much earns a kWh of the reserve in an hour."""
_RESERVE_HOURS = 6
_WAITING = 0.04
"""On an island, costs count this much less for each hour ahead, since a run that waits may prove needless."""
_FIRM_HOURS = 12
"""On/off plans are whole for so long. Later ones are relaxed, as they will be made again."""
_QUICK = {
    "simplex_dual_edge_weight_strategy": 0,
    "simplex_scale_strategy": 0,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
}
"""For HiGHS. A step takes a few dozen pivots, which are over before these aids would pay."""


class Controller:
    """Steps through a microgrid's horizon. It learns of loads and renewables only from what `step` is given.

    Steps that are past stay in the program as fixed values, so every unit's rules carry over by themselves.
    Steps beyond `sight` cost nothing and have no balance. On/off plans are kept for `replan` steps at most
    or, without it, until they leave a step short.
    `highest` is the highest net load of the recent past. `due` is a step after which each storage is back in
    its band, with the energy that each must then hold, as far as it can.
    """

    def __init__(
        self,
        microgrid: Microgrid,
        count: int,
        months: Months,
        *,
        sight: int,
        highest: float,
        search: Search,
        replan: int | None = None,
        due: tuple[int, Mapping[str, float]] | None = None,
    ) -> None:
        in_full = months._replace(shares=np.ones(len(months.shares)))
        stretch = self.stretch = Stretch(microgrid, count, in_full, sight)
        self.milp, self.sight, self.replan, self.search = stretch.milp, sight, replan, search
        self._break_ties()
        self._add_reserve(highest)
        # A peak once paid for serves the rest of the month, so no load is shed to avoid it.
        charges = sum(unit.demand_charge for unit, *_ in stretch.meters)
        self.milp.cost[stretch.shed] += charges / (microgrid.step_hours * stretch.price * count)
        self._links = self._add_links(sight)
        if due:
            self._add_due(*due)
        self._when, self._row_when = stretch.when, stretch.row_when
        self._switches = np.flatnonzero(self.milp.integer)
        self._fresh = {
            name: getattr(self.milp, name).copy()
            for name in ("cost", "lower", "upper", "row_lower", "row_upper")
        }
        self._linear = Solver(self.milp, "HIGHS", what="the site's step", options=_QUICK, lean=True)
        self.restart()

    def restart(self, plan: np.ndarray | None = None) -> None:
        """Go back to the first step, and keep to the on/off `plan` of `switches_of` if there is one."""
        for name, values in self._fresh.items():
            getattr(self.milp, name)[:] = values
        self.now, self._made, self._held = 0, 0, plan
        self._energy = [store.unit.initial_energy for store in self.stretch.stores]

    def switches_of(self, plan: xr.Dataset) -> np.ndarray:
        """When a plan runs its generators, and starts the jobs that run in one go."""
        stretch, microgrid, x = self.stretch, self.stretch.microgrid, np.zeros(len(self._when))
        expected = flows(microgrid, plan.drop_vars("scenario_power", errors="ignore"))[:, 0]
        for unit, columns, power, on in zip(
            stretch.units, stretch.columns, expected, switches(microgrid, plan), strict=True
        ):
            if isinstance(unit, Generator):
                x[columns[0, : stretch.terms.steps]] = on
            elif isinstance(unit, DeferrableLoad):
                running = own_power(unit, power, stretch.terms) > NOISE * unit.max_power
                for window in (job_steps(job, microgrid.step_hours) for job in unit.jobs):
                    x[columns[0, window.start + running[window].argmax()]] = 1
        return x[self._switches]

    def step(self, outlook: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Carry out the present step, and return each unit's own net consumption and whether it runs.

        `outlook` is the balance (3, scenario, carrier, step) of the steps in sight. The first is measured.
        """
        stretch, milp, now, end = self.stretch, self.milp, self.now, self._look(outlook)
        milp.row_lower[self._links[..., now]] = milp.row_upper[self._links[..., now]] = 0
        self._keep_bands()
        x = self._decide(end)

        present, closed = self._when == now, self._row_when == now
        milp.lower[present] = milp.upper[present] = x[present]
        milp.row_lower[closed], milp.row_upper[closed] = -np.inf, np.inf
        self._energy = [store.base + store.reach * x[store.level[0, now]] for store in stretch.stores]
        self.now += 1
        power, on = stretch.read(x)
        return power[:, now], on[:, now]

    def commit(self, outlook: np.ndarray) -> np.ndarray | None:
        """The on/off plans for an outlook of which nothing is measured yet, as `restart` takes them."""
        self._commit(self._look(outlook))
        return self._held

    def _look(self, outlook: np.ndarray) -> int:
        """Bring the outlook's steps into sight, and return the first one beyond."""
        stretch, when, now, end = self.stretch, self._when, self.now, self.now + outlook.shape[-1]
        self.milp.cost[:] = self._fresh["cost"] * (((when >= now) & (when < end)) | (when == ALWAYS))
        if self.replan and not stretch.meters:
            self.milp.cost[:] *= (1 - _WAITING) ** (stretch.terms.step_hours * (when - now).clip(0))
        lowest = np.nan_to_num(np.fmin.reduce(stretch.prices[:, max(end - self.sight, 0) : end], axis=1))
        stretch.credit(np.maximum(_END_SHARE * lowest, 10 * _TIE * stretch.price), end - 1)
        stretch.show(outlook, now)
        return end

    def _break_ties(self) -> None:
        stretch, cost = self.stretch, self.milp.cost
        terms, tie = stretch.terms, _TIE / stretch.count
        early = tie * (1 - np.arange(terms.steps) / terms.steps)
        for _, imports, exports, _ in stretch.meters:
            cost[imports] += early
            cost[exports] += early
        for columns in stretch.spilt, stretch.shed:
            cost[columns] += np.tile(early, terms.carriers) + tie / 10
        for store in stretch.stores:
            cost[store.charge] += 2 * tie * store.unit.max_power / terms.power_scale

    def _add_reserve(self, highest: float) -> None:
        """Scenarios lack the rare spike that sets a month's peak, so the best battery keeps energy for it."""
        stretch, terms = self.stretch, self.stretch.terms
        batteries = [store for store in stretch.stores if store.unit.kind == "storage"]
        charged = [unit for unit, *_ in stretch.meters if unit.demand_charge and unit.peak_so_far < highest]
        if not (batteries and charged):
            return
        store = max(batteries, key=lambda each: round_trip(each.unit))
        unit, when = store.unit, np.arange(terms.steps)
        kept = stretch.variables(when, -_RESERVE_RATE * max(each.demand_charge for each in charged))
        most = unit.min_energy + min((unit.top - unit.min_energy) / 2, _RESERVE_HOURS * highest)
        self.milp.upper[kept] = most / terms.power_scale
        above = stretch.picked(kept) - store.reach / terms.power_scale * stretch.picked(store.level)
        stretch.rows(above, np.tile(when, stretch.count), store.base / terms.power_scale)

    def _add_links(self, steps: int) -> np.ndarray:
        """Rows (unit, scenario, step) that give a unit one power in all scenarios, once they are imposed."""
        stretch, terms, links = self.stretch, self.stretch.terms, []
        when = np.tile(np.arange(steps), (stretch.count - 1, 1))
        numbers = np.arange(stretch.count * terms.width).reshape(stretch.count, -1)
        for unit, weights in zip(stretch.units, np.eye(len(stretch.units)), strict=True):
            if not isinstance(unit, Grid) or unit.demand_charge:  # Any other meter just follows.
                rows, own = (
                    stretch.power_rows(weights, terms.width),
                    own_power(unit, numbers, terms)[:, :steps],
                )
                links.append(stretch.rows(rows[own[1:].ravel()] - rows[own[:-1].ravel()], when))
        return np.array(links, dtype=int).reshape(len(links), *when.shape)

    def _add_due(self, due: int, energies: Mapping[str, float]) -> None:
        steps, step, lower = self.stretch.terms.steps, self.stretch.terms.step_hours, self.milp.lower
        for unit, _, _, level, base, reach in self.stretch.stores:
            most = fullest_energy(unit, storage_limits(unit, steps, step), step)[due]
            wanted = min(max(unit.min_energy, energies[unit.name]), most)
            lower[level[:, due]] = np.maximum(lower[level[:, due]], (wanted - base) / reach)

    def _keep_bands(self) -> None:
        """No discharge ends below the band and no charge above it, which bounds alone say only inside it."""
        step, upper = self.stretch.terms.step_hours, self.milp.upper
        for (unit, charge, discharge, *_), energy in zip(self.stretch.stores, self._energy, strict=True):
            if unit.starts_outside:
                energy -= step * unit.self_discharge
                room = (unit.top - energy) / unit.charge_efficiency
                content = (energy - unit.min_energy) * unit.discharge_efficiency
                for columns, most in (charge[:, self.now], room), (discharge[:, self.now], content):
                    upper[columns] = np.minimum(upper[columns], max(most, 0) / (step * unit.max_power))

    def _decide(self, end: int) -> np.ndarray:
        """Keep to the on/off plans, unless they are old, are about to switch, or leave the present short."""
        if len(self._switches) and self._held is not None and not self._stale(self._held):
            x = self._dispatch(end).x
            if x is not None and not self._unbalanced(x):
                return x
        firm = max(whole_steps(_FIRM_HOURS, self.stretch.terms.step_hours), self.replan or 0)
        self._commit(min(self.now + firm, end))
        if (x := self._dispatch(end).x) is None:
            raise SolverError(
                "HiGHS found no set-points for a step of the site. Check it for extreme values."
            )
        return x

    def _stale(self, held: np.ndarray) -> bool:
        when = self._when[self._switches]
        present, last = held[when == self.now], held[when == self.now - 1]
        if self.replan is None:
            return bool(np.isnan(present).any())
        return not np.array_equal(present, last) or self.now - self._made >= self.replan

    def _unbalanced(self, x: np.ndarray) -> bool:
        stretch, present = self.stretch, slice(self.now, None, self.stretch.terms.steps)
        return any(x[part[0, present]].max() > NOISE for part in (stretch.shed, *stretch.beyond))

    def _commit(self, end: int) -> None:
        """Make the on/off plans for the steps before `end`."""
        if not len(self._switches):
            return
        self.milp.integer[self._switches] = self._when[self._switches] < end
        x = self.search.run(self.milp)
        self._made, self._held = self.now, np.where(self._when < end, x.round(), np.nan)[self._switches]

    def _dispatch(self, end: int) -> Solution:
        lower, upper = self.milp.lower.copy(), self.milp.upper.copy()
        if self._held is not None:
            known = ~np.isnan(self._held)
            lower[self._switches[known]] = upper[self._switches[known]] = self._held[known]
        later = np.arange(self.now + 1, end)
        pairs = [
            (imports[:, later[c[later]]], exports[:, later[c[later]]])
            for _, imports, exports, c in self.stretch.meters
        ]
        found = one_way(self._linear, lower, upper, pairs)
        while found.x is not None and (ways := self._ways(found.x, lower, upper)):
            tried = [(self._linear.solve(*bounds), bounds) for bounds in ways]
            best, (lower, upper) = min(tried, key=lambda each: each[0].cost)
            if best.x is None:
                break  # For the last bit of a full charge, a charger runs in a part of the step.
            found = best
        return found

    def _ways(
        self, x: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """The two ways to mend what the present step does that no real unit can, if there is such a thing."""
        now, stretch = self.now, self.stretch

        def within(columns: np.ndarray, least: float, most: float) -> tuple[np.ndarray, np.ndarray]:
            low, high = lower.copy(), upper.copy()
            low[columns], high[columns] = np.maximum(low[columns], least), np.minimum(high[columns], most)
            return low, high

        pairs = [(imports, exports) for _, imports, exports, _ in stretch.meters]
        for first, second in pairs + [(store.charge, store.discharge) for store in stretch.stores]:
            if (np.minimum(x[first[:, now]], x[second[:, now]]) > NOISE).any():
                return [within(side[:, now], 0, 0) for side in (second, first)]
        for unit, charge, *_ in stretch.stores:
            if NOISE < x[charge[0, now]] < (least := unit.min_charge / unit.max_power) - NOISE:
                return [within(charge[:, now], 0, 0), within(charge[:, now], least, 1)]
        return []
