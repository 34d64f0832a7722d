"""The choices that a site's linear program cannot make: on/off plans, and which way power flows."""

import warnings
from typing import NamedTuple

import numpy as np

from gridchance.errors import GridchanceWarning, SolverError, check_seconds, check_share
from gridchance.milp.program import Milp, Solution
from gridchance.milp.solver import Goal, Solver
from gridchance.solvers import choose_solver

NOISE = 1e-6
"""A variable below this counts as 0."""
_NODES = 200
"""A search ends here at the latest. Unlike a time, this is the same on every machine."""


class Search(NamedTuple):
    """How on/off plans are searched for. The linear programs always go to HiGHS."""

    solver: str = "HIGHS"
    gap: float = 1e-3
    time_limit: float | None = None

    @classmethod
    def checked(cls, solver: str, gap: float, time_limit: float | None) -> "Search":
        check_share("gap", gap)
        if time_limit is not None:
            check_seconds("time_limit", time_limit)
        return cls(choose_solver(solver, "integer"), gap, time_limit)

    def run(self, milp: Milp) -> np.ndarray:
        """The best point that is found."""
        solver = Solver(milp, self.solver, self.time_limit or np.inf, "the site's on/off plans")
        found = solver.solve(milp.lower, milp.upper, Goal(self.gap, nodes=_NODES, light=True))
        if found.x is None and not found.timed_out:
            found = solver.solve(milp.lower, milp.upper, Goal(self.gap))
        if found.x is None:
            advice = "Raise time_limit" if found.timed_out else "Check it for extreme values"
            raise SolverError(f"{self.solver} found no on/off plans for the site. {advice}.")
        if found.timed_out:
            message = "A search for on/off plans reached time_limit, so its best plan so far was run."
            warnings.warn(message, GridchanceWarning, stacklevel=2)
        return found.x


def one_way(
    solver: Solver, lower: np.ndarray, upper: np.ndarray, pairs: list[tuple[np.ndarray, np.ndarray]]
) -> Solution:
    """Solve. Where both columns of a pair have a flow, close the weaker in `upper` and solve again."""
    first, second = np.hstack([np.zeros((2, 0), dtype=int), *(np.reshape(pair, (2, -1)) for pair in pairs)])
    while (found := solver.solve(lower, upper)).x is not None:
        if not (both := np.minimum(found[first], found[second]) > NOISE).any():
            break
        upper[np.where(found[first] > found[second], second, first)[both]] = 0
    return found
