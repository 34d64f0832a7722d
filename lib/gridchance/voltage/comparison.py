"""No control, local droop and prices on the same day, in a result whose size stays bounded."""

from collections.abc import Iterator, Mapping
from itertools import islice

import numpy as np
import pandas as pd
import xarray as xr

from gridchance.errors import InputError, check_choice
from gridchance.progress import progress
from gridchance.results import with_units
from gridchance.voltage.checks import check_size
from gridchance.voltage.control import Control
from gridchance.voltage.devices import SLOT
from gridchance.voltage.diagnosis import check_step, warn
from gridchance.voltage.droop import Droop
from gridchance.voltage.engine.kernels import PRICES
from gridchance.voltage.engine.records import Log
from gridchance.voltage.engine.simulation import (
    BAND_SLACK,
    Simulation,
    Weather,
    check_one_second_steps,
    planned_slots,
)
from gridchance.voltage.feeder import Feeder
from gridchance.voltage.weather.conditions import Conditions
from gridchance.voltage.weather.variation import Stream

KEPT_VALUES = 250_000
"""The most that one strategy keeps of a variable on (time, node). Beyond that it keeps every n-th second."""

_HOUR = 3600


def compare_strategies(
    feeder: Feeder,
    conditions: Stream | Conditions,
    control: Control | None = None,
    strategies: Mapping[str, str | Droop] | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Run each strategy on the AC power flow through every second, with regulators and capacitors acting.

    Parameters
    ----------
    control
        The limits, and the settings of the prices. Unset: the defaults, with the margin "auto".
    strategies
        By name: "none", "prices" or a `Droop`. Unset: none, droop (IEEE 1547's curves), tight_droop and
        prices.

    Returns
    -------
    Dataset
        `voltage`, `injection_p` and `injection_q` (strategy, time, node) at every `stride`-th second, beside
        extremes, counts and energies that come from all seconds. docs/feeders.md lists them.
    """
    control = control or Control(margin="auto")
    if strategies is None:
        strategies = {
            "none": "none",
            "droop": Droop(),
            "tight_droop": Droop.tight(control.limits),
            "prices": "prices",
        }
    if not strategies:
        raise InputError("Name at least one strategy.")
    for strategy in strategies.values():
        if not isinstance(strategy, Droop):
            check_choice("strategy", strategy, ["none", "prices"])
    if isinstance(conditions, Conditions):
        check_one_second_steps(conditions)
    slots, total = planned_slots(feeder, control), len(conditions)
    check_size(
        "seconds of window", SLOT * slots, len(feeder.nodes) + len(feeder.inverters), " Shorten the window."
    )
    stretches = _stretches(feeder, conditions, slots)
    tallies: list[_Tally] = []
    for first, now, weather in progress(stretches, "Strategies", total=-(-total // SLOT)):
        if not first:
            start, provenance = now.time[0], now.provenance
            runs = [Simulation(feeder, control, each, seed, start, total) for each in strategies.values()]
            stride = -(-total * (len(feeder.nodes) + len(runs[0].pricing.flows.names)) // KEPT_VALUES)
            tallies = [_Tally(run, stride) for run in runs]
        for tally in tallies:
            tally.advance(weather, now)
    for tally, strategy in zip(tallies, strategies.values(), strict=True):
        if strategy == "prices":
            tally.run.warn()
    if (strayed := max(tally.strayed for tally in tallies)) > BAND_SLACK:
        warn(
            f"A room or a battery left its band by {strayed:.0%} of the band's width. Check the outdoor "
            "temperature and its unit; on a cool day use heat pumps, since air conditioners cannot heat."
        )
    parts = [tally.result() for tally in tallies]
    result = xr.concat(
        parts, pd.Index(list(strategies), name="strategy", dtype=object), coords="minimal", compat="override"
    )
    shared = {name: result[name].isel(strategy=0, drop=True) for name in ("available", "available_energy")}
    circuit, pv = feeder.circuit, feeder.inverters
    coords = {
        "time": start + pd.to_timedelta(np.arange(0, total, stride), unit="s"),
        "phase": ("node", circuit.layout.phase.to_numpy(str)),
        "distance": ("node", circuit.layout.distance.to_numpy(), {"units": circuit.distance_unit}),
        "parent": ("node", circuit.layout.parent.to_numpy()),
        "inverter_node": ("inverter", feeder.nodes[feeder.positions(pv)]),
        "inverter_rating": ("inverter", pv.rating, {"units": "kVA"}),
    }
    described = feeder.describe()
    return (result.assign(shared).assign_coords(described.coords).assign_coords(coords)).assign_attrs(
        described.attrs,
        data_source=provenance,
        voltage_limits=list(control.limits),
        delay=control.delay,
        duration=total,
        stride=stride,
        start_up=runs[0].violations.start_up,
        profile_time=str(tallies[0].sunniest[1]),
        notes="\n".join((*feeder.notes, *circuit.notes)),
    )


def _stretches(
    feeder: Feeder, conditions: Stream | Conditions, slots: int
) -> Iterator[tuple[int, Conditions, Weather]]:
    """Each slot's first second and its conditions, with a ring that also holds the rest of the window."""
    size, blocks = SLOT * slots, conditions.blocks(SLOT)
    ring = (
        np.zeros((size, len(feeder.inverters))),
        np.zeros((size, len(feeder.nodes)), complex),
        np.zeros(size),
    )
    held: list[Conditions] = []
    for first in range(0, len(conditions), SLOT):
        for block in islice(blocks, slots - len(held)):
            block.check_fit(feeder)
            at = (first + SLOT * len(held)) % size
            for part, values in zip(ring, (block.available, block.load, block.outdoor), strict=True):
                part[at : at + len(block)] = values
            held.append(block)
        yield first, held.pop(0), ring


class _Tally:
    """What is kept of one strategy's run."""

    def __init__(self, run: Simulation, stride: int) -> None:
        self.run, self.stride, self.feeder = run, stride, run.pricing.feeder
        self.kept: list[tuple[np.ndarray, ...]] = []
        self.available, self.curtailed = np.zeros((2, len(self.feeder.inverters)))
        self.losses = self.reactive = self.strayed = 0.0
        self.steps, self.position = (
            np.zeros(len(run.live.taps.position), dtype=int),
            np.zeros((0, 0), dtype=int),
        )
        self.sunniest: tuple[float, pd.Timestamp, np.ndarray] = -np.inf, run.start, np.zeros(0)

    def advance(self, weather: Weather, now: Conditions) -> None:
        run, devices, first = self.run, self.feeder.discrete, self.run.second
        trace, log = run.advance(weather, len(now))
        if run.mode == PRICES:
            check_step(trace.voltage, run.pricing.control)
        available = np.minimum(now.available, self.feeder.inverters.rating)
        total = available.sum(axis=1)
        series = trace.voltage, trace.injection, total, trace.pv[0].sum(axis=1), *log
        self.kept.append(tuple(values[-first % self.stride :: self.stride].copy() for values in series))
        self.available += available.sum(axis=0)
        self.curtailed += (available - trace.pv[0]).sum(axis=0)
        self.reactive += np.abs(trace.pv[1]).sum()
        self.losses += log.supply.real.sum() + trace.injection[:, 0::2].sum()
        self.steps += np.abs(
            np.diff(log.position, axis=0, prepend=self.position if first else log.position[:1])
        ).sum(axis=0)
        self.position = log.position[-1:]
        excess = np.fmax(trace.state - devices.high, devices.low - trace.state) / (devices.high - devices.low)
        self.strayed = np.nanmax(excess, initial=self.strayed)
        surplus = total - now.load.real.sum(axis=1)
        surplus[: max(run.violations.start_up - first, 0)] = -np.inf
        if surplus.max() > self.sunniest[0]:
            self.sunniest = surplus.max(), now.time[surplus.argmax()], trace.voltage[surplus.argmax()].copy()

    def result(self) -> xr.Dataset:
        voltage, injection, available, generated, *logged = map(np.concatenate, zip(*self.kept, strict=True))
        log, seen, rules = Log(*logged), self.run.violations, self.run.pricing.rules
        starts, nodes = np.arange(0, len(seen.highest), self.stride), len(self.feeder.nodes)
        variables = {
            "voltage": ("time node", voltage, "p.u."),
            "injection_p": ("time node", injection[:, 0::2], "kW"),
            "injection_q": ("time node", injection[:, 1::2], "kvar"),
            "highest": ("time", np.maximum.reduceat(seen.highest, starts), "p.u."),
            "lowest": ("time", np.minimum.reduceat(seen.lowest, starts), "p.u."),
            "available": ("time", available, "kW"),
            "generated": ("time", generated, "kW"),
            "supply": ("time", log.supply.real, "kW"),
            "node_highest": ("node", seen.node_highest, "p.u."),
            "node_lowest": ("node", seen.node_lowest, "p.u."),
            "profile": ("node", self.sunniest[2], "p.u."),
            "margin": ("node", self.run.pricing.control.limits[1] - rules.v_max[:nodes], "p.u."),
            "available_energy": ("inverter", self.available / _HOUR, "kWh"),
            "curtailed_energy": ("inverter", self.curtailed / _HOUR, "kWh"),
            "seconds_outside": ("", seen.outside.sum(), "s"),
            "seconds_overloaded": ("", seen.overloaded.sum(), "s"),
            "losses": ("", self.losses / _HOUR, "kWh"),
            "reactive_energy": ("", self.reactive / _HOUR, "kvarh"),
            "tap_steps": ("", self.steps.sum(), "1"),
        }
        return xr.Dataset(with_units(**variables)).assign(self.run.log_variables(log))
