"""A day's program with its network rows and its solver, for solving again after each change."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from gridchance.commitment.search import Tactics, search
from gridchance.day_ahead.model.network import NetworkRows
from gridchance.day_ahead.model.program import DayProgram, Plan
from gridchance.errors import GridchanceWarning, SolverError
from gridchance.milp.program import Solution
from gridchance.milp.solver import Solver

_FURTHER_SEARCHES = 2
# The rows for the voltages make a search nearby slow, and a second dive finds more.
_IN_DC, _IN_AC = Tactics(light=True), Tactics(again=0.025, nearby=np.inf, light=True)

Extend = Callable[[DayProgram], object]


@dataclass(frozen=True)
class Effort:
    """Which `solver` searches, to what `gap`, and for how many seconds each time."""

    solver: str
    gap: float
    time_limit: float


@dataclass(frozen=True, eq=False)
class Duals:
    """The day's `plan` with its status held, and what one more MW of load (hour, bus) would cost it.

    That is split between the rows for the forecast, and the network's rows in the shortfalls.
    """

    plan: Plan
    at_forecast: np.ndarray
    in_shortfalls: np.ndarray


class Commitment:
    """On the `lossless` network, or with the losses, voltages and margins that the AC hours need."""

    def __init__(self, program: DayProgram, lossless: bool, effort: Effort) -> None:
        self.program, self.day, self.effort = program, program.day, effort
        self.rows, self.solver = NetworkRows(program, lossless), Solver(program.milp, effort.solver)

    def solve(self) -> Solution:
        """The best plan found. Rows that are added last can widen its gap, so the search may repeat."""
        self.solver.allow(self.effort.time_limit)
        on, gap = self.program.x.on[: self.day.kept], self.effort.gap
        run = partial(search, self.solver, on, gap, self.rows.amend, _IN_DC if self.rows.lossless else _IN_AC)
        found = run()
        for _ in range(_FURTHER_SEARCHES):
            if found.x is None or found.gap <= gap or not self.solver.seconds_left:
                break
            found = again if (again := run()).x is not None else found
        return found

    def first(self) -> Solution:
        """The first plan, or the error that says why there is none."""
        found, effort = self.solve(), self.effort
        if found.bound == np.inf:
            raise self.program.imbalance.explain(self.solver, self.day.name)
        if found.x is None:
            raise SolverError(
                f"No commitment for {self.day.name} was found in {effort.time_limit:g} s. Raise time_limit."
            )
        if found.gap > effort.gap + 1e-6:
            advice = "Raise gap." if self.solver.seconds_left else "Raise time_limit."
            message = f"The commitment is proven only within {found.gap:.2%} of the optimum. {advice}"
            warnings.warn(message, GridchanceWarning, stacklevel=5)
        return found

    def relaxed(self, held: Solution | None = None) -> Solution:
        """The relaxation, or the dispatch of the units that are on in the `held` solution."""
        milp, on = self.program.milp, self.program.x.on[: self.day.kept]
        lower, upper = milp.lower.copy(), milp.upper.copy()
        if held:
            lower[on] = upper[on] = held[on].round()
        self.solver.allow(np.inf)
        return self.solver.solve(lower, upper)

    def duals(self, solution: Solution) -> Duals:
        """The best dispatch of the units that are on in a solution, with its marginal costs."""
        held, day = self.relaxed(solution), slice(self.day.kept)
        if held.duals is None:
            raise SolverError(f"The dispatch of {self.day.name} failed. Check the data for extreme values.")
        prices = np.zeros((2, *self.day.load.shape))
        prices[0] = held.duals[self.program.balance, None]
        for row in self.rows.added:
            prices[int(row.in_shortfall), row.hour] += held.duals[row.number] * row.slopes
        return Duals(self.program.plan(held, whole=True).during(day), *prices[:, day])
