import datetime
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gridchance as gc
from forecast_cases import load, solar, wind
from gridchance.scenarios import back_test_period, load_forecast_history
from gridchance.scenarios.forecast import prediction
from gridchance.validation import summarise_ranges

pytestmark = pytest.mark.filterwarnings("error")
ENDS = ["low", "high", "site_low", "site_high"]


def two_sites(days):
    return (
        pd.concat(pair, axis=1, keys=["north", "south"])
        for pair in zip(wind(days, 1), wind(days, 2), strict=True)
    )


def test_the_range_is_near_the_true_one_and_misses_as_aimed():
    forecast, actual = wind(500)
    ranges = gc.size_reserves(forecast, actual, 100)
    error, low, high = (actual - forecast).to_numpy(), ranges.low.values, ranges.high.values
    assert np.isnan(low[: 71 * 24]).all()
    np.testing.assert_array_equal(ranges.missed[71 * 24 :], ((error < low) | (error > high))[71 * 24 :])
    assert 0.03 < ranges.missed.mean() < 0.045
    true_high = (10 - forecast / 5 + 2.05 * (1 + forecast / 10)).to_numpy()
    assert np.nanmean(np.abs(high - true_high)) < 0.1 * true_high.mean()
    assert not ((low > 0) | (high < 0) | (low < -forecast) | (high > 100 - forecast)).any()


def test_the_promise_holds_when_the_errors_keep_growing():
    forecast, actual = wind(600)
    actual = (forecast + (actual - forecast) * np.geomspace(0.05, 8, len(actual))).clip(0, 100)
    ranges = gc.size_reserves(forecast, actual, 100)
    assert ranges.missed.mean() < 0.05 < ranges.miss_bound
    stretched = gc.size_reserves(forecast, actual, 100, method="stretch")
    assert stretched.missed.mean() <= stretched.miss_bound < 0.05


@pytest.mark.parametrize("later", ["other outcomes", "no outcomes", "cut off"])
@pytest.mark.parametrize("day", ["2021-03-18", "2021-03-21"], ids=["the day of a fit", "between fits"])
@pytest.mark.parametrize(
    "options",
    [{"capacity": [100, 100]}, {"capacity": [100, 100], "method": "stretch"}, {}, {"signs": [1, 1]}],
    ids=["margin", "stretch", "no capacity", "net load"],
)
def test_no_look_ahead(day, later, options):
    forecast, actual = two_sites(85)
    if "signs" in options:
        forecast, actual = forecast - 200, actual - 200
    eve, morrow = (pd.Timestamp(day, tz="UTC") + pd.Timedelta(days=n) for n in (-1, 1))

    def ranges(forecast, actual):
        prediction._fits.clear()
        return gc.size_reserves(forecast, actual, epsilon=0.2, **options)[ENDS].sel(time=day)

    honest = ranges(forecast, actual)
    forecast.loc[morrow:] = 100 - forecast.loc[morrow:]
    actual.loc[eve:] = 100 - actual.loc[eve:] if later == "other outcomes" else np.nan
    if later == "cut off":
        forecast, actual = forecast.loc[:day], actual.dropna()
    xr.testing.assert_equal(ranges(forecast, actual), honest)
    assert honest.low.notnull().all()
    actual.loc[eve - pd.Timedelta(days=1) : eve - pd.Timedelta(hours=1)] = 0  # the latest day that is known
    assert not ranges(forecast, actual).equals(honest)


@pytest.mark.parametrize("method", ["margin", "stretch"])
def test_chosen_days_get_the_whole_historys_ranges_from_remembered_fits(method, monkeypatch):
    forecast, actual = two_sites(100)
    fits, fit = [], prediction.fit_quantiles
    monkeypatch.setattr(prediction, "fit_quantiles", lambda *given: fits.append(1) or fit(*given))

    def ranges(days=None, actual=actual):
        fits.clear()
        return gc.size_reserves(
            forecast, actual, [100, 100], method=method, days=days, timezone="Europe/Rome"
        )

    prediction._fits.clear()
    whole, every = ranges(), len(fits)
    prediction._fits.clear()
    dates = whole.local_time.dt.strftime("%F")
    for days, new_fits in ("2021-03-25", 12), (datetime.date(2021, 3, 26), 3), ("2021-03-28", 0):
        xr.testing.assert_equal(ranges(days), whole.isel(time=dates == str(days)))
        assert len(fits) == new_fits < every
    both = ranges(("2021-03-27", "2021-03-28"))
    xr.testing.assert_equal(both, whole.isel(time=dates.isin(["2021-03-27", "2021-03-28"])))
    corrected = ranges("2021-03-28", actual.mask(actual == actual.iloc[0], 0))
    assert len(fits) == 15
    assert not corrected.high.equals(both.high[24:])


