import numpy as np
import pandas as pd
import pytest

from gridchance.errors import InputError
from gridchance.series import complete_days
from gridchance.series.days import day_hours
from gridchance.series.steps import average

HOUR = pd.Timedelta("1h")


def counting(start, periods, step, zone="UTC"):
    index = pd.date_range(start, periods=periods, freq=step, tz=zone).tz_convert("UTC")
    return pd.Series(np.arange(periods, dtype=float), index)


def test_means_equal_those_of_pandas_and_gaps_stay():
    rng = np.random.default_rng(0)
    series = counting("2023-01-01 00:20", 2000, "5min") * rng.random(2000)
    series = series.mask(rng.random(2000) < 0.01)[rng.random(2000) > 0.01]
    groups = series.resample("1h")
    expected = groups.mean().where(groups.count() == 12)
    assert 10 < expected.isna().sum() < 100
    np.testing.assert_allclose(average(series.to_frame(), HOUR, None)[0], expected)


def test_resolution_may_change_along_a_series():
    series = pd.concat([counting("2023-01-01", 24, "1h"), counting("2023-01-02", 96, "15min")])
    np.testing.assert_allclose(
        average(series.to_frame(), HOUR, None)[0], [*range(24), *np.arange(1.5, 96, 4)]
    )


def test_resolution_may_differ_between_columns():
    frame = pd.DataFrame({"a": counting("2023-01-01", 96, "15min"), "b": counting("2023-01-01", 48, "30min")})
    np.testing.assert_allclose(average(frame, HOUR, None)["b"], np.arange(0.5, 48, 2))


@pytest.mark.parametrize("zone", ["Europe/Rome", "Asia/Kolkata"])
def test_days_start_at_local_midnight(zone):
    days = complete_days(counting("2023-06-01", 2 * 96, "15min", zone), zone)
    assert days.index.tolist() == [pd.Timestamp("2023-06-01"), pd.Timestamp("2023-06-02")]
    np.testing.assert_allclose(days, np.arange(1.5, 192, 4).reshape(2, 24))


def test_dropped_days_are_counted_by_cause():
    series = counting("2023-01-01", 8760, "1h", "Europe/Rome")
    series.iloc[5] = np.nan
    series = series.drop(series.index[48:72])
    series.attrs["timezone"] = "Europe/Rome"
    days = complete_days(series)
    assert days.shape == (361, 24)
    assert [days.attrs[f"dropped{cause}"] for cause in ("", "_for_gaps", "_for_clock_changes")] == [4, 2, 2]
    summer = complete_days(series, months=[6, 7, 8])
    assert (len(summer), summer.attrs["dropped"]) == (92, 0)
    assert summer.iloc[0, 0] == series["2023-05-31 22:00"]


def test_a_day_must_be_complete_in_every_column():
    series = counting("2023-01-01", 48, "1h")
    days = complete_days(pd.DataFrame({"a": series, "b": -series.where(series != 3)}))
    np.testing.assert_array_equal(days["b"], [-np.arange(24, 48)])


def test_times_without_a_zone_are_refused():
    with pytest.raises(InputError, match="have a zone"):
        complete_days(counting("2023-01-01", 48, "1h").tz_localize(None), "UTC")


@pytest.mark.parametrize(("day", "hours"), [("2023-03-26", 23), ("2023-06-01", 24), ("2023-10-29", 25)])
def test_a_days_hours_run_from_midnight_to_midnight(day, hours):
    expected = pd.date_range(day, periods=hours, freq="h", tz="Europe/Rome")
    assert day_hours(day, "Europe/Rome").tolist() == expected.tolist()
