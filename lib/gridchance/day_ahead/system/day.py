"""One local day of a system, as arrays by hour."""

import datetime
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from gridchance.commitment.balance import hours_by
from gridchance.commitment.fleet import Unit
from gridchance.commitment.formulation import status_bounds
from gridchance.day_ahead.system.system import System
from gridchance.day_ahead.system.unit_table import make_unit
from gridchance.errors import InfeasibleError, InputError, listing
from gridchance.grid import Network
from gridchance.scenarios import size_reserves
from gridchance.series.days import day_hours

_RESERVE_PRICE = 0.1  # Of a unit's steepest slope.
_MOST_LOSSES = 0.02  # Of the load. A smaller surplus is left to the MILP.


@dataclass(frozen=True, eq=False)
class Day:
    """The net `load` (hour, bus) in MW + j Mvar, the limits of a unit that is on (hour, generator), and the
    farms' `forecast` (hour, farm) with the day's slice of `size_reserves`' `ranges`.

    `farm_bus` holds positions in the bus table. `reserving` and `reserve_price` are on (generator,).
    """

    name: str
    network: Network
    units: tuple[Unit, ...]
    load: np.ndarray
    p_min: np.ndarray
    p_max: np.ndarray
    reserving: np.ndarray
    reserve_price: np.ndarray
    farm_bus: np.ndarray
    forecast: np.ndarray
    ranges: xr.Dataset

    @property
    def hours(self) -> int:
        return len(self.load)

    @cached_property
    def least(self) -> np.ndarray:
        """The farms' least output (hour, farm) within their ranges."""
        return (self.forecast + self.ranges.site_low.values).clip(0)

    @cached_property
    def most(self) -> np.ndarray:
        return self.forecast + self.ranges.site_high.values

    @cached_property
    def least_total(self) -> np.ndarray:
        return self.forecast.sum(axis=1) + self.ranges.low.values


def system_day(system: System, day: str | datetime.date, epsilon: float) -> Day:
    """The day's loads, limits and calibrated ranges. Whatever it lacks is named."""
    times = day_hours(day, system.timezone)
    name, network, table = f"{times[0]:%Y-%m-%d}", system.network, system.units
    forecast, loads, available, fixed = (
        _values(what, getattr(system, what), times) for what in ("forecast", "load", "available", "fixed")
    )
    load = _bus_load(system, loads)
    if (available < 0).any():
        raise InputError(
            f"`available` is negative in hour {listing(np.unique(np.nonzero(available < 0)[0]))}."
        )

    # No unit can give or take more than everything else together, and the MILP needs finite limits.
    generators = network.generators
    reach = 2 * (np.abs(load.real).sum(axis=1).max() + system.farm_capacity.sum())
    reach += np.abs(np.clip(0, generators.p_min, generators.p_max)).sum()
    p_min, p_max = np.tile(
        np.clip([generators.p_min, generators.p_max], -reach, reach)[:, None], (len(times), 1)
    )
    most, exact = (table.index.get_indexer(frame.columns) for frame in (system.available, system.fixed))
    p_min[:, most], p_max[:, most] = np.minimum(p_min[:, most], available), available
    p_min[:, exact] = p_max[:, exact] = fixed
    units = tuple(
        make_unit(row, network, g, p_min[:, g].min(), p_max[:, g].max())
        for g, (_, row) in enumerate(table.iterrows())
    )
    reserving = table.gives_reserve.fillna(
        pd.Series(1.0, table.index).mask(table.index.isin(system.available), 0)
    )
    usual = _RESERVE_PRICE * np.array([unit.slopes.max(initial=0) for unit in units])
    return Day(
        *(name, network, units, load, p_min, p_max),
        reserving=(reserving.to_numpy() == 1) & (p_max > p_min).any(axis=0),
        reserve_price=np.where(table.reserve_price.isna(), usual, table.reserve_price),
        farm_bus=network.positions(system.farm_buses.tolist()),
        forecast=forecast.clip(0, system.farm_capacity),
        ranges=_ranges(system, times, epsilon),
    )


def refuse_plainly(day: Day) -> None:
    """Refuse a day that sums alone show cannot be served. A farm counts only with the wind that is sure."""
    must, may = np.transpose([status_bounds(unit, day.hours) for unit in day.units], (1, 2, 0))
    load = day.load.real.sum(axis=1)
    lacking = load - (may * day.p_max.clip(0)).sum(axis=1) - day.least_total.clip(0)
    if lacking.max() > 1e-4:
        raise InfeasibleError(
            f"{day.name} cannot be served: the load exceeds what all units and the least wind can give in "
            f"{hours_by(lacking)}. Check the load's unit, the units' limits, and their initial states."
        )
    surplus = np.where(must, day.p_min, day.p_min.clip(max=0)).sum(axis=1) - load
    if (surplus := surplus * (surplus > _MOST_LOSSES * np.abs(load))).max() > 1e-4:
        raise InfeasibleError(
            f"{day.name} cannot be served: the minimum outputs of the units that must run exceed the load in "
            f"{hours_by(surplus)}. Give more of them a row in the table of units, so that they may stop."
        )


def _values(what: str, frame: pd.DataFrame, times: pd.DatetimeIndex) -> np.ndarray:
    if frame.columns.empty:
        return np.zeros((len(times), 0))
    values = frame.reindex(times).to_numpy()
    if (gaps := ~np.isfinite(values)).any():
        first, last = frame.index[[0, -1]].tz_convert(times.tz)
        raise InputError(
            f"`{what}` lacks hour {listing(np.flatnonzero(gaps.any(axis=1)))} of {times[0]:%Y-%m-%d} for "
            f"{listing(frame.columns[gaps.any(axis=0)])}. It runs from {first:%Y-%m-%d %H:%M} to "
            f"{last:%Y-%m-%d %H:%M}. Fill the gap, or choose another day."
        )
    return values


def _bus_load(system: System, loads: np.ndarray) -> np.ndarray:
    """Each bus keeps its power factor, and the network's fixed generation stays as it is."""
    buses = system.network.buses
    demand = buses.load + buses.fixed_generation
    real = np.where(system.load_shares.any(axis=0), loads @ system.load_shares, demand.real)
    growth = np.divide(real, demand.real, out=np.ones(real.shape), where=demand.real != 0)
    return real + 1j * growth * demand.imag - buses.fixed_generation


def _ranges(system: System, times: pd.DatetimeIndex, epsilon: float) -> xr.Dataset:
    ranges = size_reserves(
        system.forecast, system.actual, system.farm_capacity, epsilon, timezone=system.timezone
    )
    today = ranges.sel(time=times.tz_convert(None))
    if today.low.isnull().any():
        first = pd.Timestamp(ranges.local_time.values[ranges.low.notnull()][0])
        raise InputError(
            f"{times[0]:%Y-%m-%d} has too little history before it to size its reserves. "
            f"The first day that has enough is {first:%Y-%m-%d}."
        )
    return today
