"""Packing a feeder and its settings for the compiled loops, and running the one on dense matrices."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from gridchance.voltage.control import Control
from gridchance.voltage.diagnosis import TRANSIENT_STEPS, check_offline, check_step, no_solution
from gridchance.voltage.engine.kernels import close_loop
from gridchance.voltage.engine.records import Fleet, Grid, Memory, Rules, Trace
from gridchance.voltage.feeder import KW_PER_MW, Feeder
from gridchance.voltage.weather.conditions import Conditions


@dataclass(frozen=True, eq=False)
class Loop:
    """The papers' stochastic dual algorithm with its one step, on the dense linear model."""

    feeder: Feeder
    control: Control
    grid: Grid
    fleet: Fleet
    rules: Rules
    memory: Memory
    rng: np.random.Generator

    @classmethod
    def start(cls, feeder: Feeder, control: Control, seed: int | np.random.Generator, **timing: Any) -> Self:
        """At zero prices, with every discrete device idle. `timing` completes the `Rules`."""
        check_offline(feeder, control)
        grid, rules = _grid(feeder), pack_rules(feeder, control, control.enforced(feeder), **timing)
        memory = empty_memory(feeder, control.window, len(feeder.nodes))._replace(phasor=grid.no_load.copy())
        return cls(feeder, control, grid, pack_fleet(feeder), rules, memory, np.random.default_rng(seed))

    def run(self, conditions: Conditions, iterations: int) -> Trace:
        """Go on from the present multipliers. A device's row is NaN where the run ends before its turn."""
        conditions.check_fit(self.feeder)
        trace = empty_trace(self.feeder, iterations, self.rules.period)
        weather = conditions.available, conditions.load, conditions.outdoor
        done = close_loop(self.grid, self.fleet, self.rules, self.memory, *weather, self.rng, trace)
        if done < iterations:
            time = conditions.time[done if self.rules.online else 0]
            raise no_solution(
                self.feeder, time, self.control.step_factor >= 2 and self.rules.step > 0 and done > 0
            )
        if self.rules.step > 0:
            check_step(trace.voltage, self.control)
            check_lasting_violation(self.feeder, self.control, conditions, trace, self.rules.online)
        return trace


def check_lasting_violation(
    feeder: Feeder, control: Control, conditions: Conditions, trace: Trace, online: bool
) -> None:
    """If the voltages stayed beyond the limits for long, ask whether any control could have met them."""
    low, high = control.limits
    excess = np.maximum(trace.voltage.max(axis=1) - high, low - trace.voltage.min(axis=1))
    lasting = pd.Series(excess).rolling(TRANSIENT_STEPS).min()
    if lasting.max() > 0 and len(feeder.inverters):
        from gridchance.voltage.relaxed import check_limits  # a day that goes well never loads CVXPY

        step, ones = int(lasting.idxmax()), np.ones(len(feeder.nodes))
        shift = trace.voltage[step] - feeder.linear.voltage(trace.injection[[step]].view(complex) / KW_PER_MW)
        check_limits(feeder, conditions.window(step if online else 0, 1), low * ones, high * ones, shift)


def pack_rules(
    feeder: Feeder, control: Control, limits: tuple[np.ndarray, np.ndarray], **timing: Any
) -> Rules:
    """The rules for enforcing those lower and upper limits. `timing` completes them."""
    return Rules(
        *limits,
        step=control.step(feeder, online=timing["online"]),
        regularisation=control.regularisation * feeder.curvature,
        safe=control.rounding == "safe",
        **timing,
    )


def empty_memory(feeder: Feeder, slots: int, rows: int) -> Memory:
    """Zero multipliers for so many rows of limits, and every discrete device idle."""
    nodes, devices = len(feeder.nodes), len(feeder.discrete)
    return Memory(
        upper=np.zeros((slots, rows)),
        lower=np.zeros((slots, rows)),
        price=np.zeros((slots, 2 * nodes)),
        injection=np.zeros((slots, 2 * nodes)),
        pv=np.zeros((2, len(feeder.inverters))),
        state=feeder.discrete.state.copy(),
        power=np.zeros(devices),
        plan=np.zeros((devices, slots)),
        consumption=np.zeros((slots, nodes)),
        phasor=np.zeros(0),
        offered=np.zeros(len(feeder.inverters)),
        shortfall=np.zeros(devices),
    )


def empty_trace(feeder: Feeder, iterations: int, period: int) -> Trace:
    """Room for so many iterations. Decisions are NaN until they are made."""
    nodes, draws = len(feeder.nodes), -(-iterations // period)
    return Trace(
        np.empty((iterations, nodes)),
        np.empty((iterations, 2 * nodes)),
        np.empty((iterations, nodes)),
        np.empty((2, iterations, len(feeder.inverters))),
        *np.full((3, draws, len(feeder.discrete)), np.nan),
    )


def network_variables(trace: Trace, along: str) -> dict[str, xr.Variable]:
    """A trace's voltages and net injections."""
    dims = along, "node"
    return {
        "voltage": xr.Variable(dims, trace.voltage, {"units": "p.u."}),
        "injection_p": xr.Variable(dims, trace.injection[:, 0::2], {"units": "kW"}),
        "injection_q": xr.Variable(dims, trace.injection[:, 1::2], {"units": "kvar"}),
    }


def _grid(feeder: Feeder) -> Grid:
    """Complex arrays are viewed as real ones, with real and imaginary parts in turn."""
    model = feeder.linear
    pricing = np.ascontiguousarray((model.resistance + 1j * model.reactance) / KW_PER_MW).view(float)
    per_current = model.impedance.T / KW_PER_MW
    impedance = np.stack([per_current, 1j * per_current], axis=1).reshape(-1, len(per_current))
    return Grid(
        pricing.T.copy(), pricing, np.ascontiguousarray(impedance).view(float), model.no_load.view(float)
    )


def pack_fleet(feeder: Feeder) -> Fleet:
    """The devices' columns, with positions for their nodes."""
    pv, discrete, legs = feeder.inverters, feeder.discrete, feeder.legs
    return Fleet(
        feeder.positions(pv),
        pv.rating,
        pv.curtailment_cost,
        pv.reactive_cost,
        feeder.positions(discrete),
        *(getattr(discrete, name) for name in Fleet._fields[5:-1]),
    )._replace(legs=legs if (np.diff(legs) > 1).any() else legs[:0])
