"""Each unit's cost and feasible set, stated once for the central and both distributed methods.

The forms are tight: they have the integer points of the paper's corrected constraints, and their linear
relaxations are close to the convex hulls that its Algorithm 1 needs.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridchance.microgrid.limits import charged_steps, grid_limits, job_run, job_steps, storage_limits
from gridchance.microgrid.program import Builder, Expression, Program
from gridchance.microgrid.system import Terms
from gridchance.microgrid.units import (
    Boiler,
    ControllableLoad,
    DeferrableLoad,
    Dispatchable,
    Generator,
    Grid,
    Storage,
    Unit,
    carried,
    whole_steps,
)


class UnitPlan(NamedTuple):
    """A unit's net consumption in each column of the balance and, for a generator, whether it runs.

    Where the unit follows the scenario, `power` has a row for each.
    """

    power: np.ndarray
    on: np.ndarray | None = None


@dataclass(frozen=True)
class Curve:
    """The cost of a unit whose steps are independent: two straight pieces that meet at `kink`, in each step.

    Net consumption lies between `low` and `high`. Slopes are in EUR/kWh and `cost_at_kink` in EUR/h.
    """

    low: np.ndarray
    kink: np.ndarray
    high: np.ndarray
    slope_below: np.ndarray
    slope_above: np.ndarray
    cost_at_kink: np.ndarray

    @property
    def concave(self) -> np.ndarray:
        """The steps in which the unit must choose a side: those where selling pays more than buying costs."""
        return (self.slope_below > self.slope_above) & (self.low < self.kink) & (self.kink < self.high)


def cost_curve(unit: ControllableLoad | Grid | Boiler, terms: Terms | None) -> Curve:
    """Eqs. (5) and (6) for a load. Eqs. (7) and (8) for the grid, with no big-M and so for any prices."""
    if isinstance(unit, Boiler):
        zero = np.zeros(terms.steps if terms else 1)
        return Curve(
            zero - unit.max_power, zero, zero, zero - unit.cost_linear, zero - unit.cost_linear, zero
        )
    if isinstance(unit, Grid):
        imports, exports = np.minimum(grid_limits(unit), terms.reach if terms else np.inf)
        # A side that is closed takes the other's price, and so leaves no choice to make.
        buy = np.where(imports > 0, unit.buy_price, unit.sell_price)
        sell, zero = np.where(exports > 0, unit.sell_price, buy), np.zeros(len(buy))
        return Curve(-imports, zero, exports, -buy, -sell, zero)
    least, most = (1 - unit.max_curtailment) * unit.demand, (1 - unit.min_curtailment) * unit.demand
    slope = np.full(len(most), -unit.curtailment_cost)
    return Curve(least, most, most, slope, slope, unit.curtailment_cost * (unit.demand - most))


def convex_curve(unit: Unit, terms: Terms | None = None) -> Curve | None:
    """The unit's curve if it has one and needs no integer, so that its local problems have closed forms.

    With `terms`, it covers every column of the balance.
    """
    if not isinstance(unit, ControllableLoad | Grid | Boiler) or (
        isinstance(unit, Grid) and unit.demand_charge
    ):
        return None
    curve = cost_curve(unit, terms)
    if curve.concave.any():
        return None
    return Curve(*(in_columns(unit, part, terms) for part in vars(curve).values())) if terms else curve


def in_columns(unit: Unit, power: np.ndarray, terms: Terms) -> np.ndarray:
    """The unit's own power (..., step) as electricity and heat, (..., column)."""
    return np.concatenate([share * power for share in carried(unit)[: terms.carriers]], axis=-1)


def own_power(unit: Unit, columns: np.ndarray, terms: Terms) -> np.ndarray:
    """The reverse of `in_columns`."""
    return columns[..., : terms.steps] if carried(unit)[0] else columns[..., terms.steps :]


def formulate(unit: Dispatchable, terms: Terms, *, modes: bool = True) -> Program:
    """The unit's c, A and X of problem (11). Without `modes`, a storage has no binaries, nor their rules."""
    if isinstance(unit, Generator):
        program = _generator(unit, terms)
    elif isinstance(unit, Storage):
        program = _storage(unit, terms, modes)
    elif isinstance(unit, DeferrableLoad):
        program = _deferrable(unit, terms)
    else:
        program = _curve(cost_curve(unit, terms), terms, unit if isinstance(unit, Grid) else None)
    return _carrying(unit, program, terms)


def formulate_curve(unit: Unit, curve: Curve, terms: Terms) -> Program:
    """The program of a unit that keeps its own power on a curve."""
    return _carrying(unit, _curve(curve, terms, None), terms)


def decided_beforehand(unit: Dispatchable, program: Program, recourse: str, steps: int) -> np.ndarray:
    """Which of the unit's variables are the same in every scenario."""
    if not follows_scenario(unit, recourse):
        return np.ones(len(program.cost), dtype=bool)
    if isinstance(unit, Generator):
        return np.arange(len(program.cost)) < 2 * steps  # on, and start
    return np.zeros(len(program.cost), dtype=bool)


