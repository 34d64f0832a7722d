"""The last resort of a day that cannot be served in full: load that is shed, and output that is dumped."""

import numpy as np

from gridchance.day_ahead.model.part import Part
from gridchance.day_ahead.system.day import Day
from gridchance.milp.program import Milp

SHED, DUMPED = "Shed load", "Dumped output"


def add_shedding(milp: Milp, day: Day) -> Part:
    """Each bus may shed its load, at its own power factor."""
    bus = np.flatnonzero(day.load.real.max(axis=0) > 0)
    load = day.load[:, bus]
    shed = milp.variables(load.shape, 0, load.real.clip(0), day.shed_price)
    reactive = np.divide(load.imag, load.real, out=np.zeros(load.shape), where=load.real > 0)
    return Part(SHED, _names(day, bus), bus, power=[(1, shed)], reactive=[(reactive, shed)])


def add_dumping(milp: Milp, day: Day) -> Part:
    """Each bus that generates may lose output that nothing can take."""
    bus = np.union1d(day.network.generators.bus, np.flatnonzero(day.load.real.min(axis=0) < 0))
    dumped = milp.variables((day.hours, len(bus)), cost=day.shed_price)
    return Part(DUMPED, _names(day, bus), bus, power=[(-1, dumped)])


def _names(day: Day, bus: np.ndarray) -> list[str]:
    return [f"bus {number}" for number in day.network.buses.number[bus]]
