"""Verifying a plan and pricing it from the units' own rules. Nothing here knows a program or a solver."""

import numpy as np
import xarray as xr

from gridchance.errors import InfeasibleError, InputError, listing
from gridchance.microgrid.balance import TOLERANCE, excess_cost, imbalance_cost, planned_balance, site_balance
from gridchance.microgrid.bars import bars
from gridchance.microgrid.formulation import follows_scenario, in_columns, own_power
from gridchance.microgrid.limits import charged_steps, grid_limits, job_run, job_steps, storage_limits
from gridchance.microgrid.system import Microgrid
from gridchance.microgrid.units import (
    Boiler,
    ControllableLoad,
    DeferrableLoad,
    Dispatchable,
    Generator,
    Grid,
    Storage,
    rating,
)

Broken = dict[str, np.ndarray]
"""For each rule, the steps that break it."""


def check_plan(microgrid: Microgrid, plan: xr.Dataset) -> float:
    """Verify a plan's `power` (unit, hour) and `on` (generator, hour), and return its expected cost.

    A microgrid with heat needs `heat` too. One whose `recourse` is not "imbalance" reads `scenario_power`
    and `scenario_heat`, where the plan has them. Raises an `InfeasibleError` that names each unit, the rule
    that it breaks and the first such hour. Imbalance beyond its physical bounds is priced, and very dear.
    """
    terms, balance = microgrid.terms, plan_balance(microgrid, plan)
    recourse = terms.probabilities @ imbalance_cost(balance[0], terms)
    return float(
        unit_costs(microgrid, plan).sum() + recourse + excess_cost(balance, terms, microgrid.recourse)
    )


def unit_costs(microgrid: Microgrid, plan: xr.Dataset) -> np.ndarray:
    """The expected cost of each dispatchable unit, once its rules are verified."""
    terms, costs = microgrid.terms, []
    faults: dict[tuple[str, str], np.intp] = {}
    for unit, rows, on in zip(
        microgrid.dispatchable, flows(microgrid, plan), switches(microgrid, plan), strict=True
    ):
        power, slack = own_power(unit, rows, terms), TOLERANCE * rating(unit)
        strays = (abs(rows - in_columns(unit, power, terms)) > slack).reshape(-1, terms.steps)
        checks = [{"its ratio of heat to electricity": strays.any(axis=0)}]
        if not follows_scenario(unit, microgrid.recourse):
            checks.append({"the rule of one plan for all scenarios": np.ptp(power, axis=0) > slack})
            power = power[:1]
        each = [unit_cost(unit, row, on, terms.step_hours) for row in power]
        costs.append(microgrid.expected(np.array([[cost] for cost, _ in each]))[0])
        for broken in checks + [broken for _, broken in each]:
            faults |= {(unit.name, rule): steps.argmax() for rule, steps in broken.items() if steps.any()}
    for bar in bars(microgrid.dispatchable):
        over = np.tensordot(bar.weights, flows(microgrid, plan), 1) - bar.limit(site_balance(microgrid)[0])
        if (steps := (over[:, : terms.steps] > 10 * TOLERANCE * terms.power_scale).any(axis=0)).any():
            faults |= {(name, bar.field): steps.argmax() for name in bar.names}
    if faults:
        words = (
            f"{name!r} breaks {rule} at hour {k * terms.step_hours:g}" for (name, rule), k in faults.items()
        )
        raise InfeasibleError(f"The plan is not feasible: {listing(words)}.")
    return np.array(costs)


def unit_cost(
    unit: Dispatchable, power: np.ndarray, on: np.ndarray | None, step: float
) -> tuple[float, Broken]:
    """The cost of a unit's own net consumption in each step, and where that breaks its rules."""
    if isinstance(unit, Generator):
        assert on is not None
        return _generator(unit, -power, on, step)
    if isinstance(unit, Storage):
        return _storage(unit, power, step)
    if isinstance(unit, Grid):
        return _grid(unit, power, step)
    if isinstance(unit, DeferrableLoad):
        return 0.0, _deferrable(unit, power, step)
    if isinstance(unit, Boiler):
        outside = abs(power + unit.max_power / 2) > (0.5 + TOLERANCE) * unit.max_power
        return -step * unit.cost_linear * power.sum(), {"max_power": outside}
    return _controllable(unit, power, step)


def plan_balance(microgrid: Microgrid, plan: xr.Dataset) -> np.ndarray:
    """The balance that a plan leaves in each scenario."""
    planned = map(planned_balance, microgrid.dispatchable, flows(microgrid, plan))
    return sum(planned, site_balance(microgrid))


def imbalance(microgrid: Microgrid, plan: xr.Dataset, renewable: np.ndarray) -> np.ndarray:
    """Expected consumption less supply in kW, for each row of total `renewable` output."""
    names = [unit.name for unit in microgrid.dispatchable]
    return _rows(microgrid, plan, "power", "unit", names).sum(axis=0) + microgrid.critical_demand - renewable


def recourse_cost(microgrid: Microgrid, imbalance: np.ndarray) -> np.ndarray:
    """What each row of `imbalance` costs, in EUR."""
    return imbalance_cost(imbalance, microgrid.terms)


def stored_energy(unit: Storage, power: np.ndarray, step: float) -> np.ndarray:
    """The energy at the end of each step, for a net consumption (..., step)."""
    flow = np.where(power > 0, power * unit.charge_efficiency, power / unit.discharge_efficiency)
    loss = storage_limits(unit, power.shape[-1], step).loss
    return unit.initial_energy + step * np.cumsum(flow - loss, axis=-1)


