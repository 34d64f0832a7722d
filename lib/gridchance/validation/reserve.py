"""How often a reserve schedule breaks a limit, by AC power flows on forecast errors that it never saw."""

from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
import xarray as xr

from gridchance.errors import InputError
from gridchance.executors import choose_executor, run_tasks
from gridchance.grid import Network, NetworkLike, load_network
from gridchance.grid.network import at_buses
from gridchance.reserve.limits import Limits
from gridchance.reserve.replay import ScheduledHour, scheduled_hours
from gridchance.reserve.response import operating_point
from gridchance.reserve.violations import KINDS, LIMITS_OF, beyond_reserves, violated
from gridchance.results import with_units
from gridchance.validation.intervals import binomial_interval

QUANTILES = (0, 0.005, 0.25, 0.5, 0.75, 0.995, 1)

VALUES_IN_A_BATCH = 1_000_000
_SUMMARY_ROWS = 1000
_SUMMARY_VALUES = 40_000_000  # Of all batches together, so that a large network's summaries stay small.


def validate_schedule(
    network: NetworkLike,
    schedule: xr.Dataset,
    errors: xr.DataArray,
    *,
    confidence: float = 0.95,
    release_voltage: bool | None = None,
    share_losses: bool | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Run one AC power flow for each sample and hour of `errors` (sample, hour, farm), in MW.

    Each hour has the loads and units that the schedule was made for, and generators follow their shares.
    `release_voltage` and `share_losses` are those of `ReserveOptions`, and by default the schedule's own. An
    excess above 1e-4 p.u. is a violation, and so is a power flow that does not converge.

    Returns
    -------
    Dataset
        On (hour, kind): `violation_rate`, its exact binomial interval `rate_low` to `rate_high`, and the
        count of `violations`. The kinds are "line", "voltage", "generator_p", "generator_q", "reserve",
        "not_converged" and "joint", which is any of them. `largest_excess` is in each kind's `excess_unit`.
        On (kind): `day_violation_rate`, the share of samples with a violation in any hour, and its interval
        `day_rate_low` to `day_rate_high`. Over all hours: quantiles of `line_loading` (of the rated lines)
        and `relative_voltage` (0 at the lower limit, 100 at the upper). They are exact at 0 and 1, and
        otherwise good to 0.001 in probability on small networks.
    """
    if isinstance(schedule, xr.Dataset) and "wind_forecast" in schedule:
        raise InputError("This is a whole day's schedule, whose farms have caps. Test it with validate_day.")
    network = load_network(network)
    trials = scheduled_hours(network, schedule, errors, release_voltage, share_losses)
    samples = len(trials[0].hour.mismatch)
    binomial_interval(0, samples, confidence)  # refuses a bad confidence before the long work
    batches = min(-(-samples * len(network.buses) // VALUES_IN_A_BATCH), samples)
    kept = _SUMMARY_VALUES // (len(trials) * batches * (len(network.buses) + len(network.branches)))
    tasks = [
        (replace(trial, hour=replace(trial.hour, mismatch=batch)), int(np.clip(kept, 2, _SUMMARY_ROWS)))
        for trial in trials
        for batch in np.array_split(trial.hour.mismatch, batches)
    ]
    worth_sharing = len(trials) * samples * len(network.buses) > 5 * VALUES_IN_A_BATCH
    with choose_executor(executor, scheduler, len(tasks) if worth_sharing else 1) as pool:
        found, sizes, loading, voltage = zip(*run_tasks(pool, check_batch, tasks, "Validating"), strict=True)
    passed = np.hstack(found).reshape(len(KINDS), len(trials), samples)
    violations, days = passed.sum(axis=2).T, passed.any(axis=1).sum(axis=1)
    low, high = binomial_interval(violations, samples, confidence)
    day_low, day_high = binomial_interval(days, samples, confidence)
    largest = np.reshape(sizes, (len(trials), batches, len(KINDS))).max(axis=1)
    by_kind, rated = ("hour", "kind"), np.isfinite(network.branches.rating)
    return xr.Dataset(
        with_units(
            violation_rate=(by_kind, violations / samples, "1"),
            rate_low=(by_kind, low, "1"),
            rate_high=(by_kind, high, "1"),
            violations=(by_kind, violations, "1"),
            largest_excess=(by_kind, largest, "see excess_unit"),
            day_violation_rate=("kind", days / samples, "1"),
            day_rate_low=("kind", day_low, "1"),
            day_rate_high=("kind", day_high, "1"),
            line_loading=("quantile line", _quantiles(loading), "%"),
            relative_voltage=("quantile bus", _quantiles(voltage), "%"),
        ),
        coords={
            "hour": schedule.hour.values,
            "kind": list(KINDS),
            "excess_unit": ("kind", ["% of rating", "p.u.", "MW", "Mvar", "MW", "", ""]),
            "quantile": list(QUANTILES),
            "line": network.branches.number[rated],
            "bus": network.buses.number,
        },
        attrs={"samples": samples, "confidence": confidence},
    )


def recheck_with_pandapower(network: Network, schedule: xr.Dataset, errors: xr.DataArray) -> float:
    """The largest difference in p.u. between our voltages and pandapower's, over a few samples."""
    from gridchance.grid.crosscheck import pandapower_voltage

    differences = []
    for trial in scheduled_hours(network, schedule, errors):
        own, response = trial.network, trial.response()
        output, load, setpoint = operating_point(own, trial.wind_bus, trial.hour, trial.policy)
        if trial.options.share_losses:
            output = own.base_mva * response.values["p"]
        injection = output @ at_buses(own.generators.bus, len(setpoint)).T - load
        if trial.options.release_voltage:  # Each sample then has set-points of its own.
            held = np.where(np.isfinite(setpoint), np.abs(response.voltage), np.nan)
            theirs = np.vstack(
                [pandapower_voltage(own, *sample) for sample in zip(injection, held, strict=True)]
            )
        else:
            theirs = pandapower_voltage(own, injection, setpoint)
        differences.append(np.abs(theirs - response.voltage).max())
    return float(np.max(differences))


def check_batch(trial: ScheduledHour, kept: int) -> tuple[np.ndarray, ...]:
    """The violations (kind, sample), each kind's largest excess, and summaries of loadings and voltages."""
    limits, buses, base = Limits(trial.network), trial.network.buses, trial.network.base_mva
    response = trial.response()
    excess, converged = limits.excess(response.values), response.converged
    loading = response.values["rating"][:, limits.elements["rating"]] / limits.bounds["rating"]
    worst = np.fmax.reduce(excess, initial=0)
    sizes = [
        100 * np.fmax.reduce(loading - 1, axis=None, initial=0),
        *(
            max(limits.unit(row)[0] * worst[limits.rows[row]].max(initial=0) for row in LIMITS_OF[kind])
            for kind in ("voltage", "generator_p", "generator_q")
        ),
        base * np.fmax.reduce(beyond_reserves(response, trial.policy, base), axis=None, initial=0),
        np.nan,
        np.nan,
    ]
    width = np.where(
        (buses.v_max > buses.v_min) & np.isfinite(buses.v_max), buses.v_max - buses.v_min, np.nan
    )
    voltage = (response.values["v"] - buses.v_min) / width
    passed = violated(limits, excess, response, trial.policy)
    return passed, np.array(sizes), _summary(loading[converged], kept), _summary(voltage[converged], kept)


def _summary(values: np.ndarray, kept: int) -> np.ndarray:
    """Evenly spaced order statistics of each column in percent, the lowest and the highest among them."""
    rows = np.linspace(0, len(values) - 1, min(len(values), kept)).round().astype(int)
    return np.sort(100 * values.T.astype(np.float32, order="C"), axis=1).T[rows]


def _quantiles(summaries: tuple[np.ndarray, ...]) -> np.ndarray:
    pooled = np.vstack(summaries)
    return (
        np.quantile(pooled, QUANTILES, axis=0)
        if pooled.size
        else np.full((len(QUANTILES), pooled.shape[1]), np.nan)
    )
