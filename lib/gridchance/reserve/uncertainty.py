"""The set of mismatches that a schedule must withstand, from samples (sample, farm) in MW."""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

MAX_FARMS = 6
"""The vertices, each a network state, more than double with each farm."""


def support_constraints(farms: int) -> int:
    """How many samples can shape the set: two for each farm's bounds, and two for those of the sum."""
    return 2 if farms == 1 else 2 * farms + 2


@dataclass(frozen=True, eq=False)
class CutBox:
    """Each farm's mismatch from `low` to `high`, with their sum from `lowest` to `highest`. It holds zero."""

    low: np.ndarray
    high: np.ndarray
    lowest: float
    highest: float

    @classmethod
    def around(cls, low: np.ndarray, high: np.ndarray, lowest: float, highest: float) -> Self:
        """The box with these bounds, widened to hold the forecast."""
        return cls(low.clip(max=0), high.clip(min=0), min(lowest, 0), max(highest, 0))

    @classmethod
    def of_samples(cls, samples: np.ndarray) -> Self:
        """The samples' bounding box, cut by their bounds on the sum."""
        totals = samples.sum(axis=1)
        return cls.around(samples.min(axis=0), samples.max(axis=0), totals.min(), totals.max())

    def vertices(self) -> np.ndarray:
        """The vertices of the halves into which a sum of zero splits it. The policy is affine on each."""
        low, high, cuts = self.low, self.high, (self.lowest, 0, self.highest)
        if len(low) == 1:
            return np.array([low, high])
        corners = np.array(list(product(*zip(low, high, strict=True))))
        points = [corners[(cuts[0] <= corners.sum(axis=1)) & (corners.sum(axis=1) <= cuts[2])]]
        for farm, cut in product(range(len(low)), cuts):  # where an edge of the box crosses a cut
            crossing = corners.copy()
            crossing[:, farm] += cut - corners.sum(axis=1)
            points.append(
                crossing[(low[farm] - 1e-9 <= crossing[:, farm]) & (crossing[:, farm] <= high[farm] + 1e-9)]
            )
        return np.unique(np.vstack(points).round(9), axis=0)

    def ends(self) -> np.ndarray:
        """A point of the lowest sum, and one of the highest."""
        sides = (self.low, self.lowest), (self.high, self.highest)
        return np.array([end * min(cut / end.sum(), 1) if end.any() else end for end, cut in sides])

    def furthest(self, directions: np.ndarray, side: int) -> np.ndarray:
        """For each direction (direction, farm), the furthest vertex of the half whose sum has that sign.

        This is a continuous knapsack: farms rise from their low ends in the order of what that gains.
        """
        total = np.where(directions > 0, self.high, self.low).sum(axis=1, keepdims=True)
        total = total.clip(*((self.lowest, 0) if side < 0 else (0, self.highest)))
        order = np.argsort(-directions, axis=1, kind="stable")
        width = (self.high - self.low)[order]
        rise = (total - self.low.sum() - width.cumsum(axis=1) + width).clip(0, width)
        return self.low + np.take_along_axis(rise, np.argsort(order, axis=1), axis=1)


def box_vertices(samples: np.ndarray) -> np.ndarray:
    """The vertices of the samples' `CutBox`. With one farm they are the lowest and the highest sample."""
    return CutBox.of_samples(samples).vertices()


def extreme_samples(samples: np.ndarray) -> np.ndarray:
    """Algorithm 6: the samples in which a farm, or the sum, is lowest or highest.

    With several farms their hull misses much of the probability, so Theorem 10.1 does not cover it.
    """
    columns = np.column_stack([samples, samples.sum(axis=1)])
    return samples[np.unique([columns.argmin(axis=0), columns.argmax(axis=0)])]


def midpoints(vertices: np.ndarray) -> np.ndarray:
    """The points halfway between two vertices. Of very many, 2000 or more are kept."""
    first, second = np.triu_indices(len(vertices), 1)
    every = max(1, len(first) // 2000)
    return (vertices[first[::every]] + vertices[second[::every]]) / 2


def check_points(vertices: np.ndarray) -> np.ndarray:
    """Mismatches across the vertices' hull at which to run AC power flows. The first is the forecast."""
    forecast = np.zeros((1, vertices.shape[1]))
    if vertices.shape[1] == 1:
        return np.vstack([forecast, np.linspace(vertices.min(axis=0), vertices.max(axis=0), 101)])
    outline = np.vstack([vertices, midpoints(vertices)])
    return np.vstack([forecast, *(scale * outline for scale in (0.25, 0.5, 0.75, 1))])


def share_outside(vertices: np.ndarray, samples: np.ndarray) -> float:
    """The share of samples of several farms that lie outside the hull of the vertices and the forecast."""
    from scipy.spatial import ConvexHull  # Workers start sooner without it.

    points = np.vstack([vertices, np.zeros(vertices.shape[1])])
    if np.linalg.matrix_rank(points) < points.shape[1]:
        return 1.0  # a flat hull holds no probability
    faces = ConvexHull(points).equations
    return float(((samples @ faces[:, :-1].T + faces[:, -1]).max(axis=1) > 1e-6).mean())
