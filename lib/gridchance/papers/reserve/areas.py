"""Following the multi-area paper's own algorithm round by round, also where it does not stop."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from gridchance.errors import ConvergenceError
from gridchance.executors import InProcess, choose_executor, run_tasks
from gridchance.grid import Network
from gridchance.papers.reserve.experiment import ReserveExperiment
from gridchance.papers.stacking import along
from gridchance.reserve import ReserveOptions
from gridchance.reserve.areas.admm import DISAGREEMENT

_HISTORIES = ("xi", "disagreement", "cost")


def run_algorithm_1(
    experiment: ReserveExperiment, areas: Mapping[int, int | str] | None, options: ReserveOptions
) -> tuple[xr.Dataset | None, xr.Dataset]:
    """ADMM with the paper's variables, in each hour until ξ is below its tolerance or the rounds run out.

    It returns the schedule of the hours that stopped, if any did, and every hour's `xi`, `disagreement` and
    `cost` on (hour, iteration).
    """
    try:
        stop = experiment.schedule("multi_area", areas=areas, printed=True, options=options)
    except ConvergenceError as error:
        if not isinstance(error.history, xr.Dataset):
            raise
        if len(experiment.hours) == 1:
            return None, _numbered(error.history).expand_dims(hour=experiment.hours)
        runs = [run_algorithm_1(experiment.at([hour]), areas, options) for hour in experiment.hours]
        stopped = [schedule for schedule, _ in runs if schedule is not None]
        return (
            xr.concat(stopped, "hour", data_vars="minimal") if stopped else None,
            xr.concat([history for _, history in runs], "hour", join="outer"),
        )
    histories = xr.Dataset({name: stop[f"{name}_history"] for name in _HISTORIES})
    return stop.drop_dims("iteration"), _numbered(histories)


def sweep_steps(
    experiment: ReserveExperiment,
    areas: Mapping[int, int | str] | None,
    options: ReserveOptions,
    steps: Sequence[float],
) -> tuple[xr.Dataset | None, xr.Dataset]:
    """`run_algorithm_1` in the peak hour at each step.

    It returns the largest step's schedule, if that run stopped, and the histories on (step, iteration).
    """
    peak = replace(experiment.at([experiment.peak]), executor=InProcess())
    steps = sorted(set(steps))
    tasks = [(peak, areas, replace(options, step=step)) for step in steps]
    with choose_executor(experiment.executor, None, len(tasks)) as executor:
        runs = dict(zip(steps, run_tasks(executor, run_algorithm_1, tasks, "Steps"), strict=True))
    histories = along("step", {step: history for step, (_, history) in runs.items()})
    return runs[max(steps)][0], histories.squeeze("hour", drop=True)


def add_rounds(result: xr.Dataset, repaired: xr.Dataset, sweep: xr.Dataset, stops: xr.Dataset) -> xr.Dataset:
    """The result with the rounds of the repaired method, and with two histories of `run_algorithm_1`.

    `sweep` is on (step, iteration). Of `stops`, on (hour, iteration), only the round is kept in which ξ
    passes the paper's threshold.
    """
    threshold = ReserveOptions().xi_tolerance
    stopped = stops.xi < threshold
    last = stops.where(stopped).max("iteration", keep_attrs=True)
    added = xr.Dataset(
        {
            "iterations": repaired.iterations,
            "tie_disagreement": repaired.tie_disagreement,
            "paper_xi": sweep.xi,
            "paper_disagreement": sweep.disagreement,
            "paper_stop_cost": last.cost,
            "paper_stop_disagreement": last.disagreement,
            "paper_stop_iterations": stops.iteration.where(stopped).max("iteration").assign_attrs(units="1"),
        }
    )
    parts = result, added, _numbered(repaired[["disagreement_history"]])
    merged = xr.merge(parts, join="outer", compat="equals")
    return merged.assign_attrs(xi_tolerance=threshold, disagreement_tolerance=DISAGREEMENT)


def add_map(result: xr.Dataset, network: Network, area_of: Sequence[Hashable]) -> xr.Dataset:
    """The result with what a drawing of the network needs, given each bus's area."""
    numbers, units, branches = network.buses.number, network.generators, network.branches
    return result.assign(
        bus_area=("bus", [str(area) for area in area_of], {"units": "1"}),
        bus_load=("bus", network.buses.load.real, {"units": "MW"}),
        bus_capacity=("bus", np.bincount(units.bus, units.p_max, len(numbers)), {"units": "MW"}),
        branch_from=("branch", numbers[branches.from_bus], {"units": "1"}),
        branch_to=("branch", numbers[branches.to_bus], {"units": "1"}),
    )


def _numbered(history: xr.Dataset) -> xr.Dataset:
    return history.assign_coords(iteration=1 + np.arange(history.sizes["iteration"]))
