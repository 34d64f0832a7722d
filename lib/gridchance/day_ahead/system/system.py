"""A power system over time: its network, its units' rules, its loads, and its farms with their history."""

import datetime
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Literal, TypeAlias, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from gridchance.day_ahead.system.unit_table import read_unit_table
from gridchance.errors import InputError, check_choice, listing
from gridchance.grid import Network, NetworkLike, load_network
from gridchance.released import keeps_old_names
from gridchance.scenarios.forecast.periods import known_days
from gridchance.series.days import day_hours
from gridchance.series.hours import hourly_series
from gridchance.series.options import ReadKeywords, ReadOptions
from gridchance.series.parsing.names import fold
from gridchance.series.paths import Paths

MAX_BUSES = 3000
SHED_PRICE = 10_000.0
SERIES = "forecast", "load", "available", "fixed"

Series: TypeAlias = Paths | pd.DataFrame | pd.Series
"""Files that `read_series` takes, or a table on times. Values are in MW."""


@keeps_old_names
@dataclass(frozen=True, eq=False, repr=False)
class System:
    """What `schedule_day` needs for any day. Make one with `load_system` or `rts_gmlc_system`.

    The series are hourly, in MW. `load_shares` (column of `load`, bus) spreads the loads over the buses, and
    the columns of `available` and `fixed` are generators' numbers. `notes` say what is left out or assumed.
    The `actual_` series are what then happened, and are empty where that was as forecast.
    """

    network: Network
    units: pd.DataFrame
    load: pd.DataFrame
    load_shares: np.ndarray
    available: pd.DataFrame
    fixed: pd.DataFrame
    forecast: pd.DataFrame
    actual: pd.DataFrame
    farm_buses: np.ndarray
    farm_capacity: np.ndarray
    timezone: str
    provenance: str
    notes: tuple[str, ...] = ()
    actual_load: pd.DataFrame = field(default_factory=pd.DataFrame)
    actual_available: pd.DataFrame = field(default_factory=pd.DataFrame)
    actual_fixed: pd.DataFrame = field(default_factory=pd.DataFrame)
    shed_price: float = SHED_PRICE

    def __post_init__(self) -> None:
        if not (isinstance(self.shed_price, Real) and 0 < self.shed_price < np.inf):
            raise InputError(f"shed_price must be a positive number of $/MWh, but it is {self.shed_price!r}.")
        if "fast" not in self.units:
            object.__setattr__(self, "units", self.units.assign(fast=False))

    def __repr__(self) -> str:
        return f"System({self.network!r}, {len(self.farm_buses)} farms)"

    def known_days(self, day: str) -> tuple[np.ndarray, np.ndarray]:
        """The farms' forecast and output (day, 24, farm) as shares, on the whole days known on the eve."""
        size = self.farm_capacity
        return known_days(self.forecast / size, self.actual / size, day, self.timezone)

    def actual_of(self, series: str) -> str:
        """The name of the series that says what happened to one of the forecast `SERIES`."""
        if series == "forecast":
            return "actual"
        return series if getattr(self, f"actual_{series}").empty else f"actual_{series}"

    def knows(self, day: str | datetime.date) -> bool:
        """Whether it has what happened in every hour of a day, so that `operate_day` can run that."""
        times = day_hours(day, self.timezone)
        frames = (getattr(self, self.actual_of(series)) for series in SERIES)
        return all(np.isfinite(frame.reindex(times).to_numpy(float)).all() for frame in frames)

    def after(self, day: xr.Dataset) -> "System":
        """The system in the state in which a day ends, from the result of `operate_day` or `schedule_day`."""
        table, units = self.units, self.network.generators
        on = status_of(self, day)
        before = table.initial_hours.fillna(np.inf).to_numpy()
        steady, sign = (on == on[-1]).all(axis=0), np.where(on[-1], 1, -1)
        lasted = np.where(steady, len(on) + (sign * before).clip(0), (on[::-1] != on[-1]).argmax(axis=0))
        # A unit that follows a series has other limits tomorrow, and an agile one may stop from any output.
        agile = table.fast & ~(table[["ramp_up", "ramp_down"]].min(axis=1) < units.p_max - units.p_min)
        unbound = on[-1] & (agile | following(self)).to_numpy()
        output = on[-1] * day.generator_p.values[-1].clip(units.p_min, units.p_max)
        state = {"initial_hours": sign * lasted, "initial_output": np.where(unbound, np.nan, output)}
        return replace(self, units=table.assign(**state))


def check_system(system: object) -> None:
    """Refuse anything but a system."""
    if not isinstance(system, System):
        raise InputError("system must come from gc.load_system or gc.rts_gmlc_system.")


def status_of(system: System, day: xr.Dataset) -> np.ndarray:
    """Whether each unit runs (hour, generator), once it is known that the day is one of this system."""
    if not isinstance(day, xr.Dataset) or "on" not in day:
        raise InputError("Give a day as schedule_day or operate_day returned it.")
    if not np.array_equal(day.generator, system.units.index):
        raise InputError(
            f"The day is for generator {listing(day.generator.values)}, but the system has "
            f"{listing(system.units.index)}. Give the system that the day was made for."
        )
    return day.on.transpose("hour", "generator").values == 1


