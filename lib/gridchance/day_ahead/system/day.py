"""One local day of a system and the hours that it looks ahead, as arrays by hour."""

import datetime
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridchance.commitment.balance import hours_by
from gridchance.commitment.fleet import Unit
from gridchance.commitment.formulation import status_bounds
from gridchance.day_ahead.system.system import SERIES, System, following
from gridchance.day_ahead.system.unit_table import make_unit
from gridchance.errors import InfeasibleError, InputError, listing
from gridchance.grid import Network
from gridchance.series.days import day_hours

_MOST_LOSSES = 0.02  # Of the load. A smaller surplus is left to the MILP.
_HOURLY = "times", "load", "p_min", "p_max", "must_run", "may_run", "forecast"


class Ranges(NamedTuple):
    """The ends of the wind's error in MW: each farm's (hour, farm), and the total's (hour,)."""

    site_low: np.ndarray
    site_high: np.ndarray
    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True, eq=False)
class Day:
    """What a day's program is made from. Its first `kept` hours are the day, and the rest looks ahead.

    Attributes
    ----------
    load
        The net load (hour, bus) in MW + j Mvar.
    p_min, p_max, must_run, may_run
        On (hour, generator): the limits of a unit that is on, and whether it must and may be on.
    reserving, reserve_price, fast, following, fixed
        On (generator,). A `following` unit follows a series, which is its very output if it is `fixed`.
    farms, farm_bus, forecast, ranges
        The farms' names, positions in the bus table and MW (hour, farm), and the errors to withstand.
    errors
        Days of the farms' total error (draw, hour) in MW, for a policy that prices the risk.
    spare
        The shares of the load and of the scheduled wind that must spin, beside the reserve for the ranges.
    """

    name: str
    times: pd.DatetimeIndex
    kept: int
    network: Network
    units: tuple[Unit, ...]
    load: np.ndarray
    p_min: np.ndarray
    p_max: np.ndarray
    must_run: np.ndarray
    may_run: np.ndarray
    reserving: np.ndarray
    reserve_price: np.ndarray
    fast: np.ndarray
    following: np.ndarray
    fixed: np.ndarray
    shed_price: float
    farms: list[str]
    farm_bus: np.ndarray
    forecast: np.ndarray
    ranges: Ranges
    errors: np.ndarray | None = None
    spare: tuple[float, float] = 0.0, 0.0

    @property
    def hours(self) -> int:
        return len(self.load)

    def during(self, hours: slice) -> "Day":
        """Some of its hours, for work that needs neither the units' history nor the `errors`."""
        own = {name: getattr(self, name)[hours] for name in _HOURLY}
        ranges = Ranges(*(end[hours] for end in self.ranges))
        return replace(self, **own, ranges=ranges, errors=None, kept=len(own["times"]))

    def of_units(self, name: str) -> np.ndarray:
        """An attribute of each of the `units`, such as "ramp_up"."""
        return np.array([getattr(unit, name) for unit in self.units], dtype=float)

    @cached_property
    def reach(self) -> np.ndarray:
        """The most MW (hour, generator) of a fast unit in the hour in which it is called."""
        return self.fast * np.minimum(self.p_max, self.p_min + self.of_units("ramp_up"))

    @cached_property
    def least(self) -> np.ndarray:
        """The farms' least output (hour, farm) within their ranges."""
        return (self.forecast + self.ranges.site_low).clip(0)

    @cached_property
    def most(self) -> np.ndarray:
        return self.forecast + self.ranges.site_high

    @cached_property
    def least_total(self) -> np.ndarray:
        return self.forecast.sum(axis=1) + self.ranges.low


