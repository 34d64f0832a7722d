"""What the units' fields mean in each step. The programs, the checker and a day's operation all read it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridchance.errors import InfeasibleError, InputError
from gridchance.microgrid.units import DeferrableLoad, Grid, Job, Storage, Unit, whole_steps


class StorageLimits(NamedTuple):
    """In each step: the most kW in and out, the kW that are lost or driven, and the kWh at its end."""

    charge: np.ndarray
    discharge: np.ndarray
    loss: np.ndarray
    floor: np.ndarray
    ceiling: np.ndarray


def storage_limits(unit: Storage, steps: int, step: float) -> StorageLimits:
    """A store that starts outside its band may wait there, but returns by the end, as far as it can."""
    plugged, loss, needed = np.ones(steps), np.full(steps, unit.self_discharge), np.zeros(steps)
    for trip in unit.trips:
        first, stop = math.floor(trip.leave / step + 1e-6), max(whole_steps(trip.back, step), 1)
        away = slice(max(first, 0), stop)
        plugged[away] = 0
        loss[away] += trip.energy / (step * max(stop - first, 1))
        if 0 < first <= steps:
            needed[first - 1] = max(trip.leave_with, unit.min_energy + trip.energy)
    charge, discharge = (
        plugged * (unit.max_power if limit is None else limit)
        for limit in (unit.max_charge, unit.max_discharge)
    )
    floor, ceiling = np.full(steps, unit.min_energy), np.full(steps, max(unit.top, unit.initial_energy))
    if unit.starts_outside:
        idle = unit.initial_energy - step * loss.cumsum()
        if unit.initial_energy < unit.min_energy:
            floor = idle.clip(0)
            floor[-1] = np.clip(idle[-1] + step * unit.charge_efficiency * charge.sum(), 0, unit.min_energy)
        else:
            ceiling[-1] = max(unit.top, idle[-1] - step * discharge.sum() / unit.discharge_efficiency)
    floor[-1] = max(floor[-1], unit.terminal_energy)
    return StorageLimits(charge, discharge, loss, np.maximum(floor, needed), ceiling)


def fullest_energy(unit: Storage, limits: StorageLimits, step: float) -> np.ndarray:
    """The energy at the end of each step, if the store charges all that it can."""
    gains = step * (unit.charge_efficiency * limits.charge - limits.loss)
    energy, levels = unit.initial_energy, np.empty(len(gains))
    for k, gain in enumerate(gains):
        energy = levels[k] = min(energy + gain, max(unit.top, energy - step * limits.loss[k]))
    return levels


def check_reachable(unit: Storage, steps: int, step: float) -> None:
    """Refuse a store that has no plan even with all the power that it can take."""
    limits = storage_limits(unit, steps, step)
    fullest = fullest_energy(unit, limits, step)
    if (short := fullest < limits.floor - 1e-9 * unit.capacity).any():
        k = short.argmax()
        named = [name for name in ("min_energy", "terminal_energy") if getattr(unit, name) == limits.floor[k]]
        raise InfeasibleError(
            f"Unit {unit.name!r} has no feasible plan: charging all that it can leaves {fullest[k]:g} after "
            f"{(k + 1) * step:g} hours, less than {named[0] if named else 'its trip needs'} "
            f"({limits.floor[k]:g})."
        )


def grid_limits(unit: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The most that a microgrid's connection imports, and exports, in each step."""
    both = np.full(len(unit.buy_price), unit.max_power)
    return (
        both if unit.max_import is None else unit.max_import,
        both if unit.max_export is None else unit.max_export,
    )


def charged_steps(unit: Grid) -> np.ndarray:
    """The steps whose import counts for the demand charge."""
    return np.ones(len(unit.buy_price), bool) if unit.demand_window is None else unit.demand_window > 0


def job_steps(job: Job, step: float) -> range:
    """The steps that lie wholly within a job's hours."""
    return range(whole_steps(job.earliest, step), math.floor(job.latest / step + 1e-6))


def job_run(unit: DeferrableLoad, job: Job, step: float) -> np.ndarray:
    """The power of a job that runs in one go. Its last step may be a part of one."""
    steps = np.arange(max(whole_steps(job.energy / unit.max_power, step), 1))
    return np.minimum(job.energy / step - unit.max_power * steps, unit.max_power)


def fitted(unit: Unit, step: float) -> Unit:
    """Of a job whose hours began before the plan, no more is left than still fits."""
    if not isinstance(unit, DeferrableLoad) or not unit.jobs or unit.jobs[0].earliest:
        return unit
    first, *others = unit.jobs
    left = min(first.energy, len(job_steps(first, step)) * step * unit.max_power)
    return replace(unit, jobs=(replace(first, energy=left), *others) if left else tuple(others))


def check_jobs(unit: DeferrableLoad, steps: int, step: float) -> None:
    """Refuse a job that does not fit into its hours, or whose hours pass the horizon."""
    for number, job in enumerate(unit.jobs, start=1):
        window = job_steps(job, step)
        if window.stop > steps:
            raise InputError(
                f"Job {number} of {unit.name!r} has until hour {job.latest:g}, but the plan ends at hour "
                f"{steps * step:g}. Lower its latest, or plan for longer."
            )
        if (most := len(window) * step * unit.max_power) < job.energy * (1 - 1e-9):
            raise InfeasibleError(
                f"Unit {unit.name!r} has no feasible plan: job {number} needs {job.energy:g}, but max_power "
                f"gives {most:g} in the whole steps from hour {job.earliest:g} to {job.latest:g}."
            )
