"""Reading the history of a forecast and its outcome, hour by hour, for `size_reserves`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pandas as pd

from gridchance.errors import InputError, check_choice, listing
from gridchance.released import keeps_old_names
from gridchance.scenarios.forecast.hours import align_hours
from gridchance.scenarios.forecast.kinds import KINDS, LOADS, tell_kind
from gridchance.scenarios.plausibility import warn_if_implausible
from gridchance.series import load_series
from gridchance.series.options import ZonedReadKeywords
from gridchance.series.parsing.names import fold
from gridchance.series.paths import Paths, given_paths, is_given
from gridchance.series.sources.catalogue import SOURCES


@dataclass(frozen=True, eq=False)
class ForecastHistory:
    """Hourly tables with the same column for each site. `capacity` is by site, or a table if it changes."""

    forecast: pd.DataFrame
    actual: pd.DataFrame
    capacity: pd.Series | pd.DataFrame
    provenance: str

    @keeps_old_names
    def at_farms(self, farm_buses: Sequence[int], farm_capacity: Sequence[float]) -> "ForecastHistory":
        """Scaled to farms of so many MW. One follows the sum of the sites, and several one site each."""
        hours, buses = align_hours(self.forecast, self.actual, self.capacity), list(farm_buses)
        weights = farm_weights(len(hours.sites), buses, farm_capacity)
        scale = np.asarray(farm_capacity) / (hours.capacity @ weights)
        forecast, actual = (
            pd.DataFrame(scale * (values @ weights), hours.time, buses)
            for values in (hours.forecast, hours.actual)
        )
        return ForecastHistory(forecast, actual, pd.Series(farm_capacity, buses), self.provenance)


def farm_weights(sites: int, buses: Sequence[int], capacity: Sequence[float]) -> np.ndarray:
    """The 0/1 matrix (site, farm) of the sites that each farm follows."""
    size = np.asarray(capacity, dtype=float)
    if not len(buses) or size.shape != (len(buses),) or not (np.isfinite(size) & (size > 0)).all():
        raise InputError(
            f"Give one positive capacity for each wind bus, not {list(capacity)} for {list(buses)}."
        )
    if len(buses) > sites:
        raise InputError(f"{len(buses)} wind farms need as many sites in the data, which has {sites}.")
    return np.ones((sites, 1)) if len(buses) == 1 else np.eye(sites)[:, : len(buses)]


@keeps_old_names
def load_forecast_history(
    forecast: Paths = "rts-gmlc",
    forecast_columns: Sequence[str] = (),
    actual_columns: Sequence[str] = (),
    data_capacity: Sequence[float | str] = (),
    *,
    actual: Paths = (),
    kind: str = "auto",
    **options: Unpack[ZonedReadKeywords],
) -> ForecastHistory:
    """A named source's history, or a forecast and an actual column for each site of the user's files.

    Parameters
    ----------
    forecast, actual
        The files or DataFrames of the forecast and, if they are others, of the actual.
    forecast_columns, actual_columns
        Unset, the actual's are named as the forecast's. For rts-gmlc they choose among its farms, and
        without them there is one site, the total.
    data_capacity
        For each site a number in the files' unit, or the name of a column beside the forecast. Unset: what
        a named source states, or else the largest value seen, at which `size_reserves` does not cut a range.
    kind
        That of `size_reserves`. For rts-gmlc, "load" gives its load, and "net_load" its wind and solar too.
    options
        Those of `load_series`.
    """
    check_choice("kind", kind, KINDS)
    expected, seen = read_sites(forecast, forecast_columns, actual_columns, actual, kind, **options)
    sites, provenance = expected.columns, seen.attrs["provenance"]
    capacity = list(data_capacity) or list(seen.attrs.get("capacity", {}).values())
    is_load = (tell_kind(expected, seen, bool(capacity)) if kind == "auto" else kind) in LOADS
    if not capacity:
        size = np.fmax(expected.max(), seen.max())
        size.attrs = {"largest_values": size.tolist()}
        provenance += "" if is_load else "; capacity taken as the largest value"
    elif len(capacity) != len(sites):
        raise InputError(f"Give one capacity for each of {listing(sites)}, not {listing(capacity)}.")
    elif (size := pd.to_numeric(pd.Series(capacity, sites), errors="coerce")).isna().all():
        columns = list(map(str, capacity))
        size = load_series(forecast, "wind", columns, **options)[columns].set_axis(sites, axis=1)
    for site in [] if is_load else sites:
        series = {f"forecast of {site!r}": expected[site].values, f"actual of {site!r}": seen[site].values}
        warn_if_implausible(series, np.max(size[site]))
    return ForecastHistory(expected, seen, size, provenance)


def read_sites(
    source: Paths,
    forecast_columns: Sequence[str],
    actual_columns: Sequence[str],
    actual_source: Paths = (),
    kind: str = "wind",
    **options: Unpack[ZonedReadKeywords],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The hourly forecast and actual under the same columns. The actual's `attrs` speak for both."""
    names, apart = given_paths(source), is_given(actual_source)
    named, tables = len(names) == 1 and names[0] in SOURCES, ["wind", "wind"]
    if names == ["rts-gmlc"] and kind in LOADS:
        tables = ["net_load_forecast", "net_load_actual"]
        if not len(forecast_columns):
            forecast_columns = ["load"] if kind == "load" else ["load", "wind", "pv", "rooftop_pv"]
    elif named and kind in LOADS:
        raise InputError(f"The source {names[0]} has no forecast of a load. Give your files, or rts-gmlc.")
    elif named and not len(forecast_columns):
        forecast_columns, actual_columns = ["forecast"], ["actual"]
    elif names == ["rts-gmlc"]:
        tables = ["wind_forecast", "wind_actual"]
    elif not len(forecast_columns) or not (len(actual_columns) or apart):
        found = listing(load_series(source, "wind", **options).columns, 20)
        raise InputError(
            f"Set forecast_columns and actual_columns to each site's columns. The data has: {found}."
        )
    columns = actual_columns if len(actual_columns) else forecast_columns
    _refuse_repeats(forecast_columns, columns, one_table=not apart and tables[0] == tables[1])
    forecast = load_series(source, tables[0], forecast_columns, step="1h", **options)
    actual = load_series(actual_source if apart else source, tables[1], columns, step="1h", **options)
    if forecast.shape[1] != actual.shape[1]:
        raise InputError("forecast_columns and actual_columns must each name one column for every site.")
    actual.columns = forecast.columns
    origins = dict.fromkeys(frame.attrs["provenance"] for frame in (forecast, actual))
    is_wind = named and not apart and kind not in LOADS
    actual.attrs["provenance"] = SOURCES[names[0]].TABLES["wind"] if is_wind else "; ".join(origins)
    return forecast, actual


def _refuse_repeats(forecast_columns: Sequence[str], actual_columns: Sequence[str], one_table: bool) -> None:
    forecast, actual = (
        [fold(str(name)) for name in np.atleast_1d(names)] for names in (forecast_columns, actual_columns)
    )
    for parameter, names in ("forecast_columns", forecast), ("actual_columns", actual):
        if twice := {name for name in names if names.count(name) > 1}:
            raise InputError(
                f"{parameter} names {listing(map(repr, sorted(twice)))} twice. Name each site once."
            )
    if one_table and (both := [one for one, other in zip(forecast, actual, strict=False) if one == other]):
        raise InputError(
            f"forecast_columns and actual_columns both name {both[0]!r}, so there would be no error. If two "
            "files use that name, give the forecast's as `forecast` and the other as `actual`."
        )
