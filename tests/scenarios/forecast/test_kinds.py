import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gridchance as gc
from forecast_cases import load, solar, wind
from gridchance import scenarios, validation

pytestmark = pytest.mark.filterwarnings("error")


def parts(days, names=("Total load", "Wind", "PV")):
    tables = zip(load(days), wind(days), solar(days, 1), strict=True)
    return [pd.concat(table, axis=1, keys=names) for table in tables]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("x", {"kind": "load"}),
        ("x", {"kind": "load", "capacity": 800}),
        ("Load", {"capacity": 1500}),
        ("x", {}),
    ],
)
def test_more_load_needs_up_reserve(name, options):
    """The error's 98% quantile is 112 MW, and its 2% quantile -4 MW."""
    forecast, actual = load(160)
    ranges = gc.size_reserves(forecast.rename(name), actual, **options)
    assert (ranges.kind, ranges.up_reserve) == ("load", "high")
    np.testing.assert_array_equal([ranges.reserve_up, ranges.reserve_down], [ranges.high, -ranges.low])
    found = validation.summarise_ranges(ranges)
    assert found.reserve_up == pytest.approx(112, rel=0.1)
    assert found.reserve_down < 25
    assert found.uncovered_shortfall == pytest.approx((ranges.error - ranges.high).clip(0).sum())
    np.testing.assert_array_equal(scenarios.last_day_table(ranges).reserve_up, ranges.high[-24:])


def test_less_wind_needs_up_reserve_and_a_load_taken_for_wind_is_warned_of():
    ranges = gc.size_reserves(*wind(75), 100)
    assert ranges.up_reserve == "low"
    np.testing.assert_array_equal([ranges.reserve_up, ranges.reserve_down], [-ranges.low, ranges.high])
    with pytest.warns(gc.GridchanceWarning, match="as a load does, but is taken as wind"):
        gc.size_reserves(*load(75), 1500)
    assert gc.size_reserves(*load(75), 1500, kind="wind").up_reserve == "low"


@pytest.mark.parametrize("options", [{"kind": "net_load"}, {"capacity": 1000}])
def test_a_net_load_may_lie_far_below_zero(options):
    """4% of normal errors of 20 MW lie outside a range of 82 MW. The first month's margin is cautious."""
    times = load(160)[0].index
    forecast = pd.Series(300 + 500 * np.cos(np.pi * np.arange(len(times)) / 12), times)
    forecast += np.random.default_rng(1).normal(0, 5, len(times))
    ranges = gc.size_reserves(
        forecast, forecast + np.random.default_rng(0).normal(0, 20, len(times)), **options
    )
    assert (ranges.kind, ranges.raised_to_zero) == ("net_load", 0)
    assert (ranges.high - ranges.low)[101 * 24 :].mean() == pytest.approx(82, rel=0.1)
    earlier, _ = scenarios.split_whole_days(ranges, scenarios.back_test_period(ranges))
    errors = (earlier.actual - earlier.forecast).clip(-earlier.forecast, 1 - earlier.forecast)
    np.testing.assert_allclose(errors.ravel() * ranges.capacity.values[0], ranges.error[: errors.size])


def test_a_record_after_a_forecast_that_repeated_daily_gets_the_usual_range():
    """2% of normal errors of 20 MW lie above 41 MW."""
    times = load(120)[0].index
    forecast = pd.Series(700 - 100 * np.cos(np.pi * np.arange(len(times)) / 12), times)
    actual = (forecast + np.random.default_rng(0).normal(0, 20, len(times)))[:-24]
    forecast.iloc[-24:] *= 1.1
    last = gc.size_reserves(forecast, actual).isel(time=slice(-24, None))
    np.testing.assert_allclose([last.reserve_up, last.reserve_down], 41, rtol=0.3)


def test_a_loads_ranges_do_not_depend_on_its_unit():
    forecast, actual = load(80)
    small, large = (gc.size_reserves(k * forecast, k * actual, kind="load").high / k for k in (1e-3, 1e3))
    np.testing.assert_allclose(small, large, rtol=0.01)


