"""The two-stage problem (13) as one mixed-integer program."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from gridchance.errors import SolverError
from gridchance.microgrid.formulation import UnitPlan, formulate, read_plan
from gridchance.microgrid.program import Program, integer_options, stack
from gridchance.microgrid.recourse import balance_penalty, with_penalty
from gridchance.microgrid.system import Microgrid

if TYPE_CHECKING:
    import cvxpy as cp


def central_problem(whole: Program, cost_scale: float) -> tuple["cp.Problem", "cp.Variable"]:
    """A program for any of CVXPY's integer solvers, with its cost divided by `cost_scale`."""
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
        return {"mosek_params": {"MSK_DPAR_MIO_TOL_REL_GAP": gap, "MSK_DPAR_MIO_TOL_ABS_RELAX_INT": 1e-8}}
    return {"mip_rel_gap": gap, **integer_options(whole)}


def solve_central(microgrid: Microgrid, solver: str, gap: float) -> tuple[list[UnitPlan], float]:
    """Each dispatchable unit's plan, and the solver's own figure for the expected cost."""
    import cvxpy as cp

    units = microgrid.dispatchable
    programs = [formulate(unit, microgrid.terms) for unit in units]
    penalty = balance_penalty(microgrid.renewable - microgrid.critical_demand, microgrid.terms)
    whole = with_penalty(stack(programs), penalty, microgrid.terms)
    problem, x = central_problem(whole, microgrid.terms.cost_scale)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the status is checked below
            problem.solve(solver=solver, **solver_options(solver, whole, gap))
    except Exception as error:  # MOSEK's errors are no cp.SolverError, and it need not be installed
        raise SolverError(f"{solver} failed on the microgrid: {error}") from error
    if problem.status != cp.OPTIMAL:
        raise SolverError(
            f"{solver} ended with {problem.status!r} on the microgrid. Check it for extreme values."
        )
    solutions = np.split(x.value, np.cumsum([len(program.cost) for program in programs]))[:-1]
    plans = [read_plan(*each) for each in zip(units, programs, solutions, strict=True)]
    return plans, problem.value * microgrid.terms.cost_scale
