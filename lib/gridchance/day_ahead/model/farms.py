"""The shortfalls of capped farms, in numbers and as rows of the MILP.

A farm is scheduled at its cap, which is never above the forecast. Wind above a cap can be curtailed, so only
a shortfall needs reserve. A farm's *exposure* is the most that it can fall below its cap.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from gridchance.day_ahead.model.part import Part
from gridchance.day_ahead.system.day import Day
from gridchance.milp.program import Milp

_MOST_LISTED = 6  # Up to this many farms, every subset gets a row.


@dataclass(frozen=True, eq=False)
class Caps:
    """The caps and exposures (hour, farm), and the largest total shortfall (hour,): in MW, or as columns."""

    cap: np.ndarray
    exposure: np.ndarray
    shortfall: np.ndarray


def add_farms(milp: Milp, day: Day) -> tuple[Part, Caps]:
    """Add the farms, which inject their caps."""
    x = add_caps(milp, day)
    return Part("Farm", day.farms, day.farm_bus, power=[(1, x.cap)]), x


def add_caps(milp: Milp, day: Day) -> Caps:
    """Add the caps, and the rows that keep the exposures and the shortfall at or above their true values."""
    shape = day.forecast.shape
    x = Caps(milp.variables(shape, 0, day.forecast), milp.variables(shape), milp.variables(day.hours))
    milp.require((1, x.cap.ravel()), (-1, x.exposure.ravel()), upper=day.least.ravel())
    milp.require((1, x.shortfall), (-1, x.exposure), upper=0)
    if shape[1] <= _MOST_LISTED:
        for subset, least in zip(*_subsets(day), strict=True):
            milp.require((subset, x.cap), (-1, x.shortfall), upper=least)
        return x
    weight, part = milp.variables(day.hours, 0, 1), milp.variables(shape, -np.inf)
    each = np.repeat(weight, shape[1])
    milp.require((day.most.ravel(), each), (-1, part.ravel()), upper=0)
    milp.require((1, x.exposure.ravel()), (day.least.ravel(), each), (-1, part.ravel()), upper=0)
    milp.require((1, part), (-day.least_total, weight), (-1, x.shortfall), upper=0)
    return x


def capped(day: Day, cap: np.ndarray) -> Caps:
    """What caps (hour, farm) leave exposed.

    With many farms the shortfall is an upper bound, by weighing the total's range against the farms' own.
    """
    cap = np.where(cap > 1e-6, np.minimum(cap, day.forecast), 0)
    exposure = (cap - day.least).clip(0)
    if cap.shape[1] <= _MOST_LISTED:
        subsets, least = _subsets(day)
        shortfall = (subsets @ cap.T - least).max(axis=0, initial=0)
    else:
        weights = np.vstack([np.zeros(day.hours), (exposure / (day.most - day.least).clip(1e-9)).T])[
            ..., None
        ]
        parts = np.maximum(exposure + weights * day.least, weights * day.most)
        shortfall = (parts.sum(axis=2) - weights[..., 0] * day.least_total).min(axis=0)
    return Caps(cap, exposure, shortfall.clip(0, exposure.sum(axis=1)))


def _subsets(day: Day) -> tuple[np.ndarray, np.ndarray]:
    """Each subset of the farms (subset, farm), and the least wind that it is offered (subset, hour)."""
    subsets = np.array(list(product([0, 1], repeat=day.forecast.shape[1])))[1:]
    return subsets, np.maximum(subsets @ day.least.T, day.least_total - (1 - subsets) @ day.most.T)


def worst_vertices(harm: np.ndarray, exposure: np.ndarray, shortfall: float) -> np.ndarray:
    """For each row of `harm` (limit, farm) by a missing MW, the shares of the exposures that hurt most."""
    order = np.argsort(-harm, axis=1, kind="stable")
    offered = np.take_along_axis(exposure * (harm > 0), order, axis=1)
    taken, shares = (shortfall - offered.cumsum(axis=1) + offered).clip(0, offered), np.zeros(harm.shape)
    np.put_along_axis(shares, order, taken / offered.clip(1e-9), axis=1)
    return shares
