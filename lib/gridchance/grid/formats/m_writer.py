"""Writing a network as a MATPOWER case file."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from gridchance.files import replacing
from gridchance.grid.cost_curves import cost_points
from gridchance.grid.network import Generators, Network, at_buses


def write_case(
    network: Network, path: str | Path, *, voltage: np.ndarray | None = None, on: ArrayLike = True
) -> None:
    """Write a case of format version 2 that has the network's power flow.

    `voltage` (bus,) is the complex solution to store, and `on` (generator,) the units' status. Generators and
    branches keep their order. The format's bus numbers start at 1, so a network's from 0 are all raised.
    """
    buses, units, branches, base = network.buses, network.generators, network.branches, network.base_mva
    raised = max(1 - int(buses.number.min()), 0)
    number, kind = buses.number + raised, np.where(buses.regulated, 2, 1)
    kind[network.reference] = 3
    voltage = np.full(len(buses), np.exp(1j * network.reference_angle)) if voltage is None else voltage

    # The format's branches have one charging for both ends, and no conductance. The rest goes to the buses.
    charging, ratio = (branches.shunt_from + branches.shunt_to).imag, np.abs(branches.tap)
    shunt = buses.shunt + at_buses(branches.to_bus, len(buses)) @ (branches.shunt_to - 0.5j * charging)
    shunt += at_buses(branches.from_bus, len(buses)) @ ((branches.shunt_from - 0.5j * charging) / ratio**2)
    rating = np.where(np.isfinite(branches.rating), branches.rating, 0)
    tables = {
        "bus": [
            *(
                number,
                kind,
                buses.load.real,
                buses.load.imag,
                base * shunt.real,
                base * shunt.imag,
                buses.area,
            ),
            *(np.abs(voltage), np.angle(voltage, deg=True), buses.base_kv, 1, buses.v_max, buses.v_min),
        ],
        "gen": [
            *(number[units.bus], units.p, units.q, units.q_max, units.q_min, units.v, base, on),
            *(units.p_max, units.p_min, *[0] * 11),
        ],
        "branch": [
            *(number[branches.from_bus], number[branches.to_bus]),
            *(branches.impedance.real, branches.impedance.imag, charging, rating, rating, rating),
            *(np.where(branches.tap == 1, 0, ratio), np.angle(branches.tap, deg=True), 1),
            *np.degrees([branches.angle_min, branches.angle_max]).clip(-360, 360),
        ],
    }
    if np.isfinite(units.cost_slope).all():
        tables["gencost"] = list(_costs(units).T)
    name = re.sub(
        r"\W|^(?=[\d_])", lambda found: "_" if found[0] else "case_", Path(path).stem, flags=re.ASCII
    )
    lines = [f"function mpc = {name}", "mpc.version = '2';", f"mpc.baseMVA = {base:.12g};"]
    if raised:
        lines.append(f"% Each bus number is that of the source plus {raised}.")
    for title, columns in tables.items():
        rows = np.column_stack(np.broadcast_arrays(*columns)).astype(float) + 0.0
        text = ("\t" + "\t".join(f"{value:.12g}" for value in row) + ";" for row in rows)
        lines += [
            f"mpc.{title} = [",
            *(row.replace("inf", "Inf").replace("nan", "NaN") for row in text),
            "];",
        ]
    with replacing(path) as draft:
        draft.write_text("\n".join(lines) + "\n", encoding="ascii")


def _costs(units: Generators) -> np.ndarray:
    """The rows of gencost: breakpoints where there is a kink within the limits, and else a polynomial."""
    rows = []
    for row, (low, high) in enumerate(np.clip([units.p_min, units.p_max], -1e9, 1e9).T):
        points, costs = cost_points(units, row, low, high, pieces=1)
        switching = units.start_cost[row], units.stop_cost[row]
        if len(points) > 2:
            rows.append([1, *switching, len(points), *np.column_stack([points, costs]).ravel()])
        else:
            slopes, intercepts = units.cost_slope[row], units.cost_intercept[row]
            piece = np.argmax(slopes * points.mean() + intercepts)
            rows.append([2, *switching, 3, units.cost_quadratic[row], slopes[piece], intercepts[piece]])
    return np.array([np.pad(row, (0, max(map(len, rows)) - len(row))) for row in rows])
