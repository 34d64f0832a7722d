"""Searching a set of mismatches, by AC power flows, for the one that is worst for each limit."""

from dataclasses import dataclass, replace

import numpy as np

from gridchance.reserve.limits import VIOLATION, Limits
from gridchance.reserve.nonlinear.cuts import levels
from gridchance.reserve.problem import Hour, Policy, Setup
from gridchance.reserve.security import as_seen, collapse
from gridchance.reserve.uncertainty import MAX_FARMS, CutBox, check_points, midpoints
from gridchance.reserve.violations import responses

_NEARLY, _ALLOWANCE = 2e-3, 5e-4  # In p.u.
_ALONG, _MOST_EDGES = np.array([1, 2, 3, 5, 6, 7]) / 8, 400
_STEPS = 0.2, 0.1, 0.1, 0.04  # Shares of the way to a vertex.


@dataclass(frozen=True, eq=False)
class Survey:
    """Each target's highest level (side, target) in power flows, and its mismatch (side, target, farm).

    `policy` has the reserves that were needed, and `extent` is the most that all units gave and took back.
    `collapsed` are the mismatches without a power flow. `highest` includes an `allowance` (target,).
    """

    at_forecast: np.ndarray
    highest: np.ndarray
    mismatch: np.ndarray
    policy: Policy
    extent: np.ndarray
    collapsed: np.ndarray
    allowance: np.ndarray | float = 0.0

    @property
    def excess(self) -> np.ndarray:
        """Each limit's largest excess (limit,)."""
        return self.highest[:, :-2].max(axis=0)

    @property
    def is_safe(self) -> bool:
        """Whether every mismatch has a power flow within the limits."""
        return not len(self.collapsed) and self.excess.max(initial=0) <= VIOLATION / 2

    def joined(self, other: "Survey") -> "Survey":
        """What this survey and another of the same policy found together."""
        reserves = {
            name: np.maximum(getattr(self.policy, name), getattr(other.policy, name))
            for name in ("reserve_up", "reserve_down")
        }
        return Survey(
            self.at_forecast,
            np.maximum(self.highest, other.highest),
            np.where((other.highest > self.highest)[..., None], other.mismatch, self.mismatch),
            replace(self.policy, **reserves),
            np.maximum(self.extent, other.extent),
            np.vstack([self.collapsed, other.collapsed]),
        )


def search(setup: Setup, hour: Hour, box: CutBox | None, policy: Policy, known: np.ndarray) -> Survey:
    """Survey the box, with the `known` bad mismatches in it, or without a box the hour's mismatches."""
    if box is None:
        return survey(setup, hour, policy, hour.mismatch)
    if len(box.low) > MAX_FARMS:
        vertices = np.unique(
            np.vstack([hour.mismatch, known, _worst_vertices(setup, hour, box, policy)]), axis=0
        )
        return survey(setup, hour, policy, np.vstack([vertices, vertices / 2]))
    if len(box.low) > 1:  # A quick look first, since the full check has thousands of points.
        between = known if len(known) else midpoints(hour.mismatch)
        found = survey(setup, hour, policy, np.vstack([hour.mismatch, hour.mismatch / 2, between]))
        if not found.is_safe:
            return _allow_for_peaks(setup, hour, found)
    found = survey(setup, hour, policy, check_points(hour.mismatch))
    if len(box.low) == 1:
        return found
    if found.is_safe:
        edges = survey(setup, hour, policy, _along_edges(hour.mismatch))
        # A point that is no worse than a vertex must not pass for a peak, which would cost an allowance.
        is_peak = edges.highest > np.maximum(found.highest + VIOLATION / 10, -_NEARLY)
        found = found.joined(
            replace(
                edges, highest=np.where(is_peak | (edges.highest > VIOLATION / 2), edges.highest, -np.inf)
            )
        )
    return _allow_for_peaks(setup, hour, _climb(setup, hour, policy, found) if found.is_safe else found)


def _along_edges(vertices: np.ndarray) -> np.ndarray:
    """Points between the vertices that differ in at most two farms. A bus that lets go can peak there."""
    first, second = np.nonzero(np.triu((vertices[:, None] != vertices).sum(axis=2) <= 2, 1))
    every = 1 + len(first) // _MOST_EDGES
    start, end = vertices[first[::every]], vertices[second[::every]]
    return np.vstack([start + share * (end - start) for share in _ALONG] + [vertices])


