"""Scheduling a day of generation and reserves."""

import warnings
from collections.abc import Hashable, Mapping
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gridchance.errors import GridchanceWarning, InputError, check_choice, listing
from gridchance.executors import choose_executor, run_tasks
from gridchance.grid import NetworkLike, load_network
from gridchance.reserve.causes import refuse_plainly
from gridchance.reserve.dataset import as_dataset
from gridchance.reserve.guarantee import guarantee, held_out_guarantee, range_guarantee
from gridchance.reserve.hourly import Hourly, balancing_bus, checked_hourly
from gridchance.reserve.inputs import (
    LowerBound,
    checked_array,
    checked_errors,
    checked_load_factor,
    farm_buses,
    make_setup,
)
from gridchance.reserve.jobs import Job, chains, solve_chain
from gridchance.reserve.problem import AreaName, Candidate, Hour, ReserveOptions, Setup
from gridchance.reserve.ranges import checked_ranges
from gridchance.reserve.uncertainty import MAX_FARMS, CutBox, extreme_samples

METHODS = ("vertex", "nonlinear", "affine", "direct", "dc", "converted_dc", "multi_area")
MAX_DIRECT_SAMPLES = 2000

_WORTH_SHARING = 1000  # Buses times hours from which Ipopt takes longer than starting worker processes.

_Set = tuple[np.ndarray, CutBox | None, np.ndarray | None]
"""An hour's mismatches (point, farm), the box that they span, and its held-out samples."""


