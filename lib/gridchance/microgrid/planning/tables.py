"""A plan as its owner reads it: against the clock, and with each unit's power in its usual direction."""

import numpy as np
import pandas as pd
import xarray as xr

from gridchance.microgrid.planning.site import Site
from gridchance.microgrid.reports import describe
from gridchance.microgrid.system import Microgrid
from gridchance.microgrid.units import HEAT_KINDS, Storage

_SUPPLY = {"generator": "output", "chp": "output", "boiler": "heat output", "grid": "import"}
_USE = {"storage": "charge", "vehicle": "charge", "heat_storage": "heat charge"}


def describe_plan(site: Site, microgrid: Microgrid, plan: xr.Dataset) -> xr.Dataset:
    """The plan with the expected demand, output and prices, and with `local_time` if the site has dates."""
    heat = (microgrid.expected(unit.demand) for unit in microgrid.units if unit.kind == "heat_load")
    result = plan.merge(describe(microgrid)).assign(
        heat_demand=("hour", sum(heat, np.zeros(microgrid.terms.steps)), {"units": "kW"})
    )
    stored = [unit.initial_energy for unit in microgrid.units if isinstance(unit, Storage)]
    result["energy_at_start"] = ("storage", np.array(stored, dtype=float), {"units": "kWh"})
    if site.times is not None:
        result = result.assign_coords(local_time=("hour", site.times.tz_localize(None).to_numpy()))
    return result.assign_attrs(plan.attrs, recourse=microgrid.recourse)


def plan_table(site: Site, result: xr.Dataset) -> pd.DataFrame:
    """A row for each step of a `describe_plan`. What follows the scenario stands at its expectation."""
    columns = {}
    for name, kind in zip(result.unit.values, result.kind.values, strict=True):
        power = result["heat" if kind in HEAT_KINDS else "power"].sel(unit=name).values
        what = _SUPPLY.get(kind) or _USE.get(kind, "load")
        columns[f"{name}: {what} (kW)"] = -power if kind in _SUPPLY else power
        if kind == "chp":
            columns[f"{name}: heat output (kW)"] = -result.heat.sel(unit=name).values
        if name in result.generator:
            columns[f"{name}: on"] = result.on.sel(generator=name).values.astype(int)
        if name in result.storage:
            columns[f"{name}: energy at the end (kWh)"] = result.energy.sel(storage=name).values
    columns["Expected demand of critical loads (kW)"] = result.critical_demand.values
    columns["Expected renewable output (kW)"] = result.renewable.values
    for label, sign in ("Expected shortage (kW)", 1), ("Expected surplus (kW)", -1):
        columns[label] = result.probability.values @ (sign * result.imbalance.values).clip(0)
    index = pd.Index(result.hour.values, name="hour")
    if site.times is not None:
        index = pd.Index([time.isoformat(" ") for time in site.times], name="time")
    return pd.DataFrame(columns, index).round(6) + 0


def bill_table(result: xr.Dataset, prefix: str = "") -> pd.DataFrame:
    """The bill and the shortages, for each control. `prefix` may be "replay_"."""
    items = result[f"{prefix}bill"].transpose("item", "control").to_pandas()
    money = result[f"{prefix}bill"].attrs.get("units", "EUR")
    rows = {f"{item.capitalize()} ({money})": row for item, row in items.iterrows() if row.abs().max() > 1e-6}
    rows[f"Total ({money})"] = items.sum()
    for label, name in (
        ("Change in stored energy (kWh)", "stored_change"),
        ("Electricity not served (kWh)", "shortage_energy"),
        ("Heat not served (kWh)", "heat_shortage_energy"),
        ("Beyond the physical bounds (kWh)", "excess_energy"),
    ):
        if name == "shortage_energy" or abs(result[prefix + name]).max() > 1e-6:
            rows[label] = result[prefix + name].to_pandas()
    return pd.DataFrame(rows).T.rename_axis(columns=None).round(2) + 0
