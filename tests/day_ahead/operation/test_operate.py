"""Operating a plan: against an independent operator's figures, sums by hand, and the rule checker."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridchance as gc
from gridchance.commitment import broken_rules
from gridchance.day_ahead.system.day import system_day
from two_buses import DAY, HOUR, NEXT, hourly, network, plan, system, unit

PLANS = Path(__file__).parents[4] / "shared/cases/day/operation"
SLOW = {"generator": 1, "name": "Slow", "ramp_up": 30, "ramp_down": 30, "start_limit": 20, "stop_limit": 20}
FAST = {
    "generator": 2,
    "name": "Fast",
    "fast": 1,
    "min_up": 2,
    "min_down": 3,
    "start_cost": 100,
    "initial_hours": -9,
}
CASE = network(unit(20, 100, 20), unit(10, 50, 60, bus=2))


def table(slow=1, fast=0, hours=24):
    return pd.DataFrame({"Slow": slow, "Fast": fast}, range(hours)).astype(int)


@pytest.fixture(scope="module")
def rts():
    return gc.rts_gmlc_system()


@pytest.mark.parametrize(
    ("day", "cost", "name", "amount"),
    [("2020-07-06", 2_187_260.39, "spilt", 1104.19), ("2020-11-15", 16_039_567.02, "surplus", 1416.91)],
)
def test_rts_gmlc_costs_what_a_separate_operator_found(rts, day, cost, name, amount):
    units = rts.units[~rts.units.must_run]
    status = units.kind.isin(["Coal", "Gas combined cycle"]).set_axis(units["name"]).astype(int)
    done = gc.operate_day(rts, pd.DataFrame([status] * 24), day).sum()
    assert done.realised_cost == pytest.approx(cost, abs=0.5)
    # The nuclear unit's last 4 MW cost nothing, so in five hours they tie with what is spilt.
    assert done[name] == pytest.approx(amount, abs=4 * 5 if name == "spilt" else 0.01)


@pytest.mark.skipif(not PLANS.exists(), reason="the separate operator's plans are not at hand")
@pytest.mark.parametrize(
    ("name", "settings", "cost", "shed"),
    [
        ("today", {}, pytest.approx(1_358_403.12), 0),
        ("today", {"keep_caps": True}, pytest.approx(1_363_380.10), 0),
        ("priced", {}, pytest.approx(1_391_744.79, rel=0.005), 0),
        ("rule3+5", {}, pytest.approx(1_708_726.79, rel=0.005), 0),
        ("priced", {"starts": "none"}, None, 1310.27),
        ("rule3+5", {"starts": "none"}, None, 4638.72),
    ],
)
def test_plans_with_unplanned_starts_cost_what_it_found_too(rts, name, settings, cost, shed):
    done = gc.operate_day(rts, pd.read_csv(PLANS / f"2020-11-05_{name}.csv"), "2020-11-05", **settings).sum()
    assert done.shed == pytest.approx(shed, abs=0.01) and cost in (None, float(done.realised_cost))


@pytest.mark.parametrize("physics", ["dc", "ac"])
@pytest.mark.parametrize(("starts", "called"), [("full", 40), ("minimum", 10), ("none", 0)])
def test_a_step_beyond_the_ramp_calls_the_fast_unit_for_its_minimum_time(physics, starts, called):
    own = system(
        CASE, 50, rows=[SLOW, FAST], actual_load=hourly(np.where(HOUR == 5, 120, 50)), shed_price=900
    )
    done = gc.operate_day(own, table(), DAY, starts=starts, physics=physics)
    shed, dumped = 40 - called, 10 * (called > 0)  # The slow unit is at 80 MW, and can come down only to 50.
    assert done.shed.sum() == pytest.approx(shed, abs=1e-3) and done.surplus.sum() == pytest.approx(
        dumped, abs=1e-3
    )
    assert done.unplanned_starts.sum() == (called > 0)
    by_hand = (23 * 50 + 80) * 20 + (called + dumped) * 60 + 100 * (called > 0) + 900 * (shed + dumped)
    assert done.realised_cost.sum() == pytest.approx(by_hand, abs=1)


def test_a_slow_unit_comes_down_for_a_stop_after_midnight():
    own = system(CASE, 90, rows=[SLOW, FAST])
    done = gc.operate_day(own, table(slow=np.arange(26) < 25, hours=26), DAY)
    assert done.generator_p[21:, 0].values == pytest.approx([90, 80, 50])


def test_a_fast_unit_stays_on_if_it_could_not_be_back_for_the_plan():
    own = system(CASE, np.where(HOUR == 5, 105, 85), rows=[SLOW, FAST])
    done = gc.operate_day(own, table(fast=np.isin(HOUR, [9, 10])), DAY)
    assert np.flatnonzero(done.on[:, 1]).tolist() == [5, 6, 7, 8, 9, 10]


def test_a_unit_that_trips_is_replaced():
    tripped = hourly(np.where(HOUR < 20, 100, 0), "Slow")
    own = system(CASE, 45, rows=[SLOW, FAST], available=hourly(100, "Slow"), actual_available=tripped)
    done = gc.operate_day(own, table(), DAY)
    assert (
        done.generator_p[19:21].values == pytest.approx(np.array([[45, 0], [0, 45]])) and not done.shed.any()
    )


@pytest.mark.parametrize("seed", range(3))
def test_operation_keeps_the_rules_and_never_sees_the_future(seed):
    rng = np.random.default_rng(seed)
    wind = rng.uniform(0, 100, 24)
    own = system(CASE, 110, wind=50, real=wind, rows=[SLOW, FAST])
    planned = plan(own, physics="dc", policy="rule")
    done = gc.operate_day(own, planned)
    assert not broken_rules(system_day(own, DAY).units, done.on, done.generator_p, 0 * done.generator_p)
    supplied = done.generator_p.sum("generator") + done.wind_p.sum("farm") + done.shed - done.surplus
    assert supplied.values == pytest.approx(110) and (done.on >= planned.on).all()
    other = replace(own, actual=hourly(np.where(HOUR < 12, wind, 100 - wind), "Hill"))
    changed = gc.operate_day(other, planned).realised_cost != done.realised_cost
    assert not changed[:12].any() and changed[12:].any()


def test_ac_starts_a_unit_for_the_voltage_that_dc_cannot_see():
    case = network(unit(20, 100, 20), unit(10, 50, 60, bus=2))
    case["bus"][1, 3], case["branch"][0, 3] = 50, 0.25
    own = system(case, 80, rows=[SLOW, FAST])
    assert not gc.operate_day(own, table(), DAY).on[:, 1].any()
    done = gc.operate_day(own, table(), DAY, physics="ac")
    assert done.on[:, 1].all() and not done.shed.any() and not done.limits_passed.any()
    assert gc.operate_day(own, table(), DAY, physics="ac", starts="none").shed.all()


def test_ac_names_a_limit_that_no_dispatch_keeps():
    case = network(unit(0, 100, 20))
    case["bus"][1, 5], case["branch"][0, 3] = 120, 0.15  # A capacitor that lifts its bus by over 0.12 p.u.
    done = gc.operate_day(system(case, 30), pd.DataFrame(index=range(24)), DAY, physics="ac")
    assert done.limits_passed.all() and done.passed.values[0].startswith("v_m")


def test_two_days_in_turn_hand_on_the_state():
    own = system(CASE, np.r_[np.full(23, 90), 125, np.full(24, 85)], rows=[SLOW, FAST])
    later = own.after(gc.operate_day(own, table(), DAY))
    assert later.units.initial_hours.tolist() == [np.inf, 1] and later.units.initial_output[
        1
    ] == pytest.approx(100)
    assert np.flatnonzero(plan(later, NEXT, physics="dc").on[:, 1]).tolist() == [0]
    with pytest.raises(gc.InputError, match="Fast stops before its minimum up time is over in hour 0"):
        gc.operate_day(later, table(), NEXT)


@pytest.mark.parametrize(
    ("given", "day", "message"),
    [
        (table(), None, "Give the day too"),
        (table().drop(columns="Fast"), DAY, "needs a column for Fast"),
        (table().assign(Fats=0), DAY, "columns for Fats"),
        (table(fast=2), DAY, "status of Fast must be 0 or 1"),
        (table(hours=20), DAY, "has 20 hours"),
        (table(), NEXT, "`load` lacks hour 0"),
        ("plan.csv", DAY, "as schedule_day or operate_day returned"),
    ],
)
def test_a_plan_that_cannot_be_run_is_refused(given, day, message):
    with pytest.raises(gc.InputError, match=message):
        gc.operate_day(system(CASE, 50, rows=[SLOW, FAST]), given, day)