def self_keeping(setup: Setup, limits: Limits) -> np.ndarray:
    """Marks the reactive limits (limit,) that no power flow passes, since their buses let go instead."""
    kind, element = limits.locate(np.arange(limits.size))
    is_reactive = np.isin(kind, ["q_min", "q_max"])
    return is_reactive & (element != setup.network.reference) & setup.options.release_voltage


def _allow_for_peaks(setup: Setup, hour: Hour, found: Survey) -> Survey:
    """A limit that is worst between the vertices may have a slightly higher peak that no point has hit."""
    at_vertex = (found.mismatch[:, :, None] == hour.mismatch).all(axis=3).any(axis=2)
    bulge = np.where(at_vertex, 0, (found.highest - found.at_forecast) / 4).clip(0, _ALLOWANCE)
    bulge[:, np.r_[self_keeping(setup, Limits(setup.network)), True, True]] = 0
    return replace(found, highest=found.highest + bulge, allowance=bulge.max(axis=0))


def _climb(setup: Setup, hour: Hour, policy: Policy, found: Survey) -> Survey:
    """Look closer where a limit is nearly reached between the vertices, as at the peak of a voltage.

    Each step tries a move towards every vertex, and so stays in the box.
    """
    vertices = np.vstack([np.zeros_like(hour.forecast), hour.mismatch])
    tried: set[tuple[float, ...]] = set()
    for step in _STEPS:
        level, swing = found.highest[:, :-2], found.highest[:, :-2] - found.at_forecast[:-2]
        starts = np.unique(found.mismatch[:, :-2][(level > -_NEARLY) & (swing > VIOLATION / 100)], axis=0)
        starts = starts[[(step, *start) not in tried for start in starts]]
        if not len(starts):
            continue
        tried |= {(step, *start) for start in starts}
        moves = (starts[:, None] + step * (vertices - starts[:, None])).reshape(-1, starts.shape[1])
        found = found.joined(survey(setup, hour, policy, moves))
    return found


def survey(setup: Setup, hour: Hour, policy: Policy, points: np.ndarray) -> Survey:
    """Run the power flows at the forecast and at the mismatches (point, farm)."""
    limits, base = Limits(setup.network), setup.network.base_mva
    highest = np.full((2, limits.size + 2), -np.inf)
    mismatch, collapsed = np.zeros((*highest.shape, points.shape[1])), []
    first, outputs = [], []
    for batch, response in responses(setup, hour, policy, np.vstack([np.zeros_like(hour.forecast), points])):
        level, output = levels(limits, response, policy), base * response.values["p"]
        first.append((level[0], output[0]))
        collapsed.append(batch[~response.converged])
        output = output[response.converged]
        with_total = np.column_stack([output, output.sum(axis=1)])
        outputs.append([with_total.min(axis=0, initial=np.inf), with_total.max(axis=0, initial=-np.inf)])
        for side, on_side in enumerate([batch.sum(axis=1) <= 0, batch.sum(axis=1) > 0]):
            if len(rows := np.flatnonzero(on_side & response.converged)):
                worst = rows[level[rows].argmax(axis=0)]
                value = level[worst, np.arange(level.shape[1])]
                higher = value > highest[side]
                highest[side, higher], mismatch[side, higher] = value[higher], batch[worst[higher]]
    at_forecast, output = first[0]
    if np.isnan(output).any():
        raise collapse(hour, np.zeros(1))
    low, high = np.min(outputs, axis=(0, 1)), np.max(np.array(outputs)[:, 1], axis=0)
    extent = np.array([high[-1] - output.sum(), output.sum() - low[-1]])
    seen = as_seen(policy, output, low[:-1], high[:-1])
    return Survey(at_forecast, highest, mismatch, seen, extent, np.vstack(collapsed))


def _worst_vertices(setup: Setup, hour: Hour, box: CutBox, policy: Policy) -> np.ndarray:
    """Of too many vertices to list, those that are worst for the limits, linearised in the farms.

    A limit that its vertex does not bring near is left out.
    """
    limits, step = Limits(setup.network), max(np.abs([box.low, box.high]).max() / 100, 1e-6)
    holding = replace(setup, options=replace(setup.options, release_voltage=False))
    found = []
    for sign in -1, 1:
        steps = sign * step * np.eye(len(box.low) + 1)[:, 1:]
        level = np.vstack(
            [levels(limits, each, policy) for _, each in responses(holding, hour, policy, steps)]
        )
        slopes = (level[1:] - level[0]).T / (sign * step)
        vertices = box.furthest(slopes, sign)
        found.append(vertices[level[0] + 2 * (slopes * vertices).sum(axis=1) > 0])
    return np.vstack(found)
