"""The system that a notebook's parameters describe."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gridchance.day_ahead.system.rts_gmlc import rts_gmlc_system
from gridchance.day_ahead.system.system import System, load_system
from gridchance.errors import InputError, listing
from gridchance.released import RENAMED, renamed
from gridchance.series import load_source
from gridchance.series.options import ReadOptions

_FARMS = "forecast", "actual", "farm_buses", "farm_capacity"
_INPUTS = *_FARMS, "forecast_columns", "actual_columns", "units", "load", "available", "fixed", "timezone"


def choose_system(parameters: Mapping) -> System:
    """RTS-GMLC if that is the `network`, or else the user's. Empty parameters are unset.

    With neither a forecast nor an actual, RTS-GMLC's farms stand in, scaled to the user's capacities.
    """
    parameters = renamed(parameters, RENAMED["day_ahead"])
    given = {name: parameters[name] for name in _INPUTS if parameters[name]}
    if parameters["network"].strip().lower() == "rts-gmlc":
        if given:
            raise InputError(
                f"RTS-GMLC brings its own data. Leave out {listing(given)}, or name your network."
            )
        return rts_gmlc_system()
    borrowed = not {"forecast", "actual"} & set(given)
    if missing := sorted(
        {"farm_buses", "farm_capacity", *(() if borrowed else ("forecast", "actual"))} - set(given)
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
    forecast, actual, buses, capacity = (given.pop(name) for name in _FARMS)
    system = load_system(
        parameters["network"],
        forecast,
        actual,
        buses,
        capacity,
        **given,
        load_by=parameters["load_by"],
        **parameters["read_options"],
    )
    note = "No wind history is given, so RTS-GMLC's modelled wind stands in, scaled to the farms' capacities."
    return replace(system, notes=(*system.notes, note)) if borrowed else system
