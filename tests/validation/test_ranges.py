import numpy as np
import pandas as pd
import pytest
import scoringrules
import xarray as xr

import gridchance as gc
from forecast_cases import as_days, wind
from gridchance import validation
from gridchance.scenarios import back_test_period, draw_errors, fit_error_model
from gridchance.scenarios.forecast.periods import WholeDays

pytestmark = pytest.mark.filterwarnings("error::gridchance.errors.GridchanceWarning")


@pytest.fixture(scope="module")
def ranges():
    return gc.size_reserves(*(series.to_frame(5) for series in wind(200)), 100)


@pytest.fixture(scope="module")
def tested(ranges):
    return back_test_period(ranges)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_misses_by_group_are_those_of_pandas(tested, rng):
    rates, missed = validation.back_test_ranges(tested, rng).sel(estimate="value"), tested.missed.to_series()
    np.testing.assert_allclose(rates.miss_by_hour, missed.groupby(missed.index.hour).mean())
    np.testing.assert_allclose(
        rates.miss_by_season, [np.nan, missed[:"2021-05"].mean(), missed["2021-06":].mean(), np.nan]
    )
    assert (
        rates.miss_by_forecast_level[0] == missed.to_numpy()[np.argsort(tested.forecast.values)[:800]].mean()
    )
    assert rates.day_miss == missed.resample("D").max().mean()


def test_one_bad_hour_warns_and_no_miss_still_leaves_doubt(tested, rng):
    bad = (tested.time.dt.hour == 18) & (tested.time.dt.day % 5 == 0)
    with pytest.warns(gc.GridchanceWarning, match=r"5%: 19.0% for hour 18\. "):
        rates = validation.back_test_ranges(tested.assign(missed=1.0 * bad), rng)
    assert rates.miss_by_hour.sel(hour=3).values == pytest.approx([0, 0, 1 - 0.025 ** (1 / 100)])


def test_the_interval_score_is_that_of_scoringrules(tested):
    theirs = scoringrules.interval_score(tested.error.values, tested.low.values, tested.high.values, 0.05)
    assert validation.summarise_ranges(tested).interval_score == pytest.approx(theirs.mean())


def test_the_models_scores_are_those_of_scoringrules(rng):
    forecast, actual = as_days(wind(30), wind(30, 1))
    model = fit_error_model("copula", forecast, actual)
    ours = validation.score_error_models({"copula": model}, WholeDays(forecast[:1], actual[:1]), rng)
    drawn = draw_errors(model, forecast[0], 399, np.random.default_rng(0)).reshape(399, 48)
    real = (actual - forecast)[0].ravel()
    assert ours.crps / 100 == pytest.approx(
        scoringrules.crps_ensemble(real, drawn.T, estimator="fair").mean()
    )
    assert ours.energy_score / 100 == pytest.approx(scoringrules.es_ensemble(real, drawn, estimator="fair"))


def test_the_papers_rule_aims_at_far_less_than_epsilon_and_never_looks_ahead(ranges, tested, rng):
    papers = validation.sample_extremes(ranges, tested, 0.05, rng)
    assert papers.samples == 541
    assert 0 < papers.missed.mean() < 0.01
    spoiled = ranges.assign(site_error=ranges.site_error.where(ranges.time < np.datetime64("2021-04-10"), 0))
    other = validation.sample_extremes(spoiled, tested, 0.05, np.random.default_rng(0))
    same = (other.high == papers.high).values
    assert same[: 7 * 24].all() and not same[7 * 24 :].all()


def test_the_plain_rule_takes_quantiles_of_the_sixty_days_known(ranges, tested):
    plain, errors = validation.recent_quantiles(ranges, tested), ranges.error.to_series()
    for time in pd.to_datetime(["2021-05-01 00:00", "2021-06-20 13:00", "2021-07-19 23:00"]):
        age = (time.normalize() - errors.index.normalize()).days
        near = errors[(age >= 2) & (age < 62) & np.isin((errors.index.hour - time.hour) % 24, [23, 0, 1])]
        hour, (low, high) = plain.sel(time=time), near.quantile([0.01, 0.99])
        assert len(near) == 180
        assert hour.reserve_up == pytest.approx(min(-low, hour.forecast.item()))
        assert hour.reserve_down == pytest.approx(high)
    np.testing.assert_array_equal(plain.missed, (plain.error < plain.low) | (plain.error > plain.high))


def test_rules_are_compared_by_score_and_by_month(tested, rng):
    """April has one day, which misses throughout, and is too short to be the worst month."""
    tested = tested.sel(time=slice("2021-04-30", None))
    tested["missed"] = 1.0 * ((tested.time.dt.month == 4) | (tested.time.dt.dayofyear == 160))
    rules = {"narrow": with_range(tested, -100, 100), "wide": with_range(tested, -100, 150)}
    found = validation.compare_back_tests(rules, rng)
    np.testing.assert_allclose(found.score_change.sel(rule="wide"), -0.2)
    np.testing.assert_allclose(found.missed_by_month.sel(rule="narrow"), [1, 0, 1 / 30, 0])
    assert found.worst_month == "2021-06"


def with_range(tested, low, high):
    ends = {"low": low, "high": high, "site_low": low, "site_high": high}
    return tested.assign({name: xr.full_like(tested[name], end) for name, end in ends.items()})


def test_the_premium_is_the_price_of_the_reserve(tested, rng):
    """case9's cheapest reserve is unit 2's, at 1.2 + 0.085 * 300 $ for a MW up and a tenth of that down."""
    tested = tested.assign(site_forecast=xr.full_like(tested.site_forecast, 30))
    rules = {"narrow": with_range(tested, -5, 10), "wide": with_range(tested, -15, 10)}
    prices = validation.price_ranges(gc.load_network("case9"), rules, [1], 2, rng)
    np.testing.assert_allclose(prices.premium, 26.7 * np.array([6, 16]), rtol=0.06)
    assert prices.saving[0] == pytest.approx(2400 * 10 * 26.7, rel=0.06)
    short = [(-end - tested.error).clip(0).sum().item() for end in (5, 15)]
    np.testing.assert_allclose(prices.network_shortfall, short)
    break_even = prices.saving.values[0] / (short[0] - short[1])
    assert validation.describe_trade(prices).endswith(f"costs less than {break_even:,.0f} $")


def test_an_hour_without_a_schedule_is_counted_and_left_out(tested, rng):
    narrow, grid = with_range(tested, -1, 1), gc.load_network("case9")
    huge = with_range(tested, -1, 5000)
    once = narrow.where(narrow.time > narrow.time[0], huge)
    with pytest.warns(gc.GridchanceWarning, match="Of 3 hours on case9.* 0 for narrow, 1 for once"):
        prices = validation.price_ranges(grid, {"narrow": narrow, "once": once}, [1], 3, rng)
    assert (prices.priced_hours, prices.saving.values[0]) == (2, 0)
    with pytest.raises(gc.InfeasibleError, match="Lower the farms' capacity"):
        validation.price_ranges(grid, {"huge": huge}, [1], 2, rng)
