"""How ranges of the forecast error did on real days: where they missed, and how much reserve they held."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from gridchance.results import with_units
from gridchance.scenarios.forecast.periods import local_dates
from gridchance.scenarios.forecast.reserves import is_load, reserves
from gridchance.validation.back_tests import ESTIMATES, block_interval, warn_above_epsilon
from gridchance.validation.intervals import binomial_interval

SEASONS = ["Dec–Feb", "Mar–May", "Jun–Aug", "Sep–Nov"]
LEVELS = ["low", "middle", "high"]


def back_test_ranges(tested: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """The share of counted hours that missed, with its 95% interval along `estimate`.

    `miss` is over all hours, `day_miss` is the share of days with any, and `miss_by_hour`, `miss_by_season`
    and `miss_by_forecast_level` (thirds of the forecasts) are by group. Each rate of hours that lies
    significantly above the ranges' epsilon is warned of.
    """
    counted = tested.isel(time=tested.missed.notnull())
    day, missed = np.unique(local_dates(counted), return_inverse=True)[1], counted.missed.values
    share, clock = (counted.forecast / counted.capacity).values, counted.local_time.dt

    def rates(group: np.ndarray, labels: pd.Index) -> xr.DataArray:
        hours, misses = np.zeros((2, day[-1] + 1, len(labels)))
        np.add.at(hours, (day, group), 1)
        np.add.at(misses, (day, group), missed)
        return xr.DataArray(_miss_interval(misses, hours, rng), [ESTIMATES, labels], attrs={"units": "1"})

    thirds = np.digitize(share, np.quantile(share, [1 / 3, 2 / 3]), right=True)
    found = {
        "miss": rates(0 * day, pd.Index([0], name="all")).squeeze(drop=True),
        "miss_by_hour": rates(clock.hour.values, pd.RangeIndex(24, name="hour")),
        "miss_by_season": rates(clock.month.values % 12 // 3, pd.Index(SEASONS, name="season")),
        "miss_by_forecast_level": rates(thirds, pd.Index(LEVELS, name="forecast_level")),
    }
    for rate in found.values():
        warn_above_epsilon(rate.sel(estimate="value"), rate.sel(estimate="low"), tested.epsilon, "The range")
    any_miss = np.bincount(day, missed) > 0
    by_day = _miss_interval(any_miss, np.ones(len(any_miss)), rng)
    return xr.Dataset(found | {"day_miss": found["miss"].copy(data=by_day)})


def summarise_ranges(tested: xr.Dataset) -> xr.Dataset:
    """Over the counted hours: the `share_missed`, the mean reserves, and the energy left uncovered.

    A shortfall is less output or more load than the range holds. The `interval_score` is the width plus
    2/epsilon times the distance outside, so lower is better.
    """
    counted, unit = tested.isel(time=tested.missed.notnull()), tested.low.units
    (up, down), need = reserves(counted), counted.error if is_load(tested) else -counted.error
    figures = {
        "share_missed": (counted.missed.mean(), "1"),
        "reserve_up": (up.mean(), unit),
        "reserve_down": (down.mean(), unit),
        "widest_range": ((up + down).max(), unit),
        "uncovered_shortfall": ((need - up).clip(0).sum(), f"{unit} h"),
        "uncovered_surplus": ((-need - down).clip(0).sum(), f"{unit} h"),
        "interval_score": (_interval_scores(counted).mean(), unit),
    }
    return xr.Dataset(
        {name: ((), float(value), {"units": units}) for name, (value, units) in figures.items()}
    )


def compare_rules(runs: Sequence[Mapping[str, xr.Dataset]]) -> xr.Dataset:
    """`summarise_ranges` on (risk, rule). Each run holds every rule's ranges for one epsilon."""
    rows = [
        xr.concat(
            [summarise_ranges(one).expand_dims(rule=[rule], risk=[one.epsilon]) for rule, one in run.items()],
            "rule",
        )
        for run in runs
    ]
    return xr.concat(rows, "risk")


def compare_back_tests(rules: Mapping[str, xr.Dataset], rng: np.random.Generator) -> xr.Dataset:
    """The first rule's ranges against each rule's, on the same hours.

    `score_change` is its interval score relative to that `rule`'s, with a 95% interval from weeks of days,
    paired. `missed_by_month` is each rule's share of misses. The attribute `worst_month` is the first rule's,
    among the months that have at least half as many counted hours as the fullest.
    """
    counted = [one.isel(time=one.missed.notnull()) for one in rules.values()]
    dates = local_dates(counted[0])
    scores = (
        pd.DataFrame(np.transpose([_interval_scores(one) for one in counted])).groupby(dates).sum().values
    )
    change = block_interval(np.broadcast_to(scores[:, :1], scores.shape), scores, rng) - 1
    months = pd.DataFrame(np.transpose([one.missed for one in counted])).groupby(
        dates.astype("datetime64[M]").astype(str)
    )
    shares, hours = months.mean(), months.size()
    return xr.Dataset(
        with_units(score_change=("estimate rule", change, "1"), missed_by_month=("month rule", shares, "1")),
        {"estimate": ESTIMATES, "rule": list(rules), "month": list(shares.index)},
        {"worst_month": shares[0][2 * hours >= hours.max()].idxmax()},
    )


def _interval_scores(ranges: xr.Dataset) -> xr.DataArray:
    outside = (ranges.low - ranges.error).clip(0) + (ranges.error - ranges.high).clip(0)
    return ranges.high - ranges.low + 2 / ranges.epsilon * outside


def _miss_interval(misses: np.ndarray, trials: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Resampling shows no doubt where nothing missed, so the interval is at least the binomial one."""
    rate, low, high = block_interval(misses, trials, rng)
    least, most = binomial_interval(misses.sum(axis=0), trials.sum(axis=0))
    return np.array([rate, np.minimum(low, least), np.maximum(high, most)])
