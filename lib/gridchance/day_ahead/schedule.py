"""Scheduling a whole day: commit on a linear network, schedule each hour in AC, and repair what fails."""

import datetime
import warnings
from concurrent.futures import Executor

import numpy as np
import xarray as xr

from gridchance.commitment.rules import broken_rules
from gridchance.day_ahead.ac.hours import TOLERANCE
from gridchance.day_ahead.ac.passes import Passes
from gridchance.day_ahead.ac.prices import ac_prices
from gridchance.day_ahead.commit import Commitment, Effort, Extend
from gridchance.day_ahead.dataset import ac_dataset, day_dataset, dc_dataset
from gridchance.day_ahead.model.program import DayProgram
from gridchance.day_ahead.policies import PHYSICS, policy_day
from gridchance.day_ahead.system.day import refuse_plainly, refuse_stuck_units
from gridchance.day_ahead.system.system import System, check_system
from gridchance.errors import (
    GridchanceWarning,
    InfeasibleError,
    SolverError,
    check_choice,
    check_seconds,
    check_share,
    check_whole,
    listing,
)
from gridchance.executors import choose_executor
from gridchance.solvers import choose_solver

LOOK_AHEAD = 12


def schedule_day(
    system: System,
    day: str | datetime.date,
    epsilon: float = 0.05,
    *,
    policy: str = "priced",
    physics: str = "ac",
    look_ahead: int | None = None,
    shed: bool = False,
    gap: float = 0.05,
    time_limit: float = 300.0,
    solver: str = "auto",
    extend: Extend | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Commit a day's units, and schedule output, wind and reserves that hold in AC.

    Under the first two policies, every limit is kept for any wind within the ranges of `size_reserves`.
    `validate_day` tests that, and `operate_day` runs the plan on what then happened.

    Parameters
    ----------
    system, day
        From `load_system` or `rts_gmlc_system`, and a local date such as "2020-07-06".
    epsilon
        The long-run share of hours in which the wind may leave its range.
    policy
        "priced" counts idle fast units as reserve, weighs the expected cost of the errors, and takes wind
        above the forecast. "spinning" covers the range by running units, and takes no wind above its caps.
        "rule" spins 3% of the load and 5% of the wind. "foresight" knows what will happen.
    physics
        "dc" stops after a commitment on the lossless network. That is quick, and promises nothing in AC.
    look_ahead
        The hours past midnight to plan for, as far as the series go. Unset: 12, but none for "spinning".
    shed
        Whether a day that cannot be served in full sheds load at the system's price, with a warning.
    gap, time_limit, solver
        Of each commitment, as for `commit_units`.
    extend
        A function that adds constraints of your own to the `DayProgram` before it is solved.
    executor, scheduler
        Where the AC hours are solved: an executor, or a Dask address. The default is local processes.

    Returns
    -------
    Dataset
        A schedule as from `schedule_reserves`, whose `forecast` holds the farms' `cap`. It adds `on`,
        `start_cost` and `standby` on (hour, generator), the `wind_forecast` and its ranges, the parts of each
        `price`, each branch's `flow_p`, what is `shed`, and the day's `total_cost` at the forecast. The
        manual lists the rest.
    """
    check_system(system)
    check_choice("physics", physics, PHYSICS)
    check_share("epsilon", epsilon, zero=False)
    check_share("gap", gap)
    check_seconds("time_limit", time_limit)
    look_ahead = LOOK_AHEAD * (policy != "spinning") if look_ahead is None else look_ahead
    check_whole("look_ahead", look_ahead, 0, 48)
    effort = Effort(choose_solver(solver, "integer"), gap, time_limit)
    today = policy_day(system, day, policy, epsilon, look_ahead)
    refuse_stuck_units(today)

    def plan(shedding: bool) -> xr.Dataset:
        program = DayProgram(today, shedding)
        if extend:
            program.extend(extend)
        return _solve(system, Commitment(program, physics == "dc", effort), pool)

    with choose_executor(executor, scheduler, today.kept if physics == "ac" else 1) as pool:
        try:
            refuse_plainly(today)
            schedule = plan(shedding=False)
        except InfeasibleError:
            if not shed:
                raise
            schedule = plan(shedding=True)
    for name, what in ("shed", "of load are shed"), ("surplus", "of output cannot be taken"):
        if len(hours := np.flatnonzero(schedule[name].values > 1e-4)):
            message = f"{float(schedule[name].sum()):,.4g} MWh {what} in hour {listing(hours, 25)}"
            warnings.warn(
                f"{today.name} cannot be served in full: {message}.", GridchanceWarning, stacklevel=2
            )
    return schedule.assign_attrs(policy=policy, physics=physics, epsilon=float(epsilon))


def _solve(system: System, commitment: Commitment, executor: Executor) -> xr.Dataset:
    program, first = commitment.program, commitment.first()
    day, solver = program.day.during(slice(program.day.kept)), commitment.effort.solver
    if commitment.rows.lossless:
        solution, duals, failed = first, commitment.duals(first), []
        hours = dc_dataset(day, duals, commitment.rows.grid)
    else:
        passes = Passes(commitment, executor)
        found = passes.run(first)
        solution, failed, solver = found.solution, passes.history, f"{solver} and IPOPT"
        first = min(first, solution, key=lambda each: each.cost)
        hours = ac_dataset(day, found, *ac_prices(day, found.duals, executor))
    schedule = day_dataset(
        system, day, program.plan(solution, whole=True), hours, failed, program.costs(first)
    )
    tolerance = 3 * TOLERANCE * day.network.base_mva / 100
    if broken := broken_rules(day.units, schedule.on, schedule.generator_p, schedule.reserve_up, tolerance):
        raise SolverError(
            f"In the schedule of {day.name}, {listing(broken)}. Check the data for extreme values."
        )
    return schedule.assign_attrs(solver=solver)
