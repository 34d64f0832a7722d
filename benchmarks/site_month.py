"""A replayed month of a home. Run as a script, it prints the CPU seconds and the bill of any release."""

import json
import time

import pandas as pd

from gridchance import microgrid as mg, validation
from gridchance.series import load_series


def home(step_hours: float) -> mg.Site:
    """A synthetic home on a night tariff, whose load and solar output are RTS-GMLC's, scaled down."""
    load, solar = (load_series("rts-gmlc", table, step="30min") for table in ("load", "rooftop_pv"))
    meter = pd.DataFrame({"load": load.iloc[:, 0], "solar": solar.iloc[:, 0]})
    meter = meter / meter.max() * [2, 3]
    tariff = {"values": [0.1, 0.2, 0.2, 0.2], "step_hours": 6}
    units = [
        {"name": "house", "kind": "critical_load", "history": {"file": meter, "column": "load"}},
        {"name": "roof", "kind": "solar", "history": {"file": meter, "column": "solar"}},
        {"name": "battery", "kind": "storage", "capacity": 8, "initial_energy": 4, "max_power": 4},
        {"name": "meter", "kind": "grid", "max_power": 6, "buy_price": tariff, "sell_price": 0},
    ]
    clock = {"start": "2020-11-01", "timezone": "UTC", "step_hours": step_hours}
    return mg.load_site({"shortage_price": 5, "surplus_price": 0, "units": units, **clock})


def replayed(step_hours: float) -> tuple[float, float]:
    """The seconds of 30 days, after one day to warm up, and what is paid for imports."""
    site = home(step_hours)
    for days in 1, 30:
        start = time.process_time()
        past = mg.prepare_replay(site, days)
        assert past is not None
        result = validation.replay_site(past, solver="highs")
    return time.process_time() - start, result.replay_bill.sel(control="plan", item="import").item()


if __name__ == "__main__":
    print(json.dumps([replayed(step_hours) for step_hours in (1, 0.5)]))
