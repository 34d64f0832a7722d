"""Handing a MILP, or its relaxation, to HiGHS or MOSEK."""

import time
from dataclasses import dataclass
from typing import TYPE_CHECKING

import highspy
import numpy as np

from gridchance.errors import SolverError
from gridchance.milp.program import Milp, Solution
from gridchance.solvers import mosek_errors, mosek_parameters

if TYPE_CHECKING:
    import mosek

_INFEASIBLE, _UNKNOWN = Solution(None, np.inf, np.inf), Solution(None, np.inf, -np.inf)


@dataclass(frozen=True, eq=False)
class Goal:
    """When a search ends: at its own relative `gap`, at a plan that costs `enough`, or after `nodes`."""

    gap: float
    start: np.ndarray | None = None
    enough: float = -np.inf
    nodes: int = 2**31 - 1


class Solver:
    """Solves a growing MILP under changing bounds, until `seconds` have passed."""

    def __init__(self, milp: Milp, name: str, seconds: float = np.inf) -> None:
        self.milp, self.name = milp, name
        self.allow(seconds)
        self._kept: highspy.Highs | None = None
        self._blocks = 0

    def allow(self, seconds: float) -> None:
        """Start the clock anew."""
        self.deadline = time.monotonic() + seconds

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0)

    def solve(self, lower: np.ndarray, upper: np.ndarray, goal: Goal | None = None) -> Solution:
        """Search for a goal, or without one solve the relaxation. HiGHS starts that from its last basis."""
        if (lower > upper).any():
            return _INFEASIBLE
        if not self.seconds_left:
            return _UNKNOWN
        if self.name == "MOSEK":
            with mosek_errors("the commitment", "highs"):
                return _run_mosek(mosek_task(self.milp, lower, upper, goal), goal, self.seconds_left)
        highs = _highs_model(self.milp, lower, upper, goal) if goal else self._relaxation(lower, upper)
        highs.setOptionValue("time_limit", highs.getRunTime() + self.seconds_left)
        return _run_highs(highs, goal)

    def _relaxation(self, lower: np.ndarray, upper: np.ndarray) -> highspy.Highs:
        if self._kept is None:
            self._kept = _highs_model(self.milp, lower, upper, None)
        else:
            self._kept.changeColsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper)
            if self._blocks < len(self.milp.blocks):
                rows, low, high = self.milp.rows(self._blocks)
                self._kept.addRows(len(low), low, high, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        self._blocks = len(self.milp.blocks)
        return self._kept


def _highs_model(milp: Milp, lower: np.ndarray, upper: np.ndarray, goal: Goal | None) -> highspy.Highs:
    highs, (rows, low, high) = highspy.Highs(), milp.rows()
    highs.setOptionValue("output_flag", False)
    form = *rows.shape[::-1], rows.nnz, int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0
    integer = (milp.integer & bool(goal)).astype(np.int32)
    status = highs.passModel(
        *form, milp.cost, lower, upper, low, high, rows.indptr, rows.indices, rows.data, integer
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the commitment's model. Check the data for extreme values.")
    if goal:
        options = {"mip_rel_gap": goal.gap, "objective_target": goal.enough, "mip_max_nodes": goal.nodes}
        for name, value in options.items():
            highs.setOptionValue(name, value)
        if goal.start is not None:
            highs.setSolution(len(lower), np.arange(len(lower), dtype=np.int32), goal.start)
    return highs


def _run_highs(highs: highspy.Highs, goal: Goal | None) -> Solution:
    ends = highspy.HighsModelStatus
    infeasible = ends.kInfeasible, ends.kUnboundedOrInfeasible
    expected = *infeasible, ends.kOptimal, ends.kTimeLimit, ends.kObjectiveTarget, ends.kSolutionLimit
    highs.run()
    if highs.getModelStatus() not in expected:
        highs.clearSolver()  # an earlier basis can be the cause
        highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status not in expected:
        ended = highs.modelStatusToString(status)
        raise SolverError(f"HiGHS ended with {ended!r} on the commitment. Check the data for extreme values.")
    if status in infeasible:
        return _INFEASIBLE
    if not (
        info.primal_solution_status == highspy.kSolutionStatusFeasible if goal else status == ends.kOptimal
    ):
        return _UNKNOWN
    cost = info.objective_function_value
    return Solution(np.array(highs.getSolution().col_value), cost, info.mip_dual_bound if goal else cost)


def mosek_task(milp: Milp, lower: np.ndarray, upper: np.ndarray, goal: Goal | None) -> "mosek.Task":
    """The program in MOSEK's terms. Building it needs no licence."""
    import mosek

    def keys(low: np.ndarray, high: np.ndarray) -> list[mosek.boundkey]:
        kinds = [getattr(mosek.boundkey, kind) for kind in ("fr", "lo", "up", "ra", "fx")]
        return [kinds[kind] for kind in np.isfinite(low) + 2 * np.isfinite(high) + (low == high)]

    task, (rows, low, high) = mosek.Task(), milp.rows()
    task.appendvars(len(lower))
    task.appendcons(len(low))
    task.putcslice(0, len(lower), milp.cost)
    task.putvarboundslice(0, len(lower), keys(lower, upper), lower, upper)
    task.putconboundslice(0, len(low), keys(low, high), low, high)
    entries = rows.tocoo()
    task.putaijlist(entries.row.astype(np.int32), entries.col.astype(np.int32), entries.data)
    if goal:
        whole = np.flatnonzero(milp.integer).astype(np.int32)
        task.putvartypelist(whole, [mosek.variabletype.type_int] * len(whole))
        task.putdouparam(mosek.dparam.mio_tol_rel_gap, goal.gap)
        task.putintparam(mosek.iparam.mio_max_num_branches, goal.nodes)
        if goal.start is not None:
            task.putxx(mosek.soltype.itg, goal.start)
    return task


def _run_mosek(task: "mosek.Task", goal: Goal | None, seconds: float) -> Solution:
    import mosek

    kind = mosek.soltype.itg if goal else mosek.soltype.bas
    with task:
        task.putdouparam(mosek.dparam.optimizer_max_time, seconds if np.isfinite(seconds) else -1)
        for name, value in mosek_parameters().items():
            task.putnaintparam(name, value)
        task.optimize()
        if not task.solutiondef(kind):
            return _UNKNOWN
        if task.getprosta(kind) in (mosek.prosta.prim_infeas, mosek.prosta.prim_infeas_or_unbounded):
            return _INFEASIBLE
        answers = (mosek.solsta.integer_optimal, mosek.solsta.prim_feas) if goal else (mosek.solsta.optimal,)
        if task.getsolsta(kind) not in answers:
            return _UNKNOWN
        cost = bound = task.getprimalobj(kind)
        if goal and task.getsolsta(kind) != mosek.solsta.integer_optimal:
            bound = -np.inf
        if goal and task.getintinf(mosek.iinfitem.mio_obj_bound_defined):
            bound = task.getdouinf(mosek.dinfitem.mio_obj_bound)
        return Solution(np.array(task.getxx(kind)), cost, bound)
