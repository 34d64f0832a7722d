"""Scheduling a plan's hours in AC, within the units' ramps.

Even hours come first, each within reach of the plan in the hours beside it. Odd hours follow, within reach of
what the even ones got. So half of the hours are solved at once, and the plan's own point is always allowed.
"""

from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
import xarray as xr

from gridchance.day_ahead.model.part import by_bus
from gridchance.day_ahead.model.program import Plan
from gridchance.day_ahead.system.day import Day
from gridchance.errors import GridchanceError, InfeasibleError, SolverError
from gridchance.executors import InProcess, run_tasks
from gridchance.reserve.problem import ReserveOptions
from gridchance.reserve.schedule import schedule_reserves

TOLERANCE = 0.01
"""By how many MW an AC schedule may pass a unit's limit, for each 100 MVA of the network's base."""


@dataclass(frozen=True, eq=False)
class AcHour:
    """An hour's units (generator,), caps (farm,) and load (bus,), and their schedule or its failure."""

    on: np.ndarray
    cap: np.ndarray
    load: np.ndarray
    outcome: xr.Dataset | GridchanceError

    def serves(self, plan: Plan, hour: int, limits: xr.Dataset) -> bool:
        """Whether it is a schedule for this hour of another plan too."""
        if isinstance(self.outcome, GridchanceError) or (self.on != plan.on[hour]).any():
            return False
        if not np.allclose(self.load, limits.load_p[hour], 0, 1e-4):
            return False
        p, up = self.outcome.generator_p.values[0], self.outcome.reserve_up.values[0]
        own = {name: limits[name].values[hour] for name in ("p_max", "dispatch_min", "dispatch_max")}
        excess = np.max([p + up - own["p_max"], own["dispatch_min"] - p, p - own["dispatch_max"]], axis=0)
        return np.allclose(self.cap, plan.caps.cap[hour], 0, 1e-4) and (self.on * excess <= TOLERANCE).all()


def schedule_hours(
    day: Day, plan: Plan, earlier: dict[int, AcHour], options: ReserveOptions, executor: Executor
) -> dict[int, AcHour]:
    """Every hour's outcome. An `earlier` one is kept if it still serves."""
    output, reserve, found = plan.units.power.copy(), plan.units.reserve.copy(), dict(earlier)
    for half in range(0, day.hours, 2), range(1, day.hours, 2):
        limits = hourly_limits(day, plan, output, reserve)
        due = [hour for hour in half if hour not in found or not found[hour].serves(plan, hour, limits)]
        tasks = [(day, plan, limits.isel(hour=[hour]), hour, options) for hour in due]
        found |= dict(zip(due, run_tasks(executor, _schedule_hour, tasks, "Scheduling in AC"), strict=True))
        for hour in half:
            if isinstance(outcome := found[hour].outcome, xr.Dataset):
                output[hour], reserve[hour] = outcome.generator_p[0], outcome.reserve_up[0]
    return found


def hourly_limits(day: Day, plan: Plan, output: np.ndarray, reserve: np.ndarray) -> xr.Dataset:
    """Each hour's loads, and the limits that keep it within reach of the outputs in the hours beside it.

    What any further part injects counts against the load.
    """
    on = plan.on
    least, up, down, start, stop, was_on, initial = (
        np.array([getattr(unit, name) for unit in day.units], dtype=float)
        for name in ("p_min", "ramp_up", "ramp_down", "start_limit", "stop_limit", "was_on", "initial_output")
    )
    level, unknown = np.where(on, output, least), np.full(len(least), np.nan)  # Ramps count from the minimum.
    before = np.vstack([np.where(was_on, initial, least), level[:-1]])
    after, top_after = (np.vstack([each[1:], unknown]) for each in (level, level + reserve))
    first = np.where(np.vstack([was_on, on[:-1]]), np.inf, start)
    last = np.where(np.vstack([on[1:], np.ones(len(least))]), np.inf, stop)
    p_max = np.fmin.reduce([day.p_max, first, last, before + up]).clip(day.p_min)
    lowest = np.fmax.reduce([day.p_min, before - down, top_after - up, plan.lowest]).clip(max=p_max)
    highest = np.fmin.reduce([p_max, after + down, plan.highest]).clip(lowest)
    by_unit = {
        "on": on,
        "p_min": day.p_min,
        "p_max": p_max,
        "dispatch_min": np.where(lowest > day.p_min, lowest, -np.inf),
        "dispatch_max": np.where(highest < p_max, highest, np.inf),
    }
    demand = day.load - by_bus(plan.others, "power", day.load.shape) + day.network.buses.fixed_generation
    loads = {"load_p": demand.real, "load_q": demand.imag}
    return xr.Dataset(
        {name: (("hour", "generator"), values) for name, values in by_unit.items()}
        | {name: (("hour", "bus"), values) for name, values in loads.items()},
        {
            "hour": range(day.hours),
            "generator": day.network.generators.number,
            "bus": day.network.buses.number,
        },
    )


def _schedule_hour(day: Day, plan: Plan, limits: xr.Dataset, hour: int, options: ReserveOptions) -> AcHour:
    """To the AC method, the caps are the forecast, and the ranges hold only shortfalls."""
    caps, by_farm, sites = plan.caps, ("hour", "farm"), day.ranges.site.values
    labels = {"hour": [hour], "farm": sites, "farm_bus": ("farm", day.network.buses.number[day.farm_bus])}
    ranges = {
        "low": ("hour", -caps.shortfall[[hour]]),
        "high": ("hour", [0.0]),
        "site_low": (by_farm, -caps.exposure[[hour]]),
        "site_high": (by_farm, np.zeros((1, len(sites)))),
    }
    outcome: xr.Dataset | GridchanceError
    try:
        outcome = schedule_reserves(
            day.network,
            xr.DataArray(caps.cap[[hour]], labels, by_farm),
            xr.Dataset(ranges, labels, {"epsilon": day.ranges.epsilon}),
            method="nonlinear",
            hourly=limits,
            options=options,
            executor=InProcess(),
        )
    except (InfeasibleError, SolverError) as error:
        outcome = error
    return AcHour(plan.on[hour], caps.cap[hour], limits.load_p.values[0], outcome)
