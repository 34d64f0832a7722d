"""Scheduling a whole day: commit on a linear network, schedule each hour in AC, and repair what fails."""

import datetime
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import Executor

import numpy as np
import xarray as xr

from gridchance.commitment.rules import broken_rules
from gridchance.commitment.search import search
from gridchance.day_ahead.ac_hours import TOLERANCE, AcHour, schedule_hours
from gridchance.day_ahead.dataset import day_dataset
from gridchance.day_ahead.model.network import NetworkRows
from gridchance.day_ahead.model.program import DayProgram
from gridchance.day_ahead.repair import Repairs
from gridchance.day_ahead.system.day import Day, refuse_plainly, system_day
from gridchance.day_ahead.system.system import System
from gridchance.errors import (
    GridchanceError,
    GridchanceWarning,
    InfeasibleError,
    InputError,
    SolverError,
    check_seconds,
    check_share,
    listing,
)
from gridchance.executors import choose_executor
from gridchance.milp.program import Solution
from gridchance.milp.solver import Solver
from gridchance.reserve.problem import ReserveOptions
from gridchance.solvers import choose_solver

_MOST_PASSES = 10


def schedule_day(
    system: System,
    day: str | datetime.date,
    epsilon: float = 0.05,
    *,
    gap: float = 0.05,
    time_limit: float = 300.0,
    solver: str = "auto",
    extend: Callable[[DayProgram], object] | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Commit a day's units, cap its farms, and schedule output and reserves that hold in AC.

    Every limit is kept for any wind within the ranges of `size_reserves`. Units let go of their voltage at a
    reactive limit, and share the change in losses. `validation.validate_day` tests the result.

    Parameters
    ----------
    system, day
        From `load_system` or `rts_gmlc_system`, and a local date such as "2020-07-06".
    epsilon
        The long-run share of hours in which the wind may leave its range.
    gap, time_limit, solver
        Of each commitment, as for `commit_units`.
    extend
        A function that adds constraints of your own to the `DayProgram` before it is solved.
    executor, scheduler
        Where the AC hours are solved: an executor, or a Dask address. The default is local processes.

    Returns
    -------
    Dataset
        A schedule as from `schedule_reserves`, whose `forecast` holds the farms' `cap`. It adds `on` and
        `start_cost` on (hour, generator), the `wind_forecast` and its ranges, the day's `total_cost`, the
        first commitment's `commitment_cost` and `commitment_bound`, and the hours that `failed` in each
        `ac_pass`.
    """
    if not isinstance(system, System):
        raise InputError("system must come from gc.load_system or gc.rts_gmlc_system.")
    check_share("gap", gap)
    check_seconds("time_limit", time_limit)
    name, today = choose_solver(solver, "integer"), system_day(system, day, epsilon)
    refuse_plainly(today)
    program = DayProgram(today)
    if extend:
        program.extend(extend)
    rows = NetworkRows(program)
    backend, repairs = Solver(program.milp, name), Repairs(rows)
    options = ReserveOptions(
        price_up=today.reserve_price.tolist(),
        price_down=[0.0] * len(today.units),
        reserve_units=today.reserving.tolist(),
        release_voltage=True,
        share_losses=True,
    )

    def commit() -> Solution:
        backend.allow(time_limit)
        return search(backend, program.x.on, gap, rows.amend)

    solution = first = commit()
    if first.bound == np.inf:
        raise program.imbalance.explain(backend, today.name)
    if first.x is None:
        raise SolverError(f"No commitment for {today.name} was found in {time_limit:g} s. Raise time_limit.")
    if first.gap > gap and not backend.seconds_left:
        message = f"The commitment is proven only within {first.gap:.2%} of the optimum. Raise time_limit."
        warnings.warn(message, GridchanceWarning, stacklevel=2)

    hours: dict[int, AcHour] = {}
    history: list[list[int]] = []
    with choose_executor(executor, scheduler, today.hours) as pool:
        while True:
            plan = program.plan(solution, whole=True)
            hours = schedule_hours(today, plan, hours, options, pool)
            failed = {
                h: own.outcome for h, own in sorted(hours.items()) if isinstance(own.outcome, GridchanceError)
            }
            history.append(list(failed))
            if not failed:
                break
            if len(history) == _MOST_PASSES:
                raise _unserved(today, failed, len(history))
            repairs.tighten(plan, failed)
            if (solution := commit()).x is None:
                repairs.release()
                if (solution := commit()).x is None:
                    raise _unserved(today, failed, len(history))

    schedule = day_dataset(system, today, plan, hours, history, program.costs(first)).assign_attrs(
        solver=f"{name} and IPOPT"
    )
    tolerance = 3 * TOLERANCE * today.network.base_mva / 100
    if broken := broken_rules(today.units, schedule.on, schedule.generator_p, schedule.reserve_up, tolerance):
        raise SolverError(
            f"In the AC schedule of {today.name}, {listing(broken)}. Check the data for extreme values."
        )
    return schedule


def _unserved(day: Day, failed: Mapping[int, GridchanceError], passes: int) -> GridchanceError:
    """The error for hours that no repair helped. It is infeasible only if the AC method found one so."""
    errors = list(failed.values())
    message = (
        f"No schedule was found for hour {listing(failed, 25)} of {day.name}, in {passes} rounds of "
        f"starting units and curtailing wind. {' '.join(map(str, errors[:2]))}"
    )
    if infeasible := [error for error in errors if isinstance(error, InfeasibleError)]:
        return InfeasibleError(message, infeasible[0].excess)
    return SolverError(message)
