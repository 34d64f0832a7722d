"""The wind history that a reserve replication's parameters describe."""

from collections.abc import Mapping

from gridchance.papers.reserve.scaling import scale_errors
from gridchance.scenarios.forecast.wind import WindHistory, load_wind_history


def choose_history(parameters: Mapping) -> WindHistory:
    """`load_wind_history` of the `source`. RTS-GMLC's errors are scaled to `error_spread`, if set."""
    history = load_wind_history(
        parameters["source"],
        parameters["forecast_columns"],
        parameters["actual_columns"],
        parameters["data_capacity"],
        actual_source=parameters["actual_source"],
        timezone=parameters["timezone"],
        **parameters["read_options"],
    )
    spread = parameters["error_spread"] if parameters["source"] == ["rts-gmlc"] else 0
    return scale_errors(history, spread) if spread else history
