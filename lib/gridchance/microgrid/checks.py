"""Verifying a plan and pricing it from the units' own rules. Nothing here knows a program or a solver."""

import numpy as np
import xarray as xr

from gridchance.errors import InfeasibleError, InputError, listing
from gridchance.microgrid.system import Microgrid
from gridchance.microgrid.units import ControllableLoad, Generator, Grid, Storage, rating

TOLERANCE = 1e-6
"""How far a limit may be passed, as a share of the unit's rating or capacity."""

Broken = dict[str, np.ndarray]
"""For each rule, the steps that break it."""


def check_plan(microgrid: Microgrid, plan: xr.Dataset) -> float:
    """Verify a plan's `power` (unit, hour) and `on` (generator, hour), and return its expected cost in EUR.

    Raises an `InfeasibleError` that names each unit, the rule that it breaks and the first such hour.
    """
    recourse = recourse_cost(microgrid, imbalance(microgrid, plan, microgrid.renewable))
    return float(unit_costs(microgrid, plan).sum() + microgrid.terms.probabilities @ recourse)


def unit_costs(microgrid: Microgrid, plan: xr.Dataset) -> np.ndarray:
    """The first-stage cost of each dispatchable unit, once its rules are verified."""
    step, costs, faults = microgrid.step_hours, [], []
    generators = [unit.name for unit in microgrid.units if isinstance(unit, Generator)]
    on = dict(zip(generators, _rows(microgrid, plan, "on", "generator", generators), strict=True))
    for unit, power in zip(microgrid.dispatchable, _power(microgrid, plan), strict=True):
        if isinstance(unit, Generator):
            cost, broken = _generator(unit, -power, on[unit.name] > 0.5, step)
        else:
            cost, broken = _other(unit, power, step)
        costs.append(cost)
        faults += [
            f"{unit.name!r} breaks {rule} at hour {steps.argmax() * step:g}"
            for rule, steps in broken.items()
            if steps.any()
        ]
    if faults:
        raise InfeasibleError(f"The plan is not feasible: {listing(faults)}.")
    return np.array(costs)


def imbalance(microgrid: Microgrid, plan: xr.Dataset, renewable: np.ndarray) -> np.ndarray:
    """Consumption less supply in kW for each row of total `renewable` output; a shortage is positive."""
    return _power(microgrid, plan).sum(axis=0) + microgrid.critical_demand - renewable


def recourse_cost(microgrid: Microgrid, imbalance: np.ndarray) -> np.ndarray:
    """What each row of `imbalance` costs, in EUR."""
    rate = np.maximum(microgrid.shortage_price * imbalance, -microgrid.surplus_price * imbalance)
    return microgrid.step_hours * rate.sum(axis=-1)


def stored_energy(unit: Storage, power: np.ndarray, step: float) -> np.ndarray:
    """The energy at the end of each step."""
    flow = np.where(power > 0, power * unit.charge_efficiency, power / unit.discharge_efficiency)
    return unit.initial_energy + step * np.cumsum(flow - unit.self_discharge)


def _power(microgrid: Microgrid, plan: xr.Dataset) -> np.ndarray:
    return _rows(microgrid, plan, "power", "unit", [unit.name for unit in microgrid.dispatchable])


def _rows(
    microgrid: Microgrid, plan: xr.Dataset, variable: str, dimension: str, names: list[str]
) -> np.ndarray:
    steps = microgrid.terms.steps
    if variable not in plan or set(plan[variable].dims) != {dimension, "hour"}:
        raise InputError(f"A plan needs the variable {variable!r} on ({dimension}, hour).")
    if sorted(plan[dimension].values) != sorted(names):
        odd = sorted(set(names) ^ set(map(str, plan[dimension].values)))
        raise InputError(f"The plan and the microgrid differ in their units: {listing(odd)}.")
    if plan.sizes["hour"] != steps:
        raise InputError(f"The plan has {plan.sizes['hour']} steps, but the microgrid has {steps}.")
    values = plan[variable].reindex({dimension: names}).transpose(dimension, "hour").values.astype(float)
    if not np.isfinite(values).all():
        raise InputError(
            f"The plan's {variable} is not finite for {names[np.isfinite(values).all(1).argmin()]!r}."
        )
    return values


def _other(unit: Storage | ControllableLoad | Grid, power: np.ndarray, step: float) -> tuple[float, Broken]:
    slack = TOLERANCE * rating(unit)
    if isinstance(unit, ControllableLoad):
        curtailed = unit.demand - power
        return step * unit.curtailment_cost * curtailed.sum(), {
            "max_curtailment": curtailed > unit.max_curtailment * unit.demand + slack,
            "min_curtailment": curtailed < unit.min_curtailment * unit.demand - slack,
        }
    broken = {"max_power": abs(power) > unit.max_power + slack}
    if isinstance(unit, Storage):
        energy, spare = stored_energy(unit, power, step), TOLERANCE * unit.capacity
        last = np.arange(len(power)) == len(power) - 1
        return step * unit.throughput_cost * abs(power).sum(), broken | {
            "capacity": energy > unit.capacity + spare,
            "min_energy": energy < unit.min_energy - spare,
            "terminal_energy": last & (energy < unit.terminal_energy - spare),
        }
    return -step * np.where(power < 0, unit.buy_price, unit.sell_price) @ power, broken


def _generator(unit: Generator, output: np.ndarray, on: np.ndarray, step: float) -> tuple[float, Broken]:
    slack = TOLERANCE * unit.max_power
    was_on = np.r_[unit.initial_power > 0, on[:-1]]
    change = abs(np.diff(output, prepend=unit.initial_power))
    ramp = np.inf if unit.ramp is None else unit.ramp * step
    broken = {
        "max_power": output > unit.max_power * on + slack,
        "min_power": output < unit.min_power * on - slack,
        "ramp": change > np.where(on == was_on, ramp, max(ramp, unit.min_power)) + slack,
        "min_up": np.zeros(len(on), dtype=bool),
        "min_down": np.zeros(len(on), dtype=bool),
    }
    since = -np.inf if unit.initial_hours is None else -unit.initial_hours
    for switch in np.flatnonzero(on != was_on):
        rule = "min_down" if on[switch] else "min_up"
        broken[rule][switch] = switch * step - since < getattr(unit, rule) - 1e-6 * step
        since = switch * step

    points = unit.tangent_points[:, None]
    square = (2 * points * output - points**2).max(axis=0)
    rate = unit.cost_quadratic * square + unit.cost_linear * output + unit.cost_constant + unit.running_cost
    switching = unit.start_cost * (on & ~was_on).sum() + unit.stop_cost * (was_on & ~on).sum()
    return step * rate[on].sum() + switching, broken
