"""The units' rules as rows of a MILP whose relaxation is tight.

The parts follow Knueven, Ostrowski and Watson, "On Mixed-Integer Programming Formulations for the Unit
Commitment Problem": three binaries, limits that follow a unit's ramps out of a start and into a stop, cost
segments under those limits, and start-up costs by matching each start with a stop.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from gridchance.commitment.fleet import Unit
from gridchance.milp.program import Milp, Term, shifted


@dataclass(frozen=True, eq=False)
class UnitColumns:
    """The variables on (hour,) for a unit, or on (hour, unit). `above` is the output above the minimum."""

    on: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    above: np.ndarray
    reserve: np.ndarray


def add_units(milp: Milp, units: Sequence[Unit], hours: int) -> UnitColumns:
    """Add every unit's variables, rules and costs."""
    added = [_add_unit(milp, unit, hours) for unit in units]
    return UnitColumns(
        *(np.transpose([getattr(own, part.name) for own in added]) for part in fields(UnitColumns))
    )


def status_bounds(unit: Unit, hours: int) -> tuple[np.ndarray, np.ndarray]:
    """The hours in which the unit must be on, and those in which it may be, given its initial state."""
    hour, before = np.arange(hours), unit.initial_output - unit.p_min
    if not unit.was_on:
        return np.full(hours, unit.must_run), hour - unit.initial_hours >= unit.min_down
    too_high = before - hour * min(unit.ramp_down, unit.p_max - unit.p_min) > _reach(unit)[1] + 1e-9
    return unit.must_run | too_high | (hour + unit.initial_hours < unit.min_up), np.ones(hours, dtype=bool)


def _reach(unit: Unit) -> tuple[float, float]:
    """The most output above the minimum in the first hour of a run, and in the last."""
    span = unit.p_max - unit.p_min
    return (
        min(unit.start_limit - unit.p_min, unit.ramp_up, span),
        min(unit.stop_limit - unit.p_min, unit.ramp_down, span),
    )


def _add_unit(milp: Milp, unit: Unit, hours: int) -> UnitColumns:
    span, (must, may) = unit.p_max - unit.p_min, status_bounds(unit, hours)
    steady = unit.was_on and must.all()
    x = UnitColumns(
        on=milp.variables(hours, must, may, unit.costs[0], integer=True),
        start=milp.variables(hours, 0, float(not steady), unit.start_costs[-1], integer=True),
        stop=milp.variables(hours, 0, float(not steady), integer=True),
        above=milp.variables(hours, 0, span),
        reserve=milp.variables(hours, 0, span),
    )
    if not steady:
        _minimum_times(milp, unit, x)
        _warm_starts(milp, unit, x)
    if span:
        _output_limits(milp, unit, x)
        _ramps(milp, unit, x)
        _cost_segments(milp, unit, x)
    return x


def _minimum_times(milp: Milp, unit: Unit, x: UnitColumns) -> None:
    hours = len(x.on)
    before = unit.was_on * (np.arange(hours) == 0)
    milp.require((1, x.on), (-1, shifted(x.on, -1)), (-1, x.start), (1, x.stop), lower=before, upper=before)
    milp.require((1, shifted(x.start, -np.arange(min(unit.min_up, hours)))), (-1, x.on), upper=0)
    milp.require((1, shifted(x.stop, -np.arange(min(unit.min_down, hours)))), (1, x.on), upper=1)


def _warm_starts(milp: Milp, unit: Unit, x: UnitColumns) -> None:
    """Every start pays for a cold one, and gets a refund if it is matched with a recent stop."""
    hours, cold = len(x.on), unit.start_costs[-1]
    lags = np.array([n for n in range(unit.min_down, hours) if unit.start_cost(n) < cold], dtype=int)
    claims: list[Term] = []
    if len(lags):
        refund = [unit.start_cost(lag) - cold for lag in lags]
        match = milp.variables((hours, len(lags)), 0, np.arange(hours)[:, None] >= lags, refund)
        by_stop = np.transpose([shifted(column, lag) for column, lag in zip(match.T, lags, strict=True)])
        milp.require((1, by_stop), (-1, x.stop), upper=0)
        claims.append((1, match))
    if not unit.was_on and unit.start_cost(-unit.initial_hours) < cold:
        refund = [unit.start_cost(hour - unit.initial_hours) - cold for hour in range(hours)]
        first = milp.variables(hours, 0, 1, refund)
        milp.require((1, first[None]), upper=1)
        claims.append((1, first))
    if claims:
        milp.require(*claims, (-1, x.start), upper=0)


