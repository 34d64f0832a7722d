"""The offline algorithm (Algorithm 1) at a fixed operating point, and inside receding-horizon control."""

from dataclasses import replace

import numpy as np
import xarray as xr

from gridchance.errors import check_whole
from gridchance.progress import progress
from gridchance.results import with_units
from gridchance.voltage.checks import batches, check_positive, check_share, check_size
from gridchance.voltage.control import Control
from gridchance.voltage.diagnosis import check_herding
from gridchance.voltage.engine.loop import Loop, network_variables
from gridchance.voltage.feeder import Feeder
from gridchance.voltage.relaxed import solve_relaxed
from gridchance.voltage.weather.conditions import Conditions


def iterate_prices(
    feeder: Feeder,
    conditions: Conditions,
    control: Control,
    iterations: int,
    *,
    period: int = 60,
    halving: float | None = None,
    inertia: float = 0.0,
    ac: bool = True,
    seed: int | np.random.Generator = 0,
) -> xr.Dataset:
    """Exchange prices and powers for the first window of `conditions` (one row a slot).

    Parameters
    ----------
    period
        The inverters answer in every iteration, and all discrete devices together in every `period`-th.
        Algorithm 1 has a period of 1. A longer one may need a `step_factor` below 2/`period`, or inertia.
    halving
        For a diminishing step ε/(1 + k/`halving`) in iteration k. Unset, the step is constant.
    inertia
        The share of its last relaxed answer that a discrete device keeps. It calms devices that overreact
        together, and leaves the optimum where it is.
    ac
        Take the first slot's voltages from the AC power flow, or else from the linear model.

    Returns
    -------
    Dataset
        The first slot's `voltage`, `injection_p` and `injection_q` (iteration, node), and the discrete
        devices' `relaxed` consumption and the `power` level drawn for it (draw, device).
    """
    _check_run(feeder, iterations, period, inertia)
    check_size("draws", iterations // period, len(feeder.discrete))
    if halving is not None:
        check_positive("halving", halving)
    trace = _start(feeder, control, period, inertia, seed, halving, ac).run(conditions, iterations)
    check_herding(feeder, trace.relaxed, period)
    drawn = {
        name: (("draw", "device"), getattr(trace, name), {"units": "kW"}) for name in ("relaxed", "power")
    }
    coords = {"iteration": np.arange(iterations), "node": feeder.nodes}
    return xr.Dataset({**network_variables(trace, "iteration"), **drawn}, coords)


def recede(
    feeder: Feeder,
    conditions: Conditions,
    control: Control,
    slots: int,
    iterations: int,
    *,
    period: int = 60,
    inertia: float = 0.5,
    solver: str = "auto",
    seed: int | np.random.Generator = 0,
) -> xr.Dataset:
    """For each of `slots` rows of `conditions`: iterate on its window, apply the first slot, and move on.

    Returns, on (slot, node), the `voltage` that is applied, the `voltage_mean` over the second half of the
    iterations and the `voltage_optimum` of the central problem from the same states; and on (slot, device)
    `power`, `power_mean` and `power_optimum` likewise, and the `state` at the slot's end.
    """
    check_whole("slots", slots)
    _check_run(feeder, iterations, period, inertia)
    rng, state, rooms = np.random.default_rng(seed), feeder.discrete.state, len(feeder.air_conditioners)
    rows = []
    for slot in progress(range(slots), "Receding horizon"):
        now = replace(
            feeder,
            air_conditioners=replace(feeder.air_conditioners, state=state[:rooms]),
            batteries=replace(feeder.batteries, state=state[rooms:]),
        )
        window = conditions.window(slot, control.window)
        optimum = solve_relaxed(now, window, control, solver=solver).isel(slot=0)
        voltage, power = _settle(_start(now, control, period, inertia, rng), window, iterations)
        state = feeder.discrete.following(state, window.outdoor[0], power[0])
        rows.append((*voltage, optimum.voltage.values, *power, optimum.consumption.values, state))
    layout = dict.fromkeys(["voltage", "voltage_mean", "voltage_optimum"], ("slot node", "p.u."))
    layout |= dict.fromkeys(["power", "power_mean", "power_optimum"], ("slot device", "kW"))
    layout["state"] = "slot device", "°F, or 1 for a battery"
    columns = zip(layout.items(), map(np.array, zip(*rows, strict=True)), strict=True)
    variables = with_units(**{name: (dims, column, unit) for (name, (dims, unit)), column in columns})
    return xr.Dataset(variables, {"slot": conditions.window(0, slots).time, "node": feeder.nodes})


def _check_run(feeder: Feeder, iterations: int, period: int, inertia: float) -> None:
    check_whole("iterations", iterations)
    check_size("iterations", iterations, len(feeder.nodes) + len(feeder.inverters))
    check_whole("period", period)
    check_share("inertia", inertia)


def _start(
    feeder: Feeder,
    control: Control,
    period: int,
    inertia: float,
    seed: int | np.random.Generator,
    halving: float | None = None,
    ac: bool = True,
) -> Loop:
    """The loop in which all discrete devices answer together."""
    timing = {"phase": np.zeros(len(feeder.discrete), int), "period": int(period), "stride": 1}
    pace = {"halving": float(halving or np.inf), "inertia": float(inertia)}
    return Loop.start(feeder, control, seed, online=False, measured=bool(ac), **timing, **pace)


def _settle(loop: Loop, window: Conditions, iterations: int) -> tuple[np.ndarray, np.ndarray]:
    """The voltages and the devices' powers, each as the last of a run and as the mean of its second half.

    The run is made in parts, since every draw of thousands of devices would not fit into memory.
    """
    period, devices = loop.rules.period, len(loop.feeder.discrete)
    draws = -(-iterations // period)
    voltages, totals, summed, done = [], [], np.zeros(devices), 0
    for size in batches(draws, devices):
        trace = loop.run(window, min(size * period, iterations - done * period))
        voltages.append(trace.voltage)
        totals.append(trace.relaxed.sum(axis=1, keepdims=True))
        summed += trace.power[max(draws // 2 - done, 0) :].sum(axis=0)
        done += size
    check_herding(loop.feeder, np.concatenate(totals), period)
    voltage = np.concatenate(voltages)
    return (
        np.array([voltage[-1], voltage[iterations // 2 :].mean(axis=0)]),
        np.array([trace.power[-1], summed / (draws - draws // 2)]),
    )
