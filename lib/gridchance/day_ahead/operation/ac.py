"""One hour's dispatch on the AC network: the DC dispatch says which units start, and AC may start more."""

from dataclasses import dataclass

import numpy as np

from gridchance.day_ahead.ac.nearby import nearest_units
from gridchance.day_ahead.ac.opf import Offers, OptimalFlow, certain_hour, optimal_flow
from gridchance.day_ahead.operation.dc import DcOperator, Dispatch, tie_break
from gridchance.day_ahead.operation.fleet import Allowed
from gridchance.day_ahead.system.day import Day
from gridchance.errors import Excess, listing

_MOST_STARTS = 8  # That are tried in an hour, beyond those of the DC dispatch.
_SLIGHT = 1e-3  # In MW.


@dataclass(frozen=True, eq=False)
class _Trial:
    """A dispatch, its cost in $ with the starts, and the `losses` in MW."""

    dispatch: Dispatch
    flow: OptimalFlow
    cost: float
    losses: float

    @property
    def rank(self) -> tuple[int, float]:
        return len(self.flow.excess), self.cost

    @property
    def is_troubled(self) -> bool:
        return bool(self.flow.excess or self.dispatch.shed.any())


def _in_words(excess: Excess) -> str:
    element = {"v": "bus", "q": "bus", "p": "generator"}.get(excess.kind[0], "line")
    return f"{excess.kind} of {element} {excess.element} by {excess.amount:.3g} {excess.unit}"


class AcOperator:
    """Carries the losses from each hour to the next, as its first guess."""

    def __init__(self, day: Day, solver: str) -> None:
        self.day, self.linear, self.losses = day, DcOperator(day, solver), 0.0

    def dispatch(self, hour: int, wind: np.ndarray, allowed: Allowed) -> Dispatch:
        """The cheapest that was found. It sheds load before it passes a limit."""
        tried: dict[bytes, _Trial] = {}

        def best_with(*choices: np.ndarray) -> _Trial:
            for on in choices:
                if on.tobytes() not in tried:
                    tried[on.tobytes()] = self._try(hour, wind, allowed, on)
            return min(tried.values(), key=lambda trial: trial.rank)

        best = best_with(self.linear.dispatch(hour, wind, allowed, self.losses).on)
        if best.is_troubled or (best.dispatch.on & ~allowed.must).any():
            best = best_with(self.linear.dispatch(hour, wind, allowed, best.losses).on)
        for _ in range(_MOST_STARTS):
            if not best.is_troubled or best is (better := best_with(*self._further(best, allowed))):
                break
            best = better
        self.losses = best.losses
        return best.dispatch

    def _further(self, trial: _Trial, allowed: Allowed) -> list[np.ndarray]:
        """The status with the idle unit that is nearest to the trouble, or with the one that pays best."""
        network, on, shed = self.day.network, trial.dispatch.on, trial.dispatch.shed
        if not (idle := allowed.may & ~on).any():
            return []
        lacking = Excess("load", int(network.buses.number[shed.argmax()]), shed.max(), "MW")
        units, needed = network.generators, np.clip(shed.sum(), allowed.low, allowed.high)
        gain = (
            trial.flow.price[units.bus] * np.minimum(needed, shed.sum())
            - units.cost(needed)
            - allowed.start_cost
        )
        chosen = [
            *nearest_units(network, trial.flow.excess or [lacking], idle)[:1],
            np.where(idle, gain, -np.inf).argmax(),
        ]
        return [on | (np.arange(len(on)) == unit) for unit in chosen]

    def _try(self, hour: int, wind: np.ndarray, allowed: Allowed, on: np.ndarray) -> _Trial:
        day, units, load = self.day, self.day.network.generators, self.day.load[hour]
        loaded, supplied = (
            np.flatnonzero(load.real > 0),
            np.union1d(units.bus[on], np.flatnonzero(load.real < 0)),
        )
        by_unit, by_farm = tie_break(day)
        offers = [
            Offers(day.farm_bus, 0.0, wind, by_farm),
            Offers(loaded, 0.0, load.real[loaded], day.shed_price),
            Offers(supplied, -(allowed.low * on).sum() - np.abs(load.real).sum(), 0.0, -day.shed_price),
        ]
        name = f"Hour {hour} of {day.name}"
        flow = optimal_flow(
            day.network, certain_hour(name, load), on, (allowed.low, allowed.high), offers, by_unit
        )
        shed, surplus = lost = np.zeros((2, len(load)))
        shed[loaded], surplus[supplied] = flow.taken[1], -flow.taken[2]
        lost[lost < _SLIGHT] = 0
        passed = listing(map(_in_words, flow.excess))
        dispatch = Dispatch(on, flow.output, flow.taken[0].clip(0, wind), shed, surplus, passed)
        cost = on @ (units.cost(flow.output) + allowed.start_cost) + day.shed_price * lost.sum()
        losses = flow.output.sum() + sum(map(np.sum, flow.taken)) - load.real.sum()
        return _Trial(dispatch, flow, cost, losses - self.linear.grid.shunt.real.sum())
