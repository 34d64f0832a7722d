"""Each hour's balance and reserve, and naming the hours in which they cannot be kept."""

from copy import copy
from dataclasses import dataclass

import numpy as np

from gridchance.errors import InfeasibleError, listing
from gridchance.milp.program import Milp
from gridchance.milp.solver import Goal, Solver

_FAULTS = (
    "the load cannot be met",
    "the units cannot come down to the load",
    "the reserve cannot be held",
)
_SECONDS_TO_EXPLAIN = 60


@dataclass(frozen=True, eq=False)
class Imbalance:
    """The columns (hour,) of unserved load, surplus and missing reserve: zero, except in `explain`."""

    unserved: np.ndarray
    surplus: np.ndarray
    unreserved: np.ndarray

    @classmethod
    def add_to(cls, milp: Milp, hours: int) -> "Imbalance":
        return cls(*milp.variables((3, hours), 0, 0))

    def explain(self, solver: Solver, name: str) -> InfeasibleError:
        """The error for a program that has no plan, from the least imbalance that would give it one."""
        milp, columns = copy(solver.milp), np.array([self.unserved, self.surplus, self.unreserved])
        milp.cost, milp.upper = np.zeros(len(milp.cost)), milp.upper.copy()
        milp.cost[columns], milp.upper[columns] = [[2], [2], [1]], np.inf
        elastic = Solver(milp, solver.name, _SECONDS_TO_EXPLAIN)
        least = elastic.solve(milp.lower, milp.upper)
        if least.cost < 1e-3:
            least = elastic.solve(milp.lower, milp.upper, Goal(0.1))
        amounts = np.zeros(columns.shape) if least.x is None else least[columns]
        faults = [
            f"{fault} in {hours_by(amount)}"
            for fault, amount in zip(_FAULTS, amounts, strict=True)
            if amount.max() > 1e-4
        ]
        return InfeasibleError(
            f"{name} cannot be served: {'; '.join(faults) or 'its rules contradict each other'}. "
            "Check the units' limits, ramps, minimum times and initial states against those hours' load."
        )


def hours_by(amount: np.ndarray) -> str:
    """The hours in which an amount (hour,) is positive, with their MW."""
    return "hour " + listing((f"{h} (by {amount[h]:.4g} MW)" for h in np.flatnonzero(amount > 1e-4)), 24)
