"""A whole day on a small system, judged by PYPOWER, the rule checker and sampled power flows."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pypower.api import ppoption, runpf

import gridchance as gc
from day_cases import DAY, LOAD, TIMES, UNITS, nine_buses, small_system
from gridchance.day_ahead import day_summary, rts_gmlc_system, write_day
from gridchance.day_ahead.ac.hours import hourly_limits
from gridchance.day_ahead.model import network as network_rows
from gridchance.day_ahead.model.program import DayProgram
from gridchance.day_ahead.policies import policy_day
from gridchance.executors import InProcess
from gridchance.grid.formats.m_file import read_m_file
from gridchance.milp.program import Solution
from gridchance.plots.day_ahead import FIGURES
from gridchance.validation import validate_day


def plan(system, day=DAY, **settings):
    return gc.schedule_day(system, day, executor=InProcess(), **settings)


@pytest.fixture(scope="module")
def system():
    return small_system()


@pytest.fixture(scope="module")
def result(system):
    return validate_day(system, plan(system), 200, executor=InProcess())


def test_units_follow_the_load_within_their_ramps(result):
    on, p, up = (result[name].values for name in ("on", "generator_p", "reserve_up"))
    assert on.sum(axis=1).min() == 1 and on.sum(axis=1).max() == 3
    running = (on[1:] * on[:-1])[:, :2]
    assert (running * ((p + up)[1:] - p[:-1])[:, :2] <= [60.02, 45.02]).all()
    assert (running * (p[:-1] - p[1:])[:, :2] <= [60.02, 45.02]).all()
    started = np.diff(on, axis=0, prepend=[[1, 1, 0]]) == 1
    assert ((p + up)[:, 1:] * started[:, 1:] <= [40.02, 30.02]).all()
    running_cost = on * (0.01 * p**2 + [12, 20, 40] * p + [100, 500, 400])
    by_hand = running_cost.sum() + (started * [900, 400, 100]).sum() + result.cost_reserve_up.sum()
    assert result.total_cost == pytest.approx(float(by_hand))
    assert result.total_cost == pytest.approx(float(result.commitment_cost), rel=0.02)


def test_it_holds_inside_its_ranges_and_not_beyond(system, result):
    assert result.violations_in_range.sum() == 0
    assert result.violation_rate.sel(kind="joint").mean() <= 0.05
    with pytest.warns(gc.GridchanceWarning) as caught:
        starved = result.assign(reserve_up=result.reserve_up / 4)
        validate_day(system, starved, 20, executor=InProcess())
    assert ["inside the range" in str(each.message) for each in caught] == [True, False]


def test_pypower_finds_the_schedule_in_the_exported_cases(system, result, tmp_path):
    write_day(system, result, tmp_path)
    table = pd.read_csv(tmp_path / "day_ahead_schedule.csv")
    assert list(table["name"][:5]) == ["'=Base", "Mid $1 $2", "Peak", "farm 0", "farm 1"]
    for hour, rows in table.groupby("hour"):
        case = read_m_file((tmp_path / f"day_ahead_cases/hour_{hour:02}.m").read_bytes())
        tables = {name: np.array(case[name], float) for name in ("bus", "gen", "branch")}
        tables["bus"][:, 7:9] = 1, 0
        solved, converged = runpf(
            {"version": "2", "baseMVA": 100.0, **tables}, ppoption(VERBOSE=0, OUT_ALL=0)
        )
        assert converged and list(solved["gen"][:, 7]) == list(rows.on)
        assert solved["gen"][:, 1] == pytest.approx(rows.output_mw, abs=1e-3)
        assert solved["bus"][:, 2].sum() == pytest.approx(LOAD.loc[DAY].iloc[hour, 0])
        assert (abs(solved["bus"][:, 7] - 1) <= 0.1001).all()
    assert hour == 23


def test_the_stored_result_draws(result, tmp_path):
    gc.save_result(result, tmp_path / "day.nc")
    stored = gc.load_result(tmp_path / "day.nc")
    assert all(draw(stored)._repr_png_() for draw in FIGURES.values())
    assert day_summary(stored).iloc[0, 0] == f"{float(result.total_cost):,.0f}"


def weak_grid(charging):
    """Without the dear unit at bus 7, voltages sag at high load, or with line charging rise at low load."""
    case = nine_buses()
    case["branch"][:, 4] *= charging
    case["bus"][:, 11:13], case["gen"][:, 8] = (1.03, 0.95), (250, 130, 120)
    case["gencost"][1, 5:], case["gen"][1, 0] = (60, 900), 7
    case["bus"][[1, 6], 1] = 1, 2
    return small_system([5], [20.0], case, load=0.6 * LOAD + 20, units=UNITS[["generator", "start_cost"]])


def test_a_unit_runs_for_its_voltage_support_whether_rows_or_repairs_find_it(monkeypatch):
    system = weak_grid(charging=0.3)
    foreseen = plan(system)
    assert foreseen.net_load_p.sum("bus").max() < 0.99 * 250  # The cheapest unit alone has the MW.
    assert foreseen.on[14, 1:].any() and not foreseen.on[2, 1:].any()
    monkeypatch.setattr(network_rows, "_VOLTAGE_MARGIN", -0.1)
    repaired = plan(system)
    assert repaired.failed[0].sum() > foreseen.failed[0].sum() and repaired.failed[-1].sum() == 0
    assert repaired.total_cost == pytest.approx(float(foreseen.total_cost), rel=0.05)


def test_a_unit_is_started_to_absorb_reactive_power_at_night():
    system = weak_grid(charging=1)
    result = validate_day(system, plan(system), 20, executor=InProcess())
    assert result.failed[0, 2] and result.on[2, 1] and not result.on[14, 1:].any()
    assert result.violations_in_range.sum() == 0


def test_tomorrow_with_a_clock_change_and_no_table_of_units():
    system = small_system([5], [40.0], units=None, timezone="Europe/Berlin")
    system.actual.loc["2021-03-27":] = np.nan
    result = validate_day(system, plan(system, "2021-03-28"), 20, executor=InProcess())
    assert result.on.shape == (23, 3) and result.on.all()
    assert result.real_violation.isnull().all()
    assert "not known yet" in FIGURES["real_wind"](result).caption


def with_load(hours, mw):
    return LOAD.mask(pd.Series((TIMES.day == 27) & TIMES.hour.isin(hours), TIMES), mw, axis=0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"load": with_load([17, 18], 600)}, r"load exceeds what all units .* hour 17 \(by [\d.]+ MW\), 18 "),
        ({"load": with_load([3], 20), "units": None}, r"minimum outputs .* in hour 3 \(by 10 MW\)"),
        ({"units": UNITS.assign(ramp_up=1, initial_output=[10, 10, 0])}, "the load cannot be met in hour 0 "),
    ],
)
def test_a_day_that_cannot_be_served_names_its_hours(changes, message):
    with pytest.raises(gc.InfeasibleError, match=message):
        plan(small_system(**changes))


def test_an_hour_that_the_network_cannot_carry_names_the_line():
    case = nine_buses()
    case["branch"][[7, 8], 5] = 90
    load = pd.DataFrame({"bus 9": np.where(TIMES.hour == 18, 200.0, 60.0)}, TIMES)
    with pytest.raises(gc.InfeasibleError, match=r"hour 18 of 2021-03-27.*rating of line [89]"):
        plan(small_system([5], [20.0], case, load=load, units=None))


@pytest.mark.parametrize(
    ("day", "message"),
    [
        ("2021-02-01", "The first day that has enough is 2021-03-13"),
        ("2021-06-01", "`forecast` lacks hour 0, .* It runs from 2021-01-01"),
        ("03/27", "day must be a date"),
    ],
)
def test_a_day_without_data_is_refused(system, day, message):
    with pytest.raises(gc.InputError, match=message):
        plan(system, day)


def test_releasing_voltages_loses_no_schedule_that_holds_them():
    """A windy night of RTS-GMLC, with few units near the farms."""
    system = rts_gmlc_system()
    day = policy_day(system, "2020-11-15", "spinning", 0.05, 0)
    running = "101_3 102_3 102_4 115_3 123_2 123_3 201_3 202_3 202_4 216_1 223_1 223_2 223_3 316_1"
    names = [*(name.replace("_", "_STEAM_") for name in running.split()), "323_CC_2"]
    on = np.tile([unit.must_run or unit.name in names for unit in day.units], (24, 1)).astype(float)
    program = DayProgram(day)
    x = np.zeros(len(program.milp.cost))
    x[program.x.on], x[program.caps.cap] = on, np.minimum(day.forecast, [146, 739, 345, 317])
    windy = program.plan(Solution(x, 0, 0))
    limits = hourly_limits(day, windy, on * day.p_min, np.array([on * day.p_min] * 2)).isel(hour=[0])
    limits = limits.drop_vars(["dispatch_min", "dispatch_max"])
    labels = {"hour": [0], "farm": day.farms, "farm_bus": ("farm", system.farm_buses)}
    caps, by_farm, costs = windy.caps, ("hour", "farm"), []
    ends = {"low": ("hour", -caps.shortfall[:1]), "high": ("hour", [0.0])}
    ends |= {"site_low": (by_farm, -caps.exposure[:1]), "site_high": (by_farm, np.zeros((1, 4)))}
    given = day.network, xr.DataArray(caps.cap[:1], labels, by_farm), xr.Dataset(ends, labels)
    for release in False, True:
        options = gc.ReserveOptions(release_voltage=release, share_losses=True)
        found = gc.schedule_reserves(*given, method="nonlinear", hourly=limits, options=options)
        costs.append(found.cost.item())
    assert costs[1] <= 1.001 * costs[0]
