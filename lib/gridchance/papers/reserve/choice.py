"""The wind history that a reserve replication's parameters describe."""

from collections.abc import Mapping

from gridchance.papers.reserve.scaling import scale_errors
from gridchance.released import RENAMED, renamed
from gridchance.scenarios.forecast.wind import WindHistory, load_wind_history


def choose_history(parameters: Mapping) -> WindHistory:
    """`load_wind_history` of the `forecast`. RTS-GMLC's errors are scaled to `error_spread`, if set."""
    parameters = renamed(parameters, RENAMED["reserve_vertex"])
    history = load_wind_history(
        parameters["forecast"],
        parameters["forecast_columns"],
        parameters["actual_columns"],
        parameters["data_capacity"],
        actual=parameters["actual"],
        timezone=parameters["timezone"],
        **parameters["read_options"],
    )
    spread = parameters["error_spread"] if parameters["forecast"] == ["rts-gmlc"] else 0
    return scale_errors(history, spread) if spread else history
