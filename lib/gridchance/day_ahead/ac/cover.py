"""Which wind an hour's running units follow by their shares, and which is left to the fast units.

They follow a shortfall as far as they have room, and a surplus as far as they can come down, but neither
beyond what the lines can carry by the linear flows.
"""

from dataclasses import dataclass, replace

import numpy as np

from gridchance.day_ahead.model.farms import capped
from gridchance.day_ahead.model.network import NetworkRows
from gridchance.day_ahead.model.part import by_bus
from gridchance.day_ahead.model.program import Plan
from gridchance.day_ahead.system.day import Day
from gridchance.reserve.uncertainty import CutBox

_ROOM_USED = 0.85  # The rest is left to the change in losses, and to what AC needs for itself.
_TRIED = 1, 0.5, 0.25  # Shares of a shortfall or a surplus.
_SLIGHT = 1e-3  # In MW.


@dataclass(frozen=True, eq=False)
class Cover:
    """One hour, in MW. Each farm may give its `cap`, less its `exposure` or plus its `headroom`.

    The units that run follow the total from `spinning` below the caps to `surplus` above them. For the rest
    of the `shortfall`, the `standby` units start. Other `idle` ones could.
    """

    cap: np.ndarray
    exposure: np.ndarray
    headroom: np.ndarray
    shortfall: float
    spinning: float
    surplus: float
    standby: np.ndarray
    idle: np.ndarray

    @property
    def usual_box(self) -> CutBox:
        return CutBox(-self.exposure, self.headroom, -self.spinning, self.surplus)

    @property
    def needs_standby(self) -> bool:
        return self.spinning < self.shortfall - _SLIGHT

    def curtailed(self, day: Day, cap: np.ndarray) -> "Cover":
        """With lower caps in the one hour of that `day`, and no surplus."""
        left = capped(day, cap[None])
        shortfall, lost = float(left.shortfall[0]), (self.cap - cap).sum()
        spinning = np.clip(self.spinning - lost, 0, shortfall) if self.needs_standby else shortfall
        return Cover(
            left.cap[0], left.exposure[0], 0 * cap, shortfall, spinning, 0.0, self.standby, self.idle
        )


def covers(rows: NetworkRows, plan: Plan) -> list[Cover]:
    """The cover of each hour of a plan."""
    day, caps, takes_surplus = rows.day.during(slice(len(plan.on))), plan.caps, rows.day.errors is not None
    flows = rows.grid.flows(by_bus(plan.settings, "power", day.load.shape) - day.load.real)
    held, depth = (
        plan.on * plan.units.reserve,
        plan.on * day.reserving * (plan.units.power - day.p_min).clip(0),
    )
    margins, found = rows.program.milp.upper[rows.program.margins], []
    for hour, cap in enumerate(caps.cap):
        shortfall, standby = float(caps.shortfall[hour]), plan.standby.relying[hour] > 1e-6
        idle = plan.standby.idle[hour] > 0.5
        cover = Cover(cap, caps.exposure[hour], 0 * cap, shortfall, shortfall, 0.0, standby, idle)
        lines = _Lines(rows, flows[hour], rows.capacity[hour], held[hour], depth[hour])
        if standby.any():
            most = np.clip(_ROOM_USED * (held[hour].sum() - margins[0, hour]), 0, shortfall)
            cover = lines.widest([replace(cover, spinning=share * most) for share in (*_TRIED, 0)])
        most = min(
            _ROOM_USED * depth[hour].sum() - margins[1, hour],
            day.ranges.high[hour] + (day.forecast[hour] - cap).sum(),
        )
        for farm in range(len(cap) if takes_surplus and most > _SLIGHT else 0):
            own = (np.arange(len(cap)) == farm) * np.clip(day.most[hour] - cap, 0, most)
            wider = [cover.headroom + share * own for share in (*_TRIED, 0)]
            cover = lines.widest(
                [replace(cover, headroom=room, surplus=min(most, room.sum())) for room in wider]
            )
        found.append(cover)
    return found


class _Lines:
    """An hour's linear flows, when the units move in proportion to their MW of room `up` and `down`."""

    def __init__(
        self, rows: NetworkRows, flows: np.ndarray, capacity: np.ndarray, up: np.ndarray, down: np.ndarray
    ) -> None:
        by_farm, by_unit = (
            rows.grid.ptdf[:, bus] for bus in (rows.day.farm_bus, rows.day.network.generators.bus)
        )
        slopes = [by_farm - (by_unit @ room / max(room.sum(), _SLIGHT))[:, None] for room in (up, down)]
        self.slopes = [np.vstack([each, -each]) for each in slopes]
        self.room = np.r_[capacity - flows, capacity + flows].clip(0)

    def widest(self, tried: list[Cover]) -> Cover:
        """The first cover that loads no line beyond its room, or beyond what the last one does."""
        allowed = np.maximum(self.room, self._swing(tried[-1].usual_box)) + _SLIGHT
        return next(cover for cover in tried if (self._swing(cover.usual_box) <= allowed).all())

    def _swing(self, box: CutBox) -> np.ndarray:
        sides = zip(self.slopes, (-1, 1), strict=True)
        return np.max([(slopes * box.furthest(slopes, side)).sum(axis=1) for slopes, side in sides], axis=0)
