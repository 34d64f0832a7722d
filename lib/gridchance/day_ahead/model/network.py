"""The network's rows of a day's MILP: line flows and voltage support, added where a plan breaks them.

They hold at the forecast, and at the shortfalls that load the lines most, with the reserve deployed.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridchance.day_ahead.model.farms import worst_vertices
from gridchance.day_ahead.model.linear_grid import LinearGrid
from gridchance.day_ahead.model.part import by_bus, weighted
from gridchance.day_ahead.model.program import DayProgram, Plan
from gridchance.grid.network import at_buses
from gridchance.milp.program import ABSENT, Solution, Term

_VOLTAGE_MARGIN = 0.004  # In p.u.
_LOSS_MARGIN = 0.15  # Of the losses.
_SHORTFALLS = 8  # In an hour.
_ROWS_AT_ONCE = 8  # Of each kind in an hour.
_MOST_ESTIMATES = 6
_FLOW_TOLERANCE, _VOLTAGE_TOLERANCE = 0.015, 0.004  # Of a rating, and in squared p.u.
_RATING = 0.95  # The share of a rating that is left to real power, until AC shows more room.
_NEGLIGIBLE = 0.01  # Of a row's largest slope. Leaving these out keeps the rows sparse.


@dataclass(frozen=True, eq=False)
class States:
    """On (state,): the `hour`, the `share` of each farm's exposure that is missing, and what follows."""

    hour: np.ndarray
    share: np.ndarray
    flows: np.ndarray
    squared_voltage: np.ndarray


class Row(NamedTuple):
    """A row's number, its `line` or −1 for a voltage, and how its quantity rises with each bus's MW."""

    number: int
    hour: int
    line: int
    in_shortfall: bool
    slopes: np.ndarray


