"""The offline algorithm beside its central optimum, at one operating point."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import xarray as xr

from gridchance.papers.voltage.checks import power_gap, sample_rounding, violation_rate
from gridchance.voltage.bounds import voltage_variance
from gridchance.voltage.control import Control
from gridchance.voltage.devices import group_devices
from gridchance.voltage.feeder import Feeder
from gridchance.voltage.offline import iterate_prices
from gridchance.voltage.relaxed import solve_relaxed
from gridchance.voltage.weather.conditions import Conditions


@dataclass(frozen=True, eq=False)
class OfflineExperiment:
    """A feeder at the first row of its `conditions`. A run takes `settling` iterations, and then `samples`.

    `period` and `inertia` are those of `iterate_prices`. All runs draw from the one `rng`, in turn.
    """

    feeder: Feeder
    conditions: Conditions
    control: Control
    settling: int = 3000
    samples: int = 25_000
    period: int = 60
    inertia: float = 0.0
    solver: str = "auto"
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def grouped(self, grouping: str) -> Self:
        """The same with each node's air conditioners joined, as by `group_devices`."""
        rooms = group_devices(self.feeder.air_conditioners, grouping)
        return replace(self, feeder=replace(self.feeder, air_conditioners=rooms))

    def solve(self, *, ac: bool = True) -> xr.Dataset:
        """The central optimum, by `solve_relaxed`."""
        return solve_relaxed(self.feeder, self.conditions, self.control, solver=self.solver, ac=ac)

    def iterate(self, halving: float | None = None) -> xr.Dataset:
        """A run of the distributed algorithm, by `iterate_prices`."""
        return iterate_prices(
            self.feeder,
            self.conditions,
            self.control,
            self.settling + self.samples,
            period=self.period,
            halving=halving,
            inertia=self.inertia,
            seed=self.rng,
        )

    def settled(self, run: xr.Dataset, *, at_draws: bool = False) -> xr.DataArray:
        """A run's voltages after settling, in every iteration or only in those with a draw."""
        return run.voltage[:: self.period if at_draws else 1].sel(iteration=slice(self.settling, None))

    def describe(self) -> xr.Dataset:
        """The feeder, with its voltages at the optimum, at the linear model's optimum and without control.

        The attribute `watched_node` is the node that is furthest from the middle without control.
        """
        optimum, free = self.solve(), replace(self, control=Control((0.0, 2.0), window=1)).solve()
        result = self.feeder.describe().assign(
            voltage_optimum=optimum.voltage[0],
            voltage_optimum_linear=self.solve(ac=False).voltage[0],
            voltage_uncontrolled=free.voltage[0],
        )
        watched = abs(result.voltage_uncontrolled - np.mean(self.control.limits)).idxmax().astype(int).item()
        limits = list(self.control.limits)
        return result.assign_attrs(voltage_limits=limits, margin=self.control.margin, watched_node=watched)

    def scatter(self, run: xr.Dataset, watched: int) -> xr.Dataset:
        """The mean and the variance of a run's voltages, beside that of draws at fixed prices and its bounds.

        `trace` is the `watched` node's voltage, and `power_gap` that of the discrete devices' mean power.
        """
        voltage, optimum = self.settled(run), self.solve()
        voltages = {
            "trace": run.voltage.sel(node=watched, drop=True),
            "voltage_mean": voltage.mean("iteration"),
            "voltage_quantile": voltage.quantile([0.025, 0.975], "iteration"),
        }
        variances = {
            "variance": voltage.var("iteration"),
            "variance_at_draws": self.settled(run, at_draws=True).var("iteration"),
            "variance_fixed_prices": self._draws(optimum).var("sample"),
            "variance_bound": voltage_variance(self.feeder, optimum.consumption[0]),
        }
        return xr.Dataset(
            {name: values.assign_attrs(units="p.u.") for name, values in voltages.items()}
            | {name: values.assign_attrs(units="p.u.²") for name, values in variances.items()}
            | {"power_gap": power_gap(self.feeder, run.power.mean("draw"), optimum.consumption[0])}
        )

    def running_gaps(self, run: xr.Dataset, optimum: xr.Dataset) -> xr.Dataset:
        """How far the running mean of the voltages is from the optimum, and the devices' mean power."""
        mean = run.voltage.cumsum("iteration") / (run.iteration + 1)
        voltage = abs(mean - optimum.voltage[0]).max("node").assign_attrs(units="p.u.")
        power = power_gap(self.feeder, run.power.mean("draw"), optimum.consumption[0])
        return xr.Dataset({"running_gap": voltage, "running_power_gap": power})

    def with_margin(self, margin: np.ndarray) -> xr.Dataset:
        """`violation_rate` of draws at fixed prices under that margin, and `rate_at_draws` in a run."""
        tightened = replace(self, control=replace(self.control, margin=margin))
        rates = violation_rate(self._draws(tightened.solve()), self.control.limits)
        in_run = violation_rate(self.settled(tightened.iterate(), at_draws=True), self.control.limits)
        return rates.assign(rate_at_draws=in_run.rate, safety_margin=("node", margin, {"units": "p.u."}))

    def with_regularisation(self, phi: float) -> xr.Dataset:
        """The highest mean voltage of a regularised run, and the means' gap to that problem's optimum."""
        softened = replace(self, control=replace(self.control, regularisation=phi))
        mean = self.settled(softened.iterate()).mean("iteration")
        gap = abs(mean - softened.solve().voltage[0]).max()
        figures = {"regularised_peak": mean.max(), "regularised_gap": gap}
        return xr.Dataset({name: value.assign_attrs(units="p.u.") for name, value in figures.items()})

    def _draws(self, optimum: xr.Dataset) -> xr.DataArray:
        return sample_rounding(self.feeder, optimum, self.samples, self.rng)