def _below(
    milp: Milp,
    unit: Unit,
    x: UnitColumns,
    terms: list[Term],
    room: float,
    rising: np.ndarray,
    falling: np.ndarray,
) -> None:
    """The terms are at most `room`, less `rising[i]` i hours after a start and `falling[i]` before a stop.

    A row may hold only starts and stops that exclude each other, by lying within the minimum up time.
    """
    rising, falling = (lost[lost > 1e-9][: unit.min_up] for lost in (rising, falling))
    if unit.min_up == 1 and len(rising) and len(falling):
        rows = [(rising, (falling - rising).clip(0)), ((rising - falling).clip(0), falling)]
    elif len(rising) + len(falling) <= unit.min_up:
        rows = [(rising, falling)]
    else:
        rows = [
            (rising, falling[: unit.min_up - len(rising)]),
            (rising[: unit.min_up - len(falling)], falling),
        ]
    for up, down in rows:
        starts, stops = shifted(x.start, -np.arange(len(up))), shifted(x.stop, 1 + np.arange(len(down)))
        milp.require(*terms, (-room, x.on), (up, starts), (down, stops), upper=0)


def _trajectories(unit: Unit, hours: int) -> tuple[np.ndarray, np.ndarray]:
    """The most output above the minimum, by the hours since a start and by those left before a stop."""
    span, (first, last), steps = unit.p_max - unit.p_min, _reach(unit), np.arange(min(unit.min_up, hours))
    return first + steps * min(unit.ramp_up, span), last + steps * min(unit.ramp_down, span)


def _output_limits(milp: Milp, unit: Unit, x: UnitColumns) -> None:
    """Reserve need not be ramped down again, so only the shut-down limit binds it before a stop."""
    span, rising = unit.p_max - unit.p_min, _trajectories(unit, len(x.on))[0]
    last_hour = np.array([unit.p_max - unit.stop_limit])
    _below(milp, unit, x, [(1, x.above), (1, x.reserve)], span, span - rising, last_hour)


def _ramps(milp: Milp, unit: Unit, x: UnitColumns) -> None:
    span, (first, last) = unit.p_max - unit.p_min, _reach(unit)
    before = unit.initial_output - unit.p_min if unit.was_on else 0.0
    now, earlier = slice(1, None), slice(None, -1)
    if unit.ramp_up < span:
        rise = [(1, x.above[now]), (1, x.reserve[now]), (-1, x.above[earlier])]
        milp.require(*rise, (-unit.ramp_up, x.on[now]), (unit.ramp_up - first, x.start[now]), upper=0)
        if not np.isnan(before):
            milp.require((1, x.above[:1]), (1, x.reserve[:1]), (-before - unit.ramp_up, x.on[:1]), upper=0)
    if unit.ramp_down < span:
        fall = [(1, x.above[earlier]), (-1, x.above[now])]
        milp.require(*fall, (-unit.ramp_down, x.on[earlier]), (unit.ramp_down - last, x.stop[now]), upper=0)
        if before > unit.ramp_down:
            milp.lower[x.above[0]] = min(before - unit.ramp_down, span)


def _cost_segments(milp: Milp, unit: Unit, x: UnitColumns) -> None:
    widths, (rising, falling) = np.diff(unit.points), _trajectories(unit, len(x.on))
    if len(widths) == 1:
        segments, milp.cost[x.above] = x.above[:, None], unit.slopes[0]
    else:
        segments = milp.variables((len(x.on), len(widths)), 0, widths, unit.slopes)
        milp.require((1, segments), (-1, x.above), lower=0, upper=0)
    for segment, width, end in zip(segments.T, widths, np.cumsum(widths), strict=True):
        _below(
            milp, unit, x, [(1, segment)], width, *((end - top).clip(0, width) for top in (rising, falling))
        )
