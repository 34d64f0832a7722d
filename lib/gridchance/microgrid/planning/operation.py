"""Running a site by rules that do not see ahead: on a plan, with no control, or for self-consumption.

On a plan, each unit goes to its planned power, and a storage towards its planned energy. What then does not
balance goes to the meter, the running generators, the batteries and the controllable loads, in that order.
For self-consumption, the storages come first. A generator that is off starts before anything is shed.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr

from gridchance.microgrid.balance import site_balance
from gridchance.microgrid.checks import flows, switches
from gridchance.microgrid.formulation import cost_curve, own_power
from gridchance.microgrid.limits import (
    charged_steps,
    fullest_energy,
    grid_limits,
    job_run,
    job_steps,
    storage_limits,
)
from gridchance.microgrid.planning.billing import Months, Operation, bill
from gridchance.microgrid.system import Microgrid
from gridchance.microgrid.units import (
    Boiler,
    ControllableLoad,
    DeferrableLoad,
    Dispatchable,
    Generator,
    Grid,
    Storage,
    carried,
    round_trip,
)


class Habits(NamedTuple):
    """The settings of self-consumption.

    `patient` vehicles wait for a surplus as long as they can. A `cycling` generator, once it has to run,
    also charges the batteries.
    """

    patient: bool
    cycling: bool


class _Unit:
    """One unit in all scenarios at once. In the present step its `power` may move from `low` to `high`."""

    def __init__(self, unit: Dispatchable, microgrid: Microgrid) -> None:
        self.unit, self.terms, count = unit, microgrid.terms, len(microgrid.terms.probabilities)
        self.power = self.low = self.high = np.zeros(count) - getattr(unit, "initial_power", 0)
        self.on = self.power < 0
        self.planned, self.target, self.runs = (
            False,
            np.zeros(self.terms.steps),
            np.zeros(self.terms.steps, bool),
        )
        self.greedy = False
        if isinstance(unit, Storage):
            self.energy = np.full(count, unit.initial_energy)
            self.limits = storage_limits(unit, self.terms.steps, self.terms.step_hours)
        elif isinstance(unit, Grid):
            self.peak, self.counted = np.full(count, np.inf), charged_steps(unit)
            self.imports, self.exports = grid_limits(unit)
        elif isinstance(unit, ControllableLoad | Boiler):
            self.curve = cost_curve(unit, self.terms)

    def follow(self, power: np.ndarray, on: np.ndarray | None, energy: np.ndarray | None) -> None:
        """Take the plan's expected power, or a storage's expected energy, as the target."""
        self.planned, self.target = True, power if energy is None else energy
        self.runs = self.runs if on is None else on

    def guard_peak(self, plan: xr.Dataset) -> None:
        """Under a demand charge, the meter first takes no more than the peak that the plan expects."""
        if isinstance(unit := self.unit, Grid) and unit.demand_charge:
            power = plan.get("scenario_power", plan.power).sel(unit=unit.name).transpose(..., "hour").values
            peaks = np.max(-power, axis=-1, where=self.counted, initial=unit.peak_so_far)
            self.peak[:] = np.sum(plan.probability.values * peaks)

    def leave_alone(self) -> None:
        """With no control, loads are served in full and as soon as they can be."""
        unit, step = self.unit, self.terms.step_hours
        if isinstance(unit, ControllableLoad):
            self.target = self.curve.high
        elif isinstance(unit, DeferrableLoad):
            for job in unit.jobs:
                run = job_run(unit, job, step)
                self.target[job_steps(job, step)[: len(run)]] = run
        elif unit.kind == "vehicle":
            needed = np.maximum.accumulate(self.limits.floor[::-1])[::-1]
            self.target = np.minimum(fullest_energy(unit, self.limits, step), needed)

    def consume_own(self, habits: Habits) -> None:
        """A storage's target is the least that it must hold. A patient vehicle counts on half its power."""
        unit, step = self.unit, self.terms.step_hours
        self.greedy = unit.kind != "vehicle" or habits.patient
        if isinstance(unit, Storage) and unit.kind == "vehicle" and habits.patient:
            gains = step * (unit.charge_efficiency * self.limits.charge / 2 - self.limits.loss)
            self.target = self.limits.floor.copy()
            for k in reversed(range(1, len(gains))):
                self.target[k - 1] = min(max(self.target[k - 1], self.target[k] - gains[k]), unit.top)

    def begin(self, k: int) -> None:
        unit, target = self.unit, np.full(len(self.power), self.target[k])
        self.low = self.high = target
        if isinstance(unit, Generator):
            self._begin_generator(unit, k)
        elif isinstance(unit, Storage):
            target = self._begin_storage(unit, k)
        elif isinstance(unit, Grid):
            self.low, self.high = 0 * target - self.imports[k], 0 * target + self.exports[k]
            if self.counted[k]:
                self.low = np.maximum(self.low, -self.peak)
        elif isinstance(unit, Boiler) or (isinstance(unit, ControllableLoad) and self.planned):
            self.low, self.high = 0 * target + self.curve.low[k], 0 * target + self.curve.high[k]
        self.power = np.clip(target, self.low, self.high)

    def _begin_generator(self, unit: Generator, k: int) -> None:
        ramp = np.inf if unit.ramp is None else unit.ramp * self.terms.step_hours
        most = np.where(self.on, ramp, max(ramp, unit.min_power))
        self.on = np.full(len(self.power), self.runs[k])
        self.low = self.on * np.maximum(self.power - most, -unit.max_power)
        self.high = self.on * np.minimum(self.power + most, -unit.min_power)

    def _begin_storage(self, unit: Storage, k: int) -> np.ndarray:
        limits, step = self.limits, self.terms.step_hours
        self.energy = self.energy - step * limits.loss[k]

        def power_to(energy: float) -> np.ndarray:
            flow = (energy - self.energy) / step
            return np.where(flow > 0, flow / unit.charge_efficiency, flow * unit.discharge_efficiency)

        active, wanted = self.planned or self.greedy, power_to(self.target[k])
        self.low = power_to(unit.min_energy).clip(-limits.discharge[k] * active, 0)
        self.high = power_to(unit.top).clip(0, limits.charge[k] * (active or unit.kind == "vehicle"))
        if self.greedy:
            self.low, wanted = np.maximum(self.low, wanted.clip(max=0)), wanted.clip(0)
        self.wanted = np.where(wanted > 1e-9 * unit.max_power, wanted.clip(unit.min_charge), wanted)
        return self.wanted

    def start(self, wanted: np.ndarray) -> None:
        """Start a generator outside any plan, at once and at its least power."""
        assert isinstance(self.unit, Generator)
        starting, self.on = wanted & ~self.on, wanted | self.on
        self.low = np.where(starting, -self.unit.max_power, self.low)
        self.high = np.where(starting, -self.unit.min_power, self.high)
        self.power = np.where(starting, self.high, self.power)

    def take(self, shortage: np.ndarray) -> None:
        self.power = np.clip(self.power - shortage, self.low, self.high)

    def absorb(self, shortage: np.ndarray) -> None:
        """A storage takes what is left, but keeps to its least charge and goes on with one that is due."""
        assert isinstance(self.unit, Storage)
        before = self.power
        self.take(shortage)
        too_little = (self.power > 0) & (self.power < self.unit.min_charge)
        self.power = np.where(too_little | ((self.wanted > 0) & (self.power < before)), before, self.power)

    def settle(self, k: int, shortage: np.ndarray, spill: np.ndarray) -> np.ndarray:
        """A meter takes up the shortage. Returns the output that it pays to spill, at a negative price."""
        assert isinstance(self.unit, Grid)
        even = np.clip(self.power - shortage, self.low, self.high)
        least = np.clip(self.power - shortage - spill * (self.planned or self.greedy), self.low, self.high)
        options = np.array([even, np.clip(0, least, even), least])
        price = np.where(options < 0, self.unit.buy_price[k], self.unit.sell_price[k])
        best = (-(price + self.terms.surplus_price) * options).argmin(axis=0)
        self.power = np.choose(best, options)
        return even - self.power

    def end(self, k: int) -> None:
        if isinstance(unit := self.unit, Storage):
            efficiency = np.where(self.power > 0, unit.charge_efficiency, 1 / unit.discharge_efficiency)
            self.energy = np.maximum(self.energy + self.terms.step_hours * efficiency * self.power, 0)
        elif isinstance(unit, Grid) and self.counted[k]:
            self.peak = np.maximum(self.peak, -self.power)