def fuelled(network: Network) -> np.ndarray:
    """Marks the generators that cost something to run."""
    units = network.generators
    return (units.cost_quadratic > 0) | (np.maximum(units.cost_slope, units.cost_intercept) > 0).any(axis=1)


def following(system: System) -> np.ndarray:
    """Marks the generators that follow a series: a fixed one, or what is available at no cost."""
    numbers = system.units.index
    return numbers.isin(system.fixed.columns) | numbers.isin(system.available.columns) & ~fuelled(
        system.network
    )


@keeps_old_names
def load_system(
    network: NetworkLike,
    forecast: Series | None = None,
    actual: Series | None = None,
    farm_buses: Sequence[int] = (),
    farm_capacity: Sequence[float] = (),
    *,
    forecast_columns: Sequence[str] = (),
    actual_columns: Sequence[str] = (),
    units: str | os.PathLike[str] | pd.DataFrame | None = None,
    load: Series | None = None,
    load_by: Literal["area", "bus"] = "area",
    available: Series | None = None,
    fixed: Series | None = None,
    actual_load: Series | None = None,
    actual_available: Series | None = None,
    actual_fixed: Series | None = None,
    shed_price: float = SHED_PRICE,
    timezone: str | None = None,
    **read_options: Unpack[ReadKeywords],
) -> System:
    """Read and check a system. Generators, areas and buses that the network lacks are refused by name.

    Parameters
    ----------
    forecast, actual
        The farms' day-ahead forecast and their output, with the same column for each farm. A system may
        have no farm.
    farm_buses, farm_capacity
        Each farm's bus number and MW, in the order of the forecast's columns.
    forecast_columns, actual_columns
        Each farm's column, where the two share a file, differ in their names, or have others beside them.
    units
        A table of commitment data, with a row for each generator that may stop. Without it all units run.
    load, load_by
        A column for each area or bus, such as "area 2" or "bus 14", or one column for the whole system.
        `load_by` says what a bare number stands for. Without `load`, the network's own holds in every hour.
    available, fixed
        Columns named for generators, by number or by their name in `units`: the most that each can give,
        as for PV or a unit in maintenance, or exactly what it gives, as for a river's hydro.
    actual_load, actual_available, actual_fixed
        What then happened, in the same columns, for `operate_day`. By default it was as forecast.
    shed_price
        What load that is shed costs, and output that nothing can take, in $/MWh.
    timezone, read_options
        The zone of the local days, and how to read ambiguous files, as for `read_series`.
    """
    network, options = load_network(network), ReadOptions.from_keywords(read_options)
    check_choice("load_by", load_by, ["area", "bus"])
    if network.cost_problem:
        raise InputError(f"{network.name} cannot be optimised: {network.cost_problem}")
    if len(network.buses) > MAX_BUSES:
        raise InputError(f"{network.name} has {len(network.buses):,} buses; a day's limit is {MAX_BUSES:,}.")
    if (forecast is None) != (actual is None):
        raise InputError("Give both the farms' forecast and their actual output, or neither.")
    table, network = read_unit_table(units, network, options)

    def hourly(what: str, source: Series | None, columns: Sequence[str] = ()) -> pd.DataFrame:
        if source is None:
            return pd.DataFrame()
        return hourly_series(what, source, timezone, columns, **read_options)

    expected, seen = hourly("forecast", forecast, forecast_columns), hourly("actual", actual, actual_columns)
    in_order = (actual_columns or len(seen.columns) == 1) and len(seen.columns) == len(expected.columns)
    if not in_order and sorted(seen.columns) != sorted(expected.columns):
        raise InputError(
            f"The forecast has the farms {listing(expected.columns)}, but the actual has "
            f"{listing(seen.columns)}. Name them alike, or pair them by forecast_columns and actual_columns."
        )
    seen = seen.set_axis(expected.columns, axis=1) if in_order else seen[expected.columns]
    if not np.shape(farm_buses) == np.shape(farm_capacity) == expected.shape[1:]:
        raise InputError(
            f"Give farm_buses and farm_capacity as lists with one entry for each of the forecast's columns: "
            f"{listing(expected.columns) or 'there is no forecast'}."
        )
    network.positions(farm_buses, "The farm's bus")
    if not all(isinstance(size, Real) and 0 < size < np.inf for size in farm_capacity):
        raise InputError(
            f"farm_capacity must be positive numbers of MW, but they are {listing(farm_capacity)}."
        )
    given = {"load": load, "available": available, "fixed": fixed}
    given |= {"actual_load": actual_load, "actual_available": actual_available, "actual_fixed": actual_fixed}
    series, notes = {what: hourly(what, source) for what, source in given.items()}, list(network.notes)
    zones = [frame.attrs["timezone"] for frame in (expected, *series.values()) if not frame.empty]
    for what in "available", "fixed", "actual_available", "actual_fixed":
        series[what] = _within_ratings(what, _by_generator(what, series[what], table), network, notes)
    for what in "load", "available", "fixed":
        series[f"actual_{what}"] = _like_forecast(what, series[f"actual_{what}"], series[what])
    if len(both := series["available"].columns.intersection(series["fixed"].columns)):
        raise InputError(f"Generator {listing(both)} is in both `available` and `fixed`. Keep it in one.")
    system = System(
        network,
        table,
        load_shares=_load_shares(network, list(series["load"].columns), load_by),
        forecast=expected,
        actual=seen,
        farm_buses=np.array(farm_buses, dtype=int),
        farm_capacity=np.array(farm_capacity, dtype=float),
        timezone=next(iter(zones), timezone or "UTC"),
        provenance=expected.attrs.get("provenance", "The user's data"),
        shed_price=shed_price,
        **series,
    )
    table = table.assign(must_run=table.must_run | following(system), fast=table.fast & ~following(system))
    return replace(system, units=table, notes=(*notes, *_assumptions(system)))


