"""The system that a notebook's parameters describe."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gridchance.day_ahead.system.rts_gmlc import rts_gmlc_system
from gridchance.day_ahead.system.system import SHED_PRICE, System, load_system
from gridchance.errors import InputError, listing
from gridchance.released import RENAMED, renamed
from gridchance.series import load_source
from gridchance.series.options import ReadOptions

_FARMS = "forecast", "actual", "farm_buses", "farm_capacity"
_SERIES = "load", "available", "fixed", "actual_load", "actual_available", "actual_fixed"
_INPUTS = *_FARMS, *_SERIES, "forecast_columns", "actual_columns", "units", "timezone"


def choose_system(parameters: Mapping) -> System:
    """RTS-GMLC if that is the `network`, or else the user's. Empty parameters are unset.

    With neither a forecast nor an actual, RTS-GMLC's farms stand in, scaled to the user's capacities, if any.
    """
    parameters = renamed(parameters, RENAMED["day_ahead"])
    given = {name: parameters[name] for name in _INPUTS if parameters.get(name)}
    price = parameters.get("shed_price", SHED_PRICE)
    if parameters["network"].strip().lower() == "rts-gmlc":
        if given:
            raise InputError(
                f"RTS-GMLC brings its own data. Leave out {listing(given)}, or name your network."
            )
        return replace(rts_gmlc_system(), shed_price=price)
    farms, history = {"farm_buses", "farm_capacity"}, {"forecast", "actual"}
    borrowed = bool(farms & set(given)) and not history & set(given)
    if set(_FARMS) & set(given) and (
        missing := sorted((farms if borrowed else farms | history) - set(given))
    ):
        raise InputError(f"For your own network, set {listing(missing)} too.")
    if borrowed:
        sizes = given["farm_capacity"]
        if len(sizes) > 4 or not all(isinstance(size, int | float) for size in sizes):
            raise InputError(
                "RTS-GMLC's wind serves up to four capacities in MW. Or give forecast and actual."
            )
        for name in "forecast", "actual":
            wind = load_source("rts-gmlc", f"wind_{name}").iloc[:, : len(sizes)]
            given[name] = wind * np.divide(sizes, [wind.attrs["capacity"][farm] for farm in wind])
    ReadOptions.from_keywords(parameters["read_options"])
    system = load_system(
        parameters["network"],
        **given,
        load_by=parameters["load_by"],
        shed_price=price,
        **parameters["read_options"],
    )
    note = "No wind history is given, so RTS-GMLC's modelled wind stands in, scaled to the farms' capacities."
    return replace(system, notes=(*system.notes, note)) if borrowed else system