def self_consume(microgrid: Microgrid, months: Months | None = None) -> Operation:
    """Storages take any surplus and cover any deficit, with the `Habits` that turn out the cheapest."""
    kinds = {unit.kind for unit in microgrid.units}
    choices = ((False, True)[: 1 + (kind in kinds)] for kind in ("vehicle", "generator"))
    runs = (operate(microgrid, None, habits=Habits(*habits)) for habits in product(*choices))
    return min(
        runs, key=lambda done: microgrid.terms.probabilities @ bill(microgrid, done, months).sum(axis=1)
    )


def operate(
    microgrid: Microgrid, plan: xr.Dataset | None, steps: int | None = None, *, habits: Habits | None = None
) -> Operation:
    """Run the first `steps` of each of the microgrid's scenarios, which need not be those of the `plan`.

    With no plan, a CHP unit follows the demand for heat, and without `habits` batteries and heat stores rest.
    Generators start when nothing else can carry the load, cheapest first, with no regard to their ramps and
    minimum times.
    """
    terms, balance = microgrid.terms, site_balance(microgrid)
    units = [_Unit(unit, microgrid) for unit in microgrid.dispatchable]
    if plan is None:
        for each in units:
            each.leave_alone()
            if habits:
                each.consume_own(habits)
    else:
        expected = flows(microgrid, plan.drop_vars("scenario_power", errors="ignore"))[:, 0]
        for each, power, on in zip(units, expected, switches(microgrid, plan), strict=True):
            energy = (
                plan.energy.sel(storage=each.unit.name).values if isinstance(each.unit, Storage) else None
            )
            each.follow(own_power(each.unit, power, terms), on, energy)
            each.guard_peak(plan)
    shape = len(units), len(terms.probabilities), steps or terms.steps
    done = Operation(np.zeros(shape), np.zeros(shape, dtype=bool))
    by_cost = sorted(units, key=lambda each: getattr(each.unit, "cost_linear", 0))
    if habits:
        by_cost.sort(key=lambda each: -round_trip(each.unit) if isinstance(each.unit, Storage) else 0)
    for k in range(shape[-1]):
        for each in units:
            each.begin(k)
        _Step(by_cost, k, *balance[:2, :, k :: terms.steps].transpose(0, 2, 1)).balance(habits)
        for i, each in enumerate(units):
            each.end(k)
            done.power[i, :, k], done.on[i, :, k] = each.power, each.on
    return done


