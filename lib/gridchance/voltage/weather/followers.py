"""Which series or shape each inverter and each node's load follows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gridchance.grid.equipment import Shape, by_node
from gridchance.voltage.feeder import Feeder

_CONSTANT, _LOAD, _SUN = range(3)


@dataclass(frozen=True, eq=False)
class Followers:
    """The matrices from columns to `available` kW by inverter, and to `load` in kW + j kvar by node.

    The columns are a constant, the loads' common share, the sun's columns, and then `shapes`. `unused` names
    the series that nothing follows. `sky` is as in `Conditions`.
    """

    available: sp.csr_array
    load: sp.csr_array
    shapes: list[Shape]
    rating: np.ndarray
    sky: np.ndarray
    unused: set[str]


def followers(feeder: Feeder, suns: int, *, own_sun: bool, own_load: bool) -> Followers:
    """For a PV series of `suns` columns. `own_sun` and `own_load` let PV and loads follow their own shapes.

    An inverter stands for the unit that it names. If it names none, it stands for the PV at its node that no
    other inverter names. Units and storage for which no device stands are part of their node's load.
    """
    circuit, pv, at = feeder.circuit, feeder.inverters, feeder.positions(feeder.inverters)
    own, unit, sky = circuit.equipment, pv.unit.astype(int), feeder.legs[:, 0].copy()
    units = own.units.assign(shape=own.units["shape"].where(~own.units.solar | own_sun, ""))
    columns: dict[str, int] = {}

    def column(shape: str, otherwise: int) -> int:
        return columns.setdefault(shape, _SUN + suns + len(columns)) if shape else otherwise

    free = units[~units.index.isin(unit)]
    replaced = free.solar & free.node.isin(at[unit < 0])
    at_node = dict(list(free[replaced].groupby("node")))
    everywhere = _mix(units[units.solar & (units["shape"] != "")])
    available, rows = [], list(units.itertuples())
    for i, (row, node) in enumerate(zip(unit, at, strict=True)):
        sun = _SUN + sky[i] % suns
        if row >= 0:
            available.append(
                (column(rows[row].shape, sun if rows[row].solar else _CONSTANT), i, rows[row].peak)
            )
            sky[i] = sky[i] if rows[row].solar else -1
        else:
            mix = _mix(at_node[node]) if node in at_node else everywhere
            available += [
                (column(shape, sun), i, share * pv.rating[i]) for shape, share in (mix or {"": 1}).items()
            ]

    load, fixed = [], circuit.fixed.copy()
    for each in (*free[~replaced].itertuples(), *own.storage.drop(list(feeder.dispatched)).itertuples()):
        if each.shape or getattr(each, "solar", False):
            tangent = each.power.imag / each.power.real if each.power.real else 0.0
            load.append((column(each.shape, _SUN), each.node, -each.peak * (1 + 1j * tangent)))
        else:
            fixed[each.node] += each.power
    load += [(_CONSTANT, node, -fixed[node]) for node in np.flatnonzero(fixed)]
    generating = by_node(len(fixed), own.loads.node, own.loads.power).real < fixed.real
    for each in own.loads.itertuples():
        common = _CONSTANT if generating[each.node] else _LOAD
        for shape, power in (each.shape_p, each.power.real), (each.shape_q, 1j * each.power.imag):
            load.append((column(shape if own_load or shape == "constant" else "", common), each.node, power))

    size, used = _SUN + suns + len(columns), {entry[0] for entry in available + load}
    unused = {"load"} if _LOAD not in used else set()
    unused |= {"PV"} if used.isdisjoint(range(_SUN, _SUN + suns)) else set()
    matrices = _matrix(available, (size, len(pv)), float), _matrix(load, (size, len(fixed)), complex)
    return Followers(*matrices, [own.shapes[name] for name in columns], pv.rating, sky, unused)


def _mix(units: pd.DataFrame) -> dict[str, float]:
    """The kW that go with each of the units' shapes, for each kVA of their ratings."""
    return (units.groupby("shape").peak.sum() / units.rating.sum()).to_dict()


def _matrix(entries: list[tuple[int, int, complex]], shape: tuple[int, int], dtype: type) -> sp.csr_array:
    rows, columns, values = zip(*entries, strict=True) if entries else ((), (), ())
    return sp.csr_array((np.array(values, dtype), (np.array(rows, int), np.array(columns, int))), shape=shape)
