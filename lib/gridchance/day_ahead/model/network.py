"""The network's rows of a day's MILP: line flows and voltage support, added where a plan breaks them.

They hold at the forecast, and at the shortfalls that load the lines most, with the reserve deployed.
"""

from dataclasses import dataclass

import numpy as np

from gridchance.day_ahead.model.farms import worst_vertices
from gridchance.day_ahead.model.linear_grid import LinearGrid
from gridchance.day_ahead.model.part import by_bus, weighted
from gridchance.day_ahead.model.program import DayProgram, Plan
from gridchance.grid.network import at_buses
from gridchance.milp.program import Solution, Term

_RATING = 0.95  # The share of a rating left to real power.
_VOLTAGE_MARGIN = 0.004  # In p.u.
_LOSS_MARGIN = 0.15  # Of the losses.
_SHORTFALLS = 8  # In an hour.
_ROWS_AT_ONCE = 8  # Of each kind in an hour.
_MOST_ESTIMATES = 6
_FLOW_TOLERANCE, _VOLTAGE_TOLERANCE = 0.015, 0.004  # Of a rating, and in squared p.u.
_NEGLIGIBLE = 0.01  # Of a row's largest slope. Leaving these out keeps the rows sparse.


@dataclass(frozen=True, eq=False)
class States:
    """On (state,): the `hour`, the `share` of each farm's exposure that is missing, and what follows."""

    hour: np.ndarray
    share: np.ndarray
    flows: np.ndarray
    squared_voltage: np.ndarray


