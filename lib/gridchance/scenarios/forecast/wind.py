"""From a history of wind forecasts and outcomes to one day's forecast and its possible errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pandas as pd
import xarray as xr

from gridchance.errors import InputError, listing
from gridchance.released import keeps_old_names
from gridchance.scenarios.forecast.error_models import (
    ERROR_MODELS,
    GAN_STEPS,
    MAX_SAMPLES,
    MIN_DAYS,
    ErrorModel,
    fit_error_model,
    site_count,
)
from gridchance.scenarios.forecast.history import farm_weights, read_sites
from gridchance.scenarios.forecast.periods import known_on_eve
from gridchance.scenarios.plausibility import warn_if_implausible
from gridchance.series import load_series
from gridchance.series.days import day_arrays
from gridchance.series.options import ZonedReadKeywords
from gridchance.series.paths import Paths, given_paths, is_given


@dataclass(frozen=True, eq=False)
class WindHistory:
    """Whole days of forecast and actual wind (day, hour, site), in the unit of `capacity` (site,)."""

    days: pd.DatetimeIndex
    forecast: np.ndarray
    actual: np.ndarray
    capacity: np.ndarray
    provenance: str
    dropped: int

    def __str__(self) -> str:
        return (
            f"{self.provenance}\n"
            f"{len(self.days)} complete days; {self.dropped} dropped for gaps or clock changes"
        )


@dataclass(frozen=True, eq=False)
class WindDay:
    """One day at given farms, in MW: its `forecast` (hour, farm), and a model of its errors.

    `held_out_errors` (sample, hour, farm) are the real errors of the days that the model never saw.
    """

    day: str
    forecast: xr.DataArray
    capacity: np.ndarray
    model: ErrorModel
    held_out: np.ndarray
    provenance: str = ""

    @property
    def held_out_errors(self) -> xr.DataArray:
        """One sample for each held-out day."""
        return self._in_megawatts(self.held_out)

    def sample(self, count: int, rng: np.random.Generator) -> xr.DataArray:
        """Errors (sample, hour, farm) from the model."""
        if not 0 < count <= MAX_SAMPLES:
            raise InputError(
                f"The number of samples must lie between 1 and {MAX_SAMPLES:,}, but it is {count:,}."
            )
        return self._in_megawatts(self.model.draw(self.forecast.values / self.capacity, count, rng))

    def select(self, hours: Sequence[int], load_factor: Sequence[float]) -> tuple[xr.DataArray, xr.DataArray]:
        """The forecast and the load factor (one, or the day's 24) in the given hours, or in all for none."""
        if len(load_factor) not in (1, 24):
            raise InputError(f"load_factor must be one number or 24, but it has {len(load_factor)}.")
        if not all(type(hour) is int and 0 <= hour < 24 for hour in hours):
            raise InputError(f"hours must be whole numbers from 0 to 23, but they are {listing(hours)}.")
        chosen = sorted(set(hours)) or slice(None)
        factors = xr.DataArray(np.broadcast_to(load_factor, 24), {"hour": self.forecast.hour})
        return self.forecast[chosen], factors[chosen]

    def _in_megawatts(self, shares: np.ndarray) -> xr.DataArray:
        """Errors that keep the wind between zero and capacity."""
        errors = (shares * self.capacity).clip(-self.forecast.values, self.capacity - self.forecast.values)
        return xr.DataArray(errors, self.forecast.coords, ("sample", "hour", "farm"), attrs={"units": "MW"})


@keeps_old_names
def load_wind_history(
    forecast: Paths = "rts-gmlc",
    forecast_columns: Sequence[str] = (),
    actual_columns: Sequence[str] = (),
    data_capacity: Sequence[float] = (),
    *,
    actual: Paths = (),
    **options: Unpack[ZonedReadKeywords],
) -> WindHistory:
    """Hourly history from a named source, or from files with a forecast and an actual column for each site.

    DataFrames serve as files. `actual` has the actual, if `forecast` does not; unset, its columns are
    named as the forecast's. `data_capacity` is each site's, in the files' own unit; the default is the
    largest value seen. `options` are those of `load_series`. Days with a gap or a clock change are dropped
    and counted.
    """
    if len(forecast_columns) != len(actual_columns) and (len(actual_columns) or not is_given(actual)):
        raise InputError("forecast_columns and actual_columns must each name one column for every site.")
    if given_paths(forecast) == ["rts-gmlc"] and not forecast_columns:
        forecast_columns = list(load_series(forecast, "wind_forecast"))
    expected, seen = read_sites(forecast, forecast_columns, actual_columns, actual, **options)
    capacity = list(data_capacity) or list(seen.attrs.get("capacity", {}).values())
    days, values, dropped = day_arrays([expected, seen], seen.attrs.get("timezone"))
    sites = expected.shape[1]
    largest = values.max(axis=(0, 1, 2), initial=0)
    size = np.asarray(capacity, dtype=float) if len(capacity) else largest
    if len(days) and (size.shape != (sites,) or not (size > 0).all() or (largest > 1.05 * size).any()):
        raise InputError(
            f"The data's capacity must be {sites} positive numbers, none below its site's largest value "
            f"({listing(largest)}), but it is {listing(size)}."
        )
    for site, name in enumerate(expected if len(days) else []):
        series = {f"forecast of {name!r}": values[0, ..., site], f"actual of {name!r}": values[1, ..., site]}
        warn_if_implausible(series, size[site])
    note = "" if len(capacity) else "; capacity taken as the largest value"
    return WindHistory(days, values[0], values[1], size, seen.attrs["provenance"] + note, dropped)


@keeps_old_names
def wind_day(
    history: WindHistory,
    day: str,
    farm_buses: Sequence[int],
    farm_capacity: Sequence[float],
    held_out_months: Sequence[int] = (10, 11, 12),
    *,
    model: str | ErrorModel = "markov",
    seed: int = 0,
    gan_steps: int = GAN_STEPS,
    earlier_only: bool = False,
) -> WindDay:
    """Scale a day's forecast to farms of `farm_capacity` MW, and fit the model to the other months.

    One farm follows the sum of the history's sites; several follow one site each. `day` is YYYY-MM-DD, or
    MM-DD for the latest such day. `model` is a fitted one, or a name for `fit_error_model`, which takes
    `seed` and `gan_steps`. With `earlier_only` the months play no part: the model sees what was known on the
    eve of `day`, and the days from `day` on are held out.
    """
    size, buses = np.asarray(farm_capacity, dtype=float), list(farm_buses)
    weights = farm_weights(len(history.capacity), buses, farm_capacity)
    forecast, actual = (
        values @ weights / (history.capacity @ weights) for values in (history.forecast, history.actual)
    )

    position = _find_day(history.days, day)
    fitted, held_out = _split(history.days, history.days[position] if earlier_only else None, held_out_months)
    origin = "a model that was fitted before"
    if isinstance(model, str):
        name = model
        model = fit_error_model(name, forecast[fitted], actual[fitted], seed=seed, gan_steps=gan_steps)
        origin = ERROR_MODELS[name]
    elif site_count(model) != len(buses):
        raise InputError(
            f"The error model is for {site_count(model)} farms, not {len(buses)}. Fit a new one."
        )
    coordinates = {"hour": np.arange(24), "farm": buses}
    megawatts = xr.DataArray(size * forecast[position].clip(0, 1), coordinates, attrs={"units": "MW"})
    provenance = f"{history.provenance}; the samples are synthetic, from {origin}"
    return WindDay(
        f"{history.days[position]:%Y-%m-%d}",
        megawatts,
        size,
        model,
        (actual - forecast)[held_out],
        provenance,
    )


def _find_day(days: pd.DatetimeIndex, day: str) -> int:
    if days.empty:
        raise InputError("The data has 0 complete days. Give hourly or finer values with fewer gaps.")
    names = days.strftime("%Y-%m-%d")
    matching = np.flatnonzero((names == day) | (names.str[5:] == day))
    if not len(matching):
        raise InputError(
            f"day {day!r} is no complete day of the data, which runs from {names[0]} to {names[-1]}. "
            "Give YYYY-MM-DD or MM-DD."
        )
    return int(matching[-1])


def _split(
    days: pd.DatetimeIndex, first_held_out: pd.Timestamp | None, held_out_months: Sequence[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Which days are fitted and which are held out: by a date if there is one, and else by their months."""
    if first_held_out:
        return known_on_eve(days, first_held_out), days >= first_held_out
    held_out = days.month.isin(held_out_months)
    if (~held_out).sum() < MIN_DAYS or not held_out.any():
        raise InputError(
            f"The data has {(~held_out).sum()} complete days to fit and {held_out.sum()} in the held-out "
            f"months ({listing(held_out_months)}); {MIN_DAYS} and 1 are needed. "
            "Give more data, or change held_out_months."
        )
    return ~held_out, held_out
