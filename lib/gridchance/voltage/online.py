"""The online algorithm (Algorithm 2): one measurement at a time, or a whole day on the AC power flow."""

from collections import deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gridchance.errors import InputError
from gridchance.voltage.checks import as_array, check_positive, check_size, clock_seconds
from gridchance.voltage.control import Control
from gridchance.voltage.devices import SLOT
from gridchance.voltage.diagnosis import WATCHED_STEPS, check_bands, check_step, warn
from gridchance.voltage.engine import kernels
from gridchance.voltage.engine.loop import check_lasting_violation, network_variables
from gridchance.voltage.engine.pricing import Pricing
from gridchance.voltage.engine.records import Trace
from gridchance.voltage.engine.simulation import BAND_SLACK, Simulation, check_one_second_steps
from gridchance.voltage.engine.violations import START_UP, oscillation_words
from gridchance.voltage.feeder import Feeder
from gridchance.voltage.weather.conditions import Conditions

_MOST_DIAGNOSED = 500
"""The nodes up to which a dense program asks whether any control could have met the limits."""


@dataclass(frozen=True, eq=False)
class Setpoints:
    """What to apply for one second, in kW and kvar.

    `air_conditioners`, `batteries` and `vehicles` are what each consumes, and `injection` is each node's net
    kW + j kvar if the load is as stated.
    """

    pv_p: np.ndarray
    pv_q: np.ndarray
    air_conditioners: np.ndarray
    batteries: np.ndarray
    injection: np.ndarray
    vehicles: np.ndarray = field(default_factory=lambda: np.zeros(0))