class NetworkRows:
    """Adds rows to a program. A repair may tighten `capacity` (hour, branch), `floor` (hour, bus) in p.u.,
    and `extra` (2, hour), the further room in MW to move up and down.
    """

    def __init__(self, program: DayProgram) -> None:
        self.program, self.day = program, program.day
        day, network = self.day, self.day.network
        self.grid = LinearGrid(network, np.abs(day.load.real).mean(axis=0) + 1e-9)
        self.capacity = np.tile(_RATING * self.grid.capacity, (day.hours, 1))
        floor = np.minimum(network.buses.v_min + _VOLTAGE_MARGIN, network.buses.v_max - _VOLTAGE_MARGIN)
        self.floor, self.extra = np.tile(floor.clip(0), (day.hours, 1)), np.zeros((2, day.hours))
        self.overload = program.soft(self.capacity.shape)
        self.sag = program.soft(self.floor.shape)
        self.sag_scale = 10 * network.base_mva  # What a squared p.u. counts as in MW.
        self.at_farm = at_buses(day.farm_bus, len(floor))
        self.losses, self.rise, self.estimates = np.zeros(day.hours), np.zeros(day.hours), 0
        self.hold_estimates()

    def hold_estimates(self) -> None:
        margin = _LOSS_MARGIN * np.abs(self.losses)
        self.program.estimate(self.losses, np.array([margin + self.rise, margin]) + self.extra)

    def amend(self, solution: Solution) -> bool:
        """Add the rows that a solution breaks, and update the losses. Says whether anything changed."""
        plan, solution = self.program.plan(solution), self.program.settled(solution)
        states = self.states(plan)
        overload = np.abs(states.flows) - self.capacity[states.hour] - solution[self.overload][states.hour]
        lines = self._worst(states, overload / self.grid.capacity.clip(1e-9, 1e12) - _FLOW_TOLERANCE)
        for state, line in lines:
            hour, flow = states.hour[state], states.flows[state, line]
            terms = self._terms(plan, hour, states.share[state], np.sign(flow) * self.grid.ptdf[line])
            self._require(solution, terms, self.overload[hour, line], self.capacity[hour, line] - abs(flow))
        sag = self.floor[states.hour] ** 2 - states.squared_voltage
        buses = self._worst(
            states, sag - solution[self.sag][states.hour] / self.sag_scale - _VOLTAGE_TOLERANCE
        )
        for state, bus in buses:
            hour = states.hour[state]
            slopes = self.grid.voltage_slopes(states.flows[state], states.squared_voltage[state], bus)
            terms = self._terms(plan, hour, states.share[state], *(-self.sag_scale * s for s in slopes))
            self._require(solution, terms, self.sag[hour, bus], -self.sag_scale * sag[state, bus])
        return self._estimate_losses(states) | bool(lines or buses)

    def states(self, plan: Plan) -> States:
        """Each hour's forecast, followed by its worst shortfalls."""
        day, grid, caps = self.day, self.grid, plan.caps
        power, reserve, reactive, holding = (
            by_bus(plan.settings, quantity, day.load.shape)
            for quantity in ("power", "reserve", "reactive", "holding")
        )
        injection, deployed = power - day.load.real, reserve / _total_reserve(plan)[:, None]
        shares = []
        for hour, flows in enumerate(grid.flows(injection)):
            harm = (grid.ptdf @ deployed[hour])[:, None] - grid.ptdf[:, day.farm_bus]
            harm, exposure = np.vstack([harm, -harm]), caps.exposure[hour]
            worst = worst_vertices(harm, exposure, caps.shortfall[hour])
            loading = (np.r_[flows, -flows] + (harm * worst) @ exposure) / np.tile(
                self.capacity[hour].clip(1, 1e6), 2
            )
            ranked = np.vstack([np.zeros_like(exposure), worst[np.argsort(-loading)]]).round(6)
            shares.append(ranked[np.sort(np.unique(ranked, axis=0, return_index=True)[1])[: 1 + _SHORTFALLS]])
        hours, share = np.repeat(np.arange(day.hours), list(map(len, shares))), np.vstack(shares)
        missing = share * caps.exposure[hours]
        moved = missing.sum(axis=1, keepdims=True) * deployed[hours] - missing @ self.at_farm.T
        flows = grid.flows(injection[hours] + moved)
        reactive, holding = reactive - day.load.imag, holding > 1e-6
        return States(hours, share, flows, grid.held_voltages(flows, reactive[hours], holding[hours], hours))

    def _worst(self, states: States, excess: np.ndarray) -> list[tuple[int, int]]:
        """For each hour's most broken limits in `excess` (state, element), their worst state and element."""
        found = []
        for hour in range(self.day.hours):
            own = np.flatnonzero(states.hour == hour)
            largest = excess[own].max(axis=0)
            elements = [e for e in np.argsort(-largest)[:_ROWS_AT_ONCE] if largest[e] > 0]
            found += [(own[excess[own, element].argmax()], element) for element in elements]
        return found

    def _terms(
        self,
        plan: Plan,
        hour: int,
        share: np.ndarray,
        by_real: np.ndarray,
        by_reactive: np.ndarray | None = None,
    ) -> list[Term]:
        """A quantity in one state as a linear function of the plan, from its slopes by bus.

        A farm whose share is 1 misses its whole exposure. One with a part misses the rest of the shortfall.
        """
        parts, caps = self.program.parts, self.program.caps
        by_real = np.where(np.abs(by_real) < _NEGLIGIBLE * np.abs(by_real).max(), 0, by_real)
        by_farm, reserve = by_real[self.day.farm_bus], _total_reserve(plan)[hour]
        mean = sum(by_real[own.bus] @ own.reserve[hour] for own in plan.settings) / reserve
        used = min(share @ plan.caps.exposure[hour] / reserve, 1)
        by_rest = (mean - by_farm)[(share > 0) & (share < 1)].sum()
        return [
            *weighted(parts, "power", hour, by_real),
            *([] if by_reactive is None else weighted(parts, "reactive", hour, by_reactive)),
            *weighted(parts, "reserve", hour, used * (by_real - mean)),
            ((share == 1) * (mean - by_farm - by_rest).clip(0), caps.exposure[hour]),
            ([max(by_rest, 0)], caps.shortfall[[hour]]),
        ]

    def _require(self, solution: Solution, terms: list[Term], slack: int, room: float) -> None:
        """The terms may rise by at most `room` from where they are."""
        now = sum(np.dot(factors, solution[own]) for factors, own in terms)
        rows = [(factors, own[None]) for factors, own in terms]
        self.program.milp.require(*rows, (-1, np.array([slack])), upper=now + room)

    def _estimate_losses(self, states: States) -> bool:
        """Take the losses at the forecast and their largest rise in a shortfall, unless they are settled."""
        losses, first = (
            self.grid.losses(states.flows),
            np.searchsorted(states.hour, np.arange(self.day.hours)),
        )
        rise = np.maximum.reduceat(losses, first) - losses[first]
        error = np.maximum(np.abs(losses[first] - self.losses), rise - self.rise)
        off = error > _LOSS_MARGIN / 3 * np.abs(losses[first]) + 1e-6
        if not off.any() or self.estimates >= _MOST_ESTIMATES:
            return False
        self.losses[off], self.rise[off], self.estimates = losses[first][off], rise[off], self.estimates + 1
        self.hold_estimates()
        return True


def _total_reserve(plan: Plan) -> np.ndarray:
    """On (hour,), and never quite zero."""
    return np.sum([own.reserve.sum(axis=1) for own in plan.settings], axis=0).clip(1e-9)