@pytest.mark.parametrize(
    ("days", "message"),
    [
        ("2021-03-12", "The first day that has enough is 2021-03-13"),
        ("2022-01-01", "It runs from 2021-01-01 to 2021-03-16"),
        (("2021-03-15", "2021-03-14"), "the first and the last in order"),
        ("tomorrow", "must be a date"),
    ],
)
def test_days_that_cannot_be_sized_are_named(days, message):
    with pytest.raises(gc.InputError, match=message):
        gc.size_reserves(*wind(75), 100, days=days)


def test_a_shifted_forecast_takes_the_stretch_to_the_whole_capacity_but_not_the_margin():
    forecast, _ = load(200)
    error = np.random.default_rng(1).normal(0, 10, len(forecast)) - 40 * (forecast.index >= "2021-05-31")
    margin, stretch = (
        gc.size_reserves(forecast, forecast + error, 1000, kind="wind", method=name)
        for name in ("margin", "stretch")
    )
    width = (margin.high - margin.low).to_series().resample("D").mean().dropna()
    assert width.max() < 200
    assert width.iloc[-21:].max() < 100
    assert margin.whole_capacity.sum() == 0
    assert stretch.whole_capacity.sum() >= 24
    np.testing.assert_array_equal(stretch.whole_capacity, stretch.high - stretch.low > 999.99)


