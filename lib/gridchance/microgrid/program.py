"""A unit's program as matrices, with its power: writing one, stacking several, and handing one to `milp`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gridchance.milp.program import Milp
from gridchance.milp.solver import SEARCH_AIDS, Goal, highs_model, run_highs

Expression: TypeAlias = sparse.csr_array
"""One affine function of the variables for each step. The last column is the constant."""


@dataclass(frozen=True)
class Program:
    """Minimise cost·x + constant over row_lower ≤ rows·x ≤ row_upper and lower ≤ x ≤ upper.

    `power`·x + `base_power` is the net consumption in each step: the paper's A x, with a load's demand added.
    """

    cost: np.ndarray
    constant: float
    rows: sparse.csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    power: sparse.csr_array
    base_power: np.ndarray

    def consumption(self, solution: np.ndarray) -> np.ndarray:
        """Net consumption in each step. `solution` may go on with the variables of a larger program."""
        return self.power @ solution[: len(self.cost)] + self.base_power

    def holding(self, modes: np.ndarray) -> "Program":
        """The program with its integer variables fixed at `modes`, except where those are NaN."""
        lower, upper = self.lower.copy(), self.upper.copy()
        known = ~np.isnan(modes)
        held = np.flatnonzero(self.integer)[known]
        lower[held] = upper[held] = modes[known]
        return replace(self, lower=lower, upper=upper)

    def as_milp(self, cost_scale: float) -> Milp:
        """The program without its constant, and with its cost divided by `cost_scale`."""
        milp = Milp()
        milp.variables(len(self.cost), self.lower, self.upper, self.cost / cost_scale)
        milp.integer[:] = self.integer
        milp.add_rows(self.rows, self.row_lower, self.row_upper)
        return milp


class Builder:
    """Writes a `Program` whose variables come in blocks, one for each step, and by default lie in [0, 1]."""

    def __init__(self, steps: int, blocks: int) -> None:
        self.steps, self.size = steps, steps * blocks
        identity = sparse.eye_array(self.size, self.size + 1, format="csr")
        self.variables = [identity[start : start + steps] for start in range(0, self.size, steps)]
        self.lower, self.upper = np.zeros(self.size), np.ones(self.size)
        self.integer = np.zeros(self.size, dtype=bool)
        self._rows = [identity[:0]]
        self._equal = [np.zeros(0, dtype=bool)]

    def constant(self, values: ArrayLike) -> Expression:
        columns, starts = np.full(self.steps, self.size), np.arange(self.steps + 1)
        data = np.full(self.steps, values, dtype=float)
        return sparse.csr_array((data, columns, starts), shape=(self.steps, self.size + 1))

    def times(self, factors: np.ndarray, expression: Expression) -> Expression:
        """Each step's expression times that step's factor."""
        return sparse.diags_array(factors, format="csr") @ expression

    def previous(self, expression: Expression, initial: float) -> Expression:
        """The expression one step earlier."""
        first = self.constant(initial * (np.arange(self.steps) == 0))
        return sparse.eye_array(self.steps, k=-1, format="csr") @ expression + first

    def following(self, expression: Expression) -> Expression:
        """The expression one step later, and 0 after the horizon."""
        return sparse.eye_array(self.steps, k=1, format="csr") @ expression

    def recent(self, expression: Expression, steps: int) -> Expression:
        """The sum of the expression over the last `steps` steps, the present one included."""
        lags = -np.arange(min(max(steps, 1), self.steps))
        window = sparse.diags_array([1.0] * len(lags), offsets=lags, shape=(self.steps,) * 2, format="csr")
        return window @ expression

    def at_most(self, left: Expression, right: Expression) -> None:
        self._rows.append(left - right)
        self._equal.append(np.zeros(left.shape[0], dtype=bool))

    def equal(self, left: Expression, right: Expression) -> None:
        self._rows.append(left - right)
        self._equal.append(np.ones(left.shape[0], dtype=bool))

    def total_is(self, expression: Expression, value: float) -> None:
        """The sum of some steps' expressions equals `value`."""
        total = sparse.csr_array(np.ones((1, expression.shape[0]))) @ expression
        self.equal(total, self.constant(value)[:1])

    def build(self, cost: Expression, power: Expression) -> Program:
        """Each row is divided by its largest coefficient, so that it has no unit."""
        rows = sparse.vstack(self._rows, format="csr")
        bound, rows = -rows[:, [-1]].toarray().ravel(), rows[:, :-1]
        largest = abs(rows).max(axis=1).toarray() if rows.shape[0] else np.zeros(0)
        largest[largest == 0] = 1
        bound, total = bound / largest, cost.sum(axis=0)
        return Program(
            cost=total[:-1],
            constant=float(total[-1]),
            rows=self.times(1 / largest, rows),
            row_lower=np.where(np.concatenate(self._equal), bound, -np.inf),
            row_upper=bound,
            lower=self.lower,
            upper=self.upper,
            integer=self.integer,
            power=power[:, :-1],
            base_power=power[:, [-1]].toarray().ravel(),
        )


