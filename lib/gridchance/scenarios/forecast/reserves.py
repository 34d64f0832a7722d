"""Which end of a range is the up reserve, and which the down reserve."""

import numpy as np
import xarray as xr


def is_load(ranges: xr.Dataset) -> bool:
    """Whether an outcome above the forecast needs up reserve. Ranges that do not say are of wind or solar."""
    return bool(ranges.attrs.get("up_reserve") == "high")


def reserves(ranges: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """The up reserve and the down reserve that the total's ends ask for."""
    below = ranges.low.copy(data=0 - ranges.low.values)
    return (ranges.high, below) if is_load(ranges) else (below, ranges.high)


def error_limits(ranges: xr.Dataset, prefix: str = "") -> tuple[np.ndarray, np.ndarray]:
    """The least and the most that the total's error can be, or with the prefix "site_" each site's."""
    forecast, capacity = ranges[f"{prefix}forecast"].values, ranges[f"{prefix}capacity"].values
    endless = np.full(forecast.shape, np.inf)
    most = capacity - forecast if ranges.attrs.get("cut_at_capacity", 1) else endless
    return -endless if is_load(ranges) else 0 - forecast, most


def with_reserves(ranges: xr.Dataset) -> xr.Dataset:
    """The ranges with the `reserve_up`, `reserve_down` and `whole_capacity` that follow from their ends."""
    (up, down), (least, most) = reserves(ranges), error_limits(ranges)
    whole = (up + down).values >= (1 - 1e-9) * (most - least)
    return ranges.assign(
        reserve_up=up, reserve_down=down, whole_capacity=("time", whole.astype(int), {"units": "1"})
    )


def with_other_ends(ranges: xr.Dataset, low: np.ndarray, high: np.ndarray) -> xr.Dataset:
    """The same hours under another rule, whose ends are on (time, the total and then each site)."""
    real = np.column_stack([ranges.error, ranges.site_error])
    missed = np.where(ranges.missed.isnull(), np.nan, ((real < low) | (real > high)).any(axis=1))
    own = {"low": low[:, 0], "high": high[:, 0], "site_low": low[:, 1:], "site_high": high[:, 1:]}
    result = ranges.assign(
        {name: ranges[name].copy(data=v) for name, v in (own | {"missed": missed}).items()}
    )
    result.attrs = {k: v for k, v in ranges.attrs.items() if k not in ("method", "promise", "miss_bound")}
    return with_reserves(result)