def flows(microgrid: Microgrid, plan: xr.Dataset) -> np.ndarray:
    """The plan's net consumption (unit, scenario, column), with one row for all scenarios if it is fixed."""
    names, carriers = (
        [unit.name for unit in microgrid.dispatchable],
        ["power", "heat"][: microgrid.terms.carriers],
    )
    if microgrid.recourse == "imbalance" or "scenario_power" not in plan:
        return np.concatenate([_rows(microgrid, plan, name, "unit", names) for name in carriers], -1)[:, None]
    if plan.sizes.get("scenario") != (count := len(microgrid.terms.probabilities)):
        raise InputError(
            f"The plan has {plan.sizes.get('scenario')} scenarios, but the microgrid has {count}."
        )
    parts = [_rows(microgrid, plan, f"scenario_{name}", "unit", names, "scenario") for name in carriers]
    return np.concatenate(parts, axis=-1)


def switches(microgrid: Microgrid, plan: xr.Dataset) -> list[np.ndarray | None]:
    """For each dispatchable unit that is a generator, whether it runs in each step."""
    names = [unit.name for unit in microgrid.units if isinstance(unit, Generator)]
    on = dict(zip(names, _rows(microgrid, plan, "on", "generator", names) > 0.5, strict=True))
    return [on.get(unit.name) for unit in microgrid.dispatchable]


def _rows(
    microgrid: Microgrid, plan: xr.Dataset, variable: str, dimension: str, names: list[str], *between: str
) -> np.ndarray:
    steps, dimensions = microgrid.terms.steps, (dimension, *between, "hour")
    if variable not in plan or set(plan[variable].dims) != set(dimensions):
        raise InputError(f"A plan needs the variable {variable!r} on ({listing(dimensions)}).")
    if sorted(plan[dimension].values) != sorted(names):
        odd = sorted(set(names) ^ set(map(str, plan[dimension].values)))
        raise InputError(f"The plan and the microgrid differ in their units: {listing(odd)}.")
    if plan.sizes["hour"] != steps:
        raise InputError(f"The plan has {plan.sizes['hour']} steps, but the microgrid has {steps}.")
    values = plan[variable].reindex({dimension: names}).transpose(*dimensions).values.astype(float)
    if not np.isfinite(values).all():
        first = np.argwhere(~np.isfinite(values))[0, 0]
        raise InputError(f"The plan's {variable} is not finite for {names[first]!r}.")
    return values


def _controllable(unit: ControllableLoad, power: np.ndarray, step: float) -> tuple[float, Broken]:
    curtailed, slack = unit.demand - power, TOLERANCE * rating(unit)
    return step * unit.curtailment_cost * curtailed.sum(), {
        "max_curtailment": curtailed > unit.max_curtailment * unit.demand + slack,
        "min_curtailment": curtailed < unit.min_curtailment * unit.demand - slack,
    }


def _deferrable(unit: DeferrableLoad, power: np.ndarray, step: float) -> Broken:
    slack = TOLERANCE * unit.max_power
    broken = {
        "max_power": (power < -slack) | (power > unit.max_power + slack),
        "the hours of its jobs": power > slack,
        "a job's energy": np.zeros(len(power), dtype=bool),
        "the rule that a job runs in one go": np.zeros(len(power), dtype=bool),
    }
    for job in unit.jobs:
        window = job_steps(job, step)
        own, run = power[window], job_run(unit, job, step)
        broken["the hours of its jobs"][window] = False
        broken["a job's energy"][window[-1]] = abs(step * own.sum() - job.energy) > slack * step * len(own)
        runs = np.lib.stride_tricks.sliding_window_view(own, len(run))
        in_one_go = (abs(runs - run) <= slack).all(axis=1).any()
        broken["the rule that a job runs in one go"][window[0]] = not (unit.interruptible or in_one_go)
    return broken


def _grid(unit: Grid, power: np.ndarray, step: float) -> tuple[float, Broken]:
    slack, (imports, exports) = TOLERANCE * unit.max_power, grid_limits(unit)
    within = abs(power) <= unit.max_power + slack
    energy = -step * np.where(power < 0, unit.buy_price, unit.sell_price) @ power
    return energy + demand_cost(unit, power), {
        "max_power": ~within,
        "max_import": within & (-power > imports + slack),
        "max_export": within & (power > exports + slack),
    }


def demand_cost(unit: Grid, power: np.ndarray) -> np.ndarray:
    """The demand charge for a net consumption (..., step)."""
    peak = np.max(-power, axis=-1, where=charged_steps(unit), initial=unit.peak_so_far)
    return unit.demand_charge * (peak - unit.peak_so_far)


def _storage(unit: Storage, power: np.ndarray, step: float) -> tuple[float, Broken]:
    slack, spare = TOLERANCE * unit.max_power, TOLERANCE * unit.capacity
    energy, limits = stored_energy(unit, power, step), storage_limits(unit, len(power), step)
    within, last = abs(power) <= unit.max_power + slack, np.arange(len(power)) == len(power) - 1
    below, above = energy < unit.min_energy - spare, energy > unit.top + spare
    short = energy < limits.floor - spare
    too_full = (above & (power > slack)) | (energy > limits.ceiling + spare)
    return step * unit.throughput_cost * abs(power).sum(), {
        "max_power": ~within,
        "max_charge": within & (power > limits.charge + slack),
        "min_charge": (power > slack) & (power < unit.min_charge - slack),
        "max_discharge": within & (-power > limits.discharge + slack),
        "capacity" if unit.max_energy is None else "max_energy": too_full,
        "min_energy": below & (short | (power < -slack)),
        "terminal_energy": last & (energy < unit.terminal_energy - spare),
        "what a trip needs": short & ~below & ~(last & (limits.floor == unit.terminal_energy)),
    }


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
