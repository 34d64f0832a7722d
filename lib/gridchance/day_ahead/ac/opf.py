"""One hour's optimal power flow, with offers of real power beside the units: wind, or load to shed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridchance.errors import Excess, InfeasibleError
from gridchance.grid import Network
from gridchance.reserve.inputs import make_setup
from gridchance.reserve.limits import VIOLATION, Limits
from gridchance.reserve.nonlinear.solving import solve_states
from gridchance.reserve.problem import Hour, ReserveOptions

_MOST_RELAXATIONS = 4
_SCALE_OF_THE_DEAREST = 0.01  # Ipopt takes far larger multipliers for a sign that there is no solution.


class Offers(NamedTuple):
    """Injections at bus positions, from `low` to `high` MW, at a `price` in $/MWh."""

    bus: np.ndarray
    low: ArrayLike
    high: ArrayLike
    price: ArrayLike


@dataclass(frozen=True, eq=False)
class OptimalFlow:
    """The units' `output` and what is `taken` of each of the offers in MW, and each bus's price and voltage.

    `excess` are the limits that had to be passed.
    """

    output: np.ndarray
    taken: list[np.ndarray]
    price: np.ndarray
    voltage: np.ndarray
    excess: tuple[Excess, ...]


def optimal_flow(
    network: Network,
    hour: Hour,
    on: np.ndarray,
    limits: tuple[np.ndarray, np.ndarray],
    offers: Sequence[Offers],
    markup: np.ndarray | float = 0.0,
) -> OptimalFlow:
    """The cheapest AC state of the units that are `on`, within their two `limits` (generator,) in MW.

    `markup` is added to the units' marginal costs. Limits that cannot be kept give way as far as they must.
    """
    whole = network.generators
    slopes = whole.cost_slope + np.reshape(markup, (-1, 1))
    units = replace(whole, p_min=limits[0], p_max=limits[1], cost_slope=slopes).take(on)
    for own in offers:
        numbers = whole.number.max() + 1 + len(units) + np.arange(len(own.bus))
        units = units.with_plain(own.bus, number=numbers, p_min=own.low, p_max=own.high, cost_slope=own.price)
    setup = make_setup(replace(network, generators=units), [], "auto", ReserveOptions(), "nonlinear")
    scale = max(np.abs(whole.cost_slope).mean(), _SCALE_OF_THE_DEAREST * np.abs(units.cost_slope).max())
    setup, bounds = replace(setup, price_scale=float(scale) or setup.price_scale), Limits(setup.network)
    margin = np.zeros(bounds.size)
    for attempt in range(_MOST_RELAXATIONS + 1):
        try:
            found = solve_states(setup, hour, margin)
            break
        except InfeasibleError as error:
            if attempt == _MOST_RELAXATIONS or not (needed := _needed(bounds, error.excess)).any():
                raise
            margin -= needed
    running, *taken = np.split(
        found.policy.generator_p, np.cumsum([on.sum(), *(len(own.bus) for own in offers)])
    )
    output = np.zeros(len(on))
    output[on] = running
    return OptimalFlow(
        output, taken[:-1], found.details["price"], found.voltage[:, 0], tuple(bounds.table(-margin))
    )


def certain_hour(name: str, load: np.ndarray) -> Hour:
    """An hour without farms, for a net load (bus,) in MW + j Mvar."""
    return Hour(name, 1.0, np.zeros(0), np.zeros((0, 0)), load)


def _needed(limits: Limits, excess: Sequence[Excess]) -> np.ndarray:
    """By how many p.u. the limits (limit,) must give way."""
    needed = np.zeros(limits.size)
    for each in excess:
        if each.kind in limits.rows:
            own = limits.numbers(each.kind)[limits.elements[each.kind]] == each.element
            needed[limits.rows[each.kind]][own] = each.amount / limits.unit(each.kind)[0] + VIOLATION
    return needed
