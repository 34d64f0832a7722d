"""The two-stage problem (13) as one mixed-integer program."""

import time
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation

from gridchance.errors import InfeasibleError, SolverError, listing
from gridchance.microgrid.bars import bars
from gridchance.microgrid.extensive import Extensive, extensive_form
from gridchance.microgrid.formulation import UnitPlan, formulate, wasted_steps
from gridchance.microgrid.program import Program, integer_options
from gridchance.microgrid.system import Microgrid
from gridchance.microgrid.units import Storage
from gridchance.milp.solver import Goal, Solver
from gridchance.solvers import mosek_parameters

if TYPE_CHECKING:
    import cvxpy as cp

_FEW_MODES = 20
"""Up to this many, the storages' binaries are simply kept."""
_TIE_BREAK = 1e-7
"""Times the cost scale, for a storage's full power: where waste is free, it still does not happen."""


class Optimum(NamedTuple):
    """Each dispatchable unit's plan, the solver's figure for their cost, and its bound if time ran out."""

    plans: list[UnitPlan]
    cost: float
    bound: float | None = None


def central_problem(whole: Program, cost_scale: float) -> tuple["cp.Problem", "cp.Variable"]:
    """A program in CVXPY, with its cost divided by `cost_scale`, for a solver that `milp` does not know."""
    import cvxpy as cp  # slow to import, and agents' processes do without it

    integer = (np.flatnonzero(whole.integer),) if whole.integer.any() else False
    x = cp.Variable(len(whole.cost), integer=integer, bounds=[whole.lower, whole.upper])
    # CVXPY keeps constants from the solver, whose relative gap would then refer to another cost.
    one = cp.Variable(bounds=[1, 1])
    equal = whole.row_lower == whole.row_upper
    constraints = [whole.rows[equal] @ x == whole.row_upper[equal]]
    if not equal.all():
        constraints.append(whole.rows[~equal] @ x <= whole.row_upper[~equal])
    cost = (whole.cost @ x + whole.constant * one) / cost_scale
    return cp.Problem(cp.Minimize(cost), constraints), x


def solver_options(solver: str, whole: Program, gap: float) -> dict[str, Any]:
    """Stop at the relative `gap`, with integers exact enough for the checker."""
    if solver == "MOSEK":
        tolerances = {"MSK_DPAR_MIO_TOL_REL_GAP": gap, "MSK_DPAR_MIO_TOL_ABS_RELAX_INT": 1e-8}
        return {"mosek_params": {**tolerances, **mosek_parameters()}}
    return {"mip_rel_gap": gap, **integer_options(whole)}


def solve_central(microgrid: Microgrid, solver: str, gap: float) -> tuple[list[UnitPlan], float]:
    """Each dispatchable unit's plan, and the solver's own figure for the expected cost."""
    return optimise(microgrid, solver, gap)[:2]


def optimise(microgrid: Microgrid, solver: str, gap: float, seconds: float | None = None) -> Optimum:
    """The best plan within the physical bounds or, if there is none, the best that pays to pass them."""
    programs = [formulate(unit, microgrid.terms) for unit in microgrid.dispatchable]
    deadline = None if seconds is None else time.monotonic() + seconds
    for strict in True, False:
        form = extensive_form(microgrid, programs, strict=strict)
        with suppress(InfeasibleError):
            return _with_modes_as_needed(form, solver, gap, deadline)
    rules = [f"{bar.field} of {name!r}" for bar in bars(microgrid.dispatchable) for name in bar.names]
    rules += [f"min_charge of {u.name!r}" for u in microgrid.units if isinstance(u, Storage) and u.min_charge]
    if rules:
        raise InfeasibleError(
            f"No plan keeps {listing(rules)} and gives each storage the energy that it must hold. Lower "
            "terminal_energy, min_energy or leave_with, or relax that rule."
        )
    raise SolverError(f"{solver} ended with 'infeasible' on the microgrid. Check it for extreme values.")


def _with_modes_as_needed(form: Extensive, solver: str, gap: float, deadline: float | None) -> Optimum:
    """A storage seldom gains by charging while it discharges, so its binaries wait until one does.

    Each problem is a relaxation of the whole, so the first answer without such waste is the optimum.
    """
    whole, terms = form.whole, form.microgrid.terms
    stores = [
        (unit, columns)
        for unit, columns in zip(form.microgrid.dispatchable, form.columns, strict=True)
        if isinstance(unit, Storage) and not unit.starts_outside and not unit.min_charge
    ]
    if sum(len(np.unique(columns[:, 0])) for _, columns in stores) * terms.steps <= _FEW_MODES:
        stores = []
    integer, cost = whole.integer.copy(), whole.cost.copy()
    for _, columns in stores:
        integer[columns] = False
        cost[columns[:, terms.steps : 3 * terms.steps]] += _TIE_BREAK * terms.cost_scale / len(columns)
    attempts, bound = 0, None
    while True:
        program = replace(whole, integer=integer, cost=cost)
        solution, stopped_at = _solve(program, terms.cost_scale, solver, gap, deadline)
        if stopped_at is not None:  # the time is up, so any waste is mended with the choices made so far
            held = program.holding(solution[integer].round())
            bound, deadline, whole = stopped_at, None, replace(held, cost=whole.cost)
        wasted = [
            (wasted_steps(u, solution[c]) & ~integer[c[:, : terms.steps]]).any(axis=0) for u, c in stores
        ]
        if not np.any(wasted):
            return Optimum(form.plans(solution), whole.cost @ solution + whole.constant, bound)
        attempts += 1
        # Waste that is forbidden in one step moves to the next, or to another storage.
        near = binary_dilation(np.any(wasted, axis=0), iterations=2 * attempts)
        for _, columns in stores:
            integer[columns[:, np.flatnonzero(near | (attempts > 2))]] = True


def _solve(
    whole: Program, cost_scale: float, solver: str, gap: float, deadline: float | None
) -> tuple[np.ndarray, float | None]:
    """A solution and, if the time ran out, the solver's bound on the optimum."""
    order = np.argsort(whole.row_lower != whole.row_upper, kind="stable")  # as in `central_problem`
    rows = {name: getattr(whole, name)[order] for name in ("rows", "row_lower", "row_upper")}
    milp, options = replace(whole, **rows).as_milp(cost_scale), solver_options(solver, whole, gap)
    milp.variables(1, 1, 1, whole.constant / cost_scale)  # so that the gap refers to the whole cost
    seconds = np.inf if deadline is None else deadline - time.monotonic()
    backend = Solver(milp, solver, seconds, "the microgrid", options.get("mosek_params", options))
    found = backend.solve(milp.lower, milp.upper, Goal(gap))
    if found.x is not None:
        return found.x[:-1], cost_scale * found.bound if found.timed_out else None
    if found.bound == np.inf:
        raise InfeasibleError
    if found.timed_out:
        raise SolverError(
            f"{solver} found no plan within the time_limit. Raise it, or use fewer scenarios or longer steps."
        )
    raise SolverError(f"{solver} found no plan for the microgrid. Check it for extreme values.")
