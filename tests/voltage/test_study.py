import json

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd

import gridchance as gc
from gridchance.cli import main


def test_the_online_study_runs_on_the_users_feeder_placement_and_series(tmp_path):
    pp.to_json(pn.case33bw(), tmp_path / "feeder.json")
    time = pd.date_range("2021-07-01", periods=24, freq="h", name="time")
    weather = {"sun": 150 * np.maximum(0, 6 - abs(time.hour - 12)), "demand": 1.0, "air": 31.0}
    pd.DataFrame(weather, time).to_csv(tmp_path / "weather.csv")
    parameters = {
        "network": str(tmp_path / "feeder.json"),
        "pv": {13: 1000, 17: 1500, 32: 2000},
        "air_conditioners": {7: 15, 17: 6, 30: 15},
        "batteries": {1: 0},
        "pv_source": str(tmp_path / "weather.csv"),
        "pv_columns": "sun",
        "load_column": "demand",
        "temperature_column": "air",
        "temperature_unit": "C",
        "timezone": "Europe/Berlin",
        "start": "11:00",
        "duration": 2000,
        "repeats": 1,
    }
    (tmp_path / "parameters.json").write_text(json.dumps(parameters))
    options = ["--params", str(tmp_path / "parameters.json"), "--out", str(tmp_path)]
    assert not main(["run", "voltage_online", *options, "--no-figures"])  # the notebook draws each one too

    result = gc.load_result(tmp_path / "voltage_online.nc")
    assert result.pv_rating.sel(node=17) == 1500
    assert result.temperature.sizes == {"slot": 3, "air_conditioner": 36}
    assert "weather.csv" in result.attrs["data_source"]
    assert result.voltage_uncontrolled.max() > 1.06
    assert result.voltage[60:].max() < 1.05
    assert json.loads((tmp_path / "voltage_online.json").read_text())["metrics"]["pandapower_mismatch"] < 1e-7
