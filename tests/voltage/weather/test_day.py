from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gridchance as gc
from gridchance import voltage as gv
from gridchance.voltage.weather.variation import synthetic_clouds


@pytest.fixture
def station(tmp_path):
    """Two days of hourly values on the local clock, the second being the sunnier."""
    time = pd.date_range("2013-07-01", periods=48, freq="h", name="time")
    sun = np.maximum(0, 6 - abs(time.hour - 12)) * np.where(time.day == 2, 150, 100)
    frame = pd.DataFrame({"east": sun, "west": sun / 2, "demand": 50 + time.hour, "air": 30.0}, time)
    frame.to_csv(tmp_path / "station.csv")
    columns = {"pv_columns": ["east", "west"], "load_column": "demand", "temperature_column": "air"}
    return gv.DayData(tmp_path / "station.csv", **columns, temperature_unit="C", timezone="Europe/Berlin")


def test_the_users_file_gives_all_three_series(feeder, station):
    conditions = gv.load_conditions(feeder, replace(station, pv_full_scale=1000), "12:00", 3, step=1800)
    assert conditions.time[1] == pd.Timestamp("2013-07-02 12:30")
    share = conditions.available / feeder.inverters.rating
    assert share[:, 0] == pytest.approx([0.825, 0.9, 0.825])  # an hour's mean stands at its middle
    assert share[1, :4] == pytest.approx([0.9, 0.45, 0.9, 0.45])
    assert conditions.load[1].sum() == pytest.approx(0.4 * 62 / 73 * (2457 + 1201j))
    assert conditions.outdoor == pytest.approx(86)
    assert "station.csv" in conditions.provenance


def test_a_named_source_lends_its_load_to_another_year(feeder, station):
    own = gv.load_conditions(feeder, replace(station, load_column="", day="2013-07-01"), "12:00", 1)
    named = gv.load_conditions(feeder, gv.DayData(day="2020-07-01"), "12:00", 1)
    assert own.load == pytest.approx(named.load)
    assert "RTS-GMLC" in own.provenance


def test_a_day_with_a_gap_is_passed_over_or_refused(feeder, station):
    frame = pd.read_csv(station.source)
    frame.loc[36, "demand"] = np.nan
    frame.to_csv(station.source, index=False)
    assert gv.load_conditions(feeder, station, "11:00", 7200).time[0].day == 1
    with pytest.raises(gc.InputError, match="load series has no value for 2013-07-02 12:00:00"):
        gv.load_conditions(feeder, replace(station, day="2013-07-02"), "11:00", 7200)


@pytest.mark.parametrize(
    ("change", "start", "words"),
    [
        ({"pv_columns": []}, "12:00", "Set pv_columns .* east, west"),
        ({"day": "2014-01-01"}, "12:00", "PV series has no value for 2014-01-01"),
        ({"day": "1 July"}, "12:00", "day must be a date"),
        ({}, "720", "start must be a time of day"),
        ({"temperature_unit": "K"}, "12:00", "temperature_unit"),
    ],
)
def test_what_is_unclear_is_refused(feeder, station, change, start, words):
    with pytest.raises(gc.InputError, match=words):
        gv.load_conditions(feeder, replace(station, **change), start, 10)


def test_synthetic_clouds_ramp_like_the_measured_ones():
    irradiance = 1000 * synthetic_clouds(100_000, 18, np.random.default_rng(0))
    for series, melpitz in (irradiance, [49, 295, 445]), (irradiance.mean(axis=1), [20, 148, 335]):
        changes = [np.percentile(abs(series[lag:] - series[:-lag]), 99) for lag in (1, 10, 60)]
        assert changes == pytest.approx(melpitz, rel=0.15)


def test_measured_clouds_are_dealt_to_the_inverters_and_mirrored(smooth_day, tmp_path):
    time = pd.date_range("2013-09-08 09:00", periods=4, freq="s", tz="UTC", name="time")
    pd.DataFrame({"a": [800, 800, 400, 200], "b": 800}, time).to_csv(tmp_path / "sky.csv")
    clear = smooth_day.window(27_000, 10)
    shaded = gv.add_variation(clear, tmp_path / "sky.csv", load_noise=0)
    light = shaded.available / clear.available
    assert light[:, 2] == pytest.approx([1, 1, 0.5, 0.25, 0.25, 0.5, 1, 1, 1, 1])
    assert light[:, 1::2] == pytest.approx(1)
    assert (shaded.load == clear.load).all()


def test_load_noise_has_the_requested_size(smooth_day):
    noisy = gv.add_variation(smooth_day, "none", load_noise=0.1)
    assert (noisy.available == smooth_day.available).all()
    assert np.std(noisy.load[:, 1].real / smooth_day.load[:, 1].real) == pytest.approx(0.1, rel=0.1)


def test_a_sun_that_never_nears_its_full_scale_is_warned_of(feeder, station):
    with pytest.warns(gc.GridchanceWarning, match="PV series '(east|west)' never passes"):
        gv.load_conditions(feeder, replace(station, pv_full_scale=1e6), "12:00", 3, step=1800)
