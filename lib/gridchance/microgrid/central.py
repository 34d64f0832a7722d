"""The two-stage problem (13) as one mixed-integer program."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from gridchance.errors import SolverError
from gridchance.microgrid.formulation import UnitPlan, formulate, read_plan
from gridchance.microgrid.program import INTEGER_OPTIONS, Program, stack
from gridchance.microgrid.recourse import balance_penalty, with_penalty
from gridchance.microgrid.system import Microgrid

if TYPE_CHECKING:
    import cvxpy as cp

GAP = 1e-5
"""The relative gap at which the solver stops."""

_OPTIONS: dict[str, dict[str, Any]] = {
    "HIGHS": {"mip_rel_gap": GAP, **INTEGER_OPTIONS},
    "MOSEK": {"mosek_params": {"MSK_DPAR_MIO_TOL_REL_GAP": GAP, "MSK_DPAR_MIO_TOL_ABS_RELAX_INT": 1e-8}},
}


def central_problem(microgrid: Microgrid, programs: list[Program]) -> tuple["cp.Problem", "cp.Expression"]:
    """Problem (13) with its cost divided by the cost scale, and the units' variables one after another."""
    import cvxpy as cp  # slow to import, and agents' processes do without it

    terms = microgrid.terms
    penalty = balance_penalty(microgrid.renewable - microgrid.critical_demand, terms)
    whole = with_penalty(stack(programs), penalty, terms)
    integer = (np.flatnonzero(whole.integer),) if whole.integer.any() else False
    x = cp.Variable(len(whole.cost), integer=integer, bounds=[whole.lower, whole.upper])
    # CVXPY keeps constants from the solver, whose relative gap would then refer to another cost.
    one = cp.Variable(bounds=[1, 1])
    equal = whole.row_lower == whole.row_upper
    constraints = [whole.rows[equal] @ x == whole.row_upper[equal]]
    if not equal.all():
        constraints.append(whole.rows[~equal] @ x <= whole.row_upper[~equal])
    cost = (whole.cost @ x + whole.constant * one) / terms.cost_scale
    return cp.Problem(cp.Minimize(cost), constraints), x


def solve_central(microgrid: Microgrid, solver: str) -> tuple[list[UnitPlan], float]:
    """Each dispatchable unit's plan, and the solver's own figure for the expected cost."""
    import cvxpy as cp

    units = microgrid.dispatchable
    programs = [formulate(unit, microgrid.terms) for unit in units]
    problem, x = central_problem(microgrid, programs)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the status is checked below
            problem.solve(solver=solver, **_OPTIONS[solver])
    except cp.SolverError as error:
        raise SolverError(f"{solver} failed on the microgrid. Check it for extreme values.") from error
    if problem.status != cp.OPTIMAL:
        raise SolverError(
            f"{solver} ended with {problem.status!r} on the microgrid. Check it for extreme values."
        )
    solutions = np.split(x.value, np.cumsum([len(program.cost) for program in programs]))[:-1]
    plans = [read_plan(*each) for each in zip(units, programs, solutions, strict=True)]
    return plans, problem.value * microgrid.terms.cost_scale
