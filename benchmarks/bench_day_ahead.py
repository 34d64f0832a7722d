"""Twelve days of RTS-GMLC, committed and scheduled in AC with default settings.

The days are the 15th of each month that has enough history, and the two with the highest wind forecast. A day
is windy if that forecast is above a quarter of the farms' capacity. The AC day's cost is set against the
first, linear commitment, and against that commitment's bound. Each hour is tested at 2000 errors inside its
range and 2000 fresh ones, and PYPOWER solves its exported case from a flat start. Times are CPU seconds in
one process.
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
from gridchance.day_ahead import System, rts_gmlc_system, write_day
from gridchance.grid.formats.m_file import read_m_file
from gridchance.validation import validate_day
from measure import Row, in_fresh_process

FIRST_DAY, EPSILON, WINDY = "2020-03-12", 0.05, 0.25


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


def day_row(day: str, wind: float) -> Row:
    (result, seconds, deviation), memory = in_fresh_process(one_day, day)
    joint, allowed = result.sel(kind="joint"), 0.05 if wind > WINDY else 0.01
    extra, above_bound = (
        float(result.total_cost / result[name]) - 1 for name in ("commitment_cost", "commitment_bound")
    )
    inside, risk = int(joint.violations_in_range.sum()), float(joint.violation_rate.mean())
    return Row(
        f"{day}, wind at {wind:.0%}",
        f"{float(result.total_cost):,.0f} $: {extra:+.2%} on the commitment, {above_bound:+.2%} on its bound"
        f"; {result.sizes['ac_pass']} AC passes; violations {inside} inside, {risk:.2%} fresh; "
        f"{seconds:.0f} s, {memory:.0f} MB",
        f"PYPOWER: within {deviation:.0e} MW",
        f"{allowed:+.0%}; 0 and {EPSILON:.0%}; 2 GB",
        extra <= allowed and inside == 0 and risk <= EPSILON and deviation < 0.1 and memory < 2000,
    )


def run() -> Iterator[Row]:
    for day, wind in chosen_days(rts_gmlc_system()).items():
        yield day_row(f"{day:%Y-%m-%d}", wind)