class _Step:
    """`fixed` is the imbalance before the units, and `spill` what can be spilt, (carrier, scenario)."""

    def __init__(self, units: list[_Unit], k: int, fixed: np.ndarray, spill: np.ndarray) -> None:
        self.units, self.k, self.fixed, self.spill = units, k, fixed.copy(), spill.copy()
        self.noise = 1e-9 * units[0].terms.power_scale

    def balance(self, habits: Habits | None) -> None:
        heated = len(self.fixed) > 1
        if heated:
            self._heat_led()
            self._absorb(1, "heat_storage")
            self._move(1, "boiler", "heat_storage")
            self._last_resort(1)
        self._absorb(0, "storage", "vehicle")
        self._meters()
        self._move(0, "generator", "storage", "controllable_load")
        for each in self._of("grid"):  # a higher peak is better than a shortage
            each.low = 0 * each.low - each.imports[self.k]
        self._move(0, "grid")
        self._last_resort(0)
        for each in self._of("generator"):  # the backup, where it is cheaper than a shortage
            if getattr(each.unit, "cost_linear", 0) < each.terms.shortage_price:
                each.start(self._shortage(0) > self.noise)
                each.take(self._shortage(0).clip(0))
        for each in self._of("vehicle"):  # a charger with no plan waits, rather than blow the fuse
            each.take(self._shortage(0).clip(0) * (not each.planned))
        for each in self._of("generator") if habits and habits.cycling else ():
            room = sum(store.high - store.power for store in self._of("storage"))
            each.take(self._shortage(0) + room)
        self._absorb(0, "storage")
        self._move(0, "grid", "generator", "storage")  # a generator that has just started may give too much
        if heated:
            self._move(1, "boiler", "heat_storage")

    def _of(self, *kinds: str) -> list[_Unit]:
        return [each for kind in kinds for each in self.units if each.unit.kind == kind]

    def _shortage(self, carrier: int) -> np.ndarray:
        return self.fixed[carrier] + sum(carried(each.unit)[carrier] * each.power for each in self.units)

    def _move(self, carrier: int, *kinds: str) -> None:
        for each in self._of(*kinds):
            each.take(self._shortage(carrier))

    def _absorb(self, carrier: int, *kinds: str) -> None:
        for each in self._of(*kinds):
            if each.greedy:
                each.absorb(self._shortage(carrier))

    def _meters(self) -> None:
        for each in self._of("grid"):
            spilt = each.settle(self.k, self._shortage(0), self.spill[0])
            self.fixed[0] += spilt
            self.spill[0] -= spilt

    def _heat_led(self) -> None:
        for each in self._of("chp"):
            if isinstance(unit := each.unit, Generator) and not each.planned:
                each.start(self._shortage(1) > max(unit.heat_ratio * unit.min_power, self.noise))
                each.take(self._shortage(1) / unit.heat_ratio)

    def _last_resort(self, carrier: int) -> None:
        """A CHP unit upsets the other balance, so it moves only for what cannot be spilt or is short."""
        for each in self._of("chp"):
            if not each.planned:
                each.start(self._shortage(carrier) > self.noise)
            left = self._shortage(carrier)
            each.take((left - left.clip(-self.spill[carrier], 0)) / carried(each.unit)[carrier])
