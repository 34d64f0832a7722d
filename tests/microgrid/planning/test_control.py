"""The controller of every step, the rules beside it, and the bill that they share."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridchance as gc
from gridchance import microgrid as mg
from gridchance.microgrid.checks import unit_cost
from gridchance.microgrid.planning.billing import bill, months_of
from gridchance.microgrid.planning.control import control_outcomes, control_replay, open_ended
from gridchance.microgrid.planning.foresight import foresee
from gridchance.microgrid.planning.operation import self_consume
from gridchance.microgrid.planning.search import Search
from gridchance.validation import CONTROLS, assess_plan, replay_site, summarise_plan
from microgrid_cases import estate

SITES = Path(__file__).parents[4] / "shared/data/sites"
NIGHT = {"periods": [{"hours": "00:00-06:00", "value": 0.1}], "otherwise": 0.3}
METER = {"name": "meter", "kind": "grid", "max_power": 15, "buy_price": NIGHT, "sell_price": 0.05}
BATTERY = {"name": "battery", "kind": "storage", "capacity": 8, "initial_energy": 2, "max_power": 4}
LOSSY = BATTERY | {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
TRIP = {"leave": "07:00", "back": "17:00", "energy": 6, "leave_with": 12}
CAR = {
    "name": "car",
    "kind": "vehicle",
    "capacity": 20,
    "initial_energy": 6,
    "max_charge": 4,
    "trips": [TRIP],
}
DIESEL = {
    "name": "diesel",
    "kind": "generator",
    "min_power": 1,
    "max_power": 4,
    "cost_linear": 0.25,
    "min_up": 3,
}


def readings(end="2023-06-14", step="h", seed=0):
    times = pd.date_range(pd.Timestamp(end) - pd.Timedelta("12D"), end, freq=step, tz="Europe/Rome")[:-1]
    rng = np.random.default_rng(seed)
    sun = np.sin(np.pi * (times.hour.to_numpy() - 6) / 12).clip(0) * rng.uniform(1, 5, 367)[times.dayofyear]
    return pd.DataFrame({"load": rng.uniform(0.5, 2.5, len(times)), "pv": sun}, times)


def home(*units, frame=None, start="", roof=(), **top):
    house = {"name": "house", "kind": "critical_load", "history": {"file": "m", "column": "load"}}
    solar = {"name": "roof", "kind": "solar", "history": {"file": "m", "column": "pv"}, **dict(roof)}
    content = {"shortage_price": 5, "surplus_price": 0, "units": [house, solar, *units], **top}
    return mg.load_site(content, {"m": readings() if frame is None else frame}, start=start)


def given(demand, sun, *units, **top):
    house = {"name": "house", "kind": "critical_load", "demand": demand}
    units = [house, {"name": "roof", "kind": "solar", "scenarios": sun}, *units]
    return mg.load_site({"shortage_price": 5, "surplus_price": 0, "units": units, **top}).microgrid()


def assessed(microgrid, **options):
    plan = gc.schedule_microgrid(microgrid, "central")
    return plan.merge(assess_plan(microgrid, plan, controls=CONTROLS, **options))


def broken(microgrid, done):
    return [
        (unit.name, rule)
        for unit, power, on in zip(microgrid.dispatchable, *done, strict=True)
        for row in zip(power, on, strict=True)
        for rule, steps in unit_cost(unit, *row, microgrid.step_hours)[1].items()
        if steps.any()
    ]


FLAT, EMPTY = METER | {"buy_price": 0.3, "sell_price": 0}, BATTERY | {"capacity": 4, "initial_energy": 0}


def test_sun_that_comes_in_either_hour_is_stored_and_only_the_schedule_misses_it():
    microgrid = given([0, 0, 4], [[4, 0, 0], [0, 4, 0]], EMPTY, FLAT)
    assert assessed(microgrid).bill.sum("item").values == pytest.approx([0, 1.2, 0, 0, 0], abs=1e-9)
    assert assessed(microgrid, method="schedule").bill.sel(control="plan").sum() == pytest.approx(0.6)


def test_what_the_battery_does_alone_is_no_saving():
    result = assessed(given([0, 3], [3, 0], EMPTY, FLAT, currency="NOK"))
    assert result.saving_over.sel(estimate="mean").values == pytest.approx([0, 0.9, 0, 0, 0], abs=1e-9)
    assert summarise_plan(result)[0].startswith("The plan is expected to save nothing over self-consumption")
    assert "Total (NOK)" in mg.bill_table(result).index


def test_a_small_bill_is_proven():
    plan = gc.schedule_microgrid(given([0, 3.1], [3, 0], EMPTY, FLAT), "central", gap=0.005)
    assert (plan.cost.item(), plan.attrs["warning"]) == (pytest.approx(0.03), "")


def test_leftover_energy_is_priced_and_a_monthly_charge_counts_by_its_share():
    meter = FLAT | {"demand_charge": 73}
    bills = assessed(given([2, 2], [0, 0], BATTERY | {"initial_energy": 4}, meter)).bill
    alone, greedy = (bills.sel(control=name).to_series() for name in ("no control", "self-consumption"))
    assert alone[["import", "demand charge", "stored energy"]].tolist() == pytest.approx([1.2, 0.4, 0])
    assert greedy[["import", "demand charge", "stored energy"]].tolist() == pytest.approx([0, 0, 1.2])


def test_each_month_has_its_own_peak():
    frame = readings("2023-07-02").assign(load=1.0, pv=0.0)
    frame.loc["2023-06-30 12:00", "load"], frame.loc["2023-07-01 12:00", "load"] = 5, 3
    past = mg.prepare_replay(home(FLAT | {"demand_charge": 10, "peak_so_far": 4}, frame=frame), 2)
    charge = replay_site(past).replay_bill.sel(item="demand charge").values
    assert charge == pytest.approx([10 * (1 / 30 + 3 / 31)] * 2)
    assert past.window(24, 24, control_replay(past, 1, Search())).units[-1].peak_so_far == 0


def test_self_consumption_fills_the_better_store_first_and_lets_a_car_wait_for_the_sun():
    poor = EMPTY | {"name": "hydrogen", "charge_efficiency": 0.3}
    done = self_consume(given([0, 5], [5, 0], poor, EMPTY, FLAT))
    assert done.power[:2, 0] == pytest.approx(np.array([[1, -0.3], [4, -4]]))
    car = CAR | {"initial_energy": 0, "terminal_energy": 2, "trips": []}
    assert self_consume(given([0, 0, 0], [0, 2, 0], car, FLAT)).power[0, 0].tolist() == [0, 2, 0]


@pytest.mark.parametrize("seed", range(3))
def test_every_kind_of_unit_keeps_its_rules_and_foresight_is_the_central_optimum(seed):
    """Its leftover energy has no price here, as the lower quartile is not above zero."""
    microgrid = open_ended(estate(seed, "dispatch"))
    units = [
        replace(u, buy_price=u.buy_price - np.sort(u.buy_price)[2], demand_charge=0)
        if u.kind == "grid"
        else u
        for u in microgrid.units
        if u.kind != "heat_storage"
    ]
    microgrid = replace(microgrid, units=units)
    done = control_outcomes(
        microgrid, gc.schedule_microgrid(microgrid, "central"), 4, Search(), sampled=False
    )
    assert broken(microgrid, done) == []
    certain = microgrid.averaged()
    best = bill(certain, foresee(certain, months_of(certain), Search(gap=0))).sum()
    assert best == pytest.approx(gc.schedule_microgrid(certain, "central").cost.item(), rel=1e-3)


JOB = {"energy": 3, "earliest": "21:00", "latest": "07:00"}
WASHER = {"name": "washer", "kind": "deferrable_load", "max_power": 1, "interruptible": False, "jobs": [JOB]}
NOON = {"periods": [{"hours": "11:00-15:00", "value": -0.1}], "otherwise": 0.25}
KINDS = {
    "negative prices": [LOSSY, METER | {"buy_price": NOON, "sell_price": NOON | {"otherwise": 0.1}}],
    "export above import": [LOSSY, METER | {"sell_price": 0.15}],
    "island": [LOSSY, DIESEL | {"running_cost": 0.2, "start_cost": 0.2}],
    "car and job": [LOSSY, CAR | {"min_charge": 1.4}, WASHER, METER | {"demand_charge": 5}],
    "below its band": [LOSSY | {"min_energy": 4}, METER],
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_replay_keeps_the_rules_and_lies_between_foresight_and_no_control(kind):
    past = mg.prepare_replay(home(*KINDS[kind]), 1 if kind == "island" else 2)
    microgrid, done = open_ended(past.replayed, rolling=True), control_replay(past, 4, Search(gap=0.02))
    assert broken(microgrid, done) == []
    months = months_of(microgrid, past.times[: past.steps])
    ours = bill(microgrid, done, months)
    assert ours[0, -2] == pytest.approx(0, abs=1e-6)  # nothing is shed
    rest = replay_site(past._replace(block=24), controls=["foresight"], method="schedule").replay_bill.sum(
        "item"
    )
    assert rest.sel(control="foresight") - 0.01 <= ours.sum() < rest.sel(control="no control")


@pytest.mark.parametrize(
    ("end", "change", "kind"),
    [
        ("2023-06-14", 29, "car and job"),
        ("2023-03-27", 21, "export above import"),  # The clock goes forward on the last day,
        ("2023-10-30", 27, "negative prices"),  # and back.
    ],
)
def test_no_decision_sees_the_future(end, change, kind):
    frame, runs = readings(end), []
    other = frame.copy()
    other.iloc[change - 48 :] = other.iloc[change - 48 :] * [2, 0.1]
    for each in frame, other:
        runs.append(control_replay(mg.prepare_replay(home(*KINDS[kind], frame=each), 2), 4, Search()).power)
    assert np.array_equal(runs[0][..., :change], runs[1][..., :change])
    assert not np.allclose(runs[0][..., change], runs[1][..., change])


def test_no_decision_in_an_assessment_sees_the_rest_of_its_own_draw():
    microgrid = home(LOSSY, METER).outcomes(3)
    demand = microgrid.units[0].demand.copy()
    demand[0, 8:] = 0.5
    other = replace(microgrid, units=[replace(microgrid.units[0], demand=demand), *microgrid.units[1:]])
    first, second = (
        control_outcomes(m, None, 4, Search(), sampled=True).power[:, 0] for m in (microgrid, other)
    )
    assert first[:, :8] == pytest.approx(second[:, :8], abs=1e-6)


def test_a_forecast_of_a_dull_day_fills_the_battery_at_night():
    frame = readings("2023-06-15").assign(load=1.0)
    stored = []
    for sun in 0, 3:
        frame.loc["2023-06-14", "pv"] = sun * readings("2023-06-15").pv.loc["2023-06-14"]
        site = home(
            BATTERY, METER, frame=frame, start="2023-06-14", roof={"forecast": {"file": "m", "column": "pv"}}
        )
        now = mg.control_step(site, "2023-06-14 05:00", {"house": 1, "roof": 0}, {"battery": {"energy": 4}})
        stored.append(now.power["battery"])
    assert stored[0] == pytest.approx(4)
    assert stored[1] <= 0


@pytest.mark.parametrize("recourse", ["imbalance", "meter", "dispatch"])
@pytest.mark.parametrize("rule", [{}, {"charge_from_grid": False}, {"sell_to_grid": False}])
def test_a_battery_may_be_barred_from_the_grid(rule, recourse):
    """It keeps 1 kWh of sun for the house. If it is free to, it also buys 3 kWh at 0.1 and sells at 0.4."""
    meter = METER | {"buy_price": [0.1, 0.5], "sell_price": [0, 0.4]}
    microgrid = given([0, 1], [1, 0], EMPTY | rule, meter, recourse=recourse)
    result = assessed(microgrid)
    assert result.cost.item() == pytest.approx(0 if rule else 0.3 - 1.2, abs=1e-6)
    traded = result.bill.sel(control=["plan", "foresight"], item="export").values
    assert traded == pytest.approx([0 if rule else -1.2] * 2, abs=1e-6)
    if rule:
        with pytest.raises(gc.InfeasibleError, match=next(iter(rule))):
            mg.check_plan(microgrid, assessed(given([0, 1], [1, 0], EMPTY, meter, recourse=recourse)))


def test_a_car_charges_at_its_least_power_or_not_at_all():
    car = CAR | {"initial_energy": 0, "terminal_energy": 2, "trips": [], "min_charge": 2}
    microgrid = given([0, 0], [1, 1], car, FLAT)
    plan = gc.schedule_microgrid(microgrid, "central")
    assert (sorted(plan.power.sel(unit="car").values.round(6)), plan.cost.item()) == (
        [0, 2],
        pytest.approx(0.3),
    )
    with pytest.raises(gc.InfeasibleError, match="min_charge of 'car'"):
        gc.schedule_microgrid(
            given([0, 0], [1, 1], car | {"capacity": 2, "initial_energy": 1}, FLAT), "central"
        )


def test_an_owners_own_loop_does_what_the_replay_does():
    site, frame = home(LOSSY, METER), readings()
    past = mg.prepare_replay(site, 1)
    expected, energy = control_replay(past, 4, Search()).power[0, 0], 2.0
    for k, time in enumerate(past.times[:9]):
        measured = {"house": frame.load[time], "roof": frame.pv[time]}
        now = mg.control_step(site, time + pd.Timedelta("20s"), measured, {"battery": {"energy": energy}})
        charge = now.power["battery"]
        assert (charge, now.spill, now.shed) == pytest.approx((expected[k], 0, 0), abs=1e-4)
        energy = max(energy + (0.9 * charge if charge > 0 else charge / 0.9), 0)


def test_one_step_keeps_a_generator_and_a_job_going_and_does_its_best_for_a_late_car():
    site = home(CAR, DIESEL, WASHER, METER)
    state = {"car": {"energy": 1}, "diesel": {"output": 2, "hours": 1}, "washer": {"used": 1}}
    with pytest.warns(gc.GridchanceWarning, match="'car' can hold only 9 kWh for a trip that needs 12"):
        now = mg.control_step(site, "2023-06-14 05:00", {"house": 1, "roof": 0}, state)
    assert now == ({"car": 4, "diesel": -1, "washer": 1, "meter": -5}, {"diesel": True}, 0, 0)


@pytest.mark.parametrize(
    ("measured", "state", "message"),
    [
        ({"house": 1}, {"battery": {"energy": 1}}, "measured lacks 'roof'"),
        ({"house": np.nan, "roof": 0}, {"battery": {"energy": 1}}, "'house' must be a number"),
        ({"house": 1, "roof": 0}, {"batery": {"energy": 1}}, "Did you mean 'battery'"),
        ({"house": 1, "roof": 0}, {"battery": {"energy": 80}}, "is 80, but its capacity is 8"),
    ],
)
def test_a_step_names_what_is_wrong(measured, state, message):
    with pytest.raises(gc.InputError, match=message):
        mg.control_step(home(BATTERY, METER), "2023-06-14", measured, state)


@pytest.mark.slow
@pytest.mark.skipif(not SITES.exists(), reason="Ausgrid's measurements are not in ../shared/data")
def test_ausgrids_test_month_beside_its_published_bills():
    past = mg.prepare_replay(mg.load_site(SITES / "ausgrid/site.yaml"), 30)
    result = replay_site(past, controls=["self-consumption", "foresight"])
    ours, _, greedy, foresight = result.replay_bill.sel(item="import").values / 30
    assert (greedy, foresight) == pytest.approx((0.5633, 0.3537), abs=1e-4)
    assert ours <= 0.525
