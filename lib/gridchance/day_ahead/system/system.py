"""A power system over time: its network, its units' rules, its loads, and its farms with their history."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Literal, TypeAlias, Unpack

import numpy as np
import pandas as pd

from gridchance.day_ahead.system.unit_table import read_unit_table
from gridchance.errors import InputError, check_choice, listing
from gridchance.grid import Network, NetworkLike, load_network
from gridchance.released import keeps_old_names
from gridchance.scenarios.forecast.periods import known_days
from gridchance.series.hours import hourly_series
from gridchance.series.options import ReadKeywords, ReadOptions
from gridchance.series.parsing.names import fold
from gridchance.series.paths import Paths

MAX_BUSES = 3000

Series: TypeAlias = Paths | pd.DataFrame | pd.Series
"""Files that `read_series` takes, or a table on times. Values are in MW."""


@keeps_old_names
@dataclass(frozen=True, eq=False, repr=False)
class System:
    """What `schedule_day` needs for any day. Make one with `load_system` or `rts_gmlc_system`.

    The series are hourly, in MW. `load_shares` (column of `load`, bus) spreads the loads over the buses, and
    the columns of `available` and `fixed` are generators' numbers. `notes` say what is left out or assumed.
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

    def __repr__(self) -> str:
        return f"System({self.network!r}, {len(self.farm_buses)} farms)"

    def known_days(self, day: str) -> tuple[np.ndarray, np.ndarray]:
        """The farms' forecast and output (day, 24, farm) as shares, on the whole days known on the eve."""
        size = self.farm_capacity
        return known_days(self.forecast / size, self.actual / size, day, self.timezone)


@keeps_old_names
def load_system(
    network: NetworkLike,
    forecast: Series,
    actual: Series,
    farm_buses: Sequence[int],
    farm_capacity: Sequence[float],
    *,
    forecast_columns: Sequence[str] = (),
    actual_columns: Sequence[str] = (),
    units: str | os.PathLike[str] | pd.DataFrame | None = None,
    load: Series | None = None,
    load_by: Literal["area", "bus"] = "area",
    available: Series | None = None,
    fixed: Series | None = None,
    timezone: str | None = None,
    **read_options: Unpack[ReadKeywords],
) -> System:
    """Read and check a system. Generators, areas and buses that the network lacks are refused by name.

    Parameters
    ----------
    forecast, actual
        The farms' day-ahead forecast and their output, with the same column for each farm.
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
        as for PV, or exactly what it gives, as for a river's hydro.
    timezone, read_options
        The zone of the local days, and how to read ambiguous files, as for `read_series`.
    """
    network, options = load_network(network), ReadOptions.from_keywords(read_options)
    check_choice("load_by", load_by, ["area", "bus"])
    if network.cost_problem:
        raise InputError(f"{network.name} cannot be optimised: {network.cost_problem}")
    if len(network.buses) > MAX_BUSES:
        raise InputError(f"{network.name} has {len(network.buses):,} buses; a day's limit is {MAX_BUSES:,}.")
    table = read_unit_table(units, network, options)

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
    seen, loads = (
        seen.set_axis(expected.columns, axis=1) if in_order else seen[expected.columns],
        hourly("load", load),
    )
    if not np.shape(farm_buses) == np.shape(farm_capacity) == expected.shape[1:]:
        raise InputError(
            f"Give farm_buses and farm_capacity as lists with one entry for each of the forecast's columns: "
            f"{listing(expected.columns)}."
        )
    network.positions(farm_buses, "The farm's bus")
    if not all(isinstance(size, Real) and 0 < size < np.inf for size in farm_capacity):
        raise InputError(
            f"farm_capacity must be positive numbers of MW, but they are {listing(farm_capacity)}."
        )
    shares = _load_shares(network, list(loads.columns), load_by)
    most = _by_generator("available", hourly("available", available), table)
    exact = _by_generator("fixed", hourly("fixed", fixed), table)
    if len(both := most.columns.intersection(exact.columns)):
        raise InputError(f"Generator {listing(both)} is in both `available` and `fixed`. Keep it in one.")
    following = table.index.isin([*most.columns, *exact.columns])
    notes = list(network.notes)
    if (always := table.must_run & ~following).any():
        notes.append(f"On in every hour: {listing(table['name'][always])}.")
    if (steady := (network.buses.load + network.buses.fixed_generation != 0) & ~shares.any(axis=0)).any():
        notes.append(
            f"The network's own load holds in every hour at bus {listing(network.buses.number[steady])}."
        )
    return System(
        network,
        table.assign(must_run=table.must_run | following),
        *(loads, shares, most, exact, expected, seen),
        np.array(farm_buses, dtype=int),
        np.array(farm_capacity, dtype=float),
        expected.attrs["timezone"],
        expected.attrs.get("provenance", "The user's data"),
        tuple(notes),
    )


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
