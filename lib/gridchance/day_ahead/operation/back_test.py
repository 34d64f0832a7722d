"""Planning and operating many days under each policy, with the units' state handed from day to day."""

import datetime
import os
import warnings
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from gridchance.day_ahead.operation.fleet import STARTS
from gridchance.day_ahead.operation.operate import operate_day
from gridchance.day_ahead.policies import PHYSICS, POLICIES, policy_day
from gridchance.day_ahead.schedule import LOOK_AHEAD, schedule_day
from gridchance.day_ahead.system.day import refuse_gaps
from gridchance.day_ahead.system.system import System, check_system
from gridchance.errors import (
    GridchanceWarning,
    InfeasibleError,
    InputError,
    SolverError,
    check_choice,
    check_whole,
    listing,
)
from gridchance.executors import InProcess, choose_executor, run_tasks
from gridchance.files import check_writable
from gridchance.progress import progress
from gridchance.results import load_result, save_result
from gridchance.series.days import parse_day

DC_PLAN = "priced_in_dc"
"""In a back-test on the AC network: the priced policy, planned on the DC network alone."""

_SUMMED = [
    "realised_cost",
    "fuel_cost",
    "start_cost",
    "shed",
    "surplus",
    "spilt",
    "unplanned_starts",
    "limits_passed",
]
_MOST_DAYS = 10_000
_AT_ONCE = 16  # Days that workers run between two checkpoints.
_DAY = pd.Timedelta(days=1)


@dataclass(frozen=True)
class _Settings:
    epsilon: float
    physics: str
    starts: str
    gap: float
    time_limit: float
    solver: str


