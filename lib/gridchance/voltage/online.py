"""The online algorithm (Algorithm 2): one measurement at a time, or a whole day on the AC power flow."""

from collections import deque
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from gridchance.errors import InputError
from gridchance.voltage import kernels
from gridchance.voltage.checks import as_array, check_positive
from gridchance.voltage.conditions import Conditions
from gridchance.voltage.control import Control
from gridchance.voltage.devices import SLOT
from gridchance.voltage.diagnosis import WATCHED_STEPS, check_bands, check_step
from gridchance.voltage.feeder import Feeder
from gridchance.voltage.loop import Loop, network_variables

_BAND_SLACK = 0.01
"""The share of its band by which a state may stray: an idle room still follows a cool morning."""


@dataclass(frozen=True, eq=False)
class Setpoints:
    """What to apply for one second, in kW and kvar.

    `air_conditioners` and `batteries` are what each consumes, and `injection` is each node's net
    kW + j kvar if the load is as stated.
    """

    pv_p: np.ndarray
    pv_q: np.ndarray
    air_conditioners: np.ndarray
    batteries: np.ndarray
    injection: np.ndarray


class Controller:
    """Algorithm 2 for your own simulator. Each second: `decide`, apply the set-points, then `observe`."""

    def __init__(self, feeder: Feeder, control: Control, seed: int | np.random.Generator = 0) -> None:
        self._loop = _start(feeder, control, seed)
        self._recent: deque[np.ndarray] = deque(maxlen=WATCHED_STEPS)
        self._second, self._decided = 0, False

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
            Measured states, one for each device. Without them the devices follow their models.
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
        return Setpoints(p, q, power[:rooms], power[rooms:], memory.injection[0].view(complex).copy())

    def observe(self, voltage: ArrayLike) -> None:
        """Update the prices from each node's measured voltage magnitude in p.u."""
        if not self._decided:
            raise InputError("Call decide, and apply its set-points, before observe.")
        loop = self._loop
        measured = as_array("voltage (node,)", voltage, loop.feeder.nodes.shape)
        if np.abs(measured - 1).max() > 0.5:
            raise InputError(
                f"voltage must be in p.u., but it spans {measured.min():g} to {measured.max():g}."
            )
        kernels.observe(loop.grid, loop.rules, loop.memory, self._second, measured)
        self._second, self._decided = self._second + 1, False
        self._recent.append(measured.copy())
        if self._second % (WATCHED_STEPS // 2) == 0:
            check_step(np.array(self._recent), loop.control)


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
        `air_conditioner_time` and `battery_time` when each device decides.
    """
    if len(conditions) < SLOT or (np.diff(conditions.time) != pd.Timedelta(seconds=1)).any():
        raise InputError("The online algorithm needs conditions for every second of at least 15 minutes.")
    rng = np.random.default_rng(seed)
    uncontrolled = _uncontrolled(feeder, conditions, control, rng.spawn(1)[0])
    loop = _start(feeder, control, rng)
    trace = loop.run(conditions, len(conditions))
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
    seconds = SLOT * np.arange(len(states))[:, None] + loop.rules.phase
    times = conditions.time.to_numpy()[0] + seconds.astype("timedelta64[s]")
    for kind, state, units, part in (
        ("air_conditioner", "temperature", "°F", slice(rooms)),
        ("battery", "state_of_charge", "1", slice(rooms, None)),
    ):
        variables[state] = ("slot", kind), states[:, part], {"units": units}
        variables[f"{kind}_power"] = ("slot", kind), trace.power[:, part], {"units": "kW"}
        coords[f"{kind}_time"] = ("slot", kind), times[:, part]
        for column in "node", "low", "high":
            coords[f"{kind}_{column}"] = kind, getattr(feeder.discrete, column)[part]
    return (
        feeder.describe()
        .assign_coords(coords)
        .assign(variables)
        .assign_attrs(data_source=conditions.provenance)
    )


def _start(feeder: Feeder, control: Control, seed: int | np.random.Generator) -> Loop:
    """Neighbours in a table, and so the devices of one node, decide in different turns."""
    phases = []
    for count in len(feeder.air_conditioners), len(feeder.batteries):
        turns = max(min(control.turns, count), 1)
        phases.append(np.arange(count) % turns * SLOT // turns)
    timing = {"phase": np.concatenate(phases), "period": SLOT, "stride": SLOT, "online": True}
    return Loop.start(feeder, control, seed, halving=np.inf, inertia=0.0, measured=True, **timing)


def _uncontrolled(
    feeder: Feeder, conditions: Conditions, control: Control, rng: np.random.Generator
) -> np.ndarray:
    loop = _start(feeder, control, rng)
    trace = replace(loop, rules=loop.rules._replace(step=0.0, safe=True)).run(conditions, len(conditions))

    def when(slot: int, device: int) -> str:
        return f"{conditions.time[SLOT * slot + loop.rules.phase[device]]:%H:%M}"

    check_bands(feeder, _states_at_decisions(feeder, trace), _BAND_SLACK, when)
    return trace.voltage


def _states_at_decisions(feeder: Feeder, trace: kernels.Trace) -> np.ndarray:
    states = np.vstack([feeder.discrete.state, trace.state[:-1]])
    return np.where(np.isnan(trace.power), np.nan, states)
