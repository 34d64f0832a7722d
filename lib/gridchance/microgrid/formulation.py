"""Each unit's cost and feasible set, stated once for the central and both distributed methods.

The forms are tight: they have the integer points of the paper's corrected constraints, and their linear
relaxations are close to the convex hulls that its Algorithm 1 needs.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridchance.microgrid.program import Builder, Expression, Program
from gridchance.microgrid.system import Terms
from gridchance.microgrid.units import (
    ControllableLoad,
    Dispatchable,
    Generator,
    Grid,
    Storage,
    Unit,
    whole_steps,
)


class UnitPlan(NamedTuple):
    """A unit's net consumption in each step and, for a generator, whether it runs."""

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


def _cost_curve(unit: ControllableLoad | Grid) -> Curve:
    """Eqs. (5) and (6) for a load. Eqs. (7) and (8) for the grid, with no big-M and so for any prices."""
    if isinstance(unit, Grid):
        limit, zero = np.full(len(unit.buy_price), unit.max_power), np.zeros(len(unit.buy_price))
        return Curve(-limit, zero, limit, -unit.buy_price, -unit.sell_price, zero)
    least, most = (1 - unit.max_curtailment) * unit.demand, (1 - unit.min_curtailment) * unit.demand
    slope = np.full(len(most), -unit.curtailment_cost)
    return Curve(least, most, most, slope, slope, unit.curtailment_cost * (unit.demand - most))


def convex_curve(unit: Unit) -> Curve | None:
    """The unit's curve if it has one and needs no integer, so that its local problems have closed forms."""
    if not isinstance(unit, ControllableLoad | Grid):
        return None
    curve = _cost_curve(unit)
    return None if curve.concave.any() else curve


def formulate(unit: Dispatchable, terms: Terms) -> Program:
    """The unit's c, A and X of problem (11)."""
    if isinstance(unit, Generator):
        return _generator(unit, terms)
    if isinstance(unit, Storage):
        return _storage(unit, terms)
    return _curve(_cost_curve(unit), terms)


def read_plan(unit: Unit, program: Program, solution: np.ndarray) -> UnitPlan:
    """The plan in an integer solution of the unit's program."""
    power = program.consumption(solution)
    if not isinstance(unit, Generator):
        return UnitPlan(power)
    on = solution[np.flatnonzero(program.integer)] > 0.5
    return UnitPlan(np.where(on, power, 0.0), on)


def _curve(curve: Curve, terms: Terms) -> Program:
    choice = np.flatnonzero(curve.concave)
    model = Builder(terms.steps, 3 if len(choice) else 2)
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
    cost += model.constant(curve.cost_at_kink)
    return model.build(terms.step_hours * cost, model.constant(curve.kink) + above - below)


def _storage(unit: Storage, terms: Terms) -> Program:
    """Eqs. (1) and (2), with the last state bounded too."""
    model, step = Builder(terms.steps, 4), terms.step_hours
    charging, charge, discharge, level = model.variables
    discharging = model.constant(1) - charging
    model.integer[charging.indices] = True
    # The level spans what the horizon can move, so that tolerances stay small for a seasonal store.
    reach = min(unit.capacity, unit.max_power * step * terms.steps)
    floor = max(unit.initial_energy - reach, 0)
    model.lower[level.indices] = (unit.min_energy - floor) / reach
    model.lower[level.indices[-1]] = (max(unit.min_energy, unit.terminal_energy) - floor) / reach
    model.upper[level.indices] = (unit.capacity - floor) / reach
    model.at_most(charge, charging)
    model.at_most(discharge, discharging)

    energy = model.constant(floor) + reach * level
    before = model.previous(energy, unit.initial_energy)
    stored = step * unit.max_power * unit.charge_efficiency * charge
    drawn = step * unit.max_power / unit.discharge_efficiency * discharge
    loss = step * unit.self_discharge
    model.equal(energy, before + stored - drawn - model.constant(loss))
    # Cuts: a charge fits into the headroom, and a discharge comes out of what is there.
    model.at_most(stored - loss * charging, model.constant(unit.capacity) - before)
    model.at_most(drawn + loss * discharging, before - model.constant(unit.min_energy))

    cost = step * unit.throughput_cost * unit.max_power * (charge + discharge)
    return model.build(cost, unit.max_power * (charge - discharge))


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