@pytest.mark.parametrize("kind", ["wind", "net_load"])
def test_the_bound_holds_when_calm_spells_end_in_the_worst_outcomes(kind):
    forecast, actual = two_sites(250) if kind == "wind" else wind(250)
    wild = (forecast.index.dayofyear > 72) & (forecast.index.dayofyear // 25 % 2 == 1)
    actual = forecast + (actual - forecast) / 20
    actual.loc[wild] = np.where(forecast[wild] > 50, 0.5, 100)
    ranges = gc.size_reserves(forecast, actual, [100, 100], kind=kind)
    assert ranges.missed.sum() > 96
    assert ranges.missed.mean() <= ranges.miss_bound < 0.25


def test_the_days_after_a_long_gap_get_ranges_of_the_usual_width():
    forecast, actual = wind(900)
    kept = (forecast.index < "2021-06-01") | (forecast.index >= "2023-04-01")
    with pytest.warns(gc.GridchanceWarning, match="has gaps"):
        ranges = gc.size_reserves(forecast[kept], actual[kept], 100).sel(time=slice("2023", None))
    mean, reach = 10 - ranges.forecast / 5, 2.05 * (1 + ranges.forecast / 10)
    true_width = (mean + reach).clip(0) - (mean - reach).clip(max=0)
    assert 0.8 < (ranges.high - ranges.low)[:72].mean(skipna=False) / true_width[:72].mean() < 1.4
    assert ranges.missed.mean() < 0.06


def test_a_record_day_keeps_its_reserve_unless_the_capacity_is_stated():
    forecast, actual = (series.clip(upper=60) for series in wind(100))
    forecast.iloc[-24:], actual.iloc[-24:] = 61, np.nan
    table = pd.concat([forecast, actual.where(forecast < 45, forecast - 3 + actual % 4)], axis=1, keys="fa")
    history = load_forecast_history(table, ["f"], ["a"])
    given = history.forecast, history.actual
    assert gc.size_reserves(*given, history.capacity).high[-24:].min() > 0
    assert gc.size_reserves(*given).high[-24:].min() > 0
    assert gc.size_reserves(*given, 61).high[-24:].max() == 0
    assert gc.size_reserves(*given, history.capacity + 1).cut_at_capacity
    with pytest.warns(gc.GridchanceWarning, match="24 hours without an actual is cut at the largest value"):
        gc.size_reserves(*given, history.capacity, method="stretch")


@pytest.mark.parametrize("method", ["margin", "stretch"])
def test_one_bad_night_does_not_make_solar_wind(method):
    forecast, actual = solar(100)
    stuck = forecast.mask((forecast.index.dayofyear == 10) & (forecast == 0), 5)
    clean, spoilt = (
        gc.size_reserves(f, actual, 100, method=method).missed.count() for f in (forecast, stuck)
    )
    assert spoilt == clean < 29 * 12


def test_several_sites_miss_jointly_and_are_matched_by_name():
    forecast, actual = two_sites(200)
    ranges = gc.size_reserves(forecast, actual[["south", "north"]], {"south": 150, "north": 100}, 0.1)
    errors = (actual - forecast).to_numpy()
    outside = ((errors < ranges.site_low) | (errors > ranges.site_high)).any("site")
    outside |= (errors.sum(axis=1) < ranges.low - 1e-9) | (errors.sum(axis=1) > ranges.high + 1e-9)
    assert ranges.missed.sum() == outside.sum()
    assert 0.05 < ranges.missed.mean() < 0.1
    assert ranges.site_capacity[0].values.tolist() == [100, 150]
    assert ranges.high.mean() < 0.85 * ranges.site_high.sum("site", skipna=False).mean()


def test_solar_nights_hold_no_reserve_and_do_not_count():
    forecast, actual = solar(200)
    ranges = gc.size_reserves(forecast, actual, 100).isel(time=slice(71 * 24, None))
    night = ranges.forecast <= 1
    assert (ranges.missed.isnull() == night).all()
    assert (ranges.high - ranges.low)[night].max() == 0
    assert 0.025 < ranges.missed.mean() < 0.05
    assert gc.size_reserves(forecast, actual, 100, kind="wind").missed.count() == 129 * 24


def test_a_growing_fleet_gets_the_ranges_of_a_fixed_one_in_proportion():
    forecast, actual = wind(100)
    steps = pd.Series([100, 250], pd.to_datetime(["2020-06-01", "2021-04-01"]))
    growth = np.where(forecast.index < "2021-04-01", 1, 2.5)
    fixed, grown = (
        gc.size_reserves(forecast, actual, 100),
        gc.size_reserves(growth * forecast, growth * actual, steps),
    )
    np.testing.assert_allclose(grown.high, growth * fixed.high, atol=1e-6)


@pytest.mark.parametrize(
    ("start", "day", "hours"), [("2021-01-01", "2021-03-28", 23), ("2021-08-01", "2021-10-31", 25)]
)
def test_a_day_with_a_clock_change_gets_its_ranges(start, day, hours):
    ranges = gc.size_reserves(*wind(95, start=start), 100, timezone="Europe/Berlin")
    assert ranges.low[ranges.local_time.dt.strftime("%F") == day].count() == hours


def test_quarter_hours_and_times_without_a_zone_give_the_same_ranges():
    forecast, actual = wind(75)
    quarters = pd.Series(
        actual.to_numpy().repeat(4), pd.date_range("2021-01-01", periods=4 * len(actual), freq="15min")
    )
    xr.testing.assert_allclose(
        gc.size_reserves(forecast[::-1], quarters, 100), gc.size_reserves(forecast, actual, 100)
    )


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f, a: (f[: 71 * 24], a, 100), "too short: it has 71 days .* after 71"),
        (lambda f, a: (f, a[: 30 * 24], 100), "too short: it has 30 days"),
        (
            lambda f, a: (f, a.mask(a.index == a.index[5], 130), 100),
            "actual lies above capacity in 1 hours.*is 130 at 2021-01-01 05:00",
        ),
        (lambda f, a: (f, a.mask(a.index == a.index[5], -999), 100), "far below zero.*`missing`"),
        (lambda f, a: (f.mask(f.index == f.index[5], np.inf), a, 100), "forecast lies above capacity"),
        (lambda f, a: (0 * f + 7, a, 100), "forecast .* is constant at 7"),
        (lambda f, a: (f, 0 * a, 100), "actual .* is constant at 0"),
        (lambda f, a: (f, f, 100), "different columns"),
        (lambda f, a: (f * np.nan, a, 100), "forecast is missing"),
        (lambda f, a: (None, a, 100), "forecast must be a pandas Series"),
        (lambda f, a: (f, a.shift(400, "D"), 100), "No hour has both"),
        (lambda f, a: (f, pd.concat([a, a[:1]]), 100), "repeats the times"),
        (lambda f, a: (f[::24], a[::24], 100), "a value every 1440 min"),
        (lambda f, a: (f, a.astype(str) + " MW", 100), "numbers only"),
        (lambda f, a: (f, pd.concat([a, a], axis=1), 100), "same column for each site"),
        (lambda f, a: (*two_sites(75), 200), "capacity for each of the sites north, south"),
        (lambda f, a: (f, a, 0), "capacity must be one positive number"),
        (lambda f, a: (f, a, 100 + 0 * f[24:]), "starts by 2021-01-01 00:00"),
        (lambda f, a: (f, a, 100, 5), "such as 0.05, but it is 5"),
    ],
)
def test_bad_input_is_named(spoil, message):
    with pytest.raises(gc.InputError, match=message), warnings.catch_warnings(action="ignore"):
        gc.size_reserves(*spoil(*wind(75)))


