"""The set of wind mismatches that a schedule must withstand, from samples (sample, farm) in MW."""

from itertools import product

import numpy as np
from scipy.spatial import ConvexHull

MAX_FARMS = 6
"""The vertices, each a network state, more than double with each farm."""


def support_constraints(farms: int) -> int:
    """How many samples can shape the set: two for each farm's bounds, and two for those of the sum."""
    return 2 if farms == 1 else 2 * farms + 2


def box_vertices(samples: np.ndarray) -> np.ndarray:
    """The vertices of the samples' bounding box, cut by their bounds on the sum and split where it is zero.

    The set is widened to hold the forecast. The policy is affine on either side of the split. With one farm
    the vertices are the lowest and the highest sample.
    """
    low, high = samples.min(axis=0).clip(max=0), samples.max(axis=0).clip(min=0)
    if samples.shape[1] == 1:
        return np.array([low, high])
    totals = samples.sum(axis=1)
    cuts = min(totals.min(), 0), 0, max(totals.max(), 0)
    corners = np.array(list(product(*zip(low, high, strict=True))))
    points = [corners[(cuts[0] <= corners.sum(axis=1)) & (corners.sum(axis=1) <= cuts[2])]]
    for farm, cut in product(range(len(low)), cuts):  # where an edge of the box crosses a cut
        crossing = corners.copy()
        crossing[:, farm] += cut - corners.sum(axis=1)
        points.append(
            crossing[(low[farm] - 1e-9 <= crossing[:, farm]) & (crossing[:, farm] <= high[farm] + 1e-9)]
        )
    return np.unique(np.vstack(points).round(9), axis=0)


def extreme_samples(samples: np.ndarray) -> np.ndarray:
    """Algorithm 6: the samples in which a farm, or the sum, is lowest or highest.

    With several farms their hull misses much of the probability, so Theorem 10.1 does not cover it.
    """
    columns = np.column_stack([samples, samples.sum(axis=1)])
    return samples[np.unique([columns.argmin(axis=0), columns.argmax(axis=0)])]


def check_points(vertices: np.ndarray) -> np.ndarray:
    """Mismatches across the vertices' hull at which to run AC power flows. The first is the forecast."""
    forecast = np.zeros((1, vertices.shape[1]))
    if vertices.shape[1] == 1:
        return np.vstack([forecast, np.linspace(vertices.min(axis=0), vertices.max(axis=0), 101)])
    first, second = np.triu_indices(len(vertices), 1)
    every = max(1, len(first) // 2000)
    outline = np.vstack([vertices, (vertices[first[::every]] + vertices[second[::every]]) / 2])
    return np.vstack([forecast, *(scale * outline for scale in (0.25, 0.5, 0.75, 1))])


def share_outside(vertices: np.ndarray, samples: np.ndarray) -> float:
    """The share of samples of several farms that lie outside the hull of the vertices and the forecast."""
    points = np.vstack([vertices, np.zeros(vertices.shape[1])])
    if np.linalg.matrix_rank(points) < points.shape[1]:
        return 1.0  # a flat hull holds no probability
    faces = ConvexHull(points).equations
    return float(((samples @ faces[:, :-1].T + faces[:, -1]).max(axis=1) > 1e-6).mean())
