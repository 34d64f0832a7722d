"""Checking and pricing a plan by walking through its hours. Nothing here knows the MILP or a solver."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from gridchance.commitment.fleet import Unit


def broken_rules(
    units: Sequence[Unit], on: ArrayLike, output: ArrayLike, reserve: ArrayLike, tolerance: float = 1e-3
) -> list[str]:
    """Each rule of a unit that a plan on (hour, unit) breaks by more than `tolerance` MW, in words."""
    plan = np.array([on, output, reserve], dtype=float).transpose(2, 1, 0)
    return [
        f"{unit.name} {fault} in hour {hour}"
        for unit, hours in zip(units, plan, strict=True)
        for hour, fault in _faults(unit, hours.tolist(), tolerance)
    ]


def broken_times(units: Sequence[Unit], on: np.ndarray) -> list[str]:
    """Those of the broken rules that the status (hour, unit) alone decides."""
    idling = on * np.array([unit.p_min for unit in units])
    return broken_rules(units, on, idling, np.zeros(on.shape), tolerance=np.inf)


def start_costs(units: Sequence[Unit], on: np.ndarray) -> np.ndarray:
    """What the starts cost in $, on (hour, unit)."""
    costs = np.zeros(on.shape)
    for column, unit in enumerate(units):
        hours_off = max(-unit.initial_hours, 0)
        for hour, running in enumerate(on[:, column]):
            if running and hours_off:
                costs[hour, column] = unit.start_cost(hours_off)
            hours_off = 0 if running else hours_off + 1
    return costs


def running_costs(units: Sequence[Unit], on: np.ndarray, output: np.ndarray) -> np.ndarray:
    """What the output costs in $, on (hour, unit)."""
    return on * np.transpose([np.interp(p, u.points, u.costs) for u, p in zip(units, output.T, strict=True)])


def _faults(unit: Unit, hours: list[list[float]], tolerance: float) -> Iterator[tuple[int, str]]:
    was_on, lasted = unit.was_on, abs(unit.initial_hours)
    last_output, last_top = (unit.initial_output, unit.initial_output) if was_on else (0.0, 0.0)
    for hour, (on, output, reserve) in enumerate(hours):
        starts, stops, top = on and not was_on, was_on and not on, output + reserve
        rise = (output - on * unit.p_min) - (last_output - was_on * unit.p_min)
        broken = {
            "is neither on nor off": on not in (0, 1),
            "has no output or reserve": not np.isfinite(top),
            "is off though it must run": unit.must_run and not on,
            "starts before its minimum down time is over": starts and lasted < unit.min_down,
            "stops before its minimum up time is over": stops and lasted < unit.min_up,
            "is below its minimum output": output < on * unit.p_min - tolerance,
            "is above its maximum output": top > on * unit.p_max + tolerance,
            "has a negative reserve": reserve < -tolerance,
            "passes its start-up limit": starts and top > unit.start_limit + tolerance,
            "stops from above its shut-down limit": stops and last_top > unit.stop_limit + tolerance,
            "ramps up too fast": rise + reserve > unit.ramp_up + tolerance,
            "ramps down too fast": -rise > unit.ramp_down + tolerance,
        }
        yield from ((hour, fault) for fault, found in broken.items() if found)
        lasted = 1 if starts or stops else lasted + 1
        was_on, last_output, last_top = bool(on), output, top
