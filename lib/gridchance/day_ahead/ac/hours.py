"""Scheduling a plan's hours in AC, within the units' ramps.

Even hours come first, each within reach of the plan in the hours beside it. Odd hours follow, within reach of
what the even ones got. So half of the hours are solved at once, and the plan's own point is always allowed.
"""

from concurrent.futures import Executor
from typing import TypeAlias

import numpy as np
import xarray as xr

from gridchance.day_ahead.ac.cover import Cover
from gridchance.day_ahead.ac.hour import AcHour, Task, schedule_hour
from gridchance.day_ahead.model.part import by_bus
from gridchance.day_ahead.model.program import Plan
from gridchance.day_ahead.system.day import Day
from gridchance.errors import GridchanceError
from gridchance.executors import run_tasks

TOLERANCE = 0.01
"""By how many MW an AC schedule may pass a unit's limit, for each 100 MVA of the network's base."""

_CURTAILABLE = 0.1  # The share of its wind that an hour may give up, and as much more for each failure.

Outcomes: TypeAlias = dict[int, AcHour | GridchanceError]


def schedule_hours(
    day: Day, plan: Plan, covers: list[Cover], earlier: Outcomes, failures: np.ndarray, executor: Executor
) -> Outcomes:
    """Every hour's outcome. An `earlier` one is kept if it still serves."""
    output, found = plan.units.power.copy(), dict(earlier)
    span = np.array([output, output + plan.on * plan.units.reserve])
    for half in range(0, day.hours, 2), range(1, day.hours, 2):
        limits, due = hourly_limits(day, plan, output, span), {}
        for hour in half:
            own = day.during(slice(hour, hour + 1)), limits.isel(hour=[hour]), covers[hour]
            task = Task(*own, plan.least_cap[hour], _CURTAILABLE * (1 + failures[hour]))
            if not _serves(found.get(hour), task):
                due[hour] = (task,)
        found |= dict(
            zip(due, run_tasks(executor, schedule_hour, due.values(), "Scheduling in AC"), strict=True)
        )
        for hour in half:
            if isinstance(outcome := found[hour], AcHour):
                output[hour], span[:, hour] = outcome.output, outcome.span
    return found


def _serves(solved: AcHour | GridchanceError | None, task: Task) -> bool:
    """Whether an hour that was solved for another plan is a schedule for this task too."""
    if not isinstance(solved, AcHour) or (solved.task.of("on") != task.of("on")).any():
        return False
    if solved.standby is not None and (solved.standby.on.values[0] > task.of("on") + task.cover.idle).any():
        return False
    p, (low, high) = solved.output, solved.span
    excess = [
        task.of("p_min") - low,
        high - task.of("p_max"),
        task.of("dispatch_min") - p,
        p - task.of("dispatch_max"),
    ]
    pairs = (solved.task.of("load_p"), task.of("load_p")), (solved.task.cover.cap, task.cover.cap)
    return (
        all(np.allclose(*pair, 0, 1e-4) for pair in pairs)
        and (task.of("on") * np.max(excess, axis=0) <= TOLERANCE).all()
    )


def most_output(day: Day, on: np.ndarray) -> np.ndarray:
    """The units' upper limits (hour, generator), with those of the first and the last hour of a run."""
    first = np.where(np.vstack([day.of_units("was_on"), on[:-1]]), np.inf, day.of_units("start_limit"))
    last = np.where(np.vstack([on[1:], np.ones(on.shape[1])]), np.inf, day.of_units("stop_limit"))
    return np.min([day.p_max, first, last], axis=0).clip(day.p_min)


def net_load(day: Day, plan: Plan) -> np.ndarray:
    """The load (hour, bus) in MW + j Mvar, less what the parts beside the units and the farms inject."""
    real, reactive = (by_bus(plan.others, quantity, day.load.shape) for quantity in ("power", "reactive"))
    return day.load - real - 1j * reactive


def hourly_limits(day: Day, plan: Plan, output: np.ndarray, span: np.ndarray) -> xr.Dataset:
    """Each hour's loads, and the limits that keep it within reach of the hours beside it.

    `output` is on (hour, generator), and `span` has the least and the most that may be asked in its place.
    """
    on, least, up, down = plan.on, *map(day.of_units, ("p_min", "ramp_up", "ramp_down"))
    unknown = np.full(len(least), np.nan)
    level, bottom, top = np.where(on, [output, *span], least)  # Ramps count from the minimum.
    before = np.vstack([np.where(day.of_units("was_on"), day.of_units("initial_output"), least), level[:-1]])
    bottom_after, top_after = (np.vstack([each[1:], unknown]) for each in (bottom, top))
    p_max = np.fmin(most_output(day, on), before + up).clip(day.p_min)
    p_min = np.fmax(day.p_min, before - down).clip(max=p_max)
    lowest = np.fmax.reduce([p_min, top_after - up, plan.lowest]).clip(max=p_max)
    highest = np.fmin.reduce([p_max, bottom_after + down, plan.highest]).clip(lowest)
    by_unit = {
        "on": on,
        "p_min": p_min,
        "p_max": p_max,
        "dispatch_min": np.where(lowest > p_min, lowest, -np.inf),
        "dispatch_max": np.where(highest < p_max, highest, np.inf),
    }
    demand = net_load(day, plan) + day.network.buses.fixed_generation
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
