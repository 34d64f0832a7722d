"""Finding a good commitment early. The relaxation is tight, but solvers are slow to round it well."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from gridchance.milp.program import Solution
from gridchance.milp.solver import Goal, Solver

_WHOLE = 1e-6
_NEARBY_NODES, _LIGHT_NODES = 200, 50
_STEPS_OF_A_DIVE = 30
_MOST_AMENDMENTS = 15

Amend = Callable[[Solution], bool]
"""Adds the rows that a solution breaks, and says whether the program has changed."""


@dataclass(frozen=True)
class Tactics:
    """The gaps above which a search dives `again`, with the rows that it has learnt, and searches `nearby`.

    Both hold whatever gap must be proven. The search nearby may be `light`, as a `Goal` has it.
    """

    again: float = np.inf
    nearby: float = 0.01
    light: bool = False


_THOROUGH = Tactics()


def search(
    solver: Solver,
    on: np.ndarray,
    gap: float,
    amend: Amend = lambda plan: False,
    tactics: Tactics = _THOROUGH,
) -> Solution:
    """A plan within `gap` of a true bound, or the best when time is up. `on` are the columns (hour, unit).

    It dives from the relaxation, then searches near the two, and only then searches everywhere.
    """
    milp = solver.milp
    for _ in range(_MOST_AMENDMENTS):
        relaxed = solver.solve(milp.lower, milp.upper)
        if relaxed.x is None:
            return relaxed
        if not amend(relaxed):
            break
    blocks, lower = len(milp.blocks), milp.lower.copy()
    best = replace(_dive(solver, on, relaxed, amend, np.zeros(on.shape)), bound=relaxed.bound)
    again = best.gap > tactics.again and len(milp.blocks) > blocks
    if again or (lower != milp.lower).any():  # Further rows leave the bound true, but other bounds do not.
        relaxed = solver.solve(milp.lower, milp.upper)
    if again:
        best = min(best, _dive(solver, on, relaxed, amend, np.zeros(on.shape)), key=lambda plan: plan.cost)
    best = replace(best, bound=relaxed.bound)
    if best.gap > (aim := min(gap, tactics.nearby)) and best.x is not None and relaxed.x is not None:
        best = _search_nearby(solver, on, relaxed, best, aim, tactics.light)
    if best.gap > gap:
        found = solver.solve(milp.lower, milp.upper, Goal(gap, best.x, _enough(best.bound, gap)))
        best = replace(min(best, found, key=lambda plan: plan.cost), bound=max(best.bound, found.bound))
    if best.x is not None and (amended := _dive(solver, on, best, amend, best[on].round())).x is not None:
        best = replace(amended, bound=best.bound)
    return replace(best, bound=min(best.bound, best.cost))


def _dive(solver: Solver, on: np.ndarray, relaxed: Solution, amend: Amend, lower: np.ndarray) -> Solution:
    """Switch on the units that the relaxation has most nearly on, and solve it again, until it is whole.

    The status stays at or above `lower`. The answer's bound means nothing.
    """
    upper, plan, amendments = np.ones(on.shape), relaxed, 0
    at_once = 1 + int(_fractional(relaxed[on]).sum()) // (4 * _STEPS_OF_A_DIVE)
    while plan.x is not None:
        value = np.where(_fractional(plan[on]), plan[on], -1)
        if (value < 0).all():
            if (amendments := amendments + 1) > _MOST_AMENDMENTS or not amend(plan):
                break
            plan = solver.solve(*_held(solver, on, lower, upper))
            continue
        many = value >= np.clip(np.sort(value, axis=None)[-at_once], 0, 0.9)
        one = np.arange(on.size).reshape(on.shape) == value.argmax()
        for trial in (lower + many, upper), (lower + one, upper), (lower, upper - one):
            plan = solver.solve(*_held(solver, on, *trial))
            if plan.x is not None:
                lower, upper = trial
                break
    return plan


def _search_nearby(
    solver: Solver, on: np.ndarray, relaxed: Solution, plan: Solution, gap: float, light: bool
) -> Solution:
    """Improve a plan where it differs from the relaxation, and in the hours on either side."""
    status = plan[on].round()
    free = maximum_filter1d(np.abs(status - relaxed[on]) > _WHOLE, 3, axis=0)
    goal = Goal(gap / 4, plan.x, _enough(relaxed.bound, gap), _LIGHT_NODES if light else _NEARBY_NODES, light)
    found = solver.solve(*_held(solver, on, status * ~free, np.maximum(status, free)), goal)
    return replace(min(plan, found, key=lambda one: one.cost), bound=relaxed.bound)


def _held(
    solver: Solver, on: np.ndarray, least: np.ndarray, most: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The program's bounds, with the units' status kept between two more."""
    lower, upper = solver.milp.lower.copy(), solver.milp.upper.copy()
    lower[on], upper[on] = np.maximum(lower[on], least), np.minimum(upper[on], most)
    return lower, upper


def _fractional(status: np.ndarray) -> np.ndarray:
    return np.abs(status - status.round()) > _WHOLE


def _enough(bound: float, gap: float) -> float:
    """The highest cost that is within the gap of a bound."""
    return bound / (1 - gap * np.sign(bound))