@pytest.mark.parametrize(
    ("names", "options"),
    [
        (["Total load", "Wind", "PV"], {}),
        (["Netzlast", "Wind onshore", "Photovoltaik"], {"kind": "net_load"}),
        ("abc", {"signs": [1, -1, -1]}),
        ("abc", {"signs": {"c": -1, "a": 1, "b": -1}}),
    ],
)
def test_wind_and_solar_are_subtracted_from_the_load(names, options):
    tables = parts(75, list(names))
    by_hand = [(table @ [1, -1, -1]).rename("net load") for table in tables]
    xr.testing.assert_allclose(gc.size_reserves(*tables, **options), gc.size_reserves(*by_hand))


def test_several_loads_get_their_own_ranges_and_their_totals():
    tables = [pd.concat(pair, axis=1, keys="ab") for pair in zip(load(120, 1), load(120, 2), strict=True)]
    ranges = gc.size_reserves(*tables, kind="load")
    assert ranges.missed.mean() < 0.05
    assert ranges.reserve_up.mean() < 0.7 * ranges.site_high.mean("time").sum()


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda t: t, {"kind": "load"}, "'Wind', 'PV' is named as generation"),
        (lambda t: t.rename(columns={"PV": "Other"}), {}, "not clear whether 'Other'"),
        (lambda t: t * [1, -1, 1], {}, "not clear whether 'Wind'"),
        (lambda t: t[["Wind"]], {"kind": "net_load"}, "not clear whether 'Wind'"),
        (lambda t: t, {"signs": [1, -1]}, "signs must hold 1 or -1 for each"),
        (lambda t: t, {"signs": [1, -1, 2]}, "signs must hold 1 or -1 for each"),
        (lambda t: t, {"signs": [1, -1, -1], "kind": "wind"}, "Set it to net_load"),
        (lambda t: t, {"method": "stretch"}, "For a load, use margin"),
        (lambda t: t.mask(t == t.iloc[3], np.inf), {}, "infinite at 2021-01-01"),
    ],
)
def test_what_is_unclear_is_refused(spoil, options, message):
    with pytest.raises(gc.InputError, match=message):
        gc.size_reserves(*map(spoil, parts(75)), **options)


@pytest.mark.parametrize("which", [0, 1], ids=["forecast", "actual"])
@pytest.mark.parametrize(
    ("kind", "value"), [("load", 0), ("load", -999), ("load", 3), ("net_load", 0), ("auto", 0)]
)
def test_a_dropout_of_a_load_is_a_gap(kind, value, which):
    def sized(value):
        tables = parts(80) if kind == "auto" else [series.to_frame() for series in load(80)]
        tables[which].iloc[[*range(100, 200), 1800], 0] = value
        with pytest.warns(gc.GridchanceWarning) as caught:
            return gc.size_reserves(*tables, kind=kind), str(caught[0].message)

    ranges, message = sized(value)
    assert f"drops to {value} or less in 101 hours" in message
    xr.testing.assert_equal(ranges, sized(np.nan)[0])


def test_a_load_that_is_often_off_has_no_dropouts():
    on = load(75)[0].index.hour > 5
    assert gc.size_reserves(*(series * on for series in load(75)), kind="load").missed.count() == 4 * 24


def test_a_loads_ranges_are_not_scheduled_as_a_farms():
    day = scenarios.select_day(gc.size_reserves(*(series.to_frame(5) for series in load(75)), kind="load"))
    with pytest.raises(gc.InputError, match="are a load's"):
        gc.schedule_reserves("case9", day.forecast / 100, day, method="nonlinear")


def test_caisos_load_beats_the_plain_rule_without_a_jump(reference_data):
    history = scenarios.load_forecast_history(
        reference_data / "series/eia930_CISO_load_2017-2020.csv",
        ["forecast demand (MW)"],
        ["cleaned demand (MW)"],
        timezone="America/Los_Angeles",
        clock="UTC",
        stamps="end",
        missing=["EMPTY", "MISSING"],
    )
    with pytest.warns(gc.GridchanceWarning, match="forecast has gaps"):
        ranges = gc.size_reserves(history.forecast, history.actual)
    ours, plain = map(validation.summarise_ranges, (ranges, validation.recent_quantiles(ranges, ranges)))
    assert ours.share_missed <= 0.05
    assert ours.interval_score <= plain.interval_score
    assert ours.widest_range <= 15_000
