"""Both sides of Theorems 1 to 3 of Zhou, Dall'Anese and Chen, on a feeder's linear model.

The optimum comes from CVXPY and the iterates from the compiled loop, so neither vouches for itself.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from gridchance.voltage.bounds import voltage_variance
from gridchance.voltage.control import Control
from gridchance.voltage.engine import kernels
from gridchance.voltage.engine.loop import Loop
from gridchance.voltage.feeder import KW_PER_MW, Feeder
from gridchance.voltage.relaxed import solve_relaxed
from gridchance.voltage.weather.conditions import Conditions

SETTLING = 400
"""Iterations after which the proof's contraction has left a millionth of the distance at the start."""
RAMP = 40
"""Steps in which the sun goes from full to half, and as many back."""


@dataclass(frozen=True)
class Constants:
    """The theorems' constants at their tightest, a regularisation φ, and a step in the middle of eq. (37).

    The dual function's concavity σ_h is φ, and `lipschitz` is σ_g²/σ_c + φ. A small φ would allow only a
    step that takes millions of iterations, so φ is a third of σ_g²/σ_c.
    """

    phi: float
    lipschitz: float

    @classmethod
    def of(cls, feeder: Feeder, window: int) -> Self:
        pv, discrete = feeder.inverters, feeder.discrete
        columns = np.hstack([*feeder.sensitivity(pv), feeder.sensitivity(discrete)[0]])
        jacobian = 2 * window * (columns**2).sum()  # an upper and a lower limit in each slot
        convexity = np.r_[
            2 * pv.curtailment_cost, 2 * pv.reactive_cost, discrete.cost_curvature(window)
        ].min()
        return cls(jacobian / convexity / 3, 4 * jacobian / convexity / 3)

    @property
    def step(self) -> float:
        return self.phi / self.lipschitz**2

    @property
    def decay(self) -> float:
        """The share of the squared distance that each step is proven to remove."""
        return 2 * self.step * self.phi - (self.step * self.lipschitz) ** 2

    def control(self, feeder: Feeder, control: Control) -> Control:
        """The settings with this regularisation and step, and with the printed rounding."""
        factor = self.step * (feeder.full_curvature(control.window) + self.phi)
        regularisation = self.phi / feeder.curvature
        return replace(control, step_factor=factor, regularisation=regularisation, rounding="printed")


def best_response_gap(feeder: Feeder, conditions: Conditions, control: Control) -> float:
    """Theorem 1: the most kW or kvar by which a device that is sent the prices (26) misses the optimum."""
    optimum, loop = solve_relaxed(feeder, conditions, control, ac=False), _start(feeder, control, 0)
    loop.memory.price[:] = -optimum.multiplier.values @ loop.grid.pricing
    _decide(loop, conditions, 0)
    first = optimum.isel(slot=0)
    misses = loop.memory.plan.T - optimum.consumption.values, loop.memory.pv - [first.pv_p, first.pv_q]
    return max(np.abs(miss).max(initial=0.0) for miss in misses)


def stationary_error(
    feeder: Feeder, conditions: Conditions, control: Control, seed: int = 0, samples: int = 1000
) -> xr.Dataset:
    """Theorem 2: the mean squared `distance` of Algorithm 1's multipliers from the optimal ones.

    Its `bound` is eq. (38), with the worst-case variance as Δ. Without discrete devices that is zero, as
    Corollary 1 says. Both are shares of the optimal multipliers' squared norm, and NaN if no limit binds.
    """
    constants = Constants.of(feeder, control.window)
    control = constants.control(feeder, control)
    optimum = _optimum(feeder, conditions, control)
    iterates = _follow(_start(feeder, control, seed), conditions, [0] * (SETTLING + samples))[SETTLING:]
    variance = 2 * voltage_variance(feeder, feeder.discrete.levels[:, 0]).sel(bound="worst_case").sum().item()
    return _shares(
        optimum,
        distance=_squared(iterates - optimum).mean(),
        bound=constants.step**2 * variance / constants.decay,
    )


def tracking_error(feeder: Feeder, conditions: Conditions, control: Control) -> xr.Dataset:
    """Theorem 3: the largest squared `distance` of the multipliers from optimal ones that keep moving.

    The first row's sun falls to half and returns, again and again, so the last cycle gives the upper limit.
    Only the inverters take part and the model is exact, so Δ = ρ = 0, and e is the optimum's largest move.
    `bound` is eq. (46), whose proof adds squared distances where only distances may be added. Each step
    shortens the distance by the share εσ_h, and the optimum's move lengthens it by √e. So `bound_repaired` is
    e/(εσ_h)². All are shares as in `stationary_error`.
    """
    feeder, constants = (alone := Feeder(feeder.network, feeder.inverters)), Constants.of(alone, 1)
    control, ramp = constants.control(feeder, replace(control, window=1)), conditions.window(0, RAMP + 1, 0)
    ramp = replace(ramp, available=ramp.available * np.linspace(1, 0.5, RAMP + 1)[:, None])
    optima = np.array([_optimum(feeder, ramp.window(row, 1), control) for row in range(RAMP + 1)])
    rows = np.abs(np.arange(SETTLING + 2 * RAMP + 1) % (2 * RAMP) - RAMP)
    iterates = _follow(_start(feeder, control, 0), ramp, rows[:-1])
    move = _squared(np.diff(optima, axis=0)).max()
    return _shares(
        optima[0],
        distance=_squared(iterates - optima[rows[1:]])[SETTLING:].max(),
        bound=move / constants.decay,
        bound_repaired=move / (constants.step * constants.phi) ** 2,
    )


def _start(feeder: Feeder, control: Control, seed: int) -> Loop:
    """Every device answers in every iteration."""
    timing = {"phase": np.zeros(len(feeder.discrete), int), "period": 1, "stride": 1, "online": False}
    return Loop.start(feeder, control, seed, halving=np.inf, inertia=0.0, measured=False, **timing)


def _decide(loop: Loop, conditions: Conditions, row: int) -> None:
    rows = np.minimum(row + np.arange(loop.control.window), len(conditions) - 1)
    weather = conditions.available, conditions.load, conditions.outdoor
    kernels.decide(loop.fleet, loop.rules, loop.memory, 0, *weather, rows, loop.rng)


def _follow(loop: Loop, conditions: Conditions, rows: Iterable[int]) -> np.ndarray:
    """The multipliers (step, limit, slot, node) after one step on each of those rows of the conditions."""
    memory, iterates = loop.memory, []
    for row in rows:
        _decide(loop, conditions, row)
        voltage = loop.feeder.linear.voltage(memory.injection[:1].view(complex) / KW_PER_MW)[0]
        kernels.observe(loop.grid, loop.rules, memory, 0, voltage)
        iterates.append(np.array([memory.upper, memory.lower]))
    return np.array(iterates)


def _optimum(feeder: Feeder, conditions: Conditions, control: Control) -> np.ndarray:
    net = solve_relaxed(feeder, conditions, control, ac=False).multiplier.values
    return np.maximum([net, -net], 0)


def _squared(multipliers: np.ndarray) -> np.ndarray:
    return (multipliers**2).sum(axis=(-3, -2, -1))


def _shares(optimum: np.ndarray, **figures: float) -> xr.Dataset:
    size = _squared(optimum) or np.nan
    return xr.Dataset({name: ((), value / size, {"units": "1"}) for name, value in figures.items()})
