"""The expected cost of the wind's error, as rows of the MILP that add no integers.

Each hour's error is cut into layers by its quantiles. In each, the farms' total is met by spinning room, then
by idle fast units, and last by shedding. A surplus saves fuel as far as the units can come down.
"""

from collections.abc import Sequence

import numpy as np

from gridchance.commitment.fleet import Unit
from gridchance.commitment.formulation import UnitColumns
from gridchance.day_ahead.model.farms import Caps
from gridchance.day_ahead.model.standby import Standby
from gridchance.day_ahead.system.day import Day
from gridchance.milp.program import Milp, Term

_EDGES = np.array([0, 0.005, 0.02, 0.06, 0.15, 0.3, 0.5, 0.7, 0.9, 1])


def price_risk(milp: Milp, day: Day, x: UnitColumns, caps: Caps, standby: Standby) -> None:
    """Add what the day's `errors` are expected to cost."""
    if day.errors is None:
        return
    chance, error = np.diff(_EDGES), layers(day.errors)
    fuelled = np.array([unit.slopes.max(initial=0) > 0 for unit in day.units]) & ~day.following
    slow = fuelled & ~day.fast if (fuelled & ~day.fast).any() else fuelled
    rising, falling = _usual_slopes([day.units[g] for g in np.flatnonzero(slow)])

    def total(*terms: Term) -> np.ndarray:
        """A column for each hour's sum, repeated for each layer."""
        summed = milp.variables(day.hours, -np.inf)
        milp.require(*terms, (-1, summed), lower=0, upper=0)
        return np.repeat(summed, len(chance))

    def used(price: float, *within: Term, most: np.ndarray | float = np.inf) -> np.ndarray:
        """The MW of a remedy in each hour and layer."""
        columns = milp.variables(error.shape, 0, most, price * chance).ravel()
        if within:
            milp.require((1, columns), (-1, total(*within)), upper=0)
        return columns

    remedies = [used(rising, (1, x.reserve)), used(day.shed_price)]
    remedies += [used(max(price, rising), (day.reach * own, standby.idle)) for price, own in _tiers(day)]
    # More than the surplus is not refunded, or wind that a line cannot carry would count as one.
    saved = used(-falling, (fuelled, x.above), most=error.clip(0))
    wind = day.forecast.sum(axis=1, keepdims=True) + error
    milp.require(*((1, mw) for mw in remedies), (-1, saved), (-1, total((1, caps.cap))), lower=-wind.ravel())


def layers(errors: np.ndarray) -> np.ndarray:
    """The mean error (hour, layer) of each layer of the draws (draw, hour)."""
    cuts = (len(errors) * _EDGES[1:-1]).round().astype(int)
    return np.transpose([part.mean(axis=0) for part in np.split(np.sort(errors, axis=0), cuts)])


def _usual_slopes(units: Sequence[Unit]) -> tuple[float, float]:
    """The units' last and first slopes in $/MWh, averaged by their spans."""
    if not units:
        return 0.0, 0.0
    spans = [unit.p_max - unit.p_min for unit in units]
    rising, falling = np.average([unit.slopes[[-1, 0]] for unit in units], axis=0, weights=spans)
    return rising, falling


def _tiers(day: Day) -> list[tuple[float, np.ndarray]]:
    """The fast units, split at the widest gap in their costs: each tier's mean $/MWh, and its members."""
    if not (fast := day.fast & day.reserving & (day.reach.max(axis=0) > 0)).any():
        return []
    cost = [
        (unit.start_costs[-1] / unit.min_up + unit.costs[-1]) / max(unit.p_max, 1e-9) for unit in day.units
    ]
    price = np.array(cost)
    ranked = np.sort(price[fast])
    cheap = price <= ranked[np.diff(ranked, append=ranked[-1]).argmax()]
    return [(price[own].mean(), own) for own in (fast & cheap, fast & ~cheap) if own.any()]
