"""Judging strategies on a feeder: their figures side by side, who wins, and a peer's power flows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from gridchance.errors import SolverError, check_choice, check_whole
from gridchance.grid import Circuit, Network, bus_power
from gridchance.grid.balanced import KW_PER_MW
from gridchance.grid.crosscheck import pandapower_voltage
from gridchance.grid.formats.assembly import components
from gridchance.voltage import Feeder, solve_circuit

_MEASURES = {
    "seconds_outside": ("time outside the limits", "s"),
    "wasted": ("curtailment plus losses", "kWh"),
    "worst_share": ("the hardest-hit inverter's curtailment", "%"),
    "tap_steps": ("tap steps", ""),
}


def summarise_strategies(result: xr.Dataset) -> pd.DataFrame:
    """A row for each strategy of `compare_strategies`. Energies are in kWh, and shares in percent."""
    curtailed, available = result.curtailed_energy.clip(min=0), result.available_energy
    shares = 100 * curtailed.values / np.where(available > 0, available, np.inf)
    figures = {
        "seconds_outside": result.seconds_outside,
        "highest": result.node_highest.max("node"),
        "lowest": result.node_lowest.min("node"),
        "curtailed": curtailed.sum("inverter"),
        "curtailed_share": 100 * curtailed.sum("inverter") / (available.sum().item() or np.inf),
        "worst_share": shares.max(axis=1, initial=0),
        "losses": result.losses,
        "wasted": curtailed.sum("inverter") + result.losses,
        "tap_steps": result.tap_steps,
    }
    figures |= {"seconds_overloaded": result.seconds_overloaded} if "flow" in result else {}
    return pd.DataFrame(
        {name: np.asarray(values) for name, values in figures.items()}, result.get_index("strategy")
    )


def who_wins(result: xr.Dataset, rival: str, ours: str = "prices") -> str:
    """In words, where the `rival` strategy beats `ours`, where it is beaten, and where they are level."""
    table = summarise_strategies(result)
    for name in rival, ours:
        check_choice("strategy", name, table.index)
    won: dict[str, list[str]] = {rival: [], ours: [], "": []}
    for measure, (words, unit) in _MEASURES.items():
        shown = {name: f"{table.loc[name, measure]:,.{int(unit in ('kWh', '%'))}f}" for name in (rival, ours)}
        better, worse = sorted(shown, key=lambda name: table.loc[name, measure])
        level = shown[better] == shown[worse]
        figures = shown[better] if level else f"{shown[better]} against {shown[worse]}"
        won["" if level else better].append(f"{words} ({f'{figures} {unit}'.strip()})")
    openings = {
        name: "Prices win on" if name == "prices" else f"{name.replace('_', ' ').capitalize()} wins on"
        for name in (rival, ours)
    } | {"": "They are level on"}
    return " ".join(f"{openings[name]} {'; '.join(parts)}." for name, parts in won.items() if parts)


def peer_mismatch(feeder: Feeder, result: xr.Dataset, samples: int = 3) -> float:
    """The largest difference in p.u. between the result's voltages and OpenDSS's or pandapower's.

    The peer gets the injections and taps of so many evenly spaced seconds of the last strategy, and of the
    kept second with the highest voltage.
    """
    circuit = feeder.circuit

    def peer(run: xr.Dataset, injection: np.ndarray) -> np.ndarray:
        if isinstance(circuit.origin, Network):
            return _by_pandapower(circuit, circuit.origin, injection)
        from gridchance.grid.formats.dss_crosscheck import opendss_voltage  # its engine is slow to load

        taps = run.tap.values if circuit.steppers else np.zeros((len(injection), 0))
        positions = [
            [s.taps.tolist().index(tap) for s, tap in zip(circuit.steppers, row, strict=True)] for row in taps
        ]
        return opendss_voltage(circuit, injection, positions)

    return sampled_mismatch(result.isel(strategy=-1), samples, peer, circuit.name)


def sampled_mismatch(
    run: xr.Dataset, samples: int, peer: Callable[[xr.Dataset, np.ndarray], np.ndarray], network: str
) -> float:
    """The largest difference from the voltages that `peer` finds for some steps and their injections."""
    check_whole("samples", samples)
    voltage = run.voltage.values
    spaced = np.linspace(0, len(voltage) - 1, samples).astype(int)
    run = run.isel({run.voltage.dims[0]: np.unique(np.append(spaced, voltage.max(axis=1).argmax()))})
    theirs = np.abs(peer(run, run.injection_p.values + 1j * run.injection_q.values))
    if not np.isfinite(theirs).all():
        raise SolverError(f"The peer's power flow did not converge on {network}.")
    return float(np.abs(theirs - run.voltage.values).max())


def _by_pandapower(circuit: Circuit, network: Network, injection: np.ndarray) -> np.ndarray:
    """Island by island. Further substations in one hold their voltage, and deliver the power that we find."""
    buses, branches, units = network.buses, network.branches, network.generators
    fed, power = circuit.positions(circuit.sources.name), injection / KW_PER_MW
    power[:, fed] = bus_power(
        network, np.array([solve_circuit(circuit, each).voltage for each in injection])
    )[:, fed]
    island, voltage = components(len(buses), branches.from_bus, branches.to_bus), np.empty(power.shape)
    for label in np.unique(island):
        inside = island == label
        position, lines, own = (
            np.cumsum(inside) - 1,
            branches.take(inside[branches.from_bus]),
            units.take(inside[units.bus]),
        )
        part = replace(
            network,
            buses=buses.take(inside),
            generators=replace(own, bus=position[own.bus]),
            branches=replace(lines, from_bus=position[lines.from_bus], to_bus=position[lines.to_bus]),
            reference=int(position[fed[inside[fed]][0]]),
        )
        voltage[:, inside] = np.abs(pandapower_voltage(part, power[:, inside]))
    return voltage
