"""Days of two buses, against sums by hand."""

import warnings

import numpy as np
import pandas as pd
import pytest

import gridchance as gc
from gridchance.day_ahead import day_summary
from gridchance.executors import InProcess
from gridchance.plots.day_ahead import FIGURES
from two_buses import DAY, HOUR, hourly, network, plan, system, unit

PEAK = np.where(HOUR == 19, 140, 70)
OFF = {"initial_hours": -5}


def cost(schedule):
    return pytest.approx(float(schedule.total_cost), abs=0.5)


@pytest.mark.parametrize("resistance", [0, 0.01])
def test_load_is_free_while_wind_is_curtailed(resistance):
    found = plan(system(network(unit(50, 150, 25), resistance=resistance), 100, wind=85))
    assert (found.cap < 52).all() and found.price.values == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("physics", ["dc", "ac"])
def test_a_ramp_makes_the_hour_before_it_cheap_and_its_own_dear(physics):
    rows = [{"generator": 1, "ramp_up": 25, "must_run": 1}]
    found = plan(
        system(network(unit(0, 150, 15), unit(0, 150, 40)), np.where(HOUR < 9, 50, 90), rows=rows),
        physics=physics,
    )
    assert found.price[7:11, 1].values == pytest.approx([15, 15 - (40 - 15), 40, 15], abs=0.01)


def test_wind_fills_a_line_and_the_prices_show_the_congestion(tmp_path):
    own = system(network(unit(0, 150, 35, bus=2), rating=40), 100, wind=80)
    found = plan(own)
    assert found.cap.values == pytest.approx(40, abs=0.02)
    assert found.total_cost == pytest.approx(24 * 60 * 35, rel=4e-4)
    gc.write_day(own, found, tmp_path)
    prices, flows = (pd.read_csv(tmp_path / f"day_ahead_{name}.csv") for name in ("prices", "flows"))
    parts = prices[["bus", "price", "energy", "losses", "congestion"]][-2:].to_numpy()
    assert parts == pytest.approx(np.array([[1, 0, 35, 0, -35], [2, 35, 35, 0, 0]]), abs=0.01)
    assert flows[["from_bus", "to_bus", "flow_mw"]].to_numpy() == pytest.approx(
        np.tile([1, 2, 40], (24, 1)), abs=0.02
    )


def test_the_price_of_losses_is_the_difference_of_two_days():
    case = network(unit(0, 150, 30), resistance=0.03)
    found, more = (plan(system(case, load)) for load in (100, 100.1))
    assert found.price[0, 1] == pytest.approx(float(more.total_cost - found.total_cost) / 2.4, abs=0.01)
    assert found.price_losses[0, 0] == pytest.approx(30 - float(found.price[0, 1]), abs=0.01)
    assert found.price_congestion.values == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(("reactive", "hours_on"), [(0, 0), (35, 24)])
def test_a_lines_margin_gives_way_only_where_ac_has_room(reactive, hours_on):
    case = network(unit(0, 150, 18), unit(15, 50, 80, bus=2, idle=250), rating=100)
    case["bus"][1, 2:4] = 98, reactive
    found = plan(system(case, 98, rows=[{"generator": 2, "start_cost": 500} | OFF]))
    assert found.on[:, 1].sum() == hours_on
    assert hours_on or cost(found) == 24 * 98 * 18


@pytest.mark.parametrize("must_run", [0, 1])
def test_a_unit_in_maintenance_is_off_and_a_derated_one_keeps_its_limit(must_run):
    case = network(unit(0, 100, 20), unit(20, 80, 45, idle=150), unit(0, 50, 90))
    available = hourly(np.select([HOUR < 8, HOUR < 10], [0, 15], 30), "2")
    rows = [{"generator": 2, "must_run": must_run, "min_down": 3} | OFF]
    found = plan(system(case, PEAK, rows=rows, available=available))
    assert np.flatnonzero(found.on[:, 1]).tolist() == (list(range(10, 24)) if must_run else [19])
    idling = 13 * (150 + 20 * (45 - 20)) * must_run
    assert cost(found) == 23 * 70 * 20 + 100 * 20 + 150 + 30 * 45 + 10 * 90 + idling


