"""The setting that the reserve papers' studies share: one network and one day, scheduled in many ways."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Self, TypedDict, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from gridchance.errors import InfeasibleError, SolverError
from gridchance.grid import Network
from gridchance.papers.reserve.comparison import compare_schedules
from gridchance.reserve import ReserveOptions, schedule_reserves, support_constraints
from gridchance.scenarios import WindDay, vertex_samples
from gridchance.validation.reserve import validate_schedule


class Form(TypedDict, total=False):
    """The arguments of `schedule_reserves` that choose a method's form."""

    printed: bool
    options: ReserveOptions
    areas: Mapping[int, int | str] | None


@dataclass(frozen=True, eq=False)
class ReserveExperiment:
    """The `errors` that schedules are made for, and the `fresh` ones that judge them.

    `load_factor` is on the hours to schedule. For several areas, `errors` may map each to its own samples.
    """

    network: Network
    wind: WindDay
    load_factor: xr.DataArray
    errors: xr.DataArray | Mapping[int | str, xr.DataArray]
    fresh: xr.DataArray
    epsilon: float = 0.05
    beta: float = 1e-5
    solver: str = "auto"
    executor: Executor | None = None

    @property
    def hours(self) -> list[int]:
        """The hours to schedule."""
        return self.load_factor.hour.values.tolist()

    @property
    def peak(self) -> int:
        """The hour with the most load."""
        return self.hours[self.load_factor.values.argmax()]

    @property
    def samples(self) -> xr.DataArray:
        """All of `errors`, whichever area drew them."""
        errors = self.errors
        return errors if isinstance(errors, xr.DataArray) else xr.concat(errors.values(), "sample")

    def at(self, hours: Sequence[int]) -> Self:
        """The same experiment in some of its hours."""
        return replace(self, load_factor=self.load_factor.sel(hour=list(hours)))

    def with_small_resistance(self) -> Self:
        """The same with 1e-5 p.u. in each branch without resistance, as Lavaei and Low do for rank one."""
        branches = self.network.branches
        branches = replace(branches, impedance=branches.impedance + 1e-5 * (branches.impedance.real == 0))
        return replace(self, network=replace(self.network, branches=branches))

    def with_wind(self, wind: WindDay, rng: np.random.Generator) -> Self:
        """The same at other farms, with new errors: as many as (10.14) asks for, and as many fresh ones."""
        count = vertex_samples(self.epsilon, self.beta, support_constraints(len(wind.capacity)))
        errors, fresh = wind.sample(count, rng), wind.sample(self.fresh.sizes["sample"], rng)
        return replace(self, wind=wind, errors=errors, fresh=fresh)

    def schedule(self, method: str, **form: Unpack[Form]) -> xr.Dataset:
        """What `schedule_reserves` gives."""
        return schedule_reserves(
            self.network,
            self.wind.forecast.sel(hour=self.hours),
            self.errors,
            self.load_factor,
            method,
            self.solver,
            epsilon=self.epsilon,
            beta=self.beta,
            executor=self.executor,
            **form,
        )

    def attempt(self, method: str, **form: Unpack[Form]) -> xr.Dataset | None:
        """A benchmark or a printed form may have no solution. That is a finding, so it is only printed."""
        try:
            return self.schedule(method, **form)
        except (InfeasibleError, SolverError) as error:
            print(f"No schedule from {method}: {error}")
            return None

    def outcomes(self, method: str, **form: Unpack[Form]) -> pd.Series:
        """For each hour by itself: "solved", "infeasible" or "solver failed"."""
        found = pd.Series("solved", self.hours)
        for hour in self.hours:
            try:
                self.at([hour]).schedule(method, **form)
            except InfeasibleError:
                found[hour] = "infeasible"
            except SolverError:
                found[hour] = "solver failed"
        return found

    def validate(self, schedule: xr.Dataset) -> xr.Dataset:
        """What `validate_schedule` finds on the fresh errors."""
        return validate_schedule(self.network, schedule, self.fresh, executor=self.executor)

    def risk(self, schedule: xr.Dataset) -> xr.DataArray:
        """Each hour's share of the fresh errors at which some limit is passed."""
        return self.validate(schedule).violation_rate.reset_coords(drop=True).sel(kind="joint", drop=True)

    def redraw_overloads(
        self, first: xr.DataArray, draws: int, rng: np.random.Generator, method: str, **form: Unpack[Form]
    ) -> xr.DataArray:
        """The worst hour's share of overloads on (draw), for a form whose outcome depends on its samples.

        `first` (hour,) is that share for `errors`, the first draw. The others are scheduled for new samples,
        in the three hours that were worst. A draw without a schedule has NaN.
        """
        worst = self.at(sorted(first.sortby([first, self.load_factor]).hour.values[-3:].tolist()))
        shares = [first.max().item()]
        for _ in range(draws - 1):
            again = replace(worst, errors=self.wind.sample(self.samples.sizes["sample"], rng))
            schedule = again.attempt(method, **form)
            rates = None if schedule is None else again.validate(schedule).violation_rate
            shares.append(np.nan if rates is None else rates.sel(kind="line").max().item())
        return xr.DataArray(shares, dims="draw", attrs={"units": "1"})

    def compare(self, schedules: Mapping[str, xr.Dataset | None]) -> xr.Dataset:
        """What `compare_schedules` finds, and how well the samples cover the wind.

        `outside_rate` is the share of fresh errors outside the cut box. An hour is `saturated` if the samples
        reach both no wind and full capacity, so that no error can lie beyond them.
        """
        result = compare_schedules(
            self.network, schedules, self.fresh, self.wind.held_out_errors, self.executor
        )
        capacity = self.wind.capacity.sum()
        result["wind_capacity"] = (), capacity, {"units": "MW"}
        result["outside_rate"] = self.outside_sets().sel(uncertainty_set="the cut box", drop=True)
        saturated = result.mismatch_high - result.mismatch_low > (1 - 1e-9) * capacity
        result["saturated"] = saturated.astype(int).assign_attrs(units="1")
        return result

    def outside_sets(self) -> xr.DataArray:
        """The share of fresh errors outside the sets that the samples span, on (uncertainty_set, hour).

        The paper's two boxes reach from no error to each farm's highest sample, and to its lowest. The cut
        box reaches from the lowest to the highest, within the samples' bounds on the sum. For one farm the
        two sets are the same.
        """
        drawn, fresh = (errors.sel(hour=self.hours) for errors in (self.samples, self.fresh))
        in_box = _within(fresh, drawn).all("farm")
        inside = {
            "the paper's two boxes": in_box & ((fresh >= 0).all("farm") | (fresh <= 0).all("farm")),
            "the cut box": in_box & _within(fresh.sum("farm"), drawn.sum("farm")),
        }
        shares = np.array([1 - held.mean("sample") for held in inside.values()])
        return xr.DataArray(
            shares, {"uncertainty_set": list(inside), "hour": self.hours}, attrs={"units": "1"}
        )


def _within(values: xr.DataArray, samples: xr.DataArray) -> xr.DataArray:
    """Whether values lie in the samples' range, widened to hold zero."""
    return (samples.min("sample").clip(max=0) <= values) & (values <= samples.max("sample").clip(min=0))
