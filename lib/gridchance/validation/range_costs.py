"""What ranges of the forecast error cost on a network, beside the shortfall that they leave uncovered."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from gridchance.errors import (
    GridchanceWarning,
    InfeasibleError,
    InputError,
    SolverError,
    check_whole,
    listing,
)
from gridchance.grid import Network
from gridchance.progress import progress
from gridchance.reserve import schedule_reserves
from gridchance.scenarios.forecast.periods import local_dates
from gridchance.validation.back_tests import ESTIMATES, block_interval
from gridchance.validation.ranges import summarise_ranges

_ENDS = ["low", "high", "site_low", "site_high"]


def price_ranges(
    network: Network,
    rules: Mapping[str, xr.Dataset],
    load_factor: Sequence[float],
    hours: int,
    rng: np.random.Generator,
) -> xr.Dataset:
    """Schedule some `hours` of a back-test for each rule's ranges, which are in MW with bus numbers as sites.

    On `rule`: the `premium`, which is the mean cost above a schedule without uncertainty, and the
    `network_shortfall` that the ranges leave uncovered in all counted hours. `saving` is the first rule's
    against the last, over all counted hours, with a 95% interval. An hour that some rule cannot schedule is
    left out for all, counted as `infeasible`, and warned of.
    """
    check_whole("The number of priced hours", hours, 2)
    if len(load_factor) not in (1, 24):
        raise InputError(f"load_factor must be one number or 24, but it has {len(load_factor)}.")
    first = next(iter(rules.values()))
    certain = first.assign({name: 0 * first[name] for name in _ENDS})
    rows, factors = _spread_rows(first, hours), np.broadcast_to(load_factor, 24)
    costs = np.array(
        [
            [_cost(network, ranges.isel(time=[row]), factors) for ranges in (certain, *rules.values())]
            for row in progress(rows, "Pricing hours")
        ]
    )
    failed = np.isnan(costs)
    priced = costs[~failed.any(axis=1)]
    if failed.any():
        counts = listing(
            f"{n} for {name}" for name, n in zip(["no range", *rules], failed.sum(axis=0), strict=True)
        )
        finding = f"Of {len(rows)} hours on {network.name}, some have no schedule: {counts}."
        if not len(priced):
            raise InfeasibleError(f"{finding} Lower the farms' capacity or the load.")
        warnings.warn(f"{finding} The costs leave them out.", GridchanceWarning, stacklevel=2)

    counted = int(first.missed.count())
    saving = counted * block_interval(priced[:, -1] - priced[:, 1], np.ones(len(priced)), rng, block=1)
    shortfall = [summarise_ranges(ranges).uncovered_shortfall.item() for ranges in rules.values()]
    return xr.Dataset(
        {
            "premium": ("rule", (priced[:, 1:] - priced[:, :1]).mean(axis=0), {"units": "$/h"}),
            "network_shortfall": ("rule", shortfall, {"units": "MWh"}),
            "infeasible": ("rule", failed[:, 1:].sum(axis=0), {"units": "1"}),
            "saving": ("estimate", saving, {"units": "$"}),
        },
        {"rule": pd.Index(list(rules)), "estimate": ESTIMATES},
        {"network": network.name, "priced_hours": len(priced), "farm_capacity": first.capacity.values[-1]},
    )


def describe_trade(prices: xr.Dataset) -> str:
    """One sentence on when the first rule of `price_ranges` is the better buy."""
    saving, low, high = prices.saving.values
    extra = (prices.network_shortfall[0] - prices.network_shortfall[-1]).item()
    money = f"saves {saving:,.0f} $ (95% interval {low:,.0f} to {high:,.0f})"
    if saving < 0:
        money = f"costs {-saving:,.0f} $ more (95% interval {-high:,.0f} to {-low:,.0f})"
    trade = f"It {money} and leaves {abs(extra):,.1f} MWh {'more' if extra > 0 else 'less'} uncovered"
    if saving * extra <= 0:
        return f"{trade}, so it {'always' if saving >= 0 and extra <= 0 else 'never'} pays"
    side = "less" if saving > 0 else "more"
    return f"{trade}, so it pays if an uncovered MWh costs {side} than {saving / extra:,.0f} $"


def _spread_rows(ranges: xr.Dataset, count: int) -> np.ndarray:
    """Counted hours on evenly spaced days, which step through the times of day."""
    rows = np.flatnonzero(ranges.missed.notnull())
    _, starts, lengths = np.unique(local_dates(ranges)[rows], return_index=True, return_counts=True)
    turn = np.arange(min(count, len(rows)))
    day = turn * len(starts) // len(turn)
    return np.unique(rows[starts[day] + (7 * turn % 24) * lengths[day] // 24])


def _cost(network: Network, hour: xr.Dataset, factors: np.ndarray) -> float:
    """The cost of one hour's schedule, or NaN if none is found."""
    clock, buses = hour.local_time.dt.hour.values, hour.site.values.astype(int)
    forecast = xr.DataArray(hour.site_forecast.values, {"hour": clock, "farm": buses})
    try:
        return schedule_reserves(network, forecast, hour[_ENDS], factors[clock], "nonlinear").cost.item()
    except (InfeasibleError, SolverError):
        return np.nan
