"""How a day's schedule answers a given wind: in which of its two states, and with how much of each farm's."""

import numpy as np
import xarray as xr

STATE = [
    "generator_p",
    "generator_v",
    "share_up",
    "share_down",
    "reserve_up",
    "reserve_down",
    "forecast",
    "reference_bus",
]
"""What a schedule holds of its usual state, and after "standby_" of that with the fast units started."""

_SLIGHT = 1e-3  # In MW.


def states(schedule: xr.Dataset) -> list[xr.Dataset]:
    """The usual state, and the standby one if there is any, each as a schedule of its own."""
    if "standby_forecast" not in schedule:
        return [schedule]
    started = {name: schedule[f"standby_{name}"] for name in STATE}
    return [schedule, schedule.assign(started | {"on": schedule.on + schedule.standby})]


def follow(schedule: xr.Dataset, wind: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For `wind` (..., hour, farm) in MW: what the farms give, and whether the fast units start (..., hour).

    A farm gives at most its ceiling, and the surpluses shrink alike to what the units can take back. With
    the fast units started, the farms give way alike until their total is the least of its range.
    """
    cap = schedule.forecast.values
    below = wind.clip(0, cap)
    if "ceiling" not in schedule:
        return below, np.zeros(wind.shape[:-1], dtype=bool)
    spinning, most, shortfall = (
        -schedule.mismatch_low.values,
        schedule.mismatch_high.values,
        schedule.shortfall.values,
    )
    usual = _towards(below, wind.clip(0, schedule.ceiling.values), cap.sum(axis=-1) + most)
    starting = (shortfall > spinning + _SLIGHT) & ((cap - usual).sum(axis=-1) > spinning)
    least = np.minimum(below, (schedule.wind_forecast + schedule.site_low).values.clip(0))
    curtailed = _towards(least, below, cap.sum(axis=-1) - shortfall)
    return np.where(starting[..., None], curtailed, usual), starting


def _towards(low: np.ndarray, high: np.ndarray, total: np.ndarray) -> np.ndarray:
    """The point between two whose sum over the farms is nearest to a total."""
    share = (total - low.sum(axis=-1)) / (high - low).sum(axis=-1).clip(1e-12)
    return low + share.clip(0, 1)[..., None] * (high - low)