def test_gaps_are_named_and_cost_only_their_own_hours():
    forecast, actual = wind(90)
    with pytest.warns(gc.GridchanceWarning) as caught:
        ranges = gc.size_reserves(
            forecast.drop(forecast.index[2000:2003]), actual.drop(actual.index[2100:2105]), 100
        )
    assert "forecast has gaps: 3 hours, on 2021-03-25" in str(caught[0].message)
    assert "actual has gaps: 5 hours, on 2021-03-29" in str(caught[1].message)
    assert (ranges.low.count(), ranges.missed.count()) == (19 * 24 - 3, 19 * 24 - 8)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f, a: (f[:-24], a), "forecast has gaps: 24 hours, on 2021-04-10"),
        (lambda f, a: (f, a[: -24 * 20]), "actual has gaps"),
        (
            lambda f, a: (f, a.mask(a.index == a.index[5], 102)),
            "above capacity in 1 hours.*taken as the capacity",
        ),
    ],
)
def test_doubtful_input_is_warned_of(spoil, message):
    with pytest.warns(gc.GridchanceWarning, match=message):
        gc.size_reserves(*spoil(*wind(100)), 100)


def test_ranges_are_saved_and_scheduled(tmp_path):
    forecast, actual = wind(75)
    gc.save_result(gc.size_reserves(forecast, actual[:-48], 100), tmp_path / "ranges.nc")
    hour = gc.load_result(tmp_path / "ranges.nc").isel(time=[-1])
    expected = xr.DataArray(hour.site_forecast.values, {"hour": [23], "farm": [5]})
    schedule = gc.schedule_reserves("case9", expected, hour, method="nonlinear")
    assert schedule.reserve_down.sum() == pytest.approx(hour.high.item(), rel=0.1)


SMARD = {
    "source": "smard_2024_forecast.csv",
    "actual_source": "smard_2024_actual.csv",
    "timezone": "Europe/Berlin",
}
MEASURED = {
    "TenneT": (
        {"source": "TenneT_wind_2006-*.csv", "timezone": "Europe/Berlin"},
        ["prognostiziert [MW]", "tatsächlich [MW]"],
        "2006-07-01",
    ),
    "CAISO": (
        {"source": "caiso_wind_2013-2015.csv", "timezone": "UTC"},
        ["column 2", "column 3"],
        "2014-07-01",
    ),
    "SMARD": (SMARD, ["Wind offshore [MWh]"] * 2, "2024-07-01"),
}


@pytest.mark.parametrize(
    ("name", "widths"), [("TenneT", (39.2, 54.9)), ("CAISO", (41.0, 57.7)), ("SMARD", (31.4, 46.8))]
)
def test_measured_wind_misses_less_than_epsilon_at_the_reference_width(reference_data, name, widths):
    """The widths, in percent of capacity, come from a separate implementation of the stretch."""
    files, columns, first_day = MEASURED[name]
    files = {k: str(reference_data / "series" / v) if "source" in k else v for k, v in files.items()}
    history = load_forecast_history(forecast_columns=columns[:1], actual_columns=columns[1:], **files)
    for epsilon, width in zip((0.05, 0.01), widths, strict=True):
        ranges = gc.size_reserves(
            history.forecast, history.actual, history.capacity, epsilon, method="stretch"
        )
        found = summarise_ranges(back_test_period(ranges, first_day))
        assert found.share_missed <= epsilon
        assert 100 * (found.reserve_up + found.reserve_down) / history.capacity.item() <= 1.02 * width


@pytest.mark.parametrize(
    ("zone", "reading", "first"),
    [
        ("Asia/Tokyo", "as times in Asia/Tokyo", "2020-12-31T15"),
        ("America/Denver", "as UTC,", "2021-01-01T00"),
    ],
)
def test_times_without_a_zone_are_local_unless_that_clock_cannot_show_them(zone, reading, first):
    with pytest.warns(gc.GridchanceWarning, match=f"They are taken {reading}"):
        ranges = gc.size_reserves(*(series.tz_localize(None) for series in wind(75)), 100, timezone=zone)
    assert ranges.time[0] == np.datetime64(first)