def follows_scenario(unit: Dispatchable, recourse: str) -> bool:
    """Whether the unit's power may differ between scenarios. A job that runs in one go is an on/off plan."""
    if recourse == "dispatch":
        return getattr(unit, "interruptible", True)
    return recourse == "meter" and isinstance(unit, Grid)


def wasted_steps(unit: Storage, solution: np.ndarray) -> np.ndarray:
    """The steps in which a solution (..., variable) of a storage's relaxation charges while it discharges."""
    _, charge, discharge, _ = np.split(solution, 4, axis=-1)
    harmless = unit.charge_efficiency == unit.discharge_efficiency == 1 and not unit.throughput_cost
    return np.minimum(charge, discharge) > (np.inf if harmless else 1e-9)


def read_plan(unit: Unit, program: Program, solution: np.ndarray) -> UnitPlan:
    """The plan in an integer solution of the unit's program."""
    power = program.consumption(solution)
    if not isinstance(unit, Generator):
        return UnitPlan(power)
    on = solution[np.flatnonzero(program.integer)] > 0.5
    return UnitPlan(np.where(np.resize(on, len(power)), power, 0.0), on)


def _carrying(unit: Unit, program: Program, terms: Terms) -> Program:
    if terms.carriers == 1:
        return program
    power = sparse.vstack([share * program.power for share in carried(unit)], format="csr")
    power.eliminate_zeros()
    return replace(program, power=power, base_power=in_columns(unit, program.base_power, terms))


def _curve(curve: Curve, terms: Terms, grid: Grid | None) -> Program:
    choice, charged = np.flatnonzero(curve.concave), grid is not None and grid.demand_charge > 0
    model = Builder(terms.steps, 2 + bool(len(choice)) + charged)
    down, up = model.variables[:2]
    room_below, room_above = curve.kink - curve.low, curve.high - curve.kink
    model.upper[down.indices] = room_below / terms.power_scale
    model.upper[up.indices] = room_above / terms.power_scale
    below, above = terms.power_scale * down, terms.power_scale * up
    if len(choice):
        is_above = model.variables[2]
        model.integer[is_above.indices[choice]] = True
        model.at_most(above[choice], model.times(room_above, is_above)[choice])
        model.at_most(below[choice], model.times(room_below, model.constant(1) - is_above)[choice])
    cost = model.times(curve.slope_above, above) - model.times(curve.slope_below, below)
    cost = terms.step_hours * (cost + model.constant(curve.cost_at_kink))
    if grid is not None and charged:
        # One variable of the last block is the rise of the peak. It stands in every step.
        block, counted = model.variables[-1], np.flatnonzero(charged_steps(grid))
        model.upper[block.indices] = 0
        model.upper[block.indices[0]] = room_below.max() / terms.power_scale
        rise = terms.power_scale * block[np.zeros(terms.steps, dtype=int)]
        model.at_most(below[counted], (rise + model.constant(grid.peak_so_far))[counted])
        cost += grid.demand_charge / terms.steps * rise
    return model.build(cost, model.constant(curve.kink) + above - below)


def _deferrable(unit: DeferrableLoad, terms: Terms) -> Program:
    """A variable is the share of `max_power` in its step or, for a job that runs in one go, its start."""
    model, step = Builder(terms.steps, 1), terms.step_hours
    (chosen,) = model.variables
    model.upper[:] = 0
    power = unit.max_power * chosen if unit.interruptible else model.constant(0)
    for job in unit.jobs:
        window = np.array(job_steps(job, step))
        if unit.interruptible:
            model.total_is(step * power[window], job.energy)
        else:
            run = job_run(unit, job, step)
            window = window[: len(window) - len(run) + 1]
            model.integer[window] = True
            model.total_is(chosen[window], 1)
            lagged = sparse.diags_array(list(run), offsets=-np.arange(len(run)), shape=(terms.steps,) * 2)
            power += lagged.tocsr() @ model.times(1.0 * np.isin(np.arange(terms.steps), window), chosen)
        model.upper[window] = 1
    return model.build(model.constant(0), power)


def level_scale(unit: Storage, terms: Terms) -> tuple[float, float]:
    """The kWh at a storage's level 0, and for each 1 of it.

    The level spans what the horizon can move, so that tolerances stay small for a seasonal store.
    """
    reach = min(unit.capacity, unit.max_power * terms.step_hours * terms.steps)
    return max(unit.initial_energy - reach, 0), reach