@pytest.mark.parametrize(("left", "words"), [(0, "be off in hour 3"), (10, "be down to 10 MW in hour 3")])
def test_a_unit_that_cannot_come_down_for_its_outage_is_named(left, words):
    rows = [{"generator": 1, "name": "Old", "ramp_down": 15, "initial_output": 95}]
    available = hourly(np.where((HOUR > 2) & (HOUR < 9), left, 100), "Old")
    with pytest.raises(gc.InfeasibleError, match=f"Old must {words}"):
        plan(system(network(unit(0, 100, 20), unit(0, 100, 50)), 90, rows=rows, available=available))


def test_start_costs_come_from_the_case_unless_the_table_has_its_own():
    case = network(unit(0, 100, 20), unit(5, 60, 30, start=4000, stop=70), unit(5, 60, 55))
    rows = [{"generator": number} | OFF for number in (2, 3)]
    own, base = system(case, PEAK, rows=rows), 23 * 70 * 20 + 100 * 20
    assert cost(plan(own)) == base + 40 * 55 and "shut-down cost of generator 2" in own.notes[-1]
    rows[0]["start_cost"] = 10
    assert cost(plan(system(case, PEAK, rows=rows))) == base + 10 + 40 * 30


def test_a_unit_that_is_out_of_service_starts_if_it_has_a_row():
    case = network(unit(0, 100, 20), unit(0, 60, 1, status=0), unit(5, 60, 30, start=90, status=0))
    found = plan(system(case, PEAK, rows=[{"generator": 3}]))
    assert found.generator.values.tolist() == [1, 3] and cost(found) == 23 * 70 * 20 + 100 * 20 + 90 + 40 * 30


@pytest.mark.parametrize("series", ["available", "fixed"])
def test_a_series_above_the_rating_is_cut_with_a_note(series):
    own = system(network(unit(0, 150, 20), unit(0, 25, 0)), 100, **{series: hourly(75, "2")})
    assert cost(plan(own)) == 24 * 75 * 20
    assert any("generator 2 from 75 to 25 MW" in note for note in own.notes)


def test_a_system_without_a_farm_is_planned_tested_stored_and_drawn(tmp_path):
    own = system(network(unit(0, 150, 20)), 70)
    found = gc.validate_day(own, plan(own), 5, executor=InProcess())
    assert cost(found) == 24 * 70 * 20 == pytest.approx(float(gc.operate_day(own, found).realised_cost.sum()))
    assert found.violations_in_range.sum() == 0
    gc.write_day(own, found, tmp_path)
    gc.save_result(found, tmp_path / "day.nc")
    stored = gc.load_result(tmp_path / "day.nc")
    assert all(draw(stored)._repr_png_() for draw in FIGURES.values()) and len(day_summary(stored))


def test_wind_above_the_forecast_is_taken_but_not_by_the_spinning_policy():
    own = system(network(unit(0, 150, 25)), 100, wind=35, real=75)
    priced, spinning = plan(own), plan(own, policy="spinning")
    assert (priced.ceiling > 40).all() and (priced.reserve_down.sum("generator") > 5).all()
    assert spinning.ceiling.values == pytest.approx(35)
    taken, capped = gc.operate_day(own, priced), gc.operate_day(own, spinning, keep_caps=True)
    assert (taken.spilt.sum(), capped.spilt.sum()) == pytest.approx((0, 24 * 40))
    assert (taken.realised_cost.sum(), capped.realised_cost.sum()) == pytest.approx(
        (24 * 25 * 25, 24 * 65 * 25)
    )


@pytest.mark.parametrize("physics", ["dc", "ac"])
def test_the_rule_spins_its_share_of_the_load_and_the_wind(physics):
    case, rows = network(unit(0, 63, 20), unit(5, 50, 50, idle=100)), [{"generator": 2} | OFF]
    found = plan(
        system(case, np.where(HOUR == 7, 100, 90), wind=40, rows=rows), policy="rule", physics=physics
    )
    assert np.flatnonzero(found.on[:, 1]).tolist() == [7]  # 60 MW, 3 for the load and 2 for the wind pass 63.
    assert found.reserve_up.sum("generator").values[[0, 7]] == pytest.approx([4.7, 5], abs=1e-3)


