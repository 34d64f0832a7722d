"""Handing a MILP, or its relaxation, to HiGHS or MOSEK."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import highspy
import numpy as np

from gridchance.errors import SolverError
from gridchance.milp.program import Milp, Solution
from gridchance.milp.watch import Watch
from gridchance.solvers import mosek_errors, mosek_parameters

if TYPE_CHECKING:
    import mosek

SEARCH_AIDS = (
    "mip_allow_restart",
    *(f"mip_heuristic_run_{name}" for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")),
)
"""The options of HiGHS that pay only on a hard search."""

_INFEASIBLE = Solution(None, np.inf, np.inf)
_INSTANT_NONZEROS = 20_000  # A linear program up to this size ends too soon to be worth watching.


@dataclass(frozen=True, eq=False)
class Goal:
    """When a search ends: at its own relative `gap`, at a plan that costs `enough`, or after `nodes`.

    In a `light` search HiGHS does without restarts, strong branching and its dearer heuristics.
    """

    gap: float
    start: np.ndarray | None = None
    enough: float = -np.inf
    nodes: int = 2**31 - 1
    light: bool = False


class Solver:
    """Solves a program that grows and changes, until `seconds` have passed.

    `name` is "HIGHS" or "MOSEK", and `options` have that solver's own names. Messages speak of `what`.
    A `lean` solver suits a small program that is solved very often: it tells HiGHS only of the bounds that
    have changed, and reads no duals.
    """

    def __init__(
        self,
        milp: Milp,
        name: str,
        seconds: float = np.inf,
        what: str = "the commitment",
        options: Mapping[str, Any] | None = None,
        *,
        lean: bool = False,
    ) -> None:
        self.milp, self.name, self.what, self.options = milp, name, what, options or {}
        self.lean = lean
        self.allow(seconds)
        self._kept: _Relaxation | None = None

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
            return _unknown(timed_out=True)
        goal = goal if goal and self.milp.integer.any() else None
        if self.name == "MOSEK":
            with mosek_errors(self.what, "highs"):
                return self._by_mosek(mosek_task(self.milp, lower, upper, goal), goal)
        if goal:
            return self._by_highs(highs_model(self.milp, lower, upper, goal, self.what), goal)
        kept, self._kept = self._kept, None  # a solve that is interrupted loses its model
        if kept:
            kept.follow(self.milp, lower, upper, self.lean)
        else:
            kept = _Relaxation(self.milp, lower, upper, self.what)
        solution, self._kept = self._by_highs(kept.highs, None), kept
        return solution

    def _by_highs(self, highs: highspy.Highs, goal: Goal | None) -> Solution:
        for name, value in {"time_limit": highs.getRunTime() + self.seconds_left, **self.options}.items():
            highs.setOptionValue(name, value)
        ends, status = highspy.HighsModelStatus, run_highs(highs, self.what, search=bool(goal))
        if status in (ends.kInfeasible, ends.kUnboundedOrInfeasible):
            return _INFEASIBLE
        info, timed_out = highs.getInfo(), status == ends.kTimeLimit
        feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
        if not (feasible if goal else status == ends.kOptimal):
            return _unknown(timed_out)
        found, cost = highs.getSolution(), info.objective_function_value
        if goal:
            return Solution(np.array(found.col_value), cost, info.mip_dual_bound, timed_out=timed_out)
        if self.lean:
            return Solution(np.array(found.col_value), cost, cost)
        return Solution(
            np.array(found.col_value), cost, cost, np.array(found.row_dual), np.array(found.col_dual)
        )

    def _by_mosek(self, task: "mosek.Task", goal: Goal | None) -> Solution:
        import mosek

        def report(caller: int, figures: list[float], *counts: list[int]) -> int:
            if goal and (gap := figures[mosek.dinfitem.mio_obj_rel_gap]) >= 0:
                watch.gap = gap
            return int(watch.stopping)

        watch, seconds = Watch(self.what), self.seconds_left
        task.putdouparam(mosek.dparam.optimizer_max_time, seconds if np.isfinite(seconds) else -1)
        for name, value in {**mosek_parameters(), **self.options}.items():
            task.putparam(name, str(value))
        task.set_InfoCallback(report)
        timed_out = watch.run(task.optimize) == mosek.rescode.trm_max_time
        with task:  # Not before, since an interrupted task may still be at work.
            return _read_mosek(task, goal, timed_out)


def _unknown(timed_out: bool) -> Solution:
    return Solution(None, np.inf, -np.inf, timed_out=timed_out)


class _Relaxation:
    """The linear program that HiGHS holds, with what it was last told."""

    def __init__(self, milp: Milp, lower: np.ndarray, upper: np.ndarray, what: str) -> None:
        self.highs = highs_model(milp, lower, upper, None, what)
        self._note(milp, lower, upper)

    def _note(self, milp: Milp, lower: np.ndarray, upper: np.ndarray) -> None:
        self.lower, self.upper = lower.copy(), upper.copy()
        self.blocks, self.cost = len(milp.blocks), milp.cost.copy()
        self.row_lower, self.row_upper = milp.row_lower.copy(), milp.row_upper.copy()

    def follow(self, milp: Milp, lower: np.ndarray, upper: np.ndarray, lean: bool) -> None:
        """Pass on what has changed."""
        highs, width, height = self.highs, len(self.cost), len(self.row_lower)
        if added := len(lower) - width:
            highs.addVars(added, lower[width:], upper[width:])
        told = np.arange(len(lower), dtype=np.int32)
        if lean and not added:
            told = told[(lower != self.lower) | (upper != self.upper)]
        highs.changeColsBounds(len(told), told, lower[told], upper[told])
        if len(columns := np.flatnonzero(milp.cost != np.r_[self.cost, np.zeros(added)])):
            highs.changeColsCost(len(columns), columns.astype(np.int32), milp.cost[columns])
        low, high = milp.row_lower[:height], milp.row_upper[:height]
        if len(moved := np.flatnonzero((low != self.row_lower) | (high != self.row_upper))):
            highs.changeRowsBounds(len(moved), moved.astype(np.int32), low[moved], high[moved])
        if self.blocks < len(milp.blocks):
            rows, low, high = milp.rows(self.blocks)
            highs.addRows(len(low), low, high, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        self._note(milp, lower, upper)


def highs_model(
    milp: Milp, lower: np.ndarray, upper: np.ndarray, goal: Goal | None, what: str
) -> highspy.Highs:
    """The program in the hands of HiGHS. Without a goal it is relaxed."""
    highs, (rows, low, high) = highspy.Highs(), milp.rows()
    highs.setOptionValue("output_flag", False)
    form = *rows.shape[::-1], rows.nnz, int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0
    integer = (milp.integer & bool(goal)).astype(np.int32)
    status = highs.passModel(
        *form, milp.cost, lower, upper, low, high, rows.indptr, rows.indices, rows.data, integer
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS refused the model of {what}. Check the data for extreme values.")
    if goal:
        options = {"mip_rel_gap": goal.gap, "objective_target": goal.enough, "mip_max_nodes": goal.nodes}
        if goal.light:
            options |= dict.fromkeys(SEARCH_AIDS, False) | {"mip_pscost_minreliable": 0}
        for name, value in options.items():
            highs.setOptionValue(name, value)
        if goal.start is not None:
            highs.setSolution(len(lower), np.arange(len(lower), dtype=np.int32), goal.start)
    return highs


def run_highs(
    highs: highspy.Highs, what: str, *, search: bool, optimal: bool = False
) -> highspy.HighsModelStatus:
    """Solve, and say how that ended. Unless it must be `optimal`, it may be infeasible or at a limit."""
    ends = highspy.HighsModelStatus
    limits = ends.kTimeLimit, ends.kObjectiveTarget, ends.kObjectiveBound, ends.kSolutionLimit
    others = () if optimal else (ends.kInfeasible, ends.kUnboundedOrInfeasible, *limits)
    for _ in range(2):
        if search or highs.getNumNz() > _INSTANT_NONZEROS:
            _run_watched(highs, what, search)
        else:
            highs.run()
        if (status := highs.getModelStatus()) in (ends.kOptimal, *others):
            return status
        highs.clearSolver()  # an earlier basis can be the cause
    ended = highs.modelStatusToString(status)
    raise SolverError(f"HiGHS ended with {ended!r} on {what}. Check the data for extreme values.")


def _run_watched(highs: highspy.Highs, what: str, search: bool) -> None:
    def report(event: highspy.HighsCallbackEvent) -> None:
        if search:
            watch.gap = event.data_out.mip_gap
        if watch.stopping:
            event.interrupt()

    def run() -> None:
        calls.subscribe(report)
        highs.run()
        calls.unsubscribe(report)

    watch, calls = Watch(what), highs.cbMipInterrupt if search else highs.cbSimplexInterrupt
    watch.run(run)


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


def _read_mosek(task: "mosek.Task", goal: Goal | None, timed_out: bool) -> Solution:
    import mosek

    kind = mosek.soltype.itg if goal else mosek.soltype.bas
    if not task.solutiondef(kind):
        return _unknown(timed_out)
    if task.getprosta(kind) in (mosek.prosta.prim_infeas, mosek.prosta.prim_infeas_or_unbounded):
        return _INFEASIBLE
    answers = (mosek.solsta.integer_optimal, mosek.solsta.prim_feas) if goal else (mosek.solsta.optimal,)
    if task.getsolsta(kind) not in answers:
        return _unknown(timed_out)
    x, cost = np.array(task.getxx(kind)), task.getprimalobj(kind)
    if not goal:
        reduced = np.subtract(task.getslx(kind), task.getsux(kind))
        return Solution(x, cost, cost, np.array(task.gety(kind)), reduced)
    bound = cost if task.getsolsta(kind) == mosek.solsta.integer_optimal else -np.inf
    if task.getintinf(mosek.iinfitem.mio_obj_bound_defined):
        bound = task.getdouinf(mosek.dinfitem.mio_obj_bound)
    return Solution(x, cost, bound, timed_out=timed_out)
