"""A day's commitment as a MILP: a list of parts, and the named constraints that join them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, is_dataclass, replace
from typing import Any

import numpy as np

from gridchance.commitment.balance import Imbalance
from gridchance.commitment.rules import running_costs, start_costs
from gridchance.day_ahead.model.farms import Caps, add_farms, capped
from gridchance.day_ahead.model.part import Part, Setting, terms_of
from gridchance.day_ahead.model.risk import price_risk
from gridchance.day_ahead.model.shedding import DUMPED, SHED, add_dumping, add_shedding
from gridchance.day_ahead.model.standby import Standby, add_standby
from gridchance.day_ahead.model.units import add_generators
from gridchance.day_ahead.system.day import Day
from gridchance.milp.program import Milp, Solution

_PENALTY = 40  # Times the typical energy price, for each MW by which a soft row is passed.
_SHEDDING_PENALTY = 10  # Times the price of shedding, which must be cheaper than passing a row.


@dataclass(frozen=True, eq=False)
class Plan:
    """The units' status (hour, generator), the farms' caps, and each part's setting.

    `lowest` and `highest` (hour, generator) are the MW between which a user's own rows keep the outputs,
    and `least_cap` (hour, farm) is how far they let the caps fall. `room` (hour, generator) are the MW by
    which the units that run can rise.
    """

    on: np.ndarray
    caps: Caps
    units: Setting
    farms: Setting
    others: list[Setting]
    lowest: np.ndarray
    highest: np.ndarray
    least_cap: np.ndarray
    room: np.ndarray
    standby: Standby

    @property
    def settings(self) -> list[Setting]:
        return [self.units, self.farms, *self.others]

    def lost(self) -> tuple[np.ndarray, np.ndarray]:
        """The MW (hour,) of load that is shed, and of output that is dumped."""
        nothing = np.zeros(len(self.on))
        shed, dumped = (
            sum((np.abs(own.power).sum(axis=1) for own in self.others if own.kind == kind), nothing)
            for kind in (SHED, DUMPED)
        )
        return shed, dumped

    def during(self, hours: slice) -> "Plan":
        """The plan for some of its hours."""

        def cut(value: Any) -> Any:
            if is_dataclass(value):
                own = {name: cut(each) for name, each in vars(value).items() if name not in ("bus", "names")}
                return replace(value, **own)  # type: ignore[type-var]
            if isinstance(value, list):
                return list(map(cut, value))
            return value[hours] if isinstance(value, np.ndarray) else value

        return cut(self)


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
        The data, with each generator's rules in `day.units`. It has `day.hours` hours, of which the first
        `day.kept` are the day, and the rest its look-ahead.
    """

    def __init__(
        self, day: Day, shed: bool = False, further: Sequence[Callable[[Milp, Day], Part]] = ()
    ) -> None:
        """Each of `further` adds a part beside the units and the farms. AC keeps it at its planned power."""
        self.day, self.milp = day, Milp()
        milp, hours = self.milp, day.hours
        units, self.x = add_generators(milp, day)
        units, self.standby = add_standby(milp, day, units, self.x)
        farms, self.caps = add_farms(milp, day)
        last_resorts = [add_shedding, add_dumping] if shed else []
        self.parts = [units, farms, *(add(milp, day) for add in (*further, *last_resorts))]

        slopes = np.abs(np.concatenate([unit.slopes for unit in day.units]))
        usual = _PENALTY * (slopes.mean() if slopes.any() else 1.0)
        self.penalty, self.slack = (
            _SHEDDING_PENALTY * day.shed_price if shed else usual,
            np.zeros(0, dtype=int),
        )
        self.imbalance = Imbalance.add_to(milp, hours)
        self.losses, self.margins = milp.variables(hours, 0, 0), milp.variables((2, hours), 0, 0)
        self.lacking = self.soft((2, hours))
        self._pushed = np.zeros((2, len(milp.cost)), dtype=bool)

        self.balance = self._require_balance()
        self._require_reserve()
        self._require_room_down()
        self._require_held_voltage()
        self._excuse_imbalance(shed)
        price_risk(milp, day, self.x, self.caps, self.standby)

    def _require_balance(self) -> np.ndarray:
        lack, load = self.imbalance, self.day.load.real.sum(axis=1)
        supply = *terms_of(self.parts, "power"), (1, lack.unserved), (-1, lack.surplus)
        return self.milp.require(*supply, (-1, self.losses), lower=load, upper=load)

    def _require_reserve(self) -> None:
        """For the largest shortfall and the policy's spare. The margin for the losses must spin."""
        (of_load, of_wind), lacking = self.day.spare, [(1, self.lacking[0]), (-1, self.margins[0])]
        held = *terms_of(self.parts, "reserve"), (1, self.imbalance.unreserved), *lacking
        spare = of_load * self.day.load.real.sum(axis=1).clip(0)
        self.milp.require(
            *held, (-1, self.caps.shortfall), (-of_wind, self.caps.cap), lower=spare, upper=spare
        )
        if self.day.errors is not None:
            self.milp.require((1, self.x.reserve), *lacking, lower=0)

    def _excuse_imbalance(self, shed: bool) -> None:
        """The look-ahead never fails a day. And no load is shed only to keep a spare."""
        milp, lack, kept = self.milp, self.imbalance, self.day.kept
        columns = np.r_[lack.unserved[kept:], lack.surplus[kept:]]
        milp.upper[columns], milp.cost[columns] = np.inf, self.day.shed_price
        columns = lack.unreserved[0 if shed and any(self.day.spare) else kept :]
        milp.upper[columns], milp.cost[columns] = np.inf, self.day.shed_price / 2

    def _require_room_down(self) -> None:
        floor = (self.day.p_min - [unit.p_min for unit in self.day.units]).sum(axis=1)
        self.milp.require((1, self.x.above), (1, self.lacking[1]), (-1, self.margins[1]), lower=floor)

    def _require_held_voltage(self) -> None:
        """A power flow needs something that holds a voltage."""
        terms = terms_of(self.parts, "holding")
        sure = sum(np.multiply(factors, self.milp.lower[columns]).sum(axis=1) for factors, columns in terms)
        if any(np.any(factors) for factors, _ in terms) and not np.all(sure):
            self.milp.require(*((f, columns[: self.day.kept]) for f, columns in terms), lower=1)

    def extend(self, add_rows: Callable[["DayProgram"], object]) -> None:
        """Let a user add rows, and note which way each output may move in AC without breaking them."""
        first = len(self.milp.blocks)
        add_rows(self)
        if len(self.milp.blocks) > first:
            rows, lower, upper = self.milp.rows(first)
            rising, falling = (rows > 0).T, (rows < 0).T
            bounded = np.isfinite(lower), np.isfinite(upper)
            self._pushed = np.array(
                [rising @ own + falling @ other for own, other in (bounded, bounded[::-1])]
            )

    def estimate(self, losses: np.ndarray, margins: np.ndarray) -> None:
        """Hold the losses (hour,) at these MW, and the margins (2, hour) too.

        The margins are room to move up and down, for the error of the estimate. Like the network's rows they
        are soft, since the AC schedule has the last word.
        """
        milp = self.milp
        milp.lower[self.losses] = milp.upper[self.losses] = losses
        milp.lower[self.margins] = milp.upper[self.margins] = milp.upper[self.lacking] = margins

    def settled(self, solution: Solution, whole: bool = False) -> Solution:
        """A solution with the true exposures. A `whole` one has the day's status rounded."""
        assert solution.x is not None
        x, true = solution.x.copy(), capped(self.day, solution[self.caps.cap])
        for name, columns in vars(self.caps).items():
            x[columns] = getattr(true, name)
        if whole:
            x[self.x.on[: self.day.kept]] = x[self.x.on[: self.day.kept]].round()
        return replace(solution, x=x)

    def plan(self, solution: Solution, whole: bool = False) -> Plan:
        """A solution in the parts' terms."""
        solution = self.settled(solution, whole)
        caps = Caps(*(solution[columns] for columns in vars(self.caps).values()))
        standby = Standby(*(solution[columns] for columns in vars(self.standby).values()))
        units, farms, *others = (part.read(solution) for part in self.parts)
        lowest, highest = np.where(self._pushed[:, self.x.above], units.power, [[[-np.inf]], [[np.inf]]])
        least_cap, room = self._pushed[0, self.caps.cap] * caps.cap, solution[self.x.reserve].clip(0)
        return Plan(
            solution[self.x.on], caps, units, farms, others, lowest, highest, least_cap, room, standby
        )

    def soft(self, shape: tuple[int, ...]) -> np.ndarray:
        """The columns of the MW by which soft rows are passed."""
        columns = self.milp.variables(shape, cost=self.penalty)
        self.slack = np.append(self.slack, columns)
        return columns

    def costs(self, solution: Solution) -> tuple[float, float]:
        """What a solution's day costs in $ at the forecast, and that less the search's gap in $.

        The second is NaN if a soft row is passed, since the gap is then one of penalties.
        """
        day, plan = self.day, self.plan(solution, whole=True).during(slice(self.day.kept))
        spent = running_costs(day.units, plan.on, plan.units.power) + start_costs(day.units, plan.on)
        lost = np.sum(plan.lost())
        cost = spent.sum() + (plan.units.reserve @ day.reserve_price).sum() + day.shed_price * lost
        assert solution.x is not None
        passed = solution[self.slack[self.slack < len(solution.x)]].sum()  # Repairs add columns later.
        is_clean = self.penalty * passed < 1e-6 * max(abs(solution.cost), 1)
        return cost, cost - (solution.cost - solution.bound) if is_clean else np.nan
