"""Tariffs as they are written, and meter data as it comes."""

import warnings

import numpy as np
import pandas as pd
import pytest

import gridchance as gc
from gridchance import microgrid as mg

METER = {"name": "meter", "kind": "grid", "max_power": 15, "buy_price": 0.3, "sell_price": 0}
NIGHT = {"periods": [{"hours": "00:00-06:00", "value": 0.1}], "otherwise": 0.3}


def load(step="1h", days=14):
    times = pd.date_range(
        "2024-03-15", periods=days * (pd.Timedelta("1D") // pd.Timedelta(step)), freq=step, tz="Europe/Berlin"
    )
    return pd.Series(np.random.default_rng(0).uniform(0.5, 1.5, len(times)), times)


def site(readings, *units, start="", **history):
    column = {"file": readings.to_frame("load"), "column": "load", **history}
    units = [{"name": "house", "kind": "critical_load", "history": column}, *(units or [METER])]
    return mg.load_site({"shortage_price": 5, "surplus_price": 0, "units": units}, start=start)


def read(readings, note="", **history):
    """The hours of the history as the site has them. A note must come if, and only if, it is expected."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        draws = site(readings, **history).draws
        values = draws.actual(draws.records[0], load().index[:-1])
    assert [note in str(each.message) for each in caught] == [True] * bool(note)
    return values


@pytest.mark.parametrize(
    ("start", "cheap"), [("2024-03-29T14:00", [0, 1, 2, 3, 4, 5]), ("2024-03-31", [0, 1, 3, 4, 5, 0])]
)
def test_a_tariff_keeps_to_the_clock(start, cheap):
    found = site(load(), METER | {"buy_price": NIGHT}, start=start)
    assert found.times.hour[found.template.units[1].buy_price < 0.2].tolist() == cheap


def test_the_first_period_that_applies_counts_and_a_step_has_its_mean():
    periods = [
        {"days": "weekend", "value": 1},
        {"hours": "22:30-01:00", "days": ["Fri"], "months": [3], "value": 2},
        {"months": [4], "value": 9},
    ]
    meter = METER | {"buy_price": {"periods": periods, "otherwise": 4}}
    assert site(load(), meter, start="2024-03-29T21:00").template.units[1].buy_price[:4].tolist() == [
        4,
        3,
        2,
        1,
    ]


@pytest.mark.parametrize(("fee", "prices"), [(0.05, [0.25, 0.25]), (NIGHT, [0.3, 0.5])])
def test_a_spot_price_takes_a_fee(fee, prices):
    spot = {
        "file": (0 * load(days=20) + 200).to_frame("spot"),
        "column": "spot",
        "scale": 0.001,
        "offset": fee,
    }
    found = site(load(), METER | {"buy_price": spot})
    assert found.template.units[1].buy_price[5:7] == pytest.approx(prices)
    assert mg.prepare_replay(found, 1).microgrid.units[1].buy_price[5:7] == pytest.approx(prices)


def test_trips_and_jobs_keep_to_the_clock_and_the_weekday():
    trip = {"leave": "07:30", "back": "18:00", "energy": 5, "days": "weekdays"}
    car = {
        "name": "car",
        "kind": "vehicle",
        "capacity": 50,
        "initial_energy": 30,
        "max_charge": 7,
        "trips": [trip],
    }
    job = {"energy": 2, "earliest": "22:00", "latest": "06:00"}
    pump = {"name": "pump", "kind": "deferrable_load", "max_power": 1, "jobs": [job]}
    friday = site(load(), car, pump, METER, start="2024-03-29T14:00")
    assert [(each.leave, each.back) for each in friday.template.units[1].trips] == [(-6.5, 4)]
    assert [(each.earliest, each.latest) for each in friday.template.units[2].jobs] == [(8, 16)]
    week = mg.prepare_replay(site(load(), car, METER), 7).replayed.units[1]
    assert [each.leave for each in week.trips if each.leave < 168] == [
        7.5 + 24 * day for day in (0, 3, 4, 5, 6)
    ]


@pytest.mark.parametrize(
    ("period", "message"),
    [
        ({"hours": "6-22"}, "not a time of day"),
        ({"days": "mon-fri"}, "write weekdays"),
        ({"hour": 1}, "'hour' .*unknown"),
    ],
)
def test_a_faulty_period_is_named(period, message):
    with pytest.raises(gc.InputError, match=f"buy_price.*{message}"):
        site(load(), METER | {"buy_price": {"periods": [period | {"value": 1}], "otherwise": 1}})


@pytest.mark.parametrize("step_hours", [0.25, 0.5, 1])
@pytest.mark.parametrize("hourly_days", [1, 9])
def test_prices_may_go_from_hours_to_quarter_hours(step_hours, hourly_days):
    change = pd.Timestamp("2025-10-01", tz="UTC")
    hours = pd.Series(0.2, pd.date_range(end=change, periods=24 * hourly_days + 1, freq="h")[:-1])
    quarters = pd.Series([0.1, 0.2, 0.4, 0.5] * 24, pd.date_range(change, periods=96, freq="15min"))
    price = {"file": pd.concat([hours, quarters]).to_frame("price"), "column": "price"}
    units = [{"name": "house", "kind": "critical_load", "demand": 1}, METER | {"buy_price": price}]
    for start, cost in ("2025-09-30", 4.8), ("2025-10-01", 7.2):
        clock = {"step_hours": step_hours, "start": start, "steps": 24 / step_hours}
        microgrid = gc.load_microgrid({"shortage_price": 5, "surplus_price": 0, "units": units, **clock})
        assert gc.schedule_microgrid(microgrid, "central").cost.item() == pytest.approx(cost)


def test_a_counter_is_read_whether_it_rises_resets_or_stumbles():
    power = load()
    rising = 4000 + power.cumsum().shift(fill_value=0)
    daily = power.groupby(power.index.date).cumsum().shift(fill_value=0)
    for counter in rising, daily:
        assert read(counter, "read as a counter") == pytest.approx(power[:-1])
        assert read(counter, reading="counter") == pytest.approx(power[:-1])
    for wrong in 0, 65000:
        stumbling = rising.where(rising.index != rising.index[50], wrong)
        assert read(stumbling, f"{wrong} at 2024-03-17 02:00", reading="counter").sum() == pytest.approx(
            power[:-1].sum()
        )
    assert np.isnan(read(rising.drop(rising.index[50:60]), reading="counter")).sum() == 11


def test_energy_in_each_period_becomes_power():
    power = load("15min")
    assert read(250 * power, reading="energy", scale=0.001) == pytest.approx(power.resample("h").mean()[:-1])


@pytest.mark.parametrize("wrong", [4000, -570])
def test_a_glitch_is_mended_and_named(wrong):
    power = load()
    power.iloc[100] = wrong
    assert read(power, f"{wrong} at 2024-03-19 04:00")[100] == pytest.approx(power.iloc[[99, 101]].mean())


def test_short_gaps_are_filled_and_long_ones_stay():
    power = load("5min")
    holed = power.drop(power.index[40::288])
    assert read(holed, "(14, the first at 2024-03-15 03:20)") == pytest.approx(
        power.resample("h").mean()[:-1], abs=0.1
    )
    assert np.isnan(read(holed, mend=False)).sum() == 14
    assert np.isnan(read(power.drop(power.index[36:60]))).sum() == 2


def test_watts_and_a_wrong_sign_are_refused_with_advice_that_works():
    with pytest.raises(gc.InputError, match=r"give it scale: 0\.001"):
        site(1000 * load())
    assert read(1000 * load(), scale=0.001) == pytest.approx(load()[:-1])
    with pytest.raises(gc.InputError, match="negative scale"):
        site(-load()).microgrid()
    assert read(-load(), scale=-1) == pytest.approx(load()[:-1])
    with pytest.raises(gc.InputError, match="net meter"):
        site(load() - 1).microgrid()


def test_a_register_with_spaces_between_thousands_keeps_its_three_decimals(tmp_path):
    rows = "time;kWh;price\n2024-05-01 00:00;1 000,000;0,22\n2024-05-01 01:00;1\xa0000,851;0,22\n"
    (tmp_path / "meter.csv").write_text(rows, "utf-8")
    assert gc.read_series(tmp_path / "meter.csv", "UTC").kWh.tolist() == [1000, 1000.851]
