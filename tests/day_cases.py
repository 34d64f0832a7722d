"""A small system with synthetic series, for the tests of a whole day."""

from copy import deepcopy

import numpy as np
import pandas as pd
from pypower.api import case9
from scipy.signal import lfilter

from gridchance.day_ahead import load_system

DAY = "2021-03-27"
TIMES = pd.date_range("2021-01-01", "2021-03-30", freq="1h", tz="UTC", inclusive="left")
UNITS = pd.DataFrame(
    {
        "generator": [1, 2, 3],
        "name": ["=Base", "Mid $1 $2", "Peak"],
        "min_up": [4, 3, 2],
        "min_down": [4, 3, 2],
        "ramp_up": [60, 45, np.nan],
        "ramp_down": [60, 45, np.nan],
        "start_limit": [np.nan, 40, 30],
        "start_cost": [900, 400, 100],
        "initial_hours": [24, 24, -24],
    }
)
LOAD = pd.DataFrame({"area 1": 255 - 120 * np.cos(2 * np.pi * (TIMES.hour - 2) / 24)}, TIMES)


def wind(capacities):
    """The forecast and the actual of independent farms."""
    noise = lfilter(
        [0.3], [1, -0.9], np.random.default_rng(0).standard_normal((2, len(capacities), len(TIMES)))
    )
    shares = 1 / (1 + np.exp(-np.array([noise[0], noise[0] + 0.4 * noise[1]])))
    return [pd.DataFrame(share.T * capacities, TIMES).add_prefix("farm ") for share in shares]


def nine_buses():
    """case9, with running costs that make it pay to stop units."""
    case = deepcopy(case9())
    case["gencost"] = np.array([[2, 0, 0, 3, 0.01, *cost] for cost in [(12, 100), (20, 500), (40, 400)]])
    case["gen"][:, 8] = 200, 130, 120
    return case


def small_system(buses=(5, 7), capacities=(50.0, 30.0), network=None, **changes):
    given = {"units": UNITS, "load": LOAD} | changes
    return load_system(network or nine_buses(), *wind(capacities), buses, capacities, **given)
