"""Replaying a site's past on a rolling horizon: plan, run the first hours as they were, plan again."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from gridchance.errors import GridchanceWarning, InfeasibleError, InputError, check_whole, listing
from gridchance.microgrid.checks import stored_energy
from gridchance.microgrid.clock import TASKS, Timetable, recurring
from gridchance.microgrid.fields import validated
from gridchance.microgrid.limits import charged_steps, fitted, fullest_energy, job_steps, storage_limits
from gridchance.microgrid.planning.billing import Operation
from gridchance.microgrid.planning.operation import operate
from gridchance.microgrid.planning.site import Site, with_series
from gridchance.microgrid.reader import naming
from gridchance.microgrid.schedule import schedule_microgrid
from gridchance.microgrid.system import MAX_SCENARIOS, Microgrid, changed, check_size
from gridchance.microgrid.units import (
    DeferrableLoad,
    Generator,
    Grid,
    Job,
    Storage,
    Trip,
    Unit,
    series_of,
    whole_steps,
)
from gridchance.progress import progress

_DAY = pd.Timedelta("1D")
_SEARCHED_DAYS = 400

State: TypeAlias = Mapping[str, Mapping[str, float]]
"""Some values for each of some units, by name."""


class Replay(NamedTuple):
    """Whole horizons of a site's past, and one more to look ahead into.

    What happened is the one scenario of `microgrid`. Every `block` steps, a plan is made for `scenarios`.
    """

    site: Site
    microgrid: Microgrid
    times: pd.DatetimeIndex
    block: int
    scenarios: int

    @property
    def steps(self) -> int:
        """Those that are replayed."""
        return len(self.times) - self.site.template.terms.steps

    @property
    def replayed(self) -> Microgrid:
        return self.window(0, self.steps, None)

    def window(self, first: int, steps: int, done: Operation | None, state: State | None = None) -> Microgrid:
        """Some steps, with the units as what was `done` before them has left them, or in another `state`."""
        step, period, units = self.microgrid.step_hours, self.site.template.terms.steps, []
        names = [unit.name for unit in self.microgrid.dispatchable]
        months = 12 * self.times.year + self.times.month
        for unit in self.microgrid.units:
            fields = {name: values[..., first : first + steps] for name, values in series_of(unit).items()}
            power, on = np.zeros(0), np.zeros(0, dtype=bool)
            if done is not None and unit.name in names:
                power, on = (part[names.index(unit.name), 0, :first] for part in done)
            if isinstance(unit, Grid) and months[first] != months[0]:  # Each month has its own peak.
                unit, power = replace(unit, peak_so_far=0), power * (months[: len(power)] == months[first])
            left = _state(unit, power, on, steps, step) | dict((state or {}).get(unit.name, {}))
            unit = changed(unit, **fields, **left)
            if isinstance(unit, Storage):
                unit = _within_reach(unit, steps, step)
                # A vehicle's terminal_energy is meant for the time of day at which the file's horizon ends.
                due = 0 if unit.kind == "vehicle" and (first + steps) % period else unit.terminal_energy
                fullest = fullest_energy(unit, storage_limits(unit, steps, step), step)[-1]
                unit = replace(unit, terminal_energy=max(min(due, fullest), 0))
            units.append(unit)
        return replace(self.microgrid, units=tuple(units))


def prepare_replay(site: Site, days: int = 7, replan_hours: float = 6, scenarios: int = 5) -> Replay | None:
    """The latest stretch of at least so many days before the plan in which the history has no gap.

    Columns of files give their values of that time. Lists, trips and jobs repeat with the plan's horizon.
    There is none for 0 days or without a history, nor, with a warning, where the data does not allow it.
    """
    check_whole("replay_days", days, 0, 366)
    check_whole("replay_scenarios", scenarios, 1, MAX_SCENARIOS)
    if not days or site.draws is None:
        return None
    period, step = site.template.terms.steps, site.template.step_hours
    block = whole_steps(replan_hours, step) if 0 < replan_hours < np.inf else 0
    if not block or (period % block and not period * site.columns.step % _DAY):
        raise InputError(
            f"replan_hours must divide the horizon of {period * step:g} hours, but it is {replan_hours:g}."
        )
    try:
        microgrid, times = _past(site, days)
        site.draws.draw(times[:period], 1, np.random.default_rng(0), times[0])  # has it days to learn from?
    except (InputError, InfeasibleError) as error:
        warnings.warn(f"There is no replay. {error}", GridchanceWarning, stacklevel=2)
        return None
    return Replay(site, microgrid, times, block, scenarios)


def check_repeats(site: Site) -> None:
    """Refuse a site whose file says nothing of other days than the plan's."""
    template, step, period = site.template, site.columns.step, site.template.terms.steps
    if given := [
        u.name for u in template.units if any(np.atleast_2d(v)[1:].size for v in series_of(u).values())
    ]:
        raise InputError(f"It needs a history for {listing(map(repr, given))}, in place of scenarios.")
    if period * step % _DAY:
        raise InputError("It needs a horizon of whole days, since the file's lists repeat with it.")