def _assumptions(system: System) -> Iterator[str]:
    table, buses, units = system.units, system.network.buses, system.network.generators
    if (always := table.must_run & ~following(system)).any():
        unless = (
            " in which it is available" if table.index[always].isin(system.available.columns).any() else ""
        )
        yield f"On in every hour{unless}: {listing(table['name'][always])}."
    if (steady := (buses.load + buses.fixed_generation != 0) & ~system.load_shares.any(axis=0)).any():
        yield f"The network's own load holds in every hour at bus {listing(buses.number[steady])}."
    if (stopping := ~table.must_run & (units.stop_cost != 0)).any():
        yield f"Not used: the shut-down cost of {listing(table['name'][stopping])}. Add it to start_cost."


def _within_ratings(what: str, frame: pd.DataFrame, network: Network, notes: list[str]) -> pd.DataFrame:
    """The generators' series, cut at their ratings with a note."""
    rating = pd.Series(network.generators.p_max, network.generators.number)[frame.columns]
    if not len(above := frame.columns[frame.max() > rating + 1e-6]):
        return frame
    cut = (f"generator {n} from {frame[n].max():g} to {rating[n]:g} MW" for n in above)
    notes.append(f"`{what}` passes the network's ratings, and is cut for {listing(cut)}.")
    return frame.clip(upper=rating, axis=1)


def _like_forecast(what: str, actual: pd.DataFrame, forecast: pd.DataFrame) -> pd.DataFrame:
    if len(actual.columns) and set(actual.columns) != set(forecast.columns):
        raise InputError(
            f"`actual_{what}` has the columns {listing(actual.columns)}, but `{what}` has "
            f"{listing(forecast.columns) or 'none'}. Give both the same."
        )
    return actual[forecast.columns] if len(actual.columns) else actual


def _numbered(title: str, words: str) -> re.Match[str] | None:
    return re.fullmatch(rf"({words})?[ _]*(\d{{1,15}})(?: ?[(\[]mw[)\]])?", fold(title))


def _load_shares(network: Network, titles: list[str], load_by: str) -> np.ndarray:
    """An area's load is spread as the network's own is."""
    buses, shares, unknown = network.buses, np.zeros((len(titles), len(network.buses))), []
    demand = (buses.load + buses.fixed_generation).real
    for row, title in enumerate(titles):
        found = _numbered(title, "area|bus")
        kind, number = (found[1] or load_by, int(found[2])) if found else ("system", 0)
        inside = {
            "area": buses.area == number,
            "bus": buses.number == network.aliases.get(number, number),
            "system": np.full(len(buses), len(titles) == 1),
        }[kind]
        weights = inside * (1.0 if kind == "bus" else demand)
        if not inside.any():
            unknown.append(f"{kind} {number}" if found else repr(title))
        elif weights.sum() <= 0:
            raise InputError(f"{network.name} has no load by which to spread {title!r}. Give it by bus.")
        else:
            shares[row] = weights / weights.sum()
    if unknown:
        raise InputError(
            f"The load has columns for {listing(unknown)}, which {network.name} lacks. Its areas are "
            f"{listing(np.unique(buses.area))} and its buses {listing(buses.number)}. Name each column as in "
            "'area 1' or 'bus 14'."
        )
    return shares


def _by_generator(what: str, frame: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """The series under their generators' numbers."""
    names, numbers = table["name"].map(fold), []
    for title in frame.columns:
        found, named = _numbered(title, "generator"), names.index[names == fold(title)]
        numbers.append(named[0] if len(named) == 1 else int(found[2]) if found else -1)
    if len(unknown := frame.columns[~np.isin(numbers, table.index)]):
        raise InputError(
            f"`{what}` has columns for {listing(unknown)}, which the network lacks. Name each for one "
            f"generator, by its number ({listing(table.index)}) or by its name in the table of units."
        )
    if len(set(numbers)) < len(numbers):
        raise InputError(f"`{what}` has two columns for one generator among {listing(frame.columns)}.")
    return frame.set_axis(numbers, axis=1)
