"""Idle fast units as reserve. A shortfall is met by part of the spinning room, and by what they offer."""

from dataclasses import dataclass, replace

import numpy as np

from gridchance.commitment.formulation import UnitColumns
from gridchance.day_ahead.model.part import Part
from gridchance.day_ahead.system.day import Day
from gridchance.milp.program import ABSENT, Milp, shifted

_PREFER_SPINNING = 1e-3  # In $/MW/h.


@dataclass(frozen=True, eq=False)
class Standby:
    """On (hour, generator): 1 where a unit is `idle` and free to start, and the share of its reach that the
    plan is `relying` on. As columns, they are absent for a unit that is not fast.
    """

    idle: np.ndarray
    relying: np.ndarray


def add_standby(milp: Milp, day: Day, units: Part, x: UnitColumns) -> tuple[Part, Standby]:
    """The units, with the reserve that they hold by spinning or by standing by."""
    standby = Standby(*np.full((2, *x.on.shape), ABSENT))
    if day.errors is None:
        return units, standby
    for g in np.flatnonzero(fast := day.fast & day.reserving):
        idle = standby.idle[:, g] = milp.variables(day.hours, 0, milp.upper[x.on[:, g]])
        price = (_PREFER_SPINNING + day.reserve_price[g]) * day.reach[:, g]
        relying = standby.relying[:, g] = milp.variables(day.hours, cost=price)
        stopped = shifted(x.stop[:, g], -np.arange(min(day.units[g].min_down, day.hours)))
        able = milp.upper[idle]
        milp.require((1, idle), (1, x.on[:, g]), (able[:, None], stopped), lower=able, upper=able)
        milp.require((1, relying), (-1, idle), upper=0)
    held = np.full(x.on.shape, ABSENT)
    held[:, day.reserving] = milp.variables((day.hours, day.reserving.sum()))
    milp.require((1, held[:, day.reserving].ravel()), (-1, x.reserve[:, day.reserving].ravel()), upper=0)
    ((most_reactive, _),) = units.reactive
    return replace(
        units,
        reserve=[(1, held), (day.reach, standby.relying)],
        backing=[(fast * most_reactive, standby.idle)],
    ), standby
