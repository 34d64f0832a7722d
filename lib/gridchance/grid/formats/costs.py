"""Generators' cost curves, from polynomials and breakpoints to the one convex form that a Network holds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_ROUNDING = 1e-3  # A breakpoint may lie above the convex hull by this share of the curve's range of costs.


@dataclass(frozen=True)
class Cost:
    """One generator's curve. `problem` and `note` continue a sentence whose subject is the generator."""

    quadratic: float = np.nan
    slopes: Sequence[float] = (np.nan,)
    intercepts: Sequence[float] = (np.nan,)
    problem: str | None = None
    note: str | None = None
    start: float = 0.0
    stop: float = 0.0


NO_COST = Cost(problem="has no cost")
_NOT_FINITE = Cost(problem="has a cost that is not a finite number")


def polynomial(coefficients: Sequence[float] | np.ndarray) -> Cost:
    """The cost in $/h with these coefficients of MW, highest power first."""
    *higher, quadratic, linear, constant = np.append(np.zeros(3), coefficients).tolist()
    if not np.isfinite(coefficients).all():
        return _NOT_FINITE
    if any(higher):
        return Cost(problem="has a cubic or higher cost")
    if quadratic < 0:
        return Cost(problem="has a concave cost")
    return Cost(quadratic, [linear], [constant])


CONVERTER = Cost(
    0.0, (0.0,), (0.0,), note="is a generator that keeps the DC line's power set-point, at no cost"
)


def piecewise_linear(p: np.ndarray, cost: np.ndarray) -> Cost:
    """The cost through breakpoints in MW and $/h, or their convex hull where rounding has dented them."""
    if not np.isfinite([p, cost]).all():
        return _NOT_FINITE
    distinct = np.append(True, (np.diff(p) != 0) | (np.diff(cost) != 0))[: len(p)]
    p, cost = p[distinct], cost[distinct]
    if len(p) < 2 or (np.diff(p) <= 0).any():
        return Cost(problem="has a piecewise-linear cost without two or more breakpoints in rising order")
    hull: list[int] = []
    for point in range(len(p)):
        while len(hull) > 1:
            before, last = hull[-2:]
            if cost[last] < np.interp(p[last], p[[before, point]], cost[[before, point]]):
                break
            hull.pop()
        hull.append(point)
    dent = (cost - np.interp(p, p[hull], cost[hull])).max()
    if dent > _ROUNDING * np.ptp(cost):
        return Cost(problem="has a piecewise-linear cost that is not convex")
    slopes = np.diff(cost[hull]) / np.diff(p[hull])
    note = (
        "has a slightly non-convex cost, replaced by its convex hull" if dent > 1e-12 * np.ptp(cost) else None
    )
    return Cost(0.0, list(slopes), list(cost[hull[:-1]] - slopes * p[hull[:-1]]), note=note)


def cost_columns(costs: Sequence[Cost]) -> dict[str, np.ndarray]:
    """The cost columns of `Generators`."""
    width = max((len(cost.slopes) for cost in costs), default=1)

    def padded(rows: list[Sequence[float]]) -> np.ndarray:
        return np.array([[*row, *[row[-1]] * (width - len(row))] for row in rows], float).reshape(-1, width)

    return {
        "cost_quadratic": np.array([cost.quadratic for cost in costs], float),
        "cost_slope": padded([cost.slopes for cost in costs]),
        "cost_intercept": padded([cost.intercepts for cost in costs]),
        "start_cost": np.array([cost.start for cost in costs], float),
        "stop_cost": np.array([cost.stop for cost in costs], float),
    }
