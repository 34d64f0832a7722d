"""A day's commitment as a MILP: a list of parts, and the named constraints that join them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gridchance.commitment.balance import Imbalance
from gridchance.day_ahead.model.farms import Caps, add_farms, capped
from gridchance.day_ahead.model.part import Part, Setting, terms_of
from gridchance.day_ahead.model.units import add_generators
from gridchance.day_ahead.system.day import Day
from gridchance.milp.program import Milp, Solution

_PENALTY = 40  # Times the typical energy price, for each MW by which a soft row is passed.

FURTHER_PARTS: list[Callable[[Milp, Day], Part]] = []
"""What adds each part beside the units and the farms. The AC hours keep these at their planned power."""


@dataclass(frozen=True, eq=False)
class Plan:
    """The units' status (hour, generator), the farms' caps, and each part's setting.

    `lowest` and `highest` (hour, generator) are the MW between which a user's own rows keep the outputs.
    """

    on: np.ndarray
    caps: Caps
    units: Setting
    farms: Setting
    others: list[Setting]
    lowest: np.ndarray
    highest: np.ndarray

    @property
    def settings(self) -> list[Setting]:
        return [self.units, self.farms, *self.others]


class DayProgram:
    """A day's MILP, as `schedule_day` hands it to `extend`.

    Attributes
    ----------
    milp
        The program. `milp.require((factors, columns), ..., lower=, upper=)` adds rows.
    x
        The units' columns on (hour, generator): `on`, `start`, `stop`, and the MW `above` the minimum.
    caps
        The farms' columns, with `cap` on (hour, farm).
    day
        The data, with each generator's rules in `day.units`.
    """

    def __init__(self, day: Day) -> None:
        self.day, self.milp = day, Milp()
        milp, hours = self.milp, day.hours
        units, self.x = add_generators(milp, day)
        farms, self.caps = add_farms(milp, day)
        self.parts = [units, farms, *(add(milp, day) for add in FURTHER_PARTS)]

        slopes = np.abs(np.concatenate([unit.slopes for unit in day.units]))
        self.penalty, self.slack = _PENALTY * (slopes.mean() if slopes.any() else 1.0), np.zeros(0, dtype=int)
        self.imbalance = Imbalance.add_to(milp, hours)
        self.losses, self.margins = milp.variables(hours, 0, 0), milp.variables((2, hours), 0, 0)
        self.lacking = self.soft((2, hours))
        self._pushed = np.zeros((2, *self.x.on.shape), dtype=bool)

        self._require_balance()
        self._require_reserve()
        self._require_room_down()
        self._require_held_voltage()

    def _require_balance(self) -> None:
        lack, load = self.imbalance, self.day.load.real.sum(axis=1)
        supply = *terms_of(self.parts, "power"), (1, lack.unserved), (-1, lack.surplus)
        self.milp.require(*supply, (-1, self.losses), lower=load, upper=load)

    def _require_reserve(self) -> None:
        held = *terms_of(self.parts, "reserve"), (1, self.imbalance.unreserved), (1, self.lacking[0])
        self.milp.require(*held, (-1, self.caps.shortfall), (-1, self.margins[0]), lower=0, upper=0)

    def _require_room_down(self) -> None:
        floor = (self.day.p_min - [unit.p_min for unit in self.day.units]).sum(axis=1)
        self.milp.require((1, self.x.above), (1, self.lacking[1]), (-1, self.margins[1]), lower=floor)

    def _require_held_voltage(self) -> None:
        """A power flow needs something that holds a voltage."""
        terms = terms_of(self.parts, "holding")
        sure = sum(np.multiply(factors, self.milp.lower[columns]).sum(axis=1) for factors, columns in terms)
        if any(np.any(factors) for factors, _ in terms) and not np.all(sure):
            self.milp.require(*terms, lower=1)

    def extend(self, add_rows: Callable[["DayProgram"], object]) -> None:
        """Let a user add rows, and note which way each output may move in AC without breaking them."""
        first = len(self.milp.blocks)
        add_rows(self)
        if len(self.milp.blocks) > first:
            rows, lower, upper = self.milp.rows(first)
            rising, falling = (rows > 0).T, (rows < 0).T
            bounded = np.isfinite(lower), np.isfinite(upper)
            for side, (own, other) in enumerate([bounded, bounded[::-1]]):
                self._pushed[side] |= (rising @ own + falling @ other)[self.x.above]

    def estimate(self, losses: np.ndarray, margins: np.ndarray) -> None:
        """Hold the losses (hour,) at these MW, and the margins (2, hour) too.

        The margins are room to move up and down, for the error of the estimate. Like the network's rows they
        are soft, since the AC schedule has the last word.
        """
        milp = self.milp
        milp.lower[self.losses] = milp.upper[self.losses] = losses
        milp.lower[self.margins] = milp.upper[self.margins] = milp.upper[self.lacking] = margins

    def settled(self, solution: Solution, whole: bool = False) -> Solution:
        """A solution with the exposures at their true values. The status of a `whole` one is rounded."""
        assert solution.x is not None
        x, true = solution.x.copy(), capped(self.day, solution[self.caps.cap])
        for name, columns in vars(self.caps).items():
            x[columns] = getattr(true, name)
        if whole:
            x[self.x.on] = x[self.x.on].round()
        return replace(solution, x=x)

    def plan(self, solution: Solution, whole: bool = False) -> Plan:
        """A solution in the parts' terms."""
        solution = self.settled(solution, whole)
        caps = Caps(*(solution[columns] for columns in vars(self.caps).values()))
        units, farms, *others = (part.read(solution) for part in self.parts)
        lowest, highest = np.where(self._pushed, units.power, [[[-np.inf]], [[np.inf]]])
        return Plan(solution[self.x.on], caps, units, farms, others, lowest, highest)

    def soft(self, shape: tuple[int, ...]) -> np.ndarray:
        """The columns of the MW by which soft rows are passed."""
        columns = self.milp.variables(shape, cost=self.penalty)
        self.slack = np.append(self.slack, columns)
        return columns

    def costs(self, solution: Solution) -> tuple[float, float]:
        """A solution's cost in $ without its penalties, and its bound, which is NaN if there are any."""
        penalties = self.penalty * solution[self.slack].sum()
        return solution.cost - penalties, solution.bound if penalties < 1e-6 * abs(solution.cost) else np.nan
