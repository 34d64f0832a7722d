"""MATPOWER's case format, whether it comes from a file or from PYPOWER, as a Network."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pypower import idx_brch, idx_bus, idx_cost, idx_gen

from gridchance.errors import InputError, listing
from gridchance.grid.formats.assembly import Draft, assemble, check_size, refuse
from gridchance.grid.formats.costs import CONVERTER, NO_COST, Cost, cost_columns, piecewise_linear, polynomial
from gridchance.grid.network import Branches, Buses, Generators, Network

_READ = {"version", "baseMVA", "bus", "gen", "branch", "gencost", "dcline"}
_DC_GRIDS = {"busdc", "convdc", "branchdc", "dcbus", "dcconv", "dcbranch", "bus_dc", "branch_dc"}
_DEVICES = {"storage", "switch", "svc", "ssc", "tcsc", "vsc", "source_dc"}
_PANDAPOWER_COLUMNS = {"branch_g", "branch_g_asym", "branch_b_asym", "branch_r_asym", "branch_x_asym"}
_SLIGHT_REACTIVE_SHARE = 0.01  # A power factor above 0.99995.
_OPF_EXTENSIONS = {"A", "N", "if", "reserves", "softlims", "user_constraints"}


def from_matpower(name: str, case: Mapping[str, Any]) -> Network:
    """The network of a case with the fields baseMVA, bus, gen, branch and, for optimisation, gencost."""
    refuse([key for key in ("baseMVA", "bus", "gen", "branch") if key not in case], "The case has no {}.")
    base = _table(case, "baseMVA", 1)
    if base.size != 1:
        raise InputError("baseMVA must be one number.")
    bus, gen, branch = _table(case, "bus", 13), _table(case, "gen", 10, 16), _table(case, "branch", 11, 13)
    check_size(len(bus))
    if _is_version_1(case):  # Its further columns hold results, where version 2 has limits.
        gen[:, idx_gen.PC1 :], branch[:, idx_brch.ANGMIN :] = 0, 0
    extras = [key for key, value in case.items() if key not in _READ and _has_content(value)]
    refuse(
        [key for key in extras if key in _DC_GRIDS | _DEVICES | _PANDAPOWER_COLUMNS],
        "The case's field {} changes the power flow, but is not modelled.",
    )

    with np.errstate(all="ignore"):  # Values that are not finite are refused by name when they are in use.
        buses = _buses(bus, base.item())
        costs = _costs(case, gen)
        labels = [f"generator {row + 1}" for row in range(len(gen))]
        converters, converter_labels = _converters(case, buses.number, gen.shape[1])
        gen, costs = np.vstack([gen, converters]), costs + [CONVERTER] * len(converters)
        buses.regulated[
            _positions(converters[converters[:, idx_gen.GEN_STATUS] > 0, 0], buses.number, "")
        ] = True
        generators, branches = _generators(gen, buses.number, costs), _branches(branch, buses.number)
    kind, ends = bus[:, idx_bus.BUS_TYPE], buses.number[[branches.from_bus, branches.to_bus]]
    draft = Draft(
        base.item(),
        buses,
        generators,
        branches,
        bus_on=kind != idx_bus.NONE,
        generator_on=_status(gen[:, idx_gen.GEN_STATUS], "gen") > 0,
        branch_on=_status(branch[:, idx_brch.BR_STATUS], "branch") != 0,
        generator_labels=np.array(labels + converter_labels),
        branch_labels=np.array([f"branch {row} ({f}-{t})" for row, (f, t) in enumerate(ends.T, 1)]),
        references={
            int(row): np.radians(bus[row, idx_bus.VA]) for row in np.flatnonzero(kind == idx_bus.REF)
        },
        costs=costs,
    )
    draft.note([key for key in extras if key not in _OPF_EXTENSIONS], "Not used: the case's field {}.")
    if extensions := [key for key in extras if key in _OPF_EXTENSIONS]:
        draft.problems.append(f"The case's field {listing(extensions)} adds constraints or costs of its own.")
    return assemble(name, draft)


def _is_version_1(case: Mapping[str, Any]) -> bool:
    if "version" in case:
        return bool(np.isin(np.ravel(case["version"]).astype(str), ["1", "1.0"]).any())
    return np.shape(case["gen"])[-1] < 21 and np.shape(case["branch"])[-1] in (15, 17)


def _has_content(value: Any) -> bool:
    return value.size > 0 if isinstance(value, np.ndarray) else value is not None


def _table(case: Mapping[str, Any], key: str, needed: int, padded: int = 0) -> np.ndarray:
    """A copy of a table with at least `needed` columns, and zeros for the optional ones up to `padded`."""
    try:
        table = np.atleast_2d(np.real_if_close(case[key])).astype(float, casting="same_kind")
    except (TypeError, ValueError) as error:
        raise InputError(f"{key} must hold real numbers, in rows of one length.") from error
    if not table.size:
        table = np.zeros((0, needed))
    if table.ndim != 2 or table.shape[1] < needed:
        raise InputError(f"{key} has the shape {table.shape}, but needs rows of at least {needed} columns.")
    return np.pad(table, [(0, 0), (0, max(padded - table.shape[1], 0))])


def _whole(values: np.ndarray) -> np.ndarray:
    return (values == np.round(values)) & (np.abs(values) < 2**53)


def _status(status: np.ndarray, table: str) -> np.ndarray:
    wrong = ~_whole(status) if table == "gen" else ~np.isin(status, [0, 1])
    refuse(np.flatnonzero(wrong) + 1, f"The status in row {{}} of {table} is neither 0 nor 1.")
    return status


def _buses(bus: np.ndarray, base_mva: float) -> Buses:
    whole = _whole(bus[:, [idx_bus.BUS_I, idx_bus.BUS_AREA]]).all(axis=1)
    refuse(np.flatnonzero(~whole) + 1, "The number or area in row {} of bus is not a whole number.")
    number, kind = bus[:, idx_bus.BUS_I].astype(int), bus[:, idx_bus.BUS_TYPE]
    distinct, count = np.unique(number, return_counts=True)
    refuse(distinct[count > 1], "Bus {} appears more than once in the bus table.")
    refuse(number[~np.isin(kind, [1, 2, 3, 4])], "The type of bus {} is not 1, 2, 3 or 4.")
    return Buses(
        number=number,
        load=bus[:, idx_bus.PD] + 1j * bus[:, idx_bus.QD],
        shunt=(bus[:, idx_bus.GS] + 1j * bus[:, idx_bus.BS]) / base_mva,
        v_min=bus[:, idx_bus.VMIN],
        v_max=bus[:, idx_bus.VMAX],
        regulated=np.isin(kind, [idx_bus.PV, idx_bus.REF]),
        base_kv=bus[:, idx_bus.BASE_KV],
        area=bus[:, idx_bus.BUS_AREA].astype(int),
    )


def _positions(wanted: np.ndarray, numbers: np.ndarray, element: str) -> np.ndarray:
    unknown = np.flatnonzero(~np.isin(wanted, numbers))
    refuse(
        [f"{element} {row + 1} (bus {wanted[row]:g})" for row in unknown],
        "The bus table lacks the bus of {}.",
    )
    order = np.argsort(numbers)
    return order[np.searchsorted(numbers, wanted, sorter=order)]


def _generators(gen: np.ndarray, numbers: np.ndarray, costs: list[Cost]) -> Generators:
    return Generators(
        number=np.arange(1, len(gen) + 1),
        bus=_positions(gen[:, idx_gen.GEN_BUS], numbers, "generator"),
        p=gen[:, idx_gen.PG],
        q=gen[:, idx_gen.QG],
        v=gen[:, idx_gen.VG],
        p_min=gen[:, idx_gen.PMIN],
        p_max=gen[:, idx_gen.PMAX],
        q_min=gen[:, idx_gen.QMIN],
        q_max=gen[:, idx_gen.QMAX],
        **cost_columns(costs),
    )


def _converters(case: Mapping[str, Any], numbers: np.ndarray, width: int) -> tuple[np.ndarray, list[str]]:
    """Rows of the gen table for the two ends of each DC line, held at its set-point, and their labels."""
    if not _has_content(case.get("dcline")):
        return np.zeros((0, width)), []
    lines = _table(case, "dcline", 17)
    for buses in lines[:, :2].T:
        _positions(buses, numbers, "DC line")
    sent, (constant_loss, loss_rate) = lines[:, 3], lines[:, 15:17].T
    ends = np.zeros((len(lines), 2, width))
    ends[..., idx_gen.GEN_BUS] = lines[:, :2]
    ends[..., idx_gen.GEN_STATUS] = _status(lines[:, 2], "dcline")[:, None]
    power = np.column_stack([-sent, sent - constant_loss - loss_rate * sent])
    ends[..., [idx_gen.PG, idx_gen.PMIN, idx_gen.PMAX]] = power[..., None]
    ends[..., idx_gen.QG], ends[..., idx_gen.VG] = lines[:, 5:7], lines[:, 7:9]
    ends[..., idx_gen.QMIN], ends[..., idx_gen.QMAX] = lines[:, [11, 13]], lines[:, [12, 14]]
    labels = [f"DC line {row + 1} ({end} end)" for row in range(len(lines)) for end in ("from", "to")]
    return ends.reshape(-1, width), labels


def _branches(branch: np.ndarray, numbers: np.ndarray) -> Branches:
    ratio, rating = branch[:, idx_brch.TAP], branch[:, idx_brch.RATE_A]
    low, high = branch[:, idx_brch.ANGMIN], branch[:, idx_brch.ANGMAX]
    unlimited = (low == 0) & (high == 0)
    return Branches(
        number=np.arange(1, len(branch) + 1),
        from_bus=_positions(branch[:, idx_brch.F_BUS], numbers, "branch"),
        to_bus=_positions(branch[:, idx_brch.T_BUS], numbers, "branch"),
        impedance=branch[:, idx_brch.BR_R] + 1j * branch[:, idx_brch.BR_X],
        shunt_from=0.5j * branch[:, idx_brch.BR_B],
        shunt_to=0.5j * branch[:, idx_brch.BR_B],
        tap=np.where(ratio == 0, 1, ratio) * np.exp(1j * np.radians(branch[:, idx_brch.SHIFT])),
        rating=np.where(rating == 0, np.inf, rating),
        angle_min=np.where(unlimited | (low <= -360), -np.inf, np.radians(low)),
        angle_max=np.where(unlimited | (high >= 360), np.inf, np.radians(high)),
    )


def _costs(case: Mapping[str, Any], gen: np.ndarray) -> list[Cost]:
    """Each generator's cost, with whatever else about the generator an optimisation would get wrong."""
    if not _has_content(case.get("gencost")):
        return [NO_COST] * len(gen)
    table = _table(case, "gencost", idx_cost.COST)
    if len(table) not in (len(gen), 2 * len(gen)):
        return [Cost(problem=f"has no cost of its own, as gencost has {len(table)} rows")] * len(gen)
    costs = [
        replace(_cost(row), start=row[idx_cost.STARTUP], stop=row[idx_cost.SHUTDOWN])
        for row in table[: len(gen)]
    ]
    reactive = [_cost(row) for row in table[len(gen) :]]
    # MATPOWER ties a dispatchable load's Q to its P by the one reactive limit that is not zero.
    q_limits, p_min = np.abs(gen[:, [idx_gen.QMIN, idx_gen.QMAX]]), gen[:, idx_gen.PMIN]
    tied = (p_min < 0) & (gen[:, idx_gen.PMAX] == 0) & (np.count_nonzero(q_limits, axis=1) == 1)
    slight = q_limits.max(axis=1) < -_SLIGHT_REACTIVE_SHARE * p_min
    for row in np.flatnonzero(tied & slight):
        costs[row] = replace(costs[row], note="is a dispatchable load whose slight Q is not tied to its P")
    for problem, offenders in {
        "has a cost of reactive power": [np.any([c.quadratic, *c.slopes, *c.intercepts]) for c in reactive],
        "is a dispatchable load with a fixed power factor": tied & ~slight,
        "has a capability curve (PC1, PC2)": gen[:, idx_gen.PC1] != gen[:, idx_gen.PC2],
    }.items():
        for row in np.flatnonzero(np.asarray(offenders)):
            costs[row] = replace(costs[row], problem=problem)
    return costs


def _cost(row: np.ndarray) -> Cost:
    model, count, values = row[idx_cost.MODEL], row[idx_cost.NCOST], row[idx_cost.COST :]
    if model == idx_cost.POLYNOMIAL and count in range(len(values) + 1):
        return polynomial(values[: int(count)])
    if model == idx_cost.PW_LINEAR and count in range(len(values) // 2 + 1):
        return piecewise_linear(*values[: 2 * int(count)].reshape(-1, 2).T)
    return Cost(problem="has a gencost row with an unknown model or fewer values than it announces")
