"""The online operator and its devices, packed for the compiled loop."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.sparse as sp

from gridchance.grid.circuit import Circuit, join_meters
from gridchance.grid.equipment import DAY
from gridchance.voltage.control import Control
from gridchance.voltage.devices import SLOT
from gridchance.voltage.engine.flows import FACETS, Flows, limit_flows
from gridchance.voltage.engine.loop import empty_memory, pack_fleet, pack_rules
from gridchance.voltage.engine.plant import chain
from gridchance.voltage.engine.records import Fleet, Memory, Operator, Rules
from gridchance.voltage.feeder import Feeder
from gridchance.voltage.margins import needed_margin, step_gain

_PHASES = 6  # three to ground and three between phases, at multiples of 30°
_REACH = 2.0  # p.u.
_FLOW_REACH = 10.0  # times all the devices' power
_INNER_BAND = 0.4  # the share of a regulator's band that prices aim to stay within
_EBB = 0.06
_MOST_DENSE = 12_000  # entries; most of the operator's products need only a few rows
_FLOOR = 1e-6
_LEAST_SWING = 0.002  # p.u.


@dataclass(frozen=True, eq=False)
class Pricing:
    """Algorithm 2 on the sparse linear model."""

    feeder: Feeder
    control: Control
    flows: Flows
    operator: Operator
    fleet: Fleet
    rules: Rules
    memory: Memory
    rng: np.random.Generator

    @classmethod
    def start(
        cls,
        feeder: Feeder,
        control: Control,
        seed: int | np.random.Generator,
        clock: int,
        slots: int,
        delay: int,
    ) -> Self:
        """At zero prices, `clock` seconds after midnight. Readings are held back for `delay` seconds."""
        flows = limit_flows(feeder, control)
        free = np.zeros(len(_regulators(feeder.circuit, control)))  # The loop sets their limits.
        low, high = (
            np.r_[*parts, free] for parts in zip(control.enforced(feeder), flows.enforced, strict=True)
        )
        timing = {"phase": _turns(feeder, control), "period": SLOT, "stride": SLOT, "clock": clock}
        rules = pack_rules(
            feeder, control, (low, high), halving=np.inf, inertia=0.0, online=True, measured=True, **timing
        )
        memory, devices = empty_memory(feeder, slots, len(low)), feeder.discrete
        # A vehicle that is plugged in already has charged evenly since it came.
        left = (devices.departure - clock) % DAY
        there = (left < devices.stay) & (devices.state == devices.low)
        memory.state[there] += ((devices.target - devices.low) * (1 - left / np.maximum(devices.stay, 1)))[
            there
        ]
        operator = _operator(feeder, control, flows, slots, delay)
        return cls(
            feeder, control, flows, operator, pack_fleet(feeder), rules, memory, np.random.default_rng(seed)
        )


def _turns(feeder: Feeder, control: Control) -> np.ndarray:
    """Neighbours in a table, and so the devices of one node, decide in different turns."""
    phases = []
    for count in len(feeder.air_conditioners), len(feeder.batteries), len(feeder.vehicles):
        turns = max(min(control.turns, count), 1)
        phases.append(np.arange(count) % turns * SLOT // turns)
    return np.concatenate(phases)


def _regulators(circuit: Circuit, control: Control) -> np.ndarray:
    """The steppers that have a row. The papers' one step leaves them alone."""
    return np.flatnonzero([each.is_regulator and control.steps == "node" for each in circuit.steppers])


def _operator(feeder: Feeder, control: Control, flows: Flows, slots: int, delay: int) -> Operator:
    circuit, pv, no_load = feeder.circuit, feeder.inverters, feeder.circuit.no_load
    further, regulators = len(flows.meter), _regulators(circuit, control)
    facets = sp.csr_array((flows.direction, (np.arange(further), flows.meter)), (further, len(flows.names)))
    sensors, bands = (
        circuit.sensors(circuit.neutral),
        np.array([circuit.steppers[i].band for i in regulators]),
    )
    sensor = circuit.first_sensors[regulators]
    middle, sensed = bands.reshape(-1, 2).mean(axis=1), sensors.read(circuit.unloaded)[sensor]
    per_unit = np.abs(sensed) / sensed / middle
    rows = join_meters(
        circuit.voltage.mixed(sp.diags_array(np.abs(no_load) / no_load)),
        flows.meters.mixed(facets),
        sensors.mixed(
            sp.csr_array((per_unit, (np.arange(len(sensor)), sensor)), (len(sensor), len(sensors.offset)))
        ),
    )

    def phase(voltage: np.ndarray) -> np.ndarray:
        return np.rint(np.angle(voltage / no_load[0]) * _PHASES / np.pi) % _PHASES * (not circuit.balanced)

    facet = np.rint(np.angle(flows.direction) * FACETS / (2 * np.pi)) % FACETS
    kind = 1 + np.where(flows.meter < flows.lines, facet, FACETS)
    softness = feeder.softness(control.window) / SLOT
    curvature = feeder.curvature or feeder.full_curvature(control.window) / SLOT or 1.0
    answer = (0.5 / pv.curtailment_cost).sum() + softness.sum() or 1.0
    power, kva = pv.rating.sum() + np.ptp(feeder.discrete.levels, axis=1).sum(), flows.kva[flows.meter]
    nodes, size = len(no_load), len(rows.offset)
    return Operator(
        chain=chain(
            circuit.factors, sp.diags_array(1 / no_load.conj()) @ circuit.feed, rows.matrix, _MOST_DENSE
        ),
        no_load=rows.read(circuit.unloaded).real.copy(),
        meter=np.append(flows.meter, len(flows.names) + sensor),
        direction=np.append(flows.direction, per_unit),
        bands=np.outer(bands.reshape(-1, 2)[:, 1] / middle - 1, [_INNER_BAND, 1]),
        ebb=_EBB,
        by_node=control.steps == "node",
        group=np.r_[phase(no_load), phase(flows.phase[flows.meter]) + _PHASES * kind, -1 - sensor].astype(
            int
        ),
        floor=_FLOOR * np.r_[np.full(nodes, curvature), answer / kva**2, np.full(len(sensor), curvature)],
        reach=np.r_[np.full(nodes, _REACH), _FLOW_REACH * power / kva, np.full(len(sensor), _REACH)],
        softness=softness,
        step=np.zeros((slots, size)),
        active=np.zeros((slots, size), dtype=bool),
        gain=np.array([control.step_factor / 2 * step_gain(control.delay)]),
        swing=np.maximum(_LEAST_SWING, needed_margin(feeder, control.delay, control.turns) / 2),
        patience=20 + 4 * control.delay,
        calming=control.step_factor < 2,
        swings=np.zeros((nodes, 3), dtype=int),
        oscillations=np.zeros(1, dtype=int),
        history=np.zeros((delay + 1, size)),
    )
