"""Testing a day's schedule by AC power flows: inside its ranges, on fresh samples, and on the real wind."""

import warnings
from concurrent.futures import Executor

import numpy as np
import pandas as pd
import xarray as xr

from gridchance.day_ahead import System
from gridchance.errors import GridchanceWarning, InputError, check_whole
from gridchance.executors import InProcess, choose_executor, run_tasks
from gridchance.grid import Network
from gridchance.scenarios import draw_errors, fit_error_model
from gridchance.validation.inside_ranges import MAX_SAMPLES, errors_inside, warn_of_violations
from gridchance.validation.reserve import validate_schedule


def validate_day(
    system: System,
    schedule: xr.Dataset,
    samples: int = 2000,
    seed: int = 0,
    *,
    executor: Executor | None = None,
    scheduler: str | None = None,
) -> xr.Dataset:
    """The result of `schedule_day`, with what power flows find when each farm gives at most its cap.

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
    rng, times = np.random.default_rng(seed), pd.DatetimeIndex(schedule.time.values, tz="UTC")
    actual = system.actual.reindex(times).to_numpy().clip(0, system.farm_capacity)
    known, forecast = np.isfinite(actual).all(axis=1), schedule.wind_forecast.values
    winds = [
        forecast + errors_inside(schedule, samples, rng),
        forecast + _fresh_errors(system, schedule, samples, rng),
        np.where(known[:, None], actual, forecast)[None],
    ]
    tasks = [
        (system.network, schedule.isel(hour=[hour]), [wind[:, [hour]] for wind in winds])
        for hour in range(len(times))
    ]
    with choose_executor(executor, scheduler, len(tasks)) as pool:
        found = xr.concat(run_tasks(pool, _test_hour, tasks, "Validating"), "hour")
    network = system.network
    rated = np.flatnonzero(np.isfinite(network.branches.rating)).tolist()
    result = schedule.assign(found).assign(
        real_violation=found.real_violation.where(xr.DataArray(known, dims="hour")),
        actual=(("hour", "farm"), actual, {"units": "MW"}),
    )
    result = result.assign_coords(
        line_name=("line", np.array([network.branch_name(i) for i in rated], dtype=str))
    )
    _warn(result)
    return result.assign_attrs(samples=samples)


def _fresh_errors(system: System, schedule: xr.Dataset, samples: int, rng: np.random.Generator) -> np.ndarray:
    """Errors (sample, hour, farm). The copula's days have 24 hours, so it goes by the local clock."""
    clock = schedule.local_time.dt.hour.values
    forecast = schedule.wind_forecast.values[np.searchsorted(clock, range(24)).clip(max=len(clock) - 1)]
    model = fit_error_model("copula", *system.known_days(schedule.day))
    return system.farm_capacity * draw_errors(model, forecast / system.farm_capacity, samples, rng)[:, clock]


def _test_hour(network: Network, schedule: xr.Dataset, winds: list[np.ndarray]) -> xr.Dataset:
    """`winds` are what the farms are offered (sample, 1, farm): inside the range, fresh, and real."""
    caps = schedule.forecast
    errors = (
        xr.DataArray(w.clip(0, caps.values) - caps.values, caps.coords, ("sample", *caps.dims)) for w in winds
    )
    inside, fresh, real = (
        validate_schedule(network, schedule, each, executor=InProcess()) for each in errors
    )
    extremes = {
        "line_loading": inside.line_loading.sel(quantile=1, drop=True),
        "voltage_low": inside.relative_voltage.sel(quantile=0, drop=True),
        "voltage_high": inside.relative_voltage.sel(quantile=1, drop=True),
    }
    return (
        fresh[["violation_rate", "rate_low", "rate_high"]]
        .drop_vars("excess_unit")
        .assign(
            violations_in_range=inside.violations.drop_vars("excess_unit"),
            real_violation=real.violation_rate.drop_vars("excess_unit"),
            **{name: values.expand_dims(hour=inside.hour.values) for name, values in extremes.items()},
        )
    )


def _warn(result: xr.Dataset) -> None:
    warn_of_violations(result.violations_in_range)
    if (risk := float(result.violation_rate.sel(kind="joint").mean())) > result.epsilon:
        warnings.warn(
            f"On fresh samples, {risk:.1%} of the hours of {result.day} pass a limit, which is above ε = "
            f"{result.epsilon:.1%}. The ranges promise ε in the long run, not on each day. Lower ε.",
            GridchanceWarning,
            stacklevel=3,
        )
