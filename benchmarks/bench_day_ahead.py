"""Twelve days of RTS-GMLC, committed and scheduled in AC with default settings.

The days are the 15th of each month that has enough history, and the two with the highest wind forecast. Each
hour is tested at 2000 errors inside its range and 2000 fresh ones, and PYPOWER solves its exported case from
a flat start. A day is windy if its forecast is above a quarter of the farms' capacity, and its cost in AC is
set against the linear commitment's. Times are CPU seconds in one process, for the schedule and its test. The
plan and that of the 3+5 rule are then operated in AC, on what happened.
"""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from pypower.api import ppoption, runpf

import gridchance as gc
from gridchance.day_ahead import System, rts_gmlc_system, side_by_side, write_day
from gridchance.grid.formats.m_file import read_m_file
from gridchance.validation import validate_day
from measure import RELEASE, Row, in_fresh_process, in_release

FIRST_DAY, EPSILON, WINDY = "2020-03-12", 0.05, 0.25
AS_RELEASED = """
import sys, time
import gridchance as gc
system, start = gc.reserve.commitment.rts_gmlc_system(), time.process_time()
with gc.open_executor(1) as pool:
    gc.validation.validate_day(system, gc.schedule_day(system, sys.argv[1], executor=pool), executor=pool)
print(time.process_time() - start)
"""


def chosen_days(system: System) -> pd.Series:
    """Each day's forecast, as a share of the farms' capacity."""
    share = system.forecast.sum(axis=1).resample("1D").mean().loc[FIRST_DAY:] / system.farm_capacity.sum()
    monthly = share.index.day == 15
    return pd.concat([share[monthly], share[~monthly].nlargest(2)]).sort_index()


def pypower_deviation(system: System, result: xr.Dataset) -> float:
    """The most MW by which a unit in PYPOWER's power flow of an exported case leaves the schedule."""
    deviations = []
    with tempfile.TemporaryDirectory() as folder:
        write_day(system, result, folder)
        for path, output in zip(sorted(Path(folder).glob("*/*.m")), result.generator_p.values, strict=True):
            case = read_m_file(path.read_bytes())
            tables = {name: np.array(case[name], float) for name in ("bus", "gen", "branch")}
            tables["bus"][:, 7:9] = 1, 0
            options = ppoption(VERBOSE=0, OUT_ALL=0)
            solved, converged = runpf({"version": "2", "baseMVA": 100.0, **tables}, options)
            deviations.append(np.abs(solved["gen"][: len(output), 1] - output).max() if converged else np.inf)
    return max(deviations)


def one_day(day: str) -> tuple[xr.Dataset, float, float]:
    system, start = rts_gmlc_system(), time.process_time()
    with gc.open_executor(1) as pool:
        result = validate_day(system, gc.schedule_day(system, day, EPSILON, executor=pool), executor=pool)
    return result, time.process_time() - start, pypower_deviation(system, result)


def operated(result: xr.Dataset) -> xr.Dataset:
    """The day's sums in AC, under its plan and under the rule."""
    system = rts_gmlc_system()
    with gc.open_executor(1) as pool:
        rule = gc.schedule_day(system, result.day, policy="rule", executor=pool)
    days = {plan.policy: gc.operate_day(system, plan, physics="ac") for plan in (result, rule)}
    return side_by_side(days).sum("hour")


def day_row(day: str, wind: float) -> tuple[Row, float, float, xr.Dataset]:
    """The row, our seconds and the release's, and the operated sums."""
    (result, seconds, deviation), memory = in_fresh_process(one_day, day)
    before, sums = float(in_release(AS_RELEASED, day) or "nan"), operated(result)
    joint, allowed = result.sel(kind="joint"), 0.05 if wind > WINDY else 0.01
    extra, (ours, rule) = float(result.total_cost / result.commitment_cost) - 1, sums.realised_cost.values
    inside, risk = int(joint.violations_in_range.sum()), float(joint.violation_rate.mean())
    row = Row(
        f"{day}, wind at {wind:.0%}",
        f"{float(result.total_cost):,.0f} $, {extra:+.2%} on the commitment; {result.sizes['ac_pass']} AC "
        f"passes; violations {inside} inside, {risk:.2%} fresh; {seconds:.0f} s, {memory:.0f} MB; operated "
        f"{ours:,.0f} $",
        f"PYPOWER: within {deviation:.0e} MW; {RELEASE}: {before:.0f} s; the rule: {rule:,.0f} $",
        f"{allowed:+.0%}; 0 and {EPSILON:.0%}; 2 GB",
        extra <= allowed and inside == 0 and risk <= EPSILON and deviation < 0.1 and memory < 2000,
    )
    return row, seconds, before, sums


def run() -> Iterator[Row]:
    found = []
    for day, wind in chosen_days(rts_gmlc_system()).items():
        row, *figures = day_row(f"{day:%Y-%m-%d}", wind)
        found.append(figures)
        yield row
    seconds, before, total = map(sum, zip(*found, strict=True))
    yield Row(
        "CPU time of the twelve",
        f"{seconds:.0f} s, {seconds / before:.2f} of it",
        f"{RELEASE}: {before:.0f} s",
        "0.5",
        seconds <= before / 2 if before > 0 else None,
    )
    ours, rule = (
        f"{float(own.realised_cost):,.0f} $; {float(own.realised_shed):.0f} MWh shed; a limit passed in "
        f"{int(own.limits_passed)} hours"
        for own in (total.sel(compared=policy) for policy in ("priced", "rule"))
    )
    yield Row(
        "The twelve, operated in AC",
        ours,
        f"the rule: {rule}",
        "no more",
        bool(total.realised_cost.argmin("compared") == 0),
    )
