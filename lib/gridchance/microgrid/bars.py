"""Batteries that may not charge from the grid, or not sell to it. Such a rule binds several units at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridchance.microgrid.units import FlexibleLoad, Generator, Grid, Storage, Unit


class Bar(NamedTuple):
    """The dispatchable units' net consumption of electricity, times their `weights`, has a `limit`.

    `field` is what the barred batteries, which have these `names`, set to false.
    """

    field: str
    names: list[str]
    weights: np.ndarray
    sign: int

    def limit(self, net_load: np.ndarray) -> np.ndarray:
        """The surplus of renewable output over the critical loads or, for selling, their deficit."""
        return np.maximum(-self.sign * net_load, 0)


def bars(units: Sequence[Unit]) -> list[Bar]:
    """Barred batteries charge from the surplus and generators, and feed the deficit and flexible loads."""
    makers = [isinstance(unit, Generator) for unit in units]
    takers = [
        isinstance(unit, FlexibleLoad) or (unit.kind == "vehicle" and not getattr(unit, "max_discharge", 0))
        for unit in units
    ]
    found = []
    for field, sign, own in ("charge_from_grid", 1, makers), ("sell_to_grid", -1, takers):
        barred = [isinstance(unit, Storage) and not getattr(unit, field) for unit in units]
        if names := [unit.name for unit, chosen in zip(units, barred, strict=True) if chosen]:
            found.append(Bar(field, names, sign * np.logical_or(barred, own), sign))
    return found if any(isinstance(unit, Grid) for unit in units) else []