def _storage(unit: Storage, terms: Terms, modes: bool) -> Program:
    """Eqs. (1) and (2), with the last state bounded too."""
    model, step = Builder(terms.steps, 4), terms.step_hours
    charging, charge, discharge, level = model.variables
    discharging = model.constant(1) - charging
    (base, reach), limits = level_scale(unit, terms), storage_limits(unit, terms.steps, step)
    model.lower[level.indices] = (limits.floor - base) / reach
    model.upper[level.indices] = (limits.ceiling - base) / reach
    if modes:
        model.integer[charging.indices] = True
        model.at_most(charge, model.times(limits.charge / unit.max_power, charging))
        model.at_most(discharge, model.times(limits.discharge / unit.max_power, discharging))
    else:
        model.upper[: 3 * terms.steps] = (
            np.r_[0 * limits.loss, limits.charge, limits.discharge] / unit.max_power
        )

    energy = model.constant(base) + reach * level
    before = model.previous(energy, unit.initial_energy)
    stored = step * unit.max_power * unit.charge_efficiency * charge
    drawn = step * unit.max_power / unit.discharge_efficiency * discharge
    loss = step * limits.loss
    model.equal(energy, before + stored - drawn - model.constant(loss))
    cost = step * unit.throughput_cost * unit.max_power * (charge + discharge)
    power = unit.max_power * (charge - discharge)
    if not modes:
        return model.build(cost, power)

    # Cuts: a charge fits into the headroom, and a discharge comes out of what is there.
    lowest, highest = min(limits.floor.min(), unit.min_energy, unit.initial_energy), limits.ceiling.max()
    highest = max(highest, unit.initial_energy)
    model.at_most(stored - model.times(loss, charging), model.constant(highest) - before)
    model.at_most(drawn + model.times(loss, discharging), before - model.constant(lowest))
    if unit.starts_outside:  # no discharge may end below the band, and no charge above it
        model.at_most(lowest * charging + unit.min_energy * discharging, energy)
        model.at_most(energy, unit.top * charging + highest * discharging)
    if unit.min_charge:
        model.at_most(
            model.times(np.minimum(unit.min_charge, limits.charge) / unit.max_power, charging), charge
        )
    return model.build(cost, power)


def _generator(unit: Generator, terms: Terms) -> Program:
    """Eqs. (3) and (4). Output above the minimum fills one piece of the fuel cost after another."""
    model = Builder(terms.steps, 2 + unit.tangents)
    on, start, *pieces = model.variables
    model.integer[on.indices] = True
    was_on = model.previous(on, unit.initial_power > 0)
    stop = start - on + was_on
    model.at_most(model.constant(0), stop)

    # Neighbouring tangents of a parabola cross halfway between their points.
    points = unit.tangent_points
    widths = np.diff([unit.min_power, *(points[1:] + points[:-1]) / 2, unit.max_power])
    slopes = 2 * unit.cost_quadratic * points + unit.cost_linear
    at_minimum = slopes[0] * unit.min_power + unit.cost_constant - unit.cost_quadratic * points[0] ** 2
    extra, fuel = model.constant(0), at_minimum * on  # corrects (3e): an idle generator pays nothing
    for piece, width, slope in zip(pieces, widths, slopes, strict=True):
        model.at_most(piece, on)
        extra, fuel = extra + width * piece, fuel + slope * width * piece

    _minimum_times(model, unit, terms.step_hours, on, start, stop)
    _ramps(model, unit, terms.step_hours, on, was_on, start, stop, extra)
    cost = (
        terms.step_hours * (fuel + unit.running_cost * on) + unit.start_cost * start + unit.stop_cost * stop
    )
    return model.build(cost, -(unit.min_power * on + extra))


def _minimum_times(
    model: Builder, unit: Generator, step: float, on: Expression, start: Expression, stop: Expression
) -> None:
    """A recent start keeps the unit on and a recent stop keeps it off. Corrects eq. (3b)."""
    model.at_most(model.recent(start, whole_steps(unit.min_up, step)), on)
    model.at_most(model.recent(stop, whole_steps(unit.min_down, step)), model.constant(1) - on)
    if unit.initial_hours is not None:
        running = unit.initial_power > 0
        owed = (unit.min_up if running else unit.min_down) - unit.initial_hours
        held = on.indices[: whole_steps(owed, step)]
        model.lower[held] = model.upper[held] = running


def _ramps(
    model: Builder,
    unit: Generator,
    step: float,
    on: Expression,
    was_on: Expression,
    start: Expression,
    stop: Expression,
    extra: Expression,
) -> None:
    """Limit each change of the `extra` output above the minimum; a start or stop may span the minimum.

    Corrects eq. (3d).
    """
    if unit.ramp is None or unit.ramp * step >= unit.max_power:
        return
    span = unit.max_power - unit.min_power
    ramp, at_switch = min(unit.ramp * step, span), max(unit.ramp * step - unit.min_power, 0)
    before = model.previous(extra, max(unit.initial_power - unit.min_power, 0))
    model.at_most(extra - before, ramp * (on - start) + at_switch * start)
    model.at_most(before - extra, ramp * (was_on - stop) + at_switch * stop)
    # Cuts: output is low just after a start and just before a stop. A run of one step can be both.
    last = model.following(stop)
    for switch in [start + last] if whole_steps(unit.min_up, step) > 1 else [start, last]:
        model.at_most(extra, span * on - (span - at_switch) * switch)