class NetworkRows:
    """Adds rows to a program. A repair may tighten `capacity` (hour, branch), `floor` (hour, bus) in p.u.,
    and `extra` (2, hour), the further room in MW to move up and down. A `lossless` network has no voltages.
    """

    def __init__(self, program: DayProgram, lossless: bool = False) -> None:
        self.program, self.day, self.lossless = program, program.day, lossless
        self.added: list[Row] = []
        day, network = self.day, self.day.network
        self.grid = LinearGrid(network, np.abs(day.load.real).mean(axis=0) + 1e-9, lossless)
        share = 1 / (1 + _FLOW_TOLERANCE) if lossless else _RATING
        self.capacity = np.tile(share * self.grid.capacity, (day.hours, 1))
        floor = np.minimum(network.buses.v_min + _VOLTAGE_MARGIN, network.buses.v_max - _VOLTAGE_MARGIN)
        self.floor, self.extra = np.tile(floor.clip(0), (day.hours, 1)), np.zeros((2, day.hours))
        self.overload = program.soft(self.capacity.shape)
        self.sag = np.full(self.floor.shape, ABSENT) if lossless else program.soft(self.floor.shape)
        self.sag_scale = 10 * network.base_mva  # What a squared p.u. counts as in MW.
        self.at_farm = at_buses(day.farm_bus, len(floor))
        self.losses, self.rise, self.estimates = np.zeros(day.hours), np.zeros(day.hours), 0
        self.hold_estimates()

    def hold_estimates(self) -> None:
        margin = _LOSS_MARGIN * np.abs(self.losses) * (not self.lossless)
        self.program.estimate(self.losses, np.array([margin + self.rise, margin]) + self.extra)

    def widen(self, capacity: np.ndarray) -> None:
        """Raise the lines' `capacity` (hour, branch), in the rows that have been added too."""
        for row in self.added:
            if (
                row.line >= 0
                and (more := capacity[row.hour, row.line] - self.capacity[row.hour, row.line]) > 0
            ):
                self.program.milp.row_upper[row.number] += more
        self.capacity = np.maximum(self.capacity, capacity)

    def amend(self, solution: Solution) -> bool:
        """Add the rows that a solution breaks, and update the losses. Says whether anything changed."""
        plan, solution = self.program.plan(solution), self.program.settled(solution)
        states = self.states(plan)
        overload = np.abs(states.flows) - self.capacity[states.hour] - solution[self.overload][states.hour]
        lines = self._worst(states, overload / self.grid.capacity.clip(1e-9, 1e12) - _FLOW_TOLERANCE)
        for state, line in lines:
            hour, flow = states.hour[state], states.flows[state, line]
            share, slopes = states.share[state], _thinned(np.sign(flow) * self.grid.ptdf[line])
            terms, room = (
                self._terms(plan, hour, share, slopes, 0 * slopes),
                self.capacity[hour, line] - abs(flow),
            )
            row = self._require(solution, terms, self.overload[hour, line], room)
            self.added.append(Row(row, hour, line, share.any(), slopes))
        sag = self.floor[states.hour] ** 2 - states.squared_voltage
        buses = self._worst(
            states, sag - solution[self.sag][states.hour] / self.sag_scale - _VOLTAGE_TOLERANCE
        )
        for state, bus in buses:
            hour, share = states.hour[state], states.share[state]
            rising = self.grid.voltage_slopes(states.flows[state], states.squared_voltage[state], bus)
            slopes, by_reactive = -self.sag_scale * np.array([_thinned(rising[0]), rising[1]])
            terms = self._terms(plan, hour, share, slopes, by_reactive)
            row = self._require(solution, terms, self.sag[hour, bus], -self.sag_scale * sag[state, bus])
            self.added.append(Row(row, hour, -1, share.any(), slopes))
        return self._estimate_losses(states) | bool(lines or buses)

    def states(self, plan: Plan) -> States:
        """Each hour's forecast, followed by its worst shortfalls unless it only looks ahead."""
        day, grid, caps = self.day, self.grid, plan.caps
        power, reserve, reactive, holding, backing = (
            by_bus(plan.settings, quantity, day.load.shape)
            for quantity in ("power", "reserve", "reactive", "holding", "backing")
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
            ranked = ranked if hour < day.kept else ranked[:1]
            shares.append(ranked[np.sort(np.unique(ranked, axis=0, return_index=True)[1])[: 1 + _SHORTFALLS]])
        hours, share = np.repeat(np.arange(day.hours), list(map(len, shares))), np.vstack(shares)
        missing = share * caps.exposure[hours]
        moved = missing.sum(axis=1, keepdims=True) * deployed[hours] - missing @ self.at_farm.T
        flows = grid.flows(injection[hours] + moved)
        if self.lossless:
            return States(hours, share, flows, self.floor[hours] ** 2)
        reactive = (reactive - day.load.imag)[hours] + (share.sum(axis=1, keepdims=True) > 0) * backing[hours]
        # Where fast units can start, a shortfall gets set-points of its own.
        alike = np.where(backing[hours].sum(axis=1) > 0, day.hours + np.arange(len(hours)), hours)
        return States(hours, share, flows, grid.held_voltages(flows, reactive, holding[hours] > 1e-6, alike))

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
        by_reactive: np.ndarray,
    ) -> list[Term]:
        """A quantity in one state as a linear function of the plan, from its slopes by bus.

        A farm whose share is 1 misses its whole exposure. One with a part misses the rest of the shortfall.
        """
        parts, caps = self.program.parts, self.program.caps
        by_farm, reserve = by_real[self.day.farm_bus], _total_reserve(plan)[hour]
        mean = sum(by_real[own.bus] @ own.reserve[hour] for own in plan.settings) / reserve
        used = min(share @ plan.caps.exposure[hour] / reserve, 1)
        offers = ["reactive", "backing"] if share.any() else ["reactive"]
        by_rest = (mean - by_farm)[(share > 0) & (share < 1)].sum()
        return [
            *weighted(parts, "power", hour, by_real),
            *(term for name in offers for term in weighted(parts, name, hour, by_reactive)),
            *weighted(parts, "reserve", hour, used * (by_real - mean)),
            ((share == 1) * (mean - by_farm - by_rest).clip(0), caps.exposure[hour]),
            ([max(by_rest, 0)], caps.shortfall[[hour]]),
        ]

    def _require(self, solution: Solution, terms: list[Term], slack: int, room: float) -> int:
        """The row by which the terms may rise by at most `room` from where they are."""
        now = sum(np.dot(factors, solution[own]) for factors, own in terms)
        rows = [(factors, own[None]) for factors, own in terms]
        return self.program.milp.require(*rows, (-1, np.array([slack])), upper=now + room)[0]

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


def _thinned(slopes: np.ndarray) -> np.ndarray:
    return np.where(np.abs(slopes) < _NEGLIGIBLE * np.abs(slopes).max(), 0, slopes)


def _total_reserve(plan: Plan) -> np.ndarray:
    """On (hour,), and never quite zero."""
    return np.sum([own.reserve.sum(axis=1) for own in plan.settings], axis=0).clip(1e-9)