def stack(programs: Sequence[Program]) -> Program:
    """Independent programs side by side; their costs and their powers add up."""
    vectors = ("cost", "row_lower", "row_upper", "lower", "upper", "integer")
    return Program(
        constant=sum(program.constant for program in programs),
        rows=sparse.block_diag([program.rows for program in programs], format="csr"),
        power=sparse.hstack([program.power for program in programs], format="csr"),
        base_power=np.sum([program.base_power for program in programs], axis=0),
        **{name: np.concatenate([getattr(program, name) for program in programs]) for name in vectors},
    )


def placed(rows: sparse.csr_array, columns: np.ndarray, width: int) -> sparse.csr_array:
    """A program's `rows` once for each copy of it, whose variables have these `columns` (copy, variable)."""
    starts = np.r_[0, np.tile(np.diff(rows.indptr), len(columns)).cumsum()]
    entries = np.tile(rows.data, len(columns)), columns[:, rows.indices].ravel(), starts
    return sparse.csr_array(entries, shape=(len(starts) - 1, width))


def split(solution: np.ndarray, programs: Sequence[Program]) -> list[np.ndarray]:
    """Each stacked program's part of a solution, which may go on with further variables."""
    return np.split(solution, np.cumsum([len(program.cost) for program in programs]))[:-1]


def integer_options(program: Program) -> dict[str, Any]:
    """For HiGHS. On a small program, restarts and heuristics take several times as long as the search."""
    large = bool(program.integer.sum() > 600)
    return {"mip_feasibility_tolerance": 1e-8, **dict.fromkeys(SEARCH_AIDS, large)}


class Highs:
    """A program held by HiGHS, which starts each solve from the basis of the last."""

    def __init__(self, program: Program, what: str, cost_scale: float, *, relaxed: bool) -> None:
        self.what, self.cost_scale = what, cost_scale
        self._searching = not relaxed and bool(program.integer.any())
        milp, goal = program.as_milp(cost_scale), None if relaxed else Goal(1e-6)
        self.solver = highs_model(milp, milp.lower, milp.upper, goal, what)
        self.solver.changeObjectiveOffset(program.constant / cost_scale)
        for name, value in integer_options(program).items():
            self.solver.setOptionValue(name, value)

    def solve(self) -> None:
        run_highs(self.solver, self.what, search=self._searching, optimal=True)

    def search(self, below: float, gap: float, nodes: int) -> np.ndarray | None:
        """The best solution that costs less than `below`, of those found within so many nodes, if any."""
        options = {"objective_bound": below / self.cost_scale, "mip_max_nodes": nodes, "mip_rel_gap": 0.0}
        for name, value in (options | {"mip_abs_gap": gap / self.cost_scale}).items():
            self.solver.setOptionValue(name, value)
        run_highs(self.solver, self.what, search=self._searching)
        found = self.solver.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        return self.solution if found and self.cost < below else None

    @property
    def solution(self) -> np.ndarray:
        return np.array(self.solver.getSolution().col_value)

    @property
    def cost(self) -> float:
        return self.solver.getObjectiveValue() * self.cost_scale
