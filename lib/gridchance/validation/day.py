"""Testing a day's schedule by AC power flows: inside its ranges, on fresh samples, and on the real wind."""

import warnings
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from gridchance.day_ahead import System
from gridchance.day_ahead.states import follow, states
from gridchance.day_ahead.system.system import status_of
from gridchance.day_ahead.system.wind import wind_errors
from gridchance.errors import GridchanceWarning, InputError, check_whole
from gridchance.executors import choose_executor, run_tasks
from gridchance.reserve.replay import ScheduledHour, scheduled_hours
from gridchance.reserve.violations import KINDS
from gridchance.results import with_units
from gridchance.validation.inside_ranges import MAX_SAMPLES, errors_inside, warn_of_violations
from gridchance.validation.intervals import binomial_interval
from gridchance.validation.reserve import VALUES_IN_A_BATCH, check_batch


def validate_day(
    system: System,
    schedule: xr.Dataset,
    samples: int = 2000,
    seed: int = 0,
    *,
    executor: Executor | None = None,
    scheduler: str | None = None,
) -> xr.Dataset:
    """The result of `schedule_day`, with what power flows find when the farms and units follow the wind.

    It warns if a limit is passed inside the ranges, or in more than ε of the fresh samples' hours.

    Returns
    -------
    Dataset
        Added on (hour, kind), with the kinds of `validate_schedule`: `violations_in_range` among `samples`
        errors inside the hour's range; `violation_rate`, from `rate_low` to `rate_high`, on as many fresh
        days from a copula fitted to the days known on the eve; and `real_violation` at the `actual` wind,
        NaN where that is unknown. Inside the ranges: the highest `line_loading` on (hour, line), and
        `voltage_low` and `voltage_high` on (hour, bus), from 0 at the lower limit to 100 at the upper.
    """
    check_whole("samples", samples, most=MAX_SAMPLES)
    check_whole("seed", seed, 0)
    if not isinstance(schedule, xr.Dataset) or "wind_forecast" not in schedule:
        raise InputError("validate_day takes what schedule_day returned. For others use validate_schedule.")
    if "generator_v" not in schedule or schedule.attrs.get("policy") in ("rule", "foresight"):
        raise InputError(
            "Only an AC schedule with ranges promises anything to test. Try operate_day on this one."
        )
    status_of(system, schedule)
    rng, times = np.random.default_rng(seed), pd.DatetimeIndex(schedule.time.values, tz="UTC")
    actual = system.actual.reindex(times).to_numpy(float).clip(0, system.farm_capacity)
    known, forecast = np.isfinite(actual).all(axis=1), schedule.wind_forecast.values
    inside, clock = errors_inside(schedule, samples, rng), pd.DatetimeIndex(schedule.local_time.values)
    fresh = wind_errors(system, clock, forecast, samples, rng) if forecast.size else inside
    winds = [forecast + inside, forecast + fresh, np.where(known[:, None], actual, forecast)[None]]
    network, schedules = system.network, states(schedule)
    trials = zip(*(scheduled_hours(network, state) for state in schedules), strict=True)
    followed = [follow(schedule, wind) for wind in winds]
    tasks = [
        (own, [(given[:, hour], starting[:, hour]) for given, starting in followed])
        for hour, own in enumerate(trials)
    ]
    with choose_executor(executor, scheduler, len(tasks)) as pool:
        found = run_tasks(pool, _test_hour, tasks, "Validating")
    counts, loading, lowest, highest = map(np.array, zip(*found, strict=True))
    low, high = binomial_interval(counts[:, 1], samples)
    rated = np.flatnonzero(np.isfinite(network.branches.rating)).tolist()
    result = schedule.assign(
        with_units(
            violation_rate=("hour kind", counts[:, 1] / samples, "1"),
            rate_low=("hour kind", low, "1"),
            rate_high=("hour kind", high, "1"),
            violations_in_range=("hour kind", counts[:, 0], "1"),
            real_violation=("hour kind", np.where(known[:, None], counts[:, 2], np.nan), "1"),
            line_loading=("hour line", loading, "%"),
            voltage_low=("hour bus", lowest, "%"),
            voltage_high=("hour bus", highest, "%"),
            actual=("hour farm", actual, "MW"),
        )
    ).assign_coords(
        kind=list(KINDS),
        line=network.branches.number[rated],
        line_name=("line", np.array([network.branch_name(i) for i in rated], dtype=str)),
    )
    _warn(result)
    return result.assign_attrs(samples=samples)


def _test_hour(
    trials: Sequence[ScheduledHour], winds: list[tuple[np.ndarray, np.ndarray]]
) -> tuple[np.ndarray, ...]:
    """The violations (wind, kind) of an hour's states, and their extremes for the first of the `winds`.

    Each is what the farms give (sample, farm), and whether the fast units start (sample,).
    """
    counts, loading, voltage = np.zeros((len(winds), len(KINDS)), dtype=int), [], []
    for (index, (given, starting)), (state, trial) in product(enumerate(winds), enumerate(trials)):
        mismatch = given[starting == state] - trial.hour.forecast
        size = max(VALUES_IN_A_BATCH // len(trial.network.buses), 1)
        for first in range(0, len(mismatch), size):
            batch = replace(trial, hour=replace(trial.hour, mismatch=mismatch[first : first + size]))
            passed, _, *ends = check_batch(batch, 2)
            counts[index] += passed.sum(axis=1)
            if index == 0:
                loading.append(ends[0])
                voltage.append(ends[1])
    lines, buses = np.vstack(loading), np.vstack(voltage)
    extremes = (np.fmax, lines), (np.fmin, buses), (np.fmax, buses)
    return counts, *(extreme.reduce(values, initial=np.nan) for extreme, values in extremes)


def _warn(result: xr.Dataset) -> None:
    warn_of_violations(result.violations_in_range)
    if (risk := float(result.violation_rate.sel(kind="joint").mean())) > result.epsilon:
        warnings.warn(
            f"On fresh samples, {risk:.1%} of the hours of {result.day} pass a limit, which is above ε = "
            f"{result.epsilon:.1%}. The ranges promise ε in the long run, not on each day. Lower ε.",
            GridchanceWarning,
            stacklevel=3,
        )
