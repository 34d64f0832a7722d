"""A day's schedule for other programs: CSV tables, and a MATPOWER case for each hour."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from gridchance.day_ahead.system.system import System
from gridchance.files import replacing
from gridchance.grid import Network
from gridchance.grid.formats.m_writer import write_case
from gridchance.reserve.problem import holds_voltage
from gridchance.reserve.replay import ScheduledHour, scheduled_hours
from gridchance.tables import write_table

_COLUMNS = {
    "on": "on",
    "generator_p": "output_mw",
    "curtailed": "curtailed_mw",
    "reserve_up": "reserve_up_mw",
    "reserve_down": "reserve_down_mw",
    "share_up": "share_of_shortfall",
    "generator_v": "voltage_pu",
    "start_cost": "start_cost",
    "standby": "standby",
}
_PRICES = {
    "price": "price",
    "price_energy": "energy",
    "price_losses": "losses",
    "price_congestion": "congestion",
}
_FLOWS = {"flow_p": "flow_mw", "flow_q": "flow_mvar"}


def schedule_table(schedule: xr.Dataset) -> pd.DataFrame:
    """A row for each hour and each generator, farm or other element. A farm's output is its cap."""
    labels = {"generator_name": "name", "generator_kind": "kind", "generator_bus": "bus"}
    units = (
        schedule[[name for name in _COLUMNS if name in schedule]]
        .to_dataframe(["hour", "generator"])
        .reset_index()
    )
    farms = xr.Dataset(
        {"output_mw": schedule.forecast, "curtailed_mw": schedule.wind_forecast - schedule.forecast}
    )
    by_farm = (
        farms.to_dataframe(["hour", "farm"]).reset_index().rename(columns={"farm": "name", "farm_bus": "bus"})
    )
    parts = [units.rename(columns=_COLUMNS | labels), by_farm.assign(kind="Farm", on=1)]
    if "element_p" in schedule:
        others = schedule.element_p.to_dataframe("output_mw").reset_index()
        parts.append(others.rename(columns=lambda name: name.removeprefix("element_")).assign(on=1))
    table = (
        pd.concat(parts).astype({"generator": "Int64"}).sort_values("hour", kind="stable").set_index("hour")
    )
    table = table.reindex(columns=["local_time", "generator", *labels.values(), *_COLUMNS.values()])
    return table.round(dict.fromkeys(_COLUMNS.values(), 5))


def _by_element(schedule: xr.Dataset, element: str, columns: dict[str, str]) -> pd.DataFrame:
    """A row for each hour and each bus or branch."""
    values = [name for name in columns if name in schedule]
    table = schedule[values].round(5).to_dataframe(["hour", element]).reset_index(element)
    labels = [name for name in ("local_time", element, "from_bus", "to_bus") if name in table]
    return table[labels + values].rename(columns=columns)


def write_day(system: System, schedule: xr.Dataset, folder: str | Path, name: str = "day_ahead") -> None:
    """Write `NAME_schedule.csv`, `NAME_prices.csv`, `NAME_flows.csv`, and for AC the folder `NAME_cases`.

    That has `hour_00.m` and so on. A case's plain power flow is the schedule at the forecast. It has the
    network's generators, with their status in that hour, and then the farms at their caps.
    """
    tables = {"schedule": schedule_table(schedule), "prices": _by_element(schedule, "bus", _PRICES)}
    if "flow_p" in schedule:
        tables["flows"] = _by_element(schedule, "branch", _FLOWS)
    with ExitStack() as stack:
        if "generator_v" in schedule:
            cases = stack.enter_context(replacing(Path(folder) / f"{name}_cases"))
            for hour, own in enumerate(scheduled_hours(system.network, schedule)):
                _write_hour(system.network, schedule.isel(hour=hour), own, cases / f"hour_{hour:02}.m")
        for what, table in tables.items():
            write_table(table, Path(folder) / f"{name}_{what}.csv")


def _write_hour(whole: Network, hour: xr.Dataset, scheduled: ScheduledHour, path: Path) -> None:
    network, flow, on = scheduled.network, scheduled.response(), hour.on.values == 1
    voltage, units, regulated = flow.voltage[0], whole.generators, holds_voltage(network)
    low, high = (on * q.clip(-1e6, 1e6) for q in (units.q_min, units.q_max))
    # The units at a bus stand equally far into their reactive ranges.
    least, width = (np.bincount(units.bus, q, len(voltage)) for q in (low, high - low))
    used = np.divide(
        whole.base_mva * flow.values["q"][0] - least, width, out=np.zeros(len(width)), where=regulated
    )
    own = {
        "p": hour.generator_p.values,
        "q": low + used[units.bus] * (high - low),
        "p_min": hour.p_min.values,
        "p_max": hour.p_max.values,
    }
    caps, farm_bus = hour.forecast.values, whole.positions(hour.farm_bus.values.tolist())
    both = replace(units, **own).with_plain(farm_bus, p=caps, p_max=caps)
    buses = replace(network.buses, load=scheduled.hour.bus_load(network), regulated=regulated)
    case = replace(network, buses=buses, generators=replace(both, v=np.abs(voltage[both.bus])))
    write_case(case, path, voltage=voltage, on=np.r_[on, np.ones(len(caps))])
