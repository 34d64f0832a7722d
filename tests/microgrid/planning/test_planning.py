"""A site's scenarios, its operation and its replay."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gridchance as gc
from gridchance.microgrid import Microgrid, describe_plan, load_site, plan_table, prepare_replay
from gridchance.microgrid.checks import unit_cost
from gridchance.microgrid.planning.billing import Months, bill
from gridchance.microgrid.planning.operation import operate
from gridchance.microgrid.planning.rolling import roll
from gridchance.microgrid.units import CriticalLoad, Generator, Grid, Renewable, Storage
from gridchance.validation import assess_plan, replay_site
from microgrid_cases import estate
from study_runs import findings

METER = {
    "name": "meter",
    "kind": "grid",
    "max_power": 30,
    "buy_price": [0.1] * 12 + [0.3] * 12,
    "sell_price": 0,
}
BATTERY = {"name": "battery", "kind": "storage", "capacity": 10, "initial_energy": 0, "max_power": 5}


def history(days=42, end="2023-06-14", step="h", seed=0):
    """A load of 4 on weekdays and 1 at weekends, and sun whose forecast is too high by a fifth."""
    times = pd.date_range(pd.Timestamp(end) - pd.Timedelta(days=days), end, freq=step, tz="Europe/Rome")
    rng = np.random.default_rng(seed)
    sun = (
        np.sin(np.pi * (times.hour.to_numpy() - 6) / 12).clip(0).round(9)
        * rng.uniform(2, 8, 400)[times.dayofyear]
    )
    columns = {"load": np.where(times.dayofweek < 5, 4.0, 1.0), "forecast": sun, "pv": 0.8 * sun}
    return pd.DataFrame(columns, times).iloc[:-1]


def site(frame, *units, top=(), **options):
    load = {"name": "load", "kind": "critical_load", "history": {"file": "m", "column": "load"}}
    content = {"shortage_price": 2, "surplus_price": 0, "timezone": "Europe/Rome", "units": [load, *units]}
    return load_site(content | dict(top), {"m": frame}, **options)


@pytest.mark.parametrize("model", ["copula", "resampling"])
def test_tomorrow_is_drawn_from_like_days_before_it(model):
    tomorrow = site(history(), METER, model=model)
    assert str(tomorrow.start) == "2023-06-14 00:00:00+02:00"
    assert tomorrow.template.recourse == "meter"
    assert tomorrow.microgrid(3).units[0].demand.tolist() == [[4] * 24] * 3
    spoilt = history()
    spoilt.loc["2023-06-09":, "load"] *= 2
    friday_noon = site(spoilt, METER, start="2023-06-09T12:00", model=model)
    assert friday_noon.microgrid(2).units[0].demand.tolist() == [[4] * 12 + [1] * 12] * 2


def test_scenarios_follow_a_forecast_and_learn_its_bias():
    frame = history(end="2023-06-15", step="30min")
    frame.loc["2023-06-14", ["pv", "load"]] = np.nan
    columns = {
        key: {"file": "m", "column": name} for key, name in [("history", "pv"), ("forecast", "forecast")]
    }
    drawn = site(frame, METER, {"name": "pv", "kind": "solar", **columns}, top={"step_hours": 0.5}).microgrid(
        50
    )
    expected = 0.8 * frame.forecast.loc["2023-06-14"].to_numpy()
    np.testing.assert_allclose(drawn.renewable.mean(axis=0), expected, atol=0.05 * expected.max())


def test_a_day_with_a_change_of_the_clock_keeps_its_hours():
    frame = history(end="2023-10-29")
    frame["load"] = frame.index.hour.astype(float)
    long_day = site(frame, METER | {"buy_price": 0.2}, top={"steps": 25})
    microgrid = long_day.microgrid(2)
    assert microgrid.units[0].demand[0].tolist() == [0, 1, 2, *range(2, 24)]
    table = plan_table(
        long_day, describe_plan(long_day, microgrid, gc.schedule_microgrid(microgrid, "central"))
    )
    assert list(table.index[2:4]) == ["2023-10-29 02:00:00+02:00", "2023-10-29 02:00:00+01:00"]
    assert table["meter: import (kW)"].iloc[-1] == 23


@pytest.mark.parametrize(
    ("frame", "unit", "message"),
    [
        (history(5), METER, "need 7 whole days before 2023-06-14, but there are 5"),
        (-history(), METER, "cannot be negative.*negative scale"),
        (history(), BATTERY | {"history": {}}, "'battery': Unknown kind for a unit with a history"),
        (history(), {"name": "pv", "kind": "solar", "forecast": {}}, "'pv': give either 'scenarios'"),
    ],
)
def test_faults_are_named(frame, unit, message):
    with pytest.raises(gc.InputError, match=message):
        site(frame, unit).microgrid()


def test_a_new_start_moves_the_prices_too_or_is_refused():
    prices = {"file": "m", "column": "load"}
    saturday = site(history(), METER | {"buy_price": prices}, top={"start": "2023-06-09"}, start="2023-06-10")
    assert saturday.template.units[1].buy_price.tolist() == [1] * 24
    with pytest.raises(gc.InputError, match="has a start of its own"):
        site(history(), METER | {"buy_price": prices | {"start": "2023-06-09"}}, start="2023-06-10")


def test_the_bills_and_the_risk_by_hand():
    """The plan buys 2 kWh more at 0.1 for the second hour, in which the meter gives only 1 kW at 0.5."""
    units = [
        CriticalLoad(name="load", demand=[[1, 3], [1, 4]]),
        Storage(name="battery", capacity=2, initial_energy=0, max_power=5),
        Grid(
            name="meter",
            max_import=[9, 1],
            max_export=0,
            buy_price=[0.1, 0.5],
            sell_price=0,
            demand_charge=0.01,
        ),
    ]
    microgrid = Microgrid(units, 2, 0, [0.75, 0.25], recourse="meter")
    result = assess_plan(microgrid, gc.schedule_microgrid(microgrid, "central"))
    assert result.bill.sel(item="import").values == pytest.approx([0.8, 0.6])
    assert result.bill.sel(item="demand charge").values == pytest.approx(np.array([0.03, 0.01]) * 2 / 730)
    assert result.shortage_energy.values == pytest.approx([0.25, 2.25])
    assert result.shortage_probability.values.tolist() == [[0, 0.25], [0, 1]]
    assert result.shortage_risk.values.tolist() == [[0.25] * 3, [1] * 3]
    assert result.saving.values == pytest.approx([3.8 - 0.02 * 2 / 730] * 3)


def test_with_no_control_a_generator_is_a_backup_and_only_a_plan_spills_at_a_negative_price():
    units = [
        CriticalLoad(name="load", demand=[5, 9, 2]),
        Renewable(name="pv", kind="solar", scenarios=[0, 0, 6]),
        Generator(name="diesel", min_power=4, max_power=8, cost_linear=0.4),
        Grid(name="meter", max_power=7, buy_price=0.2, sell_price=-0.1),
    ]
    microgrid = Microgrid(units, 2, 0, recourse="meter")
    assert operate(microgrid, None).power[:, 0].tolist() == [[0, -4, 0], [-5, -5, 4]]
    plan = gc.schedule_microgrid(microgrid, "central")
    assert operate(microgrid, plan).power[1, 0] == pytest.approx([-5, -5, 0])


def test_a_generator_that_the_plan_leaves_off_starts_before_anything_is_shed():
    diesel = Generator(name="diesel", min_power=1, max_power=8, cost_linear=0.4, start_cost=1)
    sunny, dull = (
        Microgrid(
            [
                CriticalLoad(name="load", demand=[5]),
                Renewable(name="pv", kind="solar", scenarios=[sun]),
                diesel,
            ],
            3,
            0,
        )
        for sun in (6, 2)
    )
    plan = gc.schedule_microgrid(sunny, "central")
    assert not plan.on.any()
    assert bill(dull, operate(dull, plan)).sum() == pytest.approx(1 + 3 * 0.4)


def test_with_no_control_a_charger_takes_only_what_the_connection_has_left():
    car = Storage(
        name="car", kind="vehicle", capacity=20, initial_energy=0, terminal_energy=15, max_charge=11
    )
    meter = Grid(name="meter", max_power=12, buy_price=0.2, sell_price=0)
    microgrid = Microgrid([CriticalLoad(name="load", demand=[3, 3, 3]), car, meter], 5, 0)
    assert operate(microgrid, None).power[0, 0].tolist() == [9, 6, 0]


@pytest.mark.parametrize("seed", range(2))
def test_a_day_that_comes_as_planned_costs_what_the_plan_does(seed):
    microgrid = replace(estate(seed, "meter").averaged(), shortage_price=50, heat_shortage_price=50)
    plan = gc.schedule_microgrid(microgrid, "central")
    whole_month = Months(np.zeros(6, dtype=int), np.ones(1))
    paid = bill(microgrid, operate(microgrid, plan), whole_month)[0, :-1]  # but for the stored energy
    assert paid.sum() == pytest.approx(plan.cost.item(), rel=1e-5)


@pytest.mark.parametrize("method", ["predictive", "schedule"])
def test_a_replay_by_hand(method):
    """Each day the battery moves 10 kWh from 0.3 to 0.1. The last days have gaps, and are passed over."""
    frame = history()
    frame.loc["2023-06-10 05:00":"2023-06-10 06:00", "load"] = np.nan
    frame.loc["2023-06-12 05:00":"2023-06-12 06:00", "load"] = np.nan
    replay = replay_site(prepare_replay(site(frame, METER, BATTERY), 2, 12, 2), method=method)
    assert str(replay.replay_time.values[0])[:13] == "2023-06-08T00"
    assert replay.replay_bill.sum("item").values == pytest.approx([34.4, 38.4], rel=1e-5)


def test_a_replay_keeps_every_units_rules_from_one_plan_to_the_next():
    diesel = {
        "min_power": 1,
        "max_power": 3,
        "cost_linear": 0.15,
        "start_cost": 0.1,
        "min_up": 9,
        "min_down": 5,
    }
    trips = [{"leave": 7, "back": 17, "energy": 8, "leave_with": 11}]
    units = [
        METER | {"demand_charge": 0.2},
        {"name": "diesel", "kind": "generator", **diesel},
        {
            "name": "car",
            "kind": "vehicle",
            "capacity": 20,
            "initial_energy": 4,
            "max_charge": 2,
            "trips": trips,
        },
        *(
            {
                "name": name,
                "kind": "deferrable_load",
                "max_power": 1,
                "interruptible": name == "pump",
                "jobs": [{"energy": 9.5, "earliest": 3, "latest": 20}],
            }
            for name in ("pump", "kiln")
        ),
    ]
    past = prepare_replay(site(history(), *units), 2, 8, 2)
    done = roll(past, 0, "auto", 1e-3, None)
    assert done.on.any()
    for unit, power, on in zip(past.replayed.dispatchable, *done, strict=True):
        broken = unit_cost(unit, power[0], on[0], 1)[1]
        assert [rule for rule, steps in broken.items() if steps.any()] == [], unit.name


@pytest.mark.parametrize(
    ("units", "top", "days", "message"),
    [
        ([METER], {}, 40, "need 7 whole days"),
        ([METER], {}, 60, "60 days in a row"),
        ([METER | {"buy_price": 1}], {"steps": 12}, 7, "whole days"),
        (
            [METER, {"name": "pv", "kind": "solar", "scenarios": [[0] * 24, [1] * 24]}],
            {},
            7,
            "history for 'pv'",
        ),
    ],
)
def test_what_cannot_be_replayed(units, top, days, message):
    with pytest.warns(gc.GridchanceWarning, match=f"There is no replay.*{message}"):
        assert prepare_replay(site(history(), *units, top=top), days) is None


def test_the_notebook_plans_a_file_with_given_scenarios_and_keeps_names_as_text(tmp_path):
    (tmp_path / "site.yaml").write_text("""
shortage_price: 1
surplus_price: 0
units:
- {name: house, kind: critical_load, demand: [1]}
- {name: roof, kind: solar, scenarios: [[5], [0]]}
- {name: =meter, kind: grid, max_power: 10, buy_price: 0.3, sell_price: 0.08}
""")
    findings("microgrid_plan", tmp_path, microgrid_file=str(tmp_path / "site.yaml"))
    assert gc.load_result(tmp_path / "microgrid_plan.nc").cost.item() == pytest.approx(-0.01)
    assert pd.read_csv(tmp_path / "microgrid_plan.csv")["'=meter: import (kW)"].tolist() == [-1.5]
