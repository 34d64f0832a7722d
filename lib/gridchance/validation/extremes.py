"""The reserve papers' rule as ranges: the extremes of enough samples from a Markov chain."""

import numpy as np
import xarray as xr

from gridchance.errors import InputError
from gridchance.reserve.uncertainty import support_constraints
from gridchance.scenarios.forecast.error_models import fit_error_model
from gridchance.scenarios.forecast.periods import local_dates, whole_days
from gridchance.scenarios.forecast.reserves import error_limits, with_other_ends
from gridchance.scenarios.sample_size import vertex_samples

_WEEK = np.timedelta64(7, "D")
_MOST_VALUES = 1_000_000


def sample_extremes(
    ranges: xr.Dataset, tested: xr.Dataset, epsilon: float, rng: np.random.Generator, beta: float = 1e-5
) -> xr.Dataset:
    """`tested`, a later part of `ranges`, with the papers' ranges and misses in place of its own.

    Each week the chain is fitted to the days then known, and drawn anew.
    """
    sites, dates = tested.sizes["site"], local_dates(tested)
    count = vertex_samples(epsilon, beta, support_constraints(sites))
    if count * sites > _MOST_VALUES:
        raise InputError(f"The papers' rule needs {count:,} samples of {sites} sites. Raise epsilon.")
    hour, week = tested.local_time.dt.hour.values, (dates - dates[0]) // _WEEK
    (least, most), capacity = error_limits(tested, "site_"), tested.site_capacity.values
    low, high = np.empty((2, len(dates), 1 + sites))
    for number in np.unique(week):
        chain = fit_error_model("markov", *whole_days(ranges, dates[0] + number * _WEEK))
        drawn = chain.draw(np.zeros((24, sites)), count, rng)
        for row in np.flatnonzero(week == number):
            errors = (drawn[:, hour[row]] * capacity[row]).clip(least[row], most[row])
            errors = np.vstack([errors.sum(axis=1), errors.T])
            low[row], high[row] = errors.min(axis=1, initial=0), errors.max(axis=1, initial=0)
    return with_other_ends(tested, low, high).assign_attrs(epsilon=epsilon, samples=count)