def schedule_reserves(
    network: NetworkLike,
    forecast: xr.DataArray,
    errors: xr.DataArray | xr.Dataset | Mapping[AreaName, xr.DataArray],
    load_factor: ArrayLike = 1.0,
    method: str | None = None,
    solver: str = "auto",
    *,
    epsilon: float | Mapping[AreaName, float] = 0.05,
    beta: float | Mapping[AreaName, float] = 1e-5,
    hourly: xr.Dataset | None = None,
    held_out: xr.DataArray | None = None,
    lower_bound: LowerBound = False,
    printed: bool = False,
    areas: Mapping[int, AreaName] | None = None,
    options: ReserveOptions | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Schedule each hour's generation and reserves so that the network withstands the forecast errors.

    Parameters
    ----------
    network
        A `Network`, or anything that `load_network` takes.
    forecast, errors
        Wind or solar output in MW on (hour, farm), and samples of actual minus forecast on (sample, hour,
        farm). The `farm` coordinate is the bus number, unless the forecast has a coordinate `farm_bus`.
        `errors` may instead be a day of `size_reserves`' ranges or, for "multi_area", map each area to its
        own samples.
    load_factor
        What multiplies every load, but not fixed generation: one number, or one for each hour.
    method
        "nonlinear", which serves large networks and any number of farms; the papers' "vertex", "affine",
        "direct" and "multi_area"; or their benchmarks "dc" and "converted_dc". Unset, it is "vertex" unless
        the input needs another: "multi_area" for areas, and "nonlinear" for over six farms, `held_out`,
        `release_voltage` or `share_losses`.
    epsilon, beta
        The guarantee to compare the samples with. They do not change the schedule. With samples for each area
        they are shared equally, or may be mappings too. Ranges bring their own `epsilon`.
    hourly
        What else differs by hour, in MW and Mvar: `load_p`, `load_q` and the fixed generation `fixed_p` on
        (hour, bus); and `on`, `p_min`, `p_max`, `dispatch_min` and `dispatch_max` on (hour, generator), of
        which the last two hold at the forecast alone. What it leaves out is as in the network.
    held_out
        For "nonlinear", further samples. The schedule then withstands `errors` as they are, not the box
        around them, and these give its guarantee. With over six farms the default is every third sample of
        `errors`.
    lower_bound
        For "nonlinear", also compute a bound: "sdp", "soc", or True to choose by the network's size.
    printed
        Solve the papers' problems as printed, to see what goes wrong. Such a schedule is not checked.
    areas
        For "multi_area", each bus number's area. The default is the case's own area column.
    executor, scheduler
        Where hours and areas are solved: an executor, or a Dask address. The default is local processes.

    Returns
    -------
    Dataset
        `generator_p`, `generator_v`, `share_up`, `share_down`, `reserve_up` and `reserve_down` on
        (hour, generator); `cost`, `lower_bound` and `gap` on (hour), the last two NaN for benchmarks and
        printed forms; and from "nonlinear", `price` on (hour, bus). The attribute `guarantee` names the kind
        of promise, and `guarantee_holds` is 0 when `epsilon_guaranteed` is above `epsilon`.
    """
    network, options = load_network(network), options or ReserveOptions()
    forecast = checked_array("forecast", forecast, ("hour", "farm"))
    by_area = isinstance(errors, Mapping) and not isinstance(errors, xr.Dataset)
    farms, has_areas = forecast.sizes["farm"], areas is not None or by_area
    if method is None:
        is_beyond = (
            farms > MAX_FARMS or held_out is not None or options.release_voltage or options.share_losses
        )
        method = "multi_area" if has_areas else "nonlinear" if is_beyond and not printed else "vertex"
    _check_method(method, farms, printed, options, has_areas)
    if held_out is not None and (method != "nonlinear" or isinstance(errors, xr.Dataset)):
        raise InputError("held_out is for method 'nonlinear' with samples. Otherwise use validate_schedule.")
    setup = make_setup(network, farm_buses(forecast), solver, options, method, printed, lower_bound)
    factors = checked_load_factor(load_factor, forecast)
    conditions = checked_hourly(hourly, network, forecast.get_index("hour"), factors)

    if isinstance(errors, xr.Dataset):
        sets = [_of_box(setup, box) for box in checked_ranges(errors, forecast)]
        promise = range_guarantee(setup, errors.attrs.get("epsilon", epsilon))
        sampled: list[Hashable] = []
    else:
        given = errors.items() if isinstance(errors, Mapping) else [(None, errors)]
        drawn = {area: checked_errors(samples, forecast) for area, samples in given}
        promise = guarantee(setup, {area: len(samples) for area, samples in drawn.items()}, epsilon, beta)
        unseen = None if held_out is None else checked_errors(held_out, forecast, "held_out")
        sets, sampled = (
            _of_samples(setup, np.vstack(list(drawn.values())), unseen),
            list(drawn) if by_area else [],
        )
    jobs = _jobs(setup, forecast, factors, conditions, sets)
    for i, job in enumerate(jobs if sampled else []):
        own = {area: CutBox.of_samples(drawn[area][:, i]).vertices() for area in sampled}
        jobs[i] = replace(job, hour=replace(job.hour, by_area=own))

    if method == "multi_area":
        from gridchance.reserve.areas.multi_area import schedule_jobs

        solved = schedule_jobs(jobs, areas, sampled, executor, scheduler)
    else:
        solved = _solve(jobs, executor, scheduler)
    schedule = as_dataset(setup, forecast, conditions, jobs, solved).assign_attrs(promise)
    if (
        method == "nonlinear"
        and lower_bound
        and (failed := schedule.hour.values[schedule.lower_bound.isnull()]).size
    ):
        message = (
            f"{setup.solver} found no lower bound in hour {listing(failed)}. The schedule itself stands."
        )
        warnings.warn(message, GridchanceWarning, stacklevel=2)
    if (unseen := jobs[0].held_out) is not None:
        return held_out_guarantee(schedule, len(jobs[0].hour.mismatch), len(unseen))
    return schedule


def _check_method(method: str, farms: int, printed: bool, options: ReserveOptions, by_area: bool) -> None:
    check_choice("method", method, METHODS)
    if not farms:
        raise InputError("The forecast has no farm. Without one, use solve_opf.")
    if by_area and method != "multi_area":
        raise InputError(f"Areas, and samples for each area, are for method 'multi_area', not {method!r}.")
    if options.share_slack and not (printed and method == "affine"):
        raise InputError("share_slack belongs to method 'affine' with printed=True.")
    if method == "nonlinear":
        if printed:
            raise InputError("No paper prints the method 'nonlinear'. Leave out printed, or use 'vertex'.")
        return
    if options.release_voltage or options.share_losses:
        raise InputError(
            f"Method {method!r} cannot plan for release_voltage or share_losses. Use method 'nonlinear', or "
            "give these options to validate_schedule."
        )
    if farms > 1 and (method == "affine" or (method == "multi_area" and printed)):
        raise InputError(
            "The affine policy (12) depends on one number, the total mismatch, so it cannot balance "
            f"{farms} farms that err differently. Use method 'vertex', or 'multi_area' without printed."
        )
    if farms > MAX_FARMS and method != "direct":
        raise InputError(
            f"There are {farms} farms, and the limit of {method!r} is {MAX_FARMS}. Use method 'nonlinear'."
        )


def _of_box(setup: Setup, box: CutBox) -> _Set:
    if len(box.low) <= MAX_FARMS:
        return box.vertices(), box, None
    if setup.method != "nonlinear":
        raise InputError(f"Ranges for over {MAX_FARMS} farms need method 'nonlinear'.")
    return box.ends(), box, None


def _of_samples(setup: Setup, samples: np.ndarray, unseen: np.ndarray | None) -> list[_Set]:
    """Each hour's set from the samples (sample, hour, farm). Areas agree on one that holds all of theirs."""
    farms = samples.shape[2]
    if setup.method == "nonlinear" and farms > MAX_FARMS and unseen is None:
        is_unseen = np.arange(len(samples)) % 3 == 2
        samples, unseen = samples[~is_unseen], samples[is_unseen]
    by_hour = list(samples.swapaxes(0, 1))
    if unseen is not None:
        return [(each, None, others) for each, others in zip(by_hour, unseen.swapaxes(0, 1), strict=True)]
    if setup.method == "direct":
        if len(samples) > MAX_DIRECT_SAMPLES:
            raise InputError(f"Method 'direct' takes at most {MAX_DIRECT_SAMPLES} samples. Use 'nonlinear'.")
        return [(each, None, None) for each in by_hour]
    if setup.printed and farms > 1:
        return [(extreme_samples(each), None, None) for each in by_hour]
    return [_of_box(setup, CutBox.of_samples(each)) for each in by_hour]


def _jobs(
    setup: Setup, forecast: xr.DataArray, factors: np.ndarray, hourly: Hourly, sets: list[_Set]
) -> list[Job]:
    """Each hour's job, once no sum shows it to be infeasible. Hours with the same units share their setup."""
    setups: dict[tuple[bytes, int], Setup] = {}
    jobs = []
    for i, (label, (mismatch, box, unseen)) in enumerate(zip(forecast.get_index("hour"), sets, strict=True)):
        load, on = None if hourly.load is None else hourly.load[i], hourly.on[i]
        hour, network = (
            Hour(f"Hour {label}", factors[i], forecast.values[i], mismatch, load),
            hourly.network(setup.network, i),
        )
        reference = balancing_bus(network, setup.reserving[on], hour.extent)
        if reference is None:
            raise InputError(
                f"{hour.name} has no unit that runs and has a reactive range, so none can hold a voltage. "
                "Switch one on, or give one a q_max above its q_min."
            )
        key = hourly.units_key(i), reference
        if key not in setups:
            ramped = replace(setup, dispatch_range=hourly.dispatch_range[i])
            setups[key] = ramped.with_units(replace(network, reference=reference), on, str(len(setups)))
        refuse_plainly(setups[key], hour)
        jobs.append(Job(setups[key], hour, box, unseen))
    return jobs


def _solve(jobs: list[Job], executor: Executor | None, scheduler: str | None) -> list[Candidate]:
    setup, runs = jobs[0].setup, chains(jobs)
    is_quick = setup.method == "nonlinear" and not setup.relaxation and len(setup.wind_bus) == 1
    tasks = 1 if is_quick and len(jobs) * len(setup.network.buses) < _WORTH_SHARING else len(runs)
    with choose_executor(executor, scheduler, tasks) as pool:
        found = run_tasks(
            pool, solve_chain, [([jobs[i] for i in run],) for run in runs], f"Scheduling ({setup.method})"
        )
    answers = {
        i: answer for run, each in zip(runs, found, strict=True) for i, answer in zip(run, each, strict=True)
    }
    return [answers[i] for i in range(len(jobs))]
