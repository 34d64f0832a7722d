import numpy as np
import pandas as pd
import pytest

import gridchance as gc
from forecast_cases import wind
from gridchance.scenarios import back_test_period, last_day_table, load_forecast_history, split_whole_days
from gridchance.scenarios.forecast.periods import known_days


@pytest.fixture
def files(tmp_path):
    """Two sites under the same names in two files. The forecast runs two days further."""
    (north, north_actual), (south, south_actual) = wind(100, 1), wind(100, 2)
    forecast = pd.DataFrame({"North": north, "South": south, "Built": 100.0, "Also built": 120.0})
    forecast.rename_axis("time").to_csv(tmp_path / "forecast.csv")
    actual = pd.DataFrame({"South": south_actual, "North": north_actual})[:-48]
    actual.rename_axis("time").to_csv(tmp_path / "actual.csv")
    return {"source": str(tmp_path / "forecast.csv"), "actual_source": str(tmp_path / "actual.csv")}


def test_two_files_with_the_same_names_give_tomorrows_table(files):
    history = load_forecast_history(
        forecast_columns=["North", "South"], capacity=["Built", "Also built"], **files
    )
    np.testing.assert_allclose(history.actual["North"], wind(100, 1)[1][:-48])
    assert "forecast.csv" in history.provenance and "actual.csv" in history.provenance
    ranges = gc.size_reserves(history.forecast, history.actual, history.capacity)
    assert (ranges.capacity == 220).all()
    table = last_day_table(ranges)
    assert table.index.equals(pd.date_range("2021-04-10", periods=24, freq="h", tz="UTC"))
    assert table.notna().all(axis=None)
    np.testing.assert_array_equal(
        table[["reserve_up", "South high"]].T, [-ranges.low[-24:], ranges.site_high[-24:, 1]]
    )


def test_farms_follow_the_sum_or_one_site_each(files):
    history = load_forecast_history(forecast_columns=["North", "South"], capacity=[100, 300], **files)
    np.testing.assert_allclose(history.at_farms([7], [40]).forecast[7], history.forecast.sum(axis=1) / 10)
    np.testing.assert_allclose(history.at_farms([7, 3], [10, 60]).forecast, history.forecast * [0.1, 0.2])


def test_missing_choices_are_named(files):
    with pytest.raises(gc.InputError, match=r"Set forecast_columns.*North, South"):
        load_forecast_history(files["source"], ["North"])
    with pytest.raises(gc.InputError, match="one capacity for each of North"):
        load_forecast_history(forecast_columns=["North"], capacity=[1, 2], **files)


def test_the_models_of_a_back_test_see_only_what_was_known_before_it():
    forecast, actual = wind(200)
    ranges = gc.size_reserves(forecast, actual, 100)
    assert back_test_period(ranges).sizes["time"] == 100 * 24
    earlier, later = split_whole_days(ranges, back_test_period(ranges, "2021-04-01"))
    np.testing.assert_allclose(100 * earlier.actual.ravel(), actual[:"2021-03-30"])
    np.testing.assert_allclose(100 * later.actual.ravel(), actual["2021-04-01":])
    for day in "2021-02-01", "soon":
        with pytest.raises(gc.InputError, match="can start from 2021-03-13 to 2021-07-06"):
            back_test_period(ranges, day)
    with pytest.raises(gc.InputError, match="too short for a back-test: 9 days"):
        back_test_period(ranges.isel(time=slice(80 * 24)))


def test_the_days_known_on_an_eve_are_whole_and_local():
    forecast, actual = (series.to_frame() / 100 for series in wind(100))
    known = known_days(forecast, actual, "2021-03-31", "Europe/Berlin")
    local = actual.tz_convert("Europe/Berlin")
    expected = pd.concat([local["2021-01-02":"2021-03-27"], local["2021-03-29":"2021-03-29"]])
    np.testing.assert_array_equal(known.actual, expected.to_numpy().reshape(-1, 24, 1))
    with pytest.raises(gc.InputError, match="Only 0 complete days are known on the eve of 2021-03-31"):
        known_days(forecast, actual[actual.index.hour != 3], "2021-03-31")