def peaking(**changes):
    case = network(unit(0, 52, 20), unit(8, 60, 70, bus=2, idle=200))
    return system(case, 100, wind=50, spread=8, rows=[{"generator": 2, "start_cost": 50} | OFF | changes])


def test_an_idle_fast_unit_holds_the_range_and_the_promise_needs_it():
    own = peaking(fast=1)
    found = gc.validate_day(own, plan(own), 100, executor=InProcess())
    assert not found.on[:, 1].any() and found.standby[:, 1].all() and (found.shortfall > 12).all()
    assert cost(found) == 24 * 50 * 20 and found.violations_in_range.sum() == 0
    with pytest.warns(gc.GridchanceWarning):
        unbacked = gc.validate_day(
            own, found.assign(shortfall=-found.mismatch_low), 100, executor=InProcess()
        )
    assert unbacked.violations_in_range.sum() > 100


@pytest.mark.parametrize("changes", [{"fast": 0}, {"fast": 1, "start_cost": 20_000, "initial_hours": 1}])
def test_a_unit_runs_if_it_is_slow_or_if_calling_it_is_expected_to_cost_more(changes):
    assert plan(peaking(**changes), physics="dc").on[:, 1].all()


def test_the_look_ahead_keeps_on_a_unit_that_the_next_morning_needs():
    case, load = (
        network(unit(0, 100, 20), unit(10, 60, 30, idle=100)),
        np.r_[np.full(21, 130), [70] * 5, [130] * 22],
    )
    own = system(case, load, rows=[{"generator": 2, "min_down": 8}])
    assert (
        plan(own, physics="dc").on[:, 1].all() and not plan(own, physics="dc", look_ahead=0).on[21:, 1].any()
    )


@pytest.mark.parametrize("physics", ["dc", "ac"])
def test_a_day_that_cannot_be_served_sheds_only_if_it_may_and_says_so(physics):
    own = system(network(unit(0, 120, 20)), PEAK, shed_price=3000)
    with pytest.raises(gc.InfeasibleError, match="shed=True"):
        plan(own, physics=physics)
    with pytest.warns(gc.GridchanceWarning, match="20 MWh of load are shed in hour 19"):
        found = plan(own, physics=physics, shed=True)
    assert cost(found) == (23 * 70 + 120) * 20 + 20 * 3000
    assert physics == "ac" or found.price[19, 1] == pytest.approx(3000)


def test_load_behind_a_full_line_is_shed_in_ac():
    own = system(network(unit(0, 200, 20), rating=110), PEAK)
    with pytest.warns(gc.GridchanceWarning, match="shed in hour 19"):
        assert 30 <= plan(own, shed=True).shed.sum() <= 30 + 0.05 * 110 + 1e-6


def test_a_gap_that_is_missed_is_told():
    from day_cases import DAY as day, small_system

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = plan(small_system([5], [20.0]), day, gap=1e-4, policy="spinning")
    gap = float(1 - found.commitment_bound / found.commitment_cost)
    assert (gap > 1.01e-4) == any("proven only within" in str(each.message) for each in caught)


def test_only_a_schedule_with_ranges_is_tested_and_only_by_validate_day():
    own = system(network(unit(0, 150, 25)), 100, wind=35)
    with pytest.raises(gc.InputError, match="operate_day"):
        gc.validate_day(own, plan(own, physics="dc"))
    found = plan(own, policy="rule")
    with pytest.raises(gc.InputError, match="validate_day"):
        gc.validate_schedule(own.network, found, (0 * found.forecast + 5).expand_dims("sample"))


def test_a_history_without_a_whole_day_is_refused_before_the_solve():
    own = system(network(unit(0, 150, 25)), 100, wind=35)
    own.actual[own.actual.index.hour == 3] = np.nan
    with pytest.raises(gc.InputError, match="Only 0 complete days"):
        plan(own, DAY, extend=pytest.fail)
