"""Systems of two buses without resistance, whose costs can be added up by hand. All numbers are invented."""

import numpy as np
import pandas as pd

import gridchance as gc
from gridchance.executors import InProcess

DAY, NEXT = "2021-04-01", "2021-04-02"
HOUR = np.arange(24)


def unit(low, high, price, bus=1, idle=0, start=0, stop=0, status=1):
    return [bus, 0, 0, 250, -250, 1, 100, status, high, low], [2, start, stop, 2, price, idle]


def network(*units, rating=0, resistance=0):
    """All load is at bus 2."""
    return {
        "baseMVA": 100,
        "bus": np.array(
            [
                [n, kind, load, 0, 0, 0, 1, 1, 0, 220, 1, 1.06, 0.94]
                for n, kind, load in [(1, 3, 0), (2, 2, 80)]
            ]
        ),
        "gen": np.array([own[0] for own in units], float),
        "gencost": np.array([own[1] for own in units], float),
        "branch": np.array([[1, 2, resistance, 0.02, 0, rating, 0, 0, 0, 0, 1]]),
    }


def hourly(values, name="load"):
    """From `DAY` on. One number holds for a day."""
    values = np.full(24, values) if np.isscalar(values) else values
    return pd.DataFrame(
        {name: np.asarray(values, float)}, pd.date_range(DAY, periods=len(values), freq="h", tz="UTC")
    )


def system(case, load, wind=None, real=None, spread=4, rows=None, **more):
    """With a farm of 100 MW at bus 1, if there is `wind`. Its history has errors of `spread` MW."""
    farm = []
    if wind is not None:
        times, rng = pd.date_range("2021-01-10", DAY, freq="h", tz="UTC")[:-1], np.random.default_rng(3)
        past = pd.DataFrame({"Hill": rng.uniform(0, 100, len(times))}, times)
        seen = (past + spread * rng.standard_normal(past.shape)).clip(0, 100)
        today, came = hourly(wind, "Hill"), hourly(wind if real is None else real, "Hill")
        farm = [pd.concat([past, today]), pd.concat([seen, came]), [1], [100]]
    units = None if rows is None else pd.DataFrame(rows)
    return gc.load_system(case, *farm, units=units, load=hourly(load), **more)


def plan(a_system, day=DAY, **settings):
    return gc.schedule_day(a_system, day, executor=InProcess(), **settings)