class Controller:
    """Algorithm 2 for your own simulator. Each second: `decide`, apply the set-points, then `observe`.

    `start` is the time of day of the first second, which vehicles need. If your measurements are late, state
    by how much in the control's `delay`: the controller shortens its steps, and delays nothing itself.
    """

    def __init__(
        self, feeder: Feeder, control: Control, seed: int | np.random.Generator = 0, start: str = "00:00"
    ) -> None:
        self._loop = Pricing.start(feeder, control, seed, clock_seconds("start", start), control.window, 0)
        self._recent: deque[np.ndarray] = deque(maxlen=WATCHED_STEPS)
        self._second, self._decided, self._outside = 0, False, 0

    @property
    def limited_lines(self) -> np.ndarray:
        """The line or transformer of each phase conductor whose current `observe` needs."""
        return self._loop.flows.names[: self._loop.flows.lines]

    @property
    def prices(self) -> tuple[np.ndarray, np.ndarray]:
        """α and β (slot, node): what a device earns for each kW and for each kvar that it injects."""
        price = self._loop.memory.price
        return price[:, 0::2].copy(), price[:, 1::2].copy()

    def decide(
        self,
        available: ArrayLike,
        load: ArrayLike,
        outdoor: ArrayLike,
        *,
        temperature: ArrayLike | None = None,
        state_of_charge: ArrayLike | None = None,
    ) -> Setpoints:
        """The devices' answer to the present prices.

        Parameters
        ----------
        available, load, outdoor
            (slot, inverter) in kW, (slot, node) in kW + j kvar, and (slot,) in °F. The first slot is now,
            and each further one is the forecast for 15 minutes later.
        temperature, state_of_charge
            Measured states, one for each device, with the vehicles after the batteries. Without them the
            devices follow their models.
        """
        if self._decided:
            raise InputError("Call observe with the measured voltages before the next decide.")
        loop, feeder, slots = self._loop, self._loop.feeder, self._loop.control.window
        memory, rooms = loop.memory, len(feeder.air_conditioners)
        weather = (
            as_array("available (slot, inverter)", available, (slots, len(feeder.inverters))),
            as_array("load (slot, node)", load, (slots, len(feeder.nodes)), complex),
            as_array("outdoor (slot,)", outdoor, (slots,)),
        )
        check_positive("available", weather[0], or_zero=True)
        states = {"temperature": memory.state[:rooms], "state_of_charge": memory.state[rooms:]}
        for name, measured in ("temperature", temperature), ("state_of_charge", state_of_charge):
            if measured is not None:
                states[name] = as_array(name, measured, states[name].shape)
        memory.state[:] = np.concatenate(list(states.values()))
        kernels.decide(loop.fleet, loop.rules, memory, self._second, *weather, np.arange(slots), loop.rng)
        self._decided = True
        (p, q), power = memory.pv.copy(), memory.power.copy()
        cooling, storing, driving = np.split(power, [rooms, rooms + len(feeder.batteries)])
        return Setpoints(p, q, cooling, storing, memory.injection[0].view(complex).copy(), driving)

    def observe(
        self,
        voltage: ArrayLike,
        current: ArrayLike = (),
        substation_power: ArrayLike = (),
        regulator_voltage: ArrayLike = (),
    ) -> None:
        """Update the prices from each node's measured voltage magnitude in p.u.

        Limits on flows also need the `current` in A that enters each of `limited_lines`, as a phasor against
        that conductor's voltage, and the kW that each substation delivers. A circuit with regulators needs
        the voltage that each of them compares with its band, on its own scale of about 120 V.
        """
        if not self._decided:
            raise InputError("Call decide, and apply its set-points, before observe.")
        loop = self._loop
        measured = as_array("voltage (node,)", voltage, loop.feeder.nodes.shape)
        if np.abs(measured - 1).max() > 0.5:
            raise InputError(
                f"voltage must be in p.u., but it spans {measured.min():g} to {measured.max():g}."
            )
        flows, seen = loop.flows, loop.operator.oscillations[0]
        flow = np.append(
            as_array("current (limited line,)", current, (flows.lines,), complex),
            as_array("substation_power (substation,)", substation_power, (len(flows.names) - flows.lines,)),
        )
        sensor = loop.operator.meter[len(flows.meter) :]
        meters = np.append(flow / flows.scale, np.zeros(sensor.max(initial=0) + 1))
        meters[sensor] = as_array("regulator_voltage (regulator,)", regulator_voltage, sensor.shape)
        kernels.reprice(loop.operator, loop.fleet, loop.rules, loop.memory, self._second, measured, meters)
        self._second, self._decided = self._second + 1, False
        self._recent.append(measured.copy())
        if self._second % (WATCHED_STEPS // 2) == 0:
            check_step(np.array(self._recent), loop.control)
        if loop.operator.oscillations[0] > seen == 0 and loop.control.step_factor < 2:
            warn(oscillation_words(loop.control))
        low, high = loop.control.limits
        if self._second > START_UP and (excess := max(measured.max() - high, low - measured.min())) > 0:
            self._outside += 1
            if self._outside - 1 <= loop.control.tolerance < self._outside:
                warn(
                    f"A voltage is {excess:.4f} p.u. outside the limits in second {self._second}. If that "
                    "recurs, widen the margin by as much; it is not reported again."
                )


def simulate_day(
    feeder: Feeder, conditions: Conditions, control: Control, seed: int | np.random.Generator = 0
) -> xr.Dataset:
    """Close the loop on the AC power flow for every second of `conditions`, and do the same without prices.

    Forecasts are perfect, as in the paper. Without prices the inverters give all that is available, and
    the discrete devices look after their own states alone.

    Returns
    -------
    Dataset
        `voltage`, `voltage_uncontrolled`, `injection_p`, `injection_q`, `load_p` and `price` (time, node);
        `pv_available`, `pv_p` and `pv_q` (time, inverter); `temperature` and `air_conditioner_power`
        (slot, air_conditioner), and `state_of_charge` and `battery_power` (slot, battery), at the moments
        `air_conditioner_time` and `battery_time` when each device decides. Where there are such things, also
        `vehicle_charge` and `vehicle_power` (slot, vehicle), `tap` (time, stepper) and `flow` (time, limit).
    """
    check_one_second_steps(conditions, SLOT)
    conditions.check_fit(feeder)
    rng = np.random.default_rng(seed)
    uncontrolled = _uncontrolled(feeder, conditions, control, rng.spawn(1)[0])
    run = Simulation(feeder, control, "prices", rng, conditions.time[0], len(conditions))
    check_size("seconds", len(conditions), len(run.pricing.flows.names))
    trace, log = run.advance((conditions.available, conditions.load, conditions.outdoor), len(conditions))
    check_step(trace.voltage, control)
    if len(feeder.nodes) <= _MOST_DIAGNOSED and not feeder.circuit.steppers:
        check_lasting_violation(feeder, control, conditions, trace, online=True)
    run.warn()
    variables: dict[str, Any] = network_variables(trace, "time")
    variables["voltage_uncontrolled"] = ("time", "node"), uncontrolled, {"units": "p.u."}
    for name, dim, values, units in (
        ("load_p", "node", conditions.load.real, "kW"),
        ("price", "node", trace.price, "1/kW"),
        ("pv_available", "inverter", conditions.available, "kW"),
        ("pv_p", "inverter", trace.pv[0], "kW"),
        ("pv_q", "inverter", trace.pv[1], "kvar"),
    ):
        variables[name] = ("time", dim), values.astype(np.float32), {"units": units}
    coords: dict[str, Any] = {"time": conditions.time, "inverter_node": ("inverter", feeder.inverters.node)}
    states, rooms = _states_at_decisions(feeder, trace), len(feeder.air_conditioners)
    seconds = SLOT * np.arange(len(states))[:, None] + run.pricing.rules.phase
    times = conditions.time.to_numpy()[0] + seconds.astype("timedelta64[s]")
    for kind, state, units, part in (
        ("air_conditioner", "temperature", "°F", slice(rooms)),
        ("battery", "state_of_charge", "1", slice(rooms, rooms + len(feeder.batteries))),
        ("vehicle", "vehicle_charge", "1", slice(rooms + len(feeder.batteries), None)),
    )[: 3 if len(feeder.vehicles) else 2]:
        variables[state] = ("slot", kind), states[:, part], {"units": units}
        variables[f"{kind}_power"] = ("slot", kind), trace.power[:, part], {"units": "kW"}
        coords[f"{kind}_time"] = ("slot", kind), times[:, part]
        for column in "node", "low", "high":
            coords[f"{kind}_{column}"] = kind, getattr(feeder.discrete, column)[part]
    variables |= run.log_variables(log)
    return (
        feeder.describe()
        .assign_coords(coords)
        .assign(variables)
        .assign_attrs(data_source=conditions.provenance)
    )


def _uncontrolled(
    feeder: Feeder, conditions: Conditions, control: Control, rng: np.random.Generator
) -> np.ndarray:
    run = Simulation(feeder, control, "none", rng, conditions.time[0], len(conditions))
    trace, _ = run.advance((conditions.available, conditions.load, conditions.outdoor), len(conditions))

    def when(slot: int, device: int) -> str:
        return f"{conditions.time[SLOT * slot + run.pricing.rules.phase[device]]:%H:%M}"

    check_bands(feeder, _states_at_decisions(feeder, trace), BAND_SLACK, when)
    return trace.voltage


def _states_at_decisions(feeder: Feeder, trace: Trace) -> np.ndarray:
    states = np.vstack([feeder.discrete.state, trace.state[:-1]])
    return np.where(np.isnan(trace.power), np.nan, states)
