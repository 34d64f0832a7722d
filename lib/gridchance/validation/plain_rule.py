"""The rule that operators use: quantiles of the last 60 days' errors, by the hour of the day."""

import numpy as np
import xarray as xr

from gridchance.scenarios.forecast.features import nearby_quantiles
from gridchance.scenarios.forecast.periods import local_dates
from gridchance.scenarios.forecast.reserves import error_limits, with_other_ends

_DAYS = 60
_TAIL = 0.2
"""Of epsilon, for each end. Quantiles of so few days miss about twice as often as they are meant to."""


def recent_quantiles(ranges: xr.Dataset, tested: xr.Dataset) -> xr.Dataset:
    """`tested`, a later part of `ranges`, with the plain rule's ranges and misses in place of its own.

    An hour's ends are quantiles of the errors in that clock hour and its two neighbours, over the last 60
    days that are known on its eve: 1% and 99% for an epsilon of 5%. Like those of `size_reserves`, they hold
    the forecast, follow a capacity that changes, and are cut at zero and capacity. Several sites share the
    tails of their own ranges equally.
    """
    day, hour = local_dates(ranges).astype(int), ranges.local_time.dt.hour.values
    errors = np.column_stack([ranges.error, ranges.site_error])
    sizes = np.column_stack([ranges.capacity, ranges.site_capacity])
    tails = _TAIL * tested.epsilon / np.append(1, np.full(ranges.sizes["site"], ranges.sizes["site"]))
    shares = [
        nearby_quantiles(values, day, hour, _DAYS, [tail, 1 - tail])
        for values, tail in zip((errors / sizes).T, tails, strict=True)
    ]
    low, high = (sizes * np.transpose(shares))[:, ranges.get_index("time").get_indexer(tested.time.values)]
    least, most = map(np.column_stack, zip(error_limits(tested), error_limits(tested, "site_"), strict=True))
    return with_other_ends(tested, np.fmin(low, 0).clip(least), np.fmax(high, 0).clip(max=most))
