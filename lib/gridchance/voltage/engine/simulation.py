"""One strategy on the AC feeder, a stretch of seconds at a time."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from gridchance.errors import InputError
from gridchance.voltage.control import Control
from gridchance.voltage.devices import SLOT
from gridchance.voltage.diagnosis import no_solution, warn
from gridchance.voltage.droop import Droop
from gridchance.voltage.engine import kernels
from gridchance.voltage.engine.loop import empty_trace
from gridchance.voltage.engine.plant import LivePlant
from gridchance.voltage.engine.pricing import Pricing
from gridchance.voltage.engine.records import Log, Trace
from gridchance.voltage.engine.violations import Violations, oscillation_words
from gridchance.voltage.feeder import Feeder
from gridchance.voltage.weather.conditions import Conditions

BAND_SLACK = 0.01
"""The share of its band by which a state may stray: an idle room still follows a cool morning."""

Weather = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Available power, load and outdoor temperature, with each second at its row modulo their length."""


def check_one_second_steps(conditions: Conditions, least: int = 1) -> None:
    """Refuse conditions that are not second by second."""
    if len(conditions) < least or (np.diff(conditions.time) != pd.Timedelta(seconds=1)).any():
        length = f" of at least {least // 60} minutes" if least >= 60 else ""
        raise InputError(f"The online algorithm needs conditions for every second{length}.")


def planned_slots(feeder: Feeder, control: Control) -> int:
    """Only discrete devices look ahead."""
    return control.window if len(feeder.discrete) else 1


class Simulation:
    """A run of `seconds` from `start` under "prices", under a `Droop`, or under "none".

    Without prices the discrete devices look after their own states alone.
    """

    def __init__(
        self,
        feeder: Feeder,
        control: Control,
        strategy: str | Droop,
        seed: int | np.random.Generator,
        start: pd.Timestamp,
        seconds: int,
    ) -> None:
        droop = strategy if isinstance(strategy, Droop) else None
        self.mode = (
            kernels.DROOP if droop else kernels.PRICES if strategy == "prices" else kernels.UNCONTROLLED
        )
        if self.mode != kernels.PRICES:
            control = replace(control, rounding="safe", margin=np.zeros(len(feeder.nodes)))
        clock = int((start - start.normalize()).total_seconds())
        self.pricing = Pricing.start(
            feeder, control, seed, clock, planned_slots(feeder, control), control.delay
        )
        self.curves = (droop or Droop()).curves(feeder.inverters)
        self.live = LivePlant(feeder.circuit, self.pricing.flows.meters)
        self.violations = Violations(self.pricing, start, seconds)
        self.start, self.seconds, self.second = start, seconds, 0

    def advance(self, weather: Weather, seconds: int) -> tuple[Trace, Log]:
        """Go on for so many seconds. Every stretch but the last must be whole slots."""
        pricing, live, first = self.pricing, self.live, self.second
        feeder = pricing.feeder
        trace = empty_trace(feeder, seconds, SLOT)
        log = Log(
            np.empty(seconds, dtype=complex),
            np.empty((seconds, len(pricing.flows.names)), dtype=complex),
            np.empty((seconds, len(live.taps.position)), dtype=int),
        )
        solved = True
        if first == 0:
            sun = np.minimum(weather[0][0], feeder.inverters.rating) @ feeder.incidence(feeder.inverters)
            solved = live.settle(sun - weather[1][0], weather[1][0])
        while solved and self.second < first + seconds:
            position = live.taps.position.copy()
            devices = pricing.operator, self.curves, pricing.fleet, pricing.rules, pricing.memory
            self.second, solved = kernels.run_plant(
                live.plant,
                live.taps,
                self.mode,
                *devices,
                weather,
                (first, self.second, self.seconds),
                pricing.rng,
                trace,
                log,
            )
            if (position != live.taps.position).any():
                live.follow_taps()
        if not solved:
            steep = self.mode == kernels.PRICES and pricing.control.step_factor >= 2 and self.second > 0
            raise no_solution(feeder, self.start + pd.Timedelta(seconds=self.second), steep)
        self.violations.add(first, trace.voltage, log.flow)
        return trace, log

    def warn(self) -> None:
        """Say what promises a finished run under prices has missed."""
        pricing = self.pricing
        if pricing.operator.oscillations[0]:
            warn(oscillation_words(pricing.control))
        for message in self.violations.messages():
            warn(message)
        if (short := pricing.memory.shortfall > 1e-6).any():
            warn(
                f"{short.sum()} vehicles left with up to {pricing.memory.shortfall.max():.2f} less charge "
                "than their target. Start the run before they arrive, or let them stay longer or charge "
                "faster."
            )

    def log_variables(self, log: Log) -> dict[str, xr.DataArray]:
        """The `tap` (time, stepper) and the limited `flow` (time, limit), if the run has any."""
        steppers, flows, variables = self.pricing.feeder.circuit.steppers, self.pricing.flows, {}
        if steppers:
            taps = np.column_stack([each.taps[at] for each, at in zip(steppers, log.position.T, strict=True)])
            coords = {"stepper": [each.name for each in steppers]}
            variables["tap"] = xr.DataArray(taps, coords, ("time", "stepper"), attrs={"units": "1"})
        if len(flows.names):
            ends = {"limit_name": flows.names, "limit_low": flows.low, "limit_high": flows.high}
            variables["flow"] = xr.DataArray(
                flows.values(log.flow),
                {name: ("limit", values) for name, values in ends.items()},
                ("time", "limit"),
                attrs={"units": "A, or kW for a substation"},
            )
        return variables
