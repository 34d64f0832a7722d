"""Calibrated ranges of the forecast error, as `schedule_reserves` takes them in place of samples."""

import numpy as np
import pandas as pd
import xarray as xr

from gridchance.errors import InputError, listing
from gridchance.reserve.uncertainty import CutBox


def checked_ranges(ranges: xr.Dataset, forecast: xr.DataArray) -> list[CutBox]:
    """Each of the forecast's hours' set, widened to hold the forecast."""
    if ranges.attrs.get("up_reserve") == "high":
        raise InputError("These ranges are a load's, but a schedule takes those of the farms' output.")
    farms, hours = forecast.get_index("farm"), forecast.get_index("hour")
    needed = ["low", "high"] + (["site_low", "site_high"] if len(farms) > 1 else [])
    if missing := [name for name in needed if name not in ranges]:
        raise InputError(
            f"The ranges lack {listing(missing)}. Give `low` and `high` of the total error and, for several "
            "farms, `site_low` and `site_high` of each farm's, as size_reserves does."
        )
    ranges = _by_hour(ranges[needed], hours)
    if len(farms) > 1:
        ranges = _by_farm(ranges, farms)
    try:
        values = [ranges[name].transpose(*["hour", "farm"][: 1 + name.startswith("site")]) for name in needed]
        low, high, *sites = (part.values.astype(float).reshape(len(hours), -1) for part in values)
    except (TypeError, ValueError):
        raise InputError(
            "The ranges must hold numbers: low and high on hour, and the sites' on (hour, farm)."
        ) from None
    site_low, site_high = sites or (low, high)
    if (unknown := ~np.isfinite(np.hstack([low, high, site_low, site_high])).all(axis=1)).any():
        raise InputError(
            f"The ranges are NaN or infinite in hour {listing(hours[unknown])}. size_reserves gives none "
            "until it has enough history, so choose a later day."
        )
    if (crossed := np.hstack([low > high, site_low > site_high]).any(axis=1)).any():
        raise InputError(f"A range's low end lies above its high end in hour {listing(hours[crossed])}.")
    return [CutBox.around(*ends) for ends in zip(site_low, site_high, low[:, 0], high[:, 0], strict=True)]


def _by_hour(ranges: xr.Dataset, hours: pd.Index) -> xr.Dataset:
    """The forecast's hours, by label. Hours that are numbers count the times of one day's ranges from 0."""
    if "time" in ranges.dims:
        ranges = ranges.drop_vars("hour", errors="ignore").rename(time="hour")
        times = ranges.get_index("hour")
        if isinstance(hours, pd.DatetimeIndex) and isinstance(times, pd.DatetimeIndex):
            times, hours = (each.tz_convert(None) if each.tz else each for each in (times, hours))
            ranges = ranges.assign_coords(hour=times)
        elif len(times) == len(hours):
            ranges = ranges.assign_coords(hour=hours)
        elif 23 <= len(times) <= 25:
            ranges = ranges.assign_coords(hour=np.arange(len(times)))
        else:
            raise InputError(
                f"The ranges have {len(times)} times, and the forecast {len(hours)} hours. Select the day "
                "to schedule, as in ranges.sel(time='2020-07-06')."
            )
    if "hour" not in ranges.dims:
        raise InputError("The ranges need a dimension 'hour' or 'time'.")
    if "hour" not in ranges.coords and ranges.sizes["hour"] == len(hours):
        return ranges
    known = ranges.get_index("hour")
    if known.has_duplicates:
        raise InputError(f"The ranges repeat hour {listing(known[known.duplicated()])}. Give each once.")
    if ((rows := known.get_indexer(hours)) < 0).any():
        raise InputError(f"The ranges lack hour {listing(hours[rows < 0])} of the forecast.")
    return ranges.isel(hour=rows)


def _by_farm(ranges: xr.Dataset, farms: pd.Index) -> xr.Dataset:
    """The forecast's farms, by label. Sites that have other names are taken in their order."""
    by_site = "site" in ranges.dims
    if by_site:
        ranges = ranges.drop_vars("farm", errors="ignore").rename(site="farm")
    labels = ranges.get_index("farm") if "farm" in ranges.dims else pd.Index([])
    if len(labels) == len(farms) and set(labels) == set(farms):
        return ranges.isel(farm=labels.get_indexer(farms))
    if (
        len(labels) == len(farms)
        and (by_site or "farm" not in ranges.coords)
        and not ("farm" in ranges.coords and set(labels) & set(farms))
    ):
        return ranges
    raise InputError(
        f"The ranges are for sites {listing(labels)}, but the forecast is for farms {listing(farms)}."
    )
