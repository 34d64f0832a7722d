"""Running a day's plan hour by hour on what happened."""

import datetime

import numpy as np
import pandas as pd
import xarray as xr

from gridchance.commitment.rules import broken_times, start_costs
from gridchance.day_ahead.operation.ac import AcOperator
from gridchance.day_ahead.operation.dc import DcOperator, Dispatch
from gridchance.day_ahead.operation.fleet import STARTS, Fleet
from gridchance.day_ahead.policies import PHYSICS
from gridchance.day_ahead.system.day import Day, system_day
from gridchance.day_ahead.system.system import System, check_system, status_of
from gridchance.errors import InputError, check_choice, listing
from gridchance.results import with_units
from gridchance.solvers import choose_solver


def operate_day(
    system: System,
    plan: xr.Dataset | pd.DataFrame,
    day: str | datetime.date | None = None,
    *,
    physics: str = "dc",
    starts: str = "full",
    keep_caps: bool = False,
    solver: str = "auto",
) -> xr.Dataset:
    """Run a plan on the day's real wind, sun and load. Each hour knows the past, its own values and the plan.

    A unit that the plan has on is on. The units are dispatched anew within their ramps, fast units may start,
    wind, sun and hydro are curtailed for free, and load is shed at the system's `shed_price`.

    Parameters
    ----------
    plan, day
        From `schedule_day`. Or a table of 0 and 1 for a `day`, with a row for each hour and a column for each
        unit that may stop, by its name. Further rows are the next hours, and a farm's column is its cap.
    physics
        "dc" is the lossless network. "ac" solves each hour's optimal power flow, and is far slower.
    starts
        In its first hour, a fast unit has its "full" range, or unplanned only its "minimum" output. With
        "none", no unit may start unplanned.
    keep_caps
        Whether each farm gives at most the plan's cap, as the policy "spinning" has it.

    Returns
    -------
    Dataset
        On hour: `realised_cost` in $, which is `fuel_cost`, `start_cost` and the price of what is `shed` or
        in `surplus`; the MW of free power that are `spilt`; the number of `unplanned_starts`; and
        `limits_passed`, which is 1 where no AC dispatch keeps every limit, with the words for it in `passed`.
        `on` and `generator_p` are on (hour, generator), and `wind_offered` and `wind_p` on (hour, farm).
    """
    check_system(system)
    check_choice("physics", physics, PHYSICS)
    check_choice("starts", starts, STARTS)
    day, status, caps = (
        _from_table(system, plan, day) if isinstance(plan, pd.DataFrame) else _read(system, plan)
    )
    real = system_day(system, day, real=True)
    if len(status) < real.hours:
        raise InputError(f"The plan has {len(status)} hours, but {real.name} has {real.hours}.")
    expected = system_day(system, day, len(status) - real.hours)
    if broken := broken_times(real.units, status[: real.hours]):
        raise InputError(
            f"In the plan, {listing(broken)}. Give the system in the state that it was planned from."
        )
    offered = np.minimum(real.forecast, caps[: real.hours]) if keep_caps else real.forecast

    operator = (AcOperator if physics == "ac" else DcOperator)(real, choose_solver(solver, "integer"))
    fleet, hours = Fleet(real, expected, status, starts), []
    for hour, wind in enumerate(offered):
        hours.append(operator.dispatch(hour, wind, fleet.allowed()))
        fleet.advance(hours[-1].on, hours[-1].output)
    return _dataset(real, status[: real.hours], hours).assign_attrs(physics=physics, starts=starts)


def _read(system: System, plan: xr.Dataset) -> tuple[str, np.ndarray, np.ndarray]:
    status = status_of(system, plan)
    if "on_ahead" in plan:
        status = np.vstack([status, plan.on_ahead.values == 1])
    return plan.day, status, plan.forecast.values


def _from_table(
    system: System, table: pd.DataFrame, day: str | datetime.date | None
) -> tuple[str | datetime.date, np.ndarray, np.ndarray]:
    names, farms, stopping = system.units["name"], system.forecast.columns, ~system.units.must_run
    if day is None:
        raise InputError("A table does not say which day it is for. Give the day too.")
    if len(unknown := table.columns.difference([*names, *farms])):
        raise InputError(f"The plan has columns for {listing(unknown)}, which are neither units nor farms.")
    if len(missing := names[stopping & ~names.isin(table.columns)]):
        raise InputError(f"The plan needs a column for {listing(missing)}, which may stop.")
    status = table.reindex(columns=names, fill_value=1)
    if len(wrong := status.columns[~status.isin([0, 1]).all()]):
        raise InputError(f"The plan's status of {listing(wrong)} must be 0 or 1 in every hour.")
    return day, status.to_numpy() == 1, table.reindex(columns=farms).fillna(np.inf).to_numpy(float)


def _dataset(day: Day, planned: np.ndarray, hours: list[Dispatch]) -> xr.Dataset:
    on, output, wind, shed, surplus, passed = map(
        np.array, zip(*(vars(own).values() for own in hours), strict=True)
    )
    shed, surplus = shed.sum(axis=1), surplus.sum(axis=1)
    fuel, starts = (
        (on * day.network.generators.cost(output)).sum(axis=1),
        start_costs(day.units, on).sum(axis=1),
    )
    spilt = (day.forecast - wind).sum(axis=1) + (day.p_max - output) @ day.following
    started = on & ~np.vstack([day.of_units("was_on") == 1, on[:-1]])
    return xr.Dataset(
        with_units(
            realised_cost=("hour", fuel + starts + day.shed_price * (shed + surplus), "$"),
            fuel_cost=("hour", fuel, "$"),
            start_cost=("hour", starts, "$"),
            shed=("hour", shed, "MW"),
            surplus=("hour", surplus, "MW"),
            spilt=("hour", spilt.clip(0), "MW"),
            unplanned_starts=("hour", (started & ~planned).sum(axis=1), "1"),
            limits_passed=("hour", (passed != "").astype(int), "1"),
            on=("hour generator", on.astype(int), "1"),
            generator_p=("hour generator", output, "MW"),
            wind_offered=("hour farm", day.forecast, "MW"),
            wind_p=("hour farm", wind, "MW"),
        ),
        {
            "hour": range(day.hours),
            "generator": day.network.generators.number,
            "generator_name": ("generator", [unit.name for unit in day.units]),
            "farm": np.array(day.farms, dtype=str),
            "passed": ("hour", passed),
        },
        {"day": day.name},
    )