def back_test(
    system: System,
    days: Iterable[str | datetime.date],
    policies: Sequence[str] = ("priced", "rule", "foresight"),
    *,
    epsilon: float = 0.05,
    physics: str = "dc",
    starts: str = "full",
    look_ahead: int = LOOK_AHEAD,
    gap: float = 0.05,
    time_limit: float = 300.0,
    solver: str = "auto",
    checkpoints: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Plan each day under each policy, and operate the plan on what happened.

    A day that follows another of the `days` begins in the state that operation left, and the one before looks
    ahead to it. Any other begins in the system's own state. A day that cannot be served in full sheds load,
    with a warning, and the run goes on.

    Parameters
    ----------
    days
        Local dates, as a list or from `days_from`.
    policies
        Those of `schedule_day`. "spinning" keeps its caps in operation. On the AC network, "priced_in_dc" is
        the priced policy's plan from the DC network alone.
    physics
        The network, "dc" or "ac", on which days are both planned and operated.
    starts, epsilon, look_ahead, gap, time_limit, solver
        As for `operate_day` and `schedule_day`, and the same for every policy.
    checkpoints
        A folder that keeps each finished day. The same system, settings and code go on from there.
    executor, scheduler
        Where the days are run: an executor, or a Dask address. The default is local processes.

    Returns
    -------
    Dataset
        On (policy, day), the day's sums of what `operate_day` gives by hour, with `wind_offered`, `wind_used`
        and `planned_cost`; and `cost_without_starts` and `shed_without_starts`, for the same plan if no unit
        may start unplanned. `back_test_summary` compares the policies.
    """
    check_system(system)
    check_choice("physics", physics, PHYSICS)
    check_choice("starts", starts, STARTS)
    check_whole("look_ahead", look_ahead, 0, 48)
    dates, policies = _checked_days(system, days), _checked_policies(policies, physics)
    for policy in policies:  # The first day has the least history.
        policy_day(system, dates[0], policy.removesuffix("_in_dc"), epsilon, 0)
    settings = _Settings(epsilon, physics, starts, gap, time_limit, solver)
    store = _Checkpoints(checkpoints, system, settings, look_ahead)
    spans = np.split(dates, np.flatnonzero(np.diff(dates) != _DAY) + 1)
    chains = [_Chain(system, policy, pd.DatetimeIndex(span)) for policy in policies for span in spans]

    found: dict[tuple[str, pd.Timestamp], xr.Dataset] = {}
    with (
        choose_executor(executor, scheduler, len(chains)) as pool,
        progress(None, "Back-testing") as bar,
    ):
        bar.reset(len(dates) * len(policies))
        at_once = 1 if isinstance(pool, InProcess) else _AT_ONCE
        while chains:
            now, later = chains[:at_once], chains[at_once:]
            done = {chain: day for chain in now if (day := store.read(chain)) is not None}
            due = [chain for chain in now if chain not in done]
            tasks = [(c.system, c.days[c.done], c.policy, look_ahead * c.goes_on, settings) for c in due]
            for chain, day in zip(due, run_tasks(pool, _run_day, tasks), strict=True):
                done[chain] = store.write(chain, day)
            found |= {(chain.policy, chain.days[chain.done]): _sums(day) for chain, day in done.items()}
            chains = [chain.after(done[chain]) for chain in now if chain.goes_on] + later
            bar.update(len(now))
    if remarks := sorted({f"{policy}: {day.remarks}" for (policy, _), day in found.items() if day.remarks}):
        warnings.warn(
            f"Some plans came with a warning. {listing(remarks, 3)}", GridchanceWarning, stacklevel=2
        )
    result = xr.combine_nested(
        [[found[p, date] for date in dates] for p in policies], ["policy", "day"], combine_attrs="override"
    )
    return (
        result.transpose("policy", "day")
        .assign_coords(policy=policies, day=dates.to_numpy())
        .drop_attrs(deep=False)
        .assign_attrs(
            physics=physics,
            starts=starts,
            epsilon=float(epsilon),
            remarks="\n".join(remarks),
            notes="\n".join(system.notes),
        )
    )


def days_from(first: str | datetime.date, count: int) -> pd.DatetimeIndex:
    """So many days in a row, for `back_test`."""
    check_whole("The number of days", count, most=_MOST_DAYS)
    return pd.date_range(parse_day(first), periods=count)


def _checked_days(system: System, days: Iterable[str | datetime.date]) -> pd.DatetimeIndex:
    given = [days] if isinstance(days, str | datetime.date) else list(days)
    dates = pd.DatetimeIndex([parse_day(day, "Each of the days") for day in given]).sort_values()
    if dates.empty or dates.has_duplicates:
        raise InputError("Give at least one day, and each day once.")
    for date in dates:
        refuse_gaps(system, date)
    return dates


def _checked_policies(policies: Sequence[str], physics: str) -> list[str]:
    policies = [policies] if isinstance(policies, str) else list(policies)
    for policy in policies:
        check_choice(
            f"policy for the {physics.upper()} network", policy, [*POLICIES, *[DC_PLAN] * (physics == "ac")]
        )
    if not policies or len(set(policies)) < len(policies):
        raise InputError("Give at least one policy, and each policy once.")
    return policies


@dataclass(frozen=True, eq=False)
class _Chain:
    """A policy's run through consecutive `days`, of which some are `done`, and the `system` after them."""

    system: System
    policy: str
    days: pd.DatetimeIndex
    done: int = 0

    @property
    def goes_on(self) -> bool:
        return self.done + 1 < len(self.days)

    def after(self, day: xr.Dataset) -> "_Chain":
        return replace(self, system=self.system.after(day), done=self.done + 1)


class _Checkpoints:
    """A file for each operated day, named for all that decides it, the library's code too."""

    def __init__(self, folder: str | os.PathLike[str] | None, *deciding: object) -> None:
        self.folder = Path(folder) if folder else None
        if self.folder:
            from dask.tokenize import tokenize

            check_writable(self.folder)
            code = [path.read_bytes() for path in sorted(Path(__file__).parents[2].rglob("*.py"))]
            self.token = tokenize(code, *deciding, ensure_deterministic=True)[:12]

    def read(self, chain: _Chain) -> xr.Dataset | None:
        return load_result(path) if (path := self._path(chain)) and path.exists() else None

    def write(self, chain: _Chain, day: xr.Dataset) -> xr.Dataset:
        if path := self._path(chain):
            save_result(day, path)
        return day

    def _path(self, chain: _Chain) -> Path | None:
        if not self.folder:
            return None
        day, end = chain.days[chain.done], "" if chain.goes_on else "_last"
        days = f"{day:%Y-%m-%d}_from_{chain.days[0]:%Y-%m-%d}{end}"
        return self.folder / f"{self.token}_{chain.policy}_{days}.nc"


def _run_day(
    system: System, date: pd.Timestamp, policy: str, look_ahead: int, settings: _Settings
) -> xr.Dataset:
    """The operated day, with the plan's warnings as `remarks`. If AC finds none, the DC plan is run."""
    plan_on = partial(
        schedule_day,
        system,
        date,
        settings.epsilon,
        policy=policy.removesuffix("_in_dc"),
        look_ahead=look_ahead,
        shed=True,
        gap=settings.gap,
        time_limit=settings.time_limit,
        solver=settings.solver,
        executor=InProcess(),
    )
    physics = "dc" if policy == DC_PLAN else settings.physics
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GridchanceWarning)
        try:
            plan = plan_on(physics=physics)
        except (InfeasibleError, SolverError) as error:
            if physics == "dc":
                raise
            warnings.warn(f"{error} The DC plan is run in its place.", GridchanceWarning, stacklevel=1)
            plan = plan_on(physics="dc")
    operate = partial(
        operate_day,
        system,
        plan,
        physics=settings.physics,
        keep_caps=policy == "spinning",
        solver=settings.solver,
    )
    day = operate(starts=settings.starts)
    strict = operate(starts="none") if settings.starts != "none" and system.units.fast.any() else day
    remarks = " ".join(str(each.message) for each in caught if each.category is GridchanceWarning)
    more = {
        "cost_without_starts": strict.realised_cost,
        "shed_without_starts": strict.shed,
        "planned_cost": plan.total_cost,
    }
    return day.assign(more).assign_attrs(remarks=remarks)


def _sums(day: xr.Dataset) -> xr.Dataset:
    names = [*_SUMMED, "cost_without_starts", "shed_without_starts", "planned_cost", "wind_offered", "wind_p"]
    sums = day[names].sum(keep_attrs=True).rename(wind_p="wind_used")
    for variable in sums.data_vars.values():
        variable.attrs = {"units": variable.units.replace("MW", "MWh")}
    return sums