def _past(site: Site, days: int) -> tuple[Microgrid, pd.DatetimeIndex]:
    assert site.draws is not None and site.start is not None
    check_repeats(site)
    template, step, period = site.template, site.columns.step, site.template.terms.steps
    repeats = -(-days * _DAY // (period * step))
    check_size(len(template.units), (repeats + 1) * period, 1)
    back = repeats + _SEARCHED_DAYS * _DAY // (period * step)
    times = pd.date_range(site.start - back * period * step, periods=(back + 1) * period, freq=step)
    actual = np.array([site.draws.actual(record, times[:-period]) for record in site.draws.records])
    whole = np.isfinite(actual).all(axis=0).reshape(back, period).all(axis=1)
    (starts,) = np.nonzero(np.lib.stride_tricks.sliding_window_view(whole, repeats).all(axis=1))
    if not len(starts):
        raise InputError(f"It needs {days} days in a row without a gap in any history. Lower replay_days.")
    span = slice(starts[-1] * period, (starts[-1] + repeats + 1) * period)
    times, actual = times[span], np.pad(actual[:, span.start : span.stop - period], ((0, 0), (0, period)))

    happened = {record.name: row for record, row in zip(site.draws.records, actual, strict=True)}
    return with_series(spread(site, times), happened), times


def spread(site: Site, times: pd.DatetimeIndex, *, present: int | None = None) -> Microgrid:
    """The site's template over whole horizons, the first of which starts whole horizons from the plan.

    If a step is the `present`, files need only reach that far, and the vehicles' state is to be given there.
    """
    assert site.start is not None
    template, columns, units = site.template, site.columns, []
    period, step = template.terms.steps, template.step_hours
    repeats = len(times) // period
    for unit in template.units:
        fields: dict[str, object] = {}
        for name, values in series_of(unit).items():
            if column := site.dated.get((unit.name, name)):
                own = times + (columns.times(column)[0] - site.start)
                fields[name] = (
                    columns.at(column, own) if present is None else columns.so_far(column, own, present)
                )
            elif timetable := site.clocked.get((unit.name, name)):
                fields[name] = validated(Timetable, timetable).at(times, columns.step)
            else:
                fields[name] = np.tile(values, repeats)
        if present is not None and isinstance(unit, Storage):
            fields["initial_energy"] = unit.top
        clocked = {
            key: recurring(key, tasks, times[0], len(times) * step)
            for key in TASKS
            if (tasks := site.clocked.get((unit.name, key)))
        }
        unit = changed(unit, **fields, **(clocked or _repeated(unit, repeats, period * step)))
        units.append(fitted(unit, step))
    return replace(template, units=tuple(units))


def roll(replay: Replay, seed: int, solver: str, gap: float, time_limit: float | None) -> Operation:
    """What the site would have done. Each plan knows only the days before it."""
    draws, period, block = replay.site.draws, replay.site.template.terms.steps, replay.block
    assert draws is not None
    shape = len(replay.microgrid.dispatchable), 1, replay.steps
    done, rng = Operation(np.zeros(shape), np.zeros(shape, dtype=bool)), np.random.default_rng([seed, 2])
    for first in progress(range(0, replay.steps, block), "Replay"):
        with naming(f"The replay at {replay.times[first]}"):
            actual = replay.window(first, period, done)
        drawn = draws.draw(replay.times[first : first + period], replay.scenarios, rng, replay.times[0])
        plan = schedule_microgrid(
            with_series(actual, drawn), "central", solver=solver, gap=gap, time_limit=time_limit
        )
        now = slice(first, first + block)
        done.power[..., now], done.on[..., now] = operate(actual, plan, block)
    return done


def _repeated(unit: Unit, times: int, hours: float) -> dict[str, object]:
    shifts = hours * np.arange(times)
    if isinstance(unit, DeferrableLoad):
        return {"jobs": [_later(job, shift) for shift in shifts for job in unit.jobs]}
    if isinstance(unit, Storage) and unit.trips:
        if unit.trips[-1].back > unit.trips[0].leave + hours:
            raise InputError(f"It repeats the trips of {unit.name!r}, but they last longer than the horizon.")
        return {"trips": [_later(trip, shift) for shift in shifts for trip in unit.trips]}
    return {}


def _later(task: Job | Trip, hours: float) -> Job | Trip:
    if isinstance(task, Trip):
        return replace(task, leave=task.leave + hours, back=task.back + hours)
    return replace(task, earliest=max(task.earliest + hours, 0), latest=task.latest + hours)


def _state(unit: Unit, power: np.ndarray, on: np.ndarray, steps: int, step: float) -> dict[str, object]:
    """The fields of a unit that its operation so far has changed, for the next `steps`."""
    elapsed = len(power) * step
    if isinstance(unit, DeferrableLoad):
        return {"jobs": _open_jobs(unit, power, steps, step)}
    if not len(power):
        return {}
    if isinstance(unit, Grid):
        return {
            "peak_so_far": np.max(-power, where=charged_steps(unit)[: len(power)], initial=unit.peak_so_far)
        }
    if isinstance(unit, Storage):
        # A hair more, so that a charge that only just suffices is not lost to rounding.
        energy = stored_energy(unit, power, step)[-1] + 1e-7 * unit.capacity
        return {
            "initial_energy": np.clip(energy, 0, max(unit.top, unit.initial_energy)),
            "trips": [_later(trip, -elapsed) for trip in unit.trips if trip.back > elapsed + 1e-6 * step],
        }
    if isinstance(unit, Generator):
        (switched,) = np.nonzero(on != np.r_[unit.initial_power > 0, on[:-1]])
        before = None if unit.initial_hours is None else unit.initial_hours + elapsed
        least = max(unit.min_power, 1e-9 * unit.max_power)
        return {
            "initial_power": on[-1] * np.clip(-power[-1], least, unit.max_power),
            "initial_hours": elapsed - step * switched[-1] if len(switched) else before,
        }
    return {}


def _within_reach(unit: Storage, steps: int, step: float) -> Storage:
    """A vehicle that can no longer get what a trip needs is to get all that it can."""
    for number, trip in enumerate(unit.trips):
        if trip.leave > steps * step:
            break
        fullest = np.r_[unit.initial_energy, fullest_energy(unit, storage_limits(unit, steps, step), step)]
        most = fullest[max(int(trip.leave / step + 1e-6), 0)]
        ahead = min(trip.back / (trip.back - trip.leave), 1)
        spare = max(
            most
            - unit.min_energy
            - unit.self_discharge * (min(trip.back, trip.back - trip.leave) + 2 * step),
            0,
        )
        wanted = max(unit.min_energy + ahead * trip.energy, trip.leave_with if trip.leave >= step else 0)
        if most < wanted - 1e-9 * unit.capacity:
            message = f"{unit.name!r} can hold only {most:.4g} kWh for a trip that needs {wanted:.4g}."
            warnings.warn(message, GridchanceWarning, stacklevel=2)
            trip = replace(trip, energy=min(trip.energy, spare), leave_with=min(trip.leave_with, most))
            unit = replace(unit, trips=(*unit.trips[:number], trip, *unit.trips[number + 1 :]))
    return unit


def _open_jobs(unit: DeferrableLoad, power: np.ndarray, steps: int, step: float) -> list[Job | Trip]:
    """What is left of the jobs that are due within the next steps. A run in one go that has begun goes on."""
    jobs, now = [], len(power)
    for job in unit.jobs:
        window = job_steps(job, step)
        used = step * power[window.start : window.stop].sum()
        left = min(job.energy - used, (window.stop - now) * step * unit.max_power)
        if left > 1e-6 * job.energy and window.stop <= now + steps:
            job = replace(job, energy=left)
            if used > 1e-6 * left and not unit.interruptible:
                job = replace(job, latest=step * (now + whole_steps(left / unit.max_power, step)))
            jobs.append(_later(job, -now * step))
    return jobs
