"""A wind history with smaller forecast errors."""

from dataclasses import replace

from gridchance.errors import InputError
from gridchance.scenarios.forecast.wind import WindHistory


def scale_errors(history: WindHistory, spread: float) -> WindHistory:
    """Shrink all errors by one factor, until the total's standard deviation is `spread` times the capacity.

    Each outcome moves towards its forecast, so it stays between zero and capacity. The provenance says so.
    """
    errors = history.actual - history.forecast
    present = errors.sum(axis=2).std() / history.capacity.sum()
    if not 0 < spread <= present:
        raise InputError(
            f"The errors' spread is {present:.3g} of capacity. It can be scaled to a positive share below "
            f"that, but not to {spread:g}."
        )
    return replace(
        history,
        actual=history.forecast + spread / present * errors,
        provenance=f"{history.provenance}; its errors are scaled from a standard deviation of {present:.1%} "
        f"of capacity to {spread:.1%}",
    )
