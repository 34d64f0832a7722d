"""The studies' loaders: histories that do not fit their capacity, repeated names, and DataFrames."""

import numpy as np
import pandas as pd
import pytest

from gridchance.errors import GridchanceWarning, InputError
from gridchance.scenarios import load_days
from gridchance.scenarios.forecast.history import load_forecast_history
from gridchance.scenarios.forecast.wind import load_wind_history

pytestmark = pytest.mark.filterwarnings("error::gridchance.errors.GridchanceWarning")
HISTORIES = [load_wind_history, load_forecast_history]


@pytest.fixture
def wind():
    times = pd.date_range("2024-06-01", periods=40 * 24, freq="h", tz="UTC", name="time")
    forecast = 450 + 300 * np.sin(np.arange(len(times)) / 17)
    error = np.random.default_rng(0).uniform(-90, 90, len(times))
    return pd.DataFrame({"forecast": forecast, "actual": forecast + error}, times).round()


def history(load):
    return lambda data, *capacity: load(data, ["forecast"], ["actual"], capacity)


def days(data, *capacity):
    return load_days(
        data, solar_column="", wind_column="actual", capacity=dict(zip(["wind"], capacity, strict=False))
    )


@pytest.mark.parametrize("load", [*map(history, HISTORIES), days])
def test_a_history_that_does_not_fit_its_capacity_is_warned_of(wind, load):
    load(wind, 900)
    with pytest.warns(GridchanceWarning, match="of its capacity of 900000"):
        load(wind, 900_000)
    wind.iloc[100:103, 1] = 8000
    with pytest.warns(GridchanceWarning, match="reaches 8000, .* in only 3 of its hours"):
        load(wind)


def test_values_far_below_zero_are_warned_of(wind):
    wind.iloc[100, 1] = -500
    with pytest.warns(GridchanceWarning, match="actual of 'forecast' falls to -500"):
        history(load_wind_history)(wind)


@pytest.mark.parametrize("load", HISTORIES)
def test_the_default_source_is_plausible(load):
    assert "RTS-GMLC" in load().provenance


@pytest.mark.parametrize("load", HISTORIES)
def test_forecast_and_actual_may_have_one_name_in_two_files(wind, tmp_path, load):
    paths = [tmp_path / f"{name}.csv" for name in wind]
    for path in paths:
        wind[path.stem].rename("Wind").to_csv(path)
    with pytest.raises(InputError, match="the other as `actual`"):
        load(paths, ["Wind"], ["wind"])
    for found in (
        load(paths[0], ["Wind"], ["wind"], actual_source=paths[1]),
        load(paths[0], ["Wind"], actual_source=wind["actual"].rename("Wind")),
        load(paths, ["fore*: Wind"], ["actual.csv: Wind"]),
    ):
        np.testing.assert_array_equal(np.ravel(found.forecast), wind["forecast"])
        np.testing.assert_array_equal(np.ravel(found.actual), wind["actual"])


def test_solar_and_wind_may_have_one_name_in_two_files(wind, tmp_path):
    paths = [tmp_path / "solar.csv", tmp_path / "wind.csv"]
    for path, name in zip(paths, wind, strict=True):
        wind[name].rename("MW").to_csv(path)
    with pytest.raises(InputError, match=r"'wind.csv: MW'"):
        load_days(paths, solar_column="MW", wind_column="MW")
    capacity = load_days(paths, solar_column="solar.csv: MW", wind_column="wind.csv: MW").capacity
    assert capacity["solar"] == pytest.approx(1.1 * 750) and capacity["wind"] > 1.1 * 800


@pytest.mark.parametrize("load", HISTORIES)
def test_a_site_is_named_once(wind, load):
    with pytest.raises(InputError, match="forecast_columns names 'forecast' twice"):
        load(wind, ["forecast", "forecast"], ["actual", "actual"])


def test_two_sites_may_share_a_column_of_capacity(wind):
    data = wind.join(wind.add_suffix(" 2")).assign(size=900)
    found = load_forecast_history(data, ["forecast", "forecast 2"], ["actual", "actual 2"], ["size", "size"])
    assert found.capacity.iloc[0].tolist() == [900, 900]
