"""The network's generators as a part of the day: their rules, and their limits in each hour."""

import numpy as np

from gridchance.commitment.formulation import UnitColumns, add_units
from gridchance.day_ahead.model.part import Part
from gridchance.day_ahead.system.day import Day
from gridchance.grid import Network
from gridchance.milp.program import Milp


def add_generators(milp: Milp, day: Day) -> tuple[Part, UnitColumns]:
    """Add the units, with the price of their reserve. In the look-ahead they may be partly on."""
    x, generators = add_units(milp, day.units, day.hours), day.network.generators
    p_min, p_max = np.transpose([(unit.p_min, unit.p_max) for unit in day.units])
    milp.lower[x.on] = np.maximum(milp.lower[x.on], day.must_run)
    milp.upper[x.on] *= day.may_run
    milp.integer[np.stack([x.on, x.start, x.stop])[:, day.kept :]] = False
    milp.lower[x.above] = np.maximum(milp.lower[x.above], day.p_min - p_min)
    milp.upper[x.above] = day.p_max - p_min
    milp.upper[x.reserve] *= day.reserving
    milp.cost[x.reserve] = day.reserve_price
    if (limited := day.reserving & (day.p_max < p_max)).any():
        milp.require((1, x.above[limited]), (1, x.reserve[limited]), upper=(day.p_max - p_min)[limited])
    part = Part(
        "Unit",
        [unit.name for unit in day.units],
        generators.bus,
        power=[(p_min, x.on), (1, x.above)],
        reserve=[(1, x.reserve)],
        reactive=[(most_reactive(day.network), x.on)],
        holding=[(generators.q_max > generators.q_min, x.on)],
    )
    return part, x


def most_reactive(network: Network) -> np.ndarray:
    """Each generator's upper limit in Mvar, made finite."""
    return network.generators.q_max.clip(max=100 * network.base_mva)