def system_day(system: System, day: str | datetime.date, look_ahead: int = 0, real: bool = False) -> Day:
    """The day as forecast, or as it `real`ly was, without any uncertainty. Whatever it lacks is named.

    It looks ahead only as far as every series goes. On a real day, a fixed unit may be curtailed.
    """
    own, network, table = day_hours(day, system.timezone), system.network, system.units
    names = [system.actual_of(what) for what in SERIES] if real else list(SERIES)
    times = pd.date_range(own[0], periods=len(own) + look_ahead, freq="h")
    forecast, loads, available, fixed = series = [_values(system, what, times, len(own)) for what in names]
    times = times[: np.isfinite(np.hstack(series)).all(axis=1).cumprod().sum()]
    forecast, loads, available, fixed = (values[: len(times)] for values in series)
    if len(negative := np.flatnonzero((available < 0).any(axis=1))):
        raise InputError(f"`{names[2]}` is negative in hour {listing(negative)} of {own[0]:%Y-%m-%d}.")
    load, follows = _bus_load(system, loads), following(system)

    # No unit can give or take more than everything else together, and the MILP needs finite limits.
    generators = network.generators
    reach = 2 * (np.abs(load.real).sum(axis=1).max() + system.farm_capacity.sum())
    reach += np.abs(np.clip(0, generators.p_min, generators.p_max)).sum()
    rated = np.clip([generators.p_min, generators.p_max], -reach, reach)
    p_min, p_max = np.tile(rated[:, None], (len(times), 1))
    most, exact = (table.index.get_indexer(frame.columns) for frame in (system.available, system.fixed))
    p_max[:, most], p_max[:, exact] = np.minimum(available, reach), fixed
    derated = table.index.isin(system.available.columns) & ~follows
    may_run = ~derated | ((p_max > 0) & (p_max >= p_min))
    p_min[:, follows], p_max = np.minimum(p_min, p_max)[:, follows], np.where(may_run, p_max, rated[1])
    p_min[:, exact] = fixed.clip(max=0) if real else fixed

    # A unit that must run whenever it is available has no minimum times to keep.
    rules, interrupted = table.copy(), table.must_run & derated
    rules.loc[interrupted, ["must_run", "min_up", "min_down"]] = False, 1, 1
    lowest, highest = np.where(follows, [p_min.min(axis=0), p_max.max(axis=0)], rated)
    rows = enumerate(rules.to_dict("records"))
    usually = ~table.index.isin(system.available.columns) | (derated & ~table.must_run)
    return Day(
        f"{own[0]:%Y-%m-%d}",
        times,
        len(own),
        network,
        tuple(make_unit(row, network, g, lowest[g], highest[g]) for g, row in rows),
        *(load, p_min, p_max, table.must_run.to_numpy() & may_run, may_run),
        reserving=(table.gives_reserve.fillna(1.0 * usually) == 1).to_numpy() & (p_max > p_min).any(axis=0),
        reserve_price=table.reserve_price.fillna(0).to_numpy(float),
        fast=table.fast.to_numpy(bool),
        following=follows,
        fixed=table.index.isin(system.fixed.columns),
        shed_price=system.shed_price,
        farms=list(system.forecast.columns),
        farm_bus=network.positions(system.farm_buses.tolist()),
        forecast=forecast.clip(0, system.farm_capacity),
        ranges=Ranges(*np.zeros((2, *forecast.shape)), *np.zeros((2, len(times)))),
    )


def refuse_gaps(system: System, day: str | datetime.date) -> None:
    """Refuse a day that lacks an hour of a forecast, or of what happened."""
    times = day_hours(day, system.timezone)
    for what in *SERIES, *(system.actual_of(what) for what in SERIES):
        _values(system, what, times, len(times))


def refuse_stuck_units(day: Day) -> None:
    """Refuse a day in which a unit cannot come down from its initial state to what is available."""
    fall = np.outer(1 + np.arange(day.hours), day.of_units("ramp_down"))
    too_high = (day.of_units("initial_output") - fall > day.p_max + 1e-6) & (day.may_run & ~day.following)
    held = np.transpose([status_bounds(unit, day.hours)[0] for unit in day.units])
    if len(stuck := np.argwhere(too_high | (held & ~day.may_run))):
        hour, unit = stuck[0][0], day.units[stuck[0][1]]
        limit = f"be down to {day.p_max[tuple(stuck[0])]:g} MW" if too_high[tuple(stuck[0])] else "be off"
        raise InfeasibleError(
            f"{day.name} cannot be scheduled: by `available`, {unit.name} must {limit} in hour {hour}, but "
            "its initial state, ramp and minimum up time do not let it. Lower its initial_output, or for a "
            "trip leave its ramp_down, stop_limit and min_up empty."
        )


def refuse_plainly(day: Day) -> None:
    """Refuse a day that sums alone show cannot be served. A farm counts only with the wind that is sure."""
    must, may = np.transpose([status_bounds(unit, day.hours) for unit in day.units], (1, 2, 0))
    must, may, load = must | day.must_run, may & day.may_run, day.load.real.sum(axis=1)
    lacking = (load - (may * day.p_max.clip(0)).sum(axis=1) - day.least_total.clip(0))[: day.kept]
    if lacking.max() > 1e-4:
        raise InfeasibleError(
            f"{day.name} cannot be served: the load exceeds what all units and the least wind can give in "
            f"{hours_by(lacking)}. Check the load's unit, the units' limits, and their initial states. "
            "With shed=True, load is shed at a price."
        )
    surplus = np.where(must, day.p_min, may * day.p_min.clip(max=0)).sum(axis=1) - load
    if (surplus := (surplus * (surplus > _MOST_LOSSES * np.abs(load)))[: day.kept]).max() > 1e-4:
        raise InfeasibleError(
            f"{day.name} cannot be served: the minimum outputs of the units that must run exceed the load in "
            f"{hours_by(surplus)}. Give more of them a row in the table of units, so that they may stop."
        )


def _values(system: System, what: str, times: pd.DatetimeIndex, needed: int) -> np.ndarray:
    """A series' values (hour, column), which may have gaps only after the `needed` hours."""
    if (frame := getattr(system, what)).columns.empty:
        return np.zeros((len(times), 0))
    values = frame.reindex(times).to_numpy()
    if (gaps := ~np.isfinite(values[:needed])).any():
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
