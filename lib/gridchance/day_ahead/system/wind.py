"""What the farms' history says of a day's wind, on its eve: calibrated ranges, and whole days of errors."""

import numpy as np
import pandas as pd

from gridchance.day_ahead.system.day import Day, Ranges
from gridchance.day_ahead.system.system import System
from gridchance.errors import InputError
from gridchance.scenarios import draw_errors, fit_error_model, size_reserves


def wind_ranges(system: System, day: Day, epsilon: float, method: str) -> Ranges:
    """The day's ranges. The next day's are not known yet, so the look-ahead repeats these."""
    history = system.forecast, system.actual, system.farm_capacity
    found = size_reserves(*history, epsilon, timezone=system.timezone, method=method, days=day.name)
    if found.sizes["time"] != day.kept or found.low.isnull().any():
        raise InputError(f"{day.name} has too little history before it to size its reserves.")
    site_low, site_high, low, high = (
        found[name].values[np.arange(day.hours) % day.kept] for name in Ranges._fields
    )
    site_low, site_high = np.clip([site_low, site_high], -day.forecast, system.farm_capacity - day.forecast)
    return Ranges(site_low, site_high, low.clip(site_low.sum(axis=1)), high.clip(max=site_high.sum(axis=1)))


def wind_errors(
    system: System,
    clock: pd.DatetimeIndex,
    forecast: np.ndarray,
    count: int,
    rng: np.random.Generator,
    together: bool = False,
) -> np.ndarray:
    """Errors (draw, hour, farm) in MW for a forecast (hour, farm) on the local clock, from a quantile copula.

    It is fitted to the days known on the eve. `together` takes all farms as one. Its days have 24 hours, and
    each local day is drawn by itself.
    """
    size, known = system.farm_capacity, np.array(system.known_days(f"{clock[0]:%Y-%m-%d}"))
    if together:
        known, forecast = (known @ size / size.sum())[..., None], forecast.sum(axis=1, keepdims=True)
        size = size.sum(keepdims=True)
    model, errors = fit_error_model("copula", *known), np.zeros((count, *forecast.shape))
    for date in np.unique(clock.date):
        own = clock.date == date
        hours = clock.hour[own].to_numpy()
        whole = forecast[own][np.searchsorted(hours, range(24)).clip(max=len(hours) - 1)]
        errors[:, own] = size * draw_errors(model, whole / size, count, rng)[:, hours]
    return errors
