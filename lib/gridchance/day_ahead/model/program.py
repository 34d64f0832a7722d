"""A day's commitment as a MILP: units, capped farms, reserve for their shortfall, losses and margins."""

from dataclasses import dataclass

import numpy as np

from gridchance.commitment.balance import Imbalance
from gridchance.commitment.formulation import add_units
from gridchance.day_ahead.model.farms import Caps, add_caps, capped
from gridchance.day_ahead.system.day import Day
from gridchance.milp.program import Milp, Solution

_PENALTY = 40  # Times the typical energy price, for each MW by which a soft row is passed.


@dataclass(frozen=True, eq=False)
class Plan:
    """The units' status, output and reserve in MW on (hour, generator), and the farms' caps."""

    on: np.ndarray
    output: np.ndarray
    reserve: np.ndarray
    caps: Caps


class DayProgram:
    """The MILP and its columns. The network's rows are added as they are needed.

    `losses` (hour,) and `margins` (2, hour) are held at their estimates by their bounds. The margins are room
    to move up and down, for the error of those estimates. Like the network's rows they are soft, since the AC
    schedule has the last word.
    """

    def __init__(self, day: Day) -> None:
        self.day, self.milp = day, Milp()
        milp, hours, units = self.milp, day.hours, day.units
        self.x = x = add_units(milp, units, hours)
        self.caps, self.imbalance = add_caps(milp, day), Imbalance.add_to(milp, hours)
        self.p_min = np.array([unit.p_min for unit in units])
        slopes = np.abs(np.concatenate([unit.slopes for unit in units]))
        self.penalty = _PENALTY * (slopes.mean() if slopes.any() else 1.0)
        self.losses, self.margins = milp.variables(hours, 0, 0), milp.variables((2, hours), 0, 0)
        self.slack = np.zeros(0, dtype=int)
        self.lacking = self.soft((2, hours))

        milp.lower[x.above] = np.maximum(milp.lower[x.above], day.p_min - self.p_min)
        milp.upper[x.above] = day.p_max - self.p_min
        milp.upper[x.reserve] *= day.reserving
        milp.cost[x.reserve] = day.reserve_price
        if (limited := day.reserving & (day.p_max < [unit.p_max for unit in units])).any():
            milp.require(
                (1, x.above[limited]), (1, x.reserve[limited]), upper=(day.p_max - self.p_min)[limited]
            )

        lack, load, (up, down) = self.imbalance, day.load.real.sum(axis=1), self.margins
        supply = (self.p_min, x.on), (1, x.above), (1, self.caps.cap), (1, lack.unserved), (-1, lack.surplus)
        milp.require(*supply, (-1, self.losses), lower=load, upper=load)
        reserve = (1, x.reserve), (1, lack.unreserved), (1, self.lacking[0])
        milp.require(*reserve, (-1, self.caps.shortfall), (-1, up), lower=0, upper=0)
        floor = (day.p_min - self.p_min).sum(axis=1)
        milp.require((1, x.above), (1, self.lacking[1]), (-1, down), lower=floor)

        holding = day.network.generators.q_max > day.network.generators.q_min
        if holding.any() and not milp.lower[x.on[:, holding]].any(axis=1).all():
            milp.require((1, x.on[:, holding]), lower=1)  # A power flow needs a unit that holds a voltage.

    def estimate(self, losses: np.ndarray, margins: np.ndarray) -> None:
        """Hold the losses and the margins at these MW."""
        milp = self.milp
        milp.lower[self.losses] = milp.upper[self.losses] = losses
        milp.lower[self.margins] = milp.upper[self.margins] = milp.upper[self.lacking] = margins

    def plan(self, solution: Solution, whole: bool = False) -> Plan:
        """A solution in the units' terms. The status of a `whole` one is rounded."""
        on = solution[self.x.on].round() if whole else solution[self.x.on]
        output = self.p_min * on + solution[self.x.above]
        return Plan(on, output, solution[self.x.reserve].clip(0), capped(self.day, solution[self.caps.cap]))

    def soft(self, shape: tuple[int, ...]) -> np.ndarray:
        """The columns of the MW by which soft rows are passed."""
        columns = self.milp.variables(shape, cost=self.penalty)
        self.slack = np.append(self.slack, columns)
        return columns

    def costs(self, solution: Solution) -> tuple[float, float]:
        """A solution's cost in $ without its penalties, and its bound, which is NaN if there are any."""
        penalties = self.penalty * solution[self.slack].sum()
        return solution.cost - penalties, solution.bound if penalties < 1e-6 * abs(solution.cost) else np.nan
