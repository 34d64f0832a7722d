"""Tightening the commitment's program in the hours that fail in AC.

The rows that the AC method names are moved past the plan, and the program finds the cheapest way to meet
them. An hour that keeps failing also gives up some wind, and gets the idle unit nearest to the trouble.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.ndimage import binary_dilation

from gridchance.day_ahead.ac.nearby import BRANCH_KINDS, bus_of, distances, nearest_units
from gridchance.day_ahead.model.network import NetworkRows, States
from gridchance.day_ahead.model.program import Plan
from gridchance.day_ahead.model.units import most_reactive
from gridchance.errors import Excess, GridchanceError

_FLOW_STEP, _VOLTAGE_STEP, _ROOM_STEP = 0.03, 0.004, 0.003  # Of a rating, in p.u., and of the load.
_RANGE_STEP = 0.08  # Of the reactive range near a bus.
# Of a flow, and in p.u. A larger excess says more about the search than about the hour.
_MOST_FLOW_STEP, _MOST_VOLTAGE_STEP = 0.08, 0.025
_MAINLY_REAL = 0.8  # Of a rating. A line that carries less real power is overloaded by reactive power.
_NEARBY = 0.15  # In p.u. of impedance. A unit's reactive range counts 1/e at this distance.
_MUCH = 0.1  # In p.u. Less reactive power than this is lacking only because a voltage is low.
_WIND_KEPT = 0.85
_FORCE_FROM = 3  # Failures of an hour.


class Repairs:
    """Remembers how often each hour has failed, and which units were forced on."""

    def __init__(self, rows: NetworkRows) -> None:
        self.rows, self.day, self.program = rows, rows.day, rows.program
        self.failures = np.zeros(self.day.hours, dtype=int)
        self.least_on = self.program.milp.lower[self.program.x.on]
        self.unsupported = self.program.soft((self.day.hours,))

    def tighten(self, plan: Plan, failed: Mapping[int, GridchanceError]) -> None:
        """Change the program so that its next plan differs in the failed hours, and little elsewhere.

        Around an hour's first failures units may stop too, so that one that helps can replace another.
        """
        milp, columns, states = self.program.milp, self.program.x, self.rows.states(plan)
        free, most = np.zeros(self.day.hours, dtype=bool), plan.caps.cap.copy()
        for hour, error in failed.items():
            self.failures[hour] += 1
            excess = getattr(error, "excess", ())
            kinds = {each.kind for each in excess}
            self._tighten_network(plan, states, hour, excess)
            short = not excess or bool(kinds & {"p_max", "load"})
            room = _ROOM_STEP * self.failures[hour] * self.day.load[hour].real.sum()
            self.rows.extra[:, hour] += room * short, room
            free[hour] = self.failures[hour] < _FORCE_FROM or not excess or "p_min" in kinds
            if self.failures[hour] < _FORCE_FROM:
                most[hour] = milp.upper[self.program.caps.cap[hour]]
            else:
                most[hour] *= _WIND_KEPT
                self._force_nearest(plan, hour, excess)
        ahead = np.arange(self.day.hours) >= self.day.kept
        keep, most[ahead] = plan.on * ~(binary_dilation(free) | ahead)[:, None], self.day.forecast[ahead]
        milp.lower[columns.on], milp.upper[self.program.caps.cap] = np.maximum(keep, self.least_on), most
        self.rows.hold_estimates()

    def release(self) -> None:
        """Let the next plan differ anywhere, for when the earlier units leave none."""
        self.program.milp.lower[self.program.x.on] = self.least_on
        self.program.milp.upper[self.program.caps.cap] = self.day.forecast

    def _tighten_network(self, plan: Plan, states: States, hour: int, excess: Sequence[Excess]) -> None:
        """A voltage is often too high only to hold up a weak bus, so a low one is mended first."""

        def worst(*kinds: str) -> Excess | None:
            return max((e for e in excess if e.kind in kinds), key=lambda e: e.amount, default=None)

        for each in excess:
            if each.kind in BRANCH_KINDS:
                self._lower_capacity(states, hour, each)
        high, reactive = worst("v_max"), worst("q_min", "q_max")
        low = worst("v_min") or worst("load") or (high and self._weak_neighbour(states, hour, high))
        if low:
            self._raise_floor(states, hour, low)
        if reactive and (not low or reactive.amount > _MUCH * self.day.network.base_mva):
            self._widen_range(plan, hour, reactive)
        elif high and not low:
            self._widen_range(plan, hour, high)

    def _weak_neighbour(self, states: States, hour: int, high: Excess) -> Excess | None:
        """The same excess as a low voltage, at a bus nearby that has little room, if there is one."""
        buses = self.day.network.buses
        room = np.sqrt(states.squared_voltage[states.hour == hour].min(axis=0).clip(0)) - buses.v_min
        room[self._distances(high) > 3 * _NEARBY] = np.inf
        weak = high._replace(kind="v_min", element=int(buses.number[room.argmin()]))
        return weak if room.min() < _MOST_VOLTAGE_STEP else None

    def _lower_capacity(self, states: States, hour: int, excess: Excess) -> None:
        rows, line = self.rows, np.flatnonzero(self.day.network.branches.number == excess.element)[0]
        now = min(rows.capacity[hour, line], np.abs(states.flows[states.hour == hour, line]).max())
        if now >= _MAINLY_REAL * rows.capacity[hour, line] or self.failures[hour] > 1:
            passed = min(excess.amount, _MOST_FLOW_STEP * now) if excess.kind == "rating" else 0
            step = _FLOW_STEP * rows.grid.capacity[line] + passed
            rows.capacity[hour, line] = max(now - step, now / 2)

    def _raise_floor(self, states: States, hour: int, excess: Excess) -> None:
        bus = bus_of(self.day.network, excess)
        now = np.sqrt(states.squared_voltage[states.hour == hour, bus].min().clip(0))
        step = _VOLTAGE_STEP * self.failures[hour] + min(excess.amount, _MOST_VOLTAGE_STEP)
        highest = self.day.network.buses.v_max[bus] - _VOLTAGE_STEP
        self.rows.floor[hour, bus] = max(self.rows.floor[hour, bus], min(now + step, highest))

    def _widen_range(self, plan: Plan, hour: int, excess: Excess) -> None:
        """Ask for more reactive range near a bus, for each MW of shortfall. Curtailing meets this too."""
        units, program = self.day.network.generators, self.program
        span = (units.q_max - units.q_min).clip(max=most_reactive(self.day.network).max())
        weight = span * np.exp(-self._distances(excess)[units.bus] / _NEARBY)
        now, shortfall = weight @ plan.on[hour], plan.caps.shortfall[hour]
        lacking = excess.amount if excess.kind != "v_max" else 0
        step = max(lacking, _RANGE_STEP * self.failures[hour] * max(now, weight.max()))
        one_more = (weight * (1 - plan.on[hour])).max() or np.inf  # One more unit may well be enough.
        wanted = now + min(step, self.failures[hour] * one_more / 2)
        by_shortfall = wanted / shortfall if shortfall > 0.1 * wanted else 0
        program.milp.require(
            (weight, program.x.on[[hour]]),
            (-by_shortfall, program.caps.shortfall[[hour]]),
            (1, self.unsupported[[hour]]),
            lower=0 if by_shortfall else wanted,
        )

    def _force_nearest(self, plan: Plan, hour: int, excess: Sequence[Excess]) -> None:
        idle = (plan.on[hour] == 0) & (self.program.milp.upper[self.program.x.on[hour]] == 1)
        self.least_on[hour, nearest_units(self.day.network, excess, idle)[:1]] = 1

    def _distances(self, excess: Excess) -> np.ndarray:
        return distances(self.day.network, bus_of(self.day.network, excess))
