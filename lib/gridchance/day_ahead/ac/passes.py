"""The loop between the commitment and the AC hours: schedule, repair what fails, and use spare room."""

from collections.abc import Mapping
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from gridchance.day_ahead.ac.cover import covers
from gridchance.day_ahead.ac.hour import AcHour
from gridchance.day_ahead.ac.hours import Outcomes, schedule_hours
from gridchance.day_ahead.ac.repair import Repairs
from gridchance.day_ahead.commit import Commitment, Duals
from gridchance.day_ahead.model.program import Plan
from gridchance.day_ahead.states import STATE
from gridchance.errors import GridchanceError, InfeasibleError, SolverError, listing
from gridchance.grid import Network, branch_power
from gridchance.milp.program import Solution
from gridchance.reserve.replay import scheduled_hours

_MOST_PASSES, _PASSES_FOR_ROOM = 10, 3
_WORTH_ROOM = 0.02  # The share of the cost that the lines' margins must save, to schedule the day again.
_WIDE_GAP = 0.08
_KEPT_MARGIN = 1e-4  # In p.u.
_KEPT = "cost cost_reserve_up mismatch_low mismatch_high load_factor net_load_p net_load_q"


@dataclass(frozen=True, eq=False)
class AcDay:
    """A `solution` of the commitment with its `duals`, and its `hours` in AC on a `network`."""

    solution: Solution
    duals: Duals
    hours: list[AcHour]
    network: Network

    @cached_property
    def usual(self) -> xr.Dataset:
        """The hours' usual states, as one schedule."""
        return xr.concat([own.usual[STATE + _KEPT.split()] for own in self.hours], "hour")

    @cached_property
    def flows(self) -> np.ndarray:
        """The MW + j Mvar into both ends of each branch (hour, end, branch), at the forecast."""
        on = ("hour", "generator"), [own.task.of("on") for own in self.hours]
        voltage = [
            own.response().voltage[0] for own in scheduled_hours(self.network, self.usual.assign(on=on))
        ]
        return np.stack(branch_power(self.network, np.array(voltage)), axis=1)


class Passes:
    """Keeps the hours that are solved, and the `history` of those that failed in each pass."""

    def __init__(self, commitment: Commitment, executor: Executor) -> None:
        self.commitment, self.executor, self.repairs = commitment, executor, Repairs(commitment.rows)
        self.day, self.history = commitment.day.during(slice(commitment.day.kept)), list[list[int]]()
        self.outcomes: Outcomes = {}

    def run(self, first: Solution) -> AcDay:
        """The day in AC. Once it holds, the lines' margins give way where that pays and AC has room."""
        safe, commitment = self._until_safe(first, _MOST_PASSES), self.commitment
        if not any(row.line >= 0 for row in commitment.rows.added):
            return safe
        capacity, passes = commitment.rows.capacity.copy(), len(self.history)
        capacity[: self.day.hours] = np.minimum(commitment.rows.grid.capacity, self._room(safe))
        commitment.rows.widen(capacity)
        self.repairs.release()
        # The relaxation shows what there is to save, unless one whole unit is much of the cost.
        cost, least = safe.solution.cost, commitment.relaxed().cost
        hopeful = first.bound - least > _WORTH_ROOM * abs(cost) or cost - least > _WIDE_GAP * abs(cost)
        if hopeful and (bolder := commitment.solve()).cost < cost - _WORTH_ROOM * abs(cost):
            with suppress(InfeasibleError, SolverError):
                if (found := self._until_safe(bolder, _PASSES_FOR_ROOM)).solution.cost < safe.solution.cost:
                    return found
        del self.history[passes:]
        return safe

    def _until_safe(self, solution: Solution, most: int) -> AcDay:
        commitment, repairs = self.commitment, self.repairs
        for count in range(1, most + 1):
            plan = commitment.program.plan(solution, whole=True)
            if not (failed := self._schedule(plan.during(slice(self.day.hours)))):
                hours = [own for _, own in sorted(self.outcomes.items()) if isinstance(own, AcHour)]
                return AcDay(solution, commitment.duals(solution), hours, self.day.network)
            if count == most:
                break
            repairs.tighten(plan, failed)
            if (solution := commitment.solve()).x is None:
                repairs.release()
                if (solution := commitment.solve()).x is None:
                    break
        raise _unserved(self.day.name, failed, count)

    def _schedule(self, plan: Plan) -> dict[int, GridchanceError]:
        """Make one pass, and return its failures."""
        wanted, failures = covers(self.commitment.rows, plan), self.repairs.failures
        self.outcomes = schedule_hours(self.day, plan, wanted, self.outcomes, failures, self.executor)
        failed = {h: own for h, own in sorted(self.outcomes.items()) if isinstance(own, GridchanceError)}
        self.history.append(list(failed))
        return failed

    def _room(self, solved: AcDay) -> np.ndarray:
        """The MW (hour, branch) that a branch could carry in its middle, beside its reactive power."""
        network, ends = self.day.network, solved.flows
        real = np.sqrt((network.branches.rating**2 - np.abs(ends.imag).max(axis=1) ** 2).clip(0))
        return real - np.abs(ends.real.sum(axis=1)) / 2 - _KEPT_MARGIN * network.base_mva


def _unserved(day: str, failed: Mapping[int, GridchanceError], passes: int) -> GridchanceError:
    """The error for hours that no repair helped. It is infeasible only if the AC method found one so."""
    errors = list(failed.values())
    message = (
        f"No schedule was found for hour {listing(failed, 25)} of {day}, in {passes} rounds of "
        f"starting units and curtailing wind. {' '.join(map(str, errors[:2]))}"
    )
    if infeasible := [error for error in errors if isinstance(error, InfeasibleError)]:
        return InfeasibleError(message, infeasible[0].excess)
    return SolverError(message)
