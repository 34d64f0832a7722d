"""Many microgrids scheduled in many ways, and their plans side by side."""

from collections.abc import Hashable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypedDict, TypeVar, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from gridchance.executors import InProcess, run_tasks
from gridchance.microgrid import Microgrid, check_plan, schedule_microgrid
from gridchance.microgrid.reports import describe
from gridchance.papers.stacking import along
from gridchance.validation.microgrid import mean_interval, perfect_information_cost, validate_plan

_Key = TypeVar("_Key", bound=Hashable)


class Pace(TypedDict, total=False):
    """The arguments of `schedule_microgrid` that set a distributed method's rounds."""

    rounds: int
    step_size: float


@dataclass(frozen=True, eq=False)
class MicrogridExperiment:
    """What all runs share: `schedule_microgrid`'s `graph`, `solver` and `seed`, and where they run.

    A distributed run notes its cost at so many `checkpoints`. The `executor` takes whole runs, unless
    `spread_agents` gives it the agents of one run at a time, as on a cluster.
    """

    graph: str = "random"
    checkpoints: int = 7
    solver: str = "auto"
    seed: int = 0
    executor: Executor = field(default_factory=InProcess)
    spread_agents: bool = False

    def schedule(
        self, microgrids: Mapping[_Key, Microgrid], method: str, **pace: Unpack[Pace]
    ) -> dict[_Key, xr.Dataset]:
        """Each microgrid's plan. None warns that it is unproven, since its gap is measured instead."""
        here = replace(self, executor=InProcess())
        tasks = [(microgrid, method, pace) for microgrid in microgrids.values()]
        if self.spread_agents and method != "central":
            plans = [self._plan(*task) for task in tasks]
        else:
            plans = run_tasks(self.executor, here._plan, tasks, f"Scheduling ({method})")
        return dict(zip(microgrids, plans, strict=True))

    def _plan(self, microgrid: Microgrid, method: str, pace: Pace) -> xr.Dataset:
        rounds = pace.get("rounds", 0)
        stops = np.geomspace(max(rounds // 100, 1), max(rounds, 1), self.checkpoints if rounds else 0).round()
        return schedule_microgrid(
            microgrid,
            method,
            solver=self.solver,
            proven_within=None,
            graph=self.graph,
            checkpoints=[int(stop) for stop in stops],
            seed=self.seed,
            executor=self.executor,
            **pace,
        )

    def first_rounds(self, microgrid: Microgrid, rounds: int, step_size: float) -> np.ndarray:
        """The cost of problem (15) before Algorithm 1's first round, and after so many."""
        plan = schedule_microgrid(
            microgrid,
            "primal_decomposition",
            proven_within=None,
            graph=self.graph,
            rounds=rounds,
            step_size=step_size,
            checkpoints=[0],
            seed=self.seed,
            executor=InProcess(),
        )
        return plan.local_cost_by_round.values

    def on_days(
        self, microgrid: Microgrid, plans: Mapping[str, xr.Dataset], test_days: Mapping[str, np.ndarray]
    ) -> xr.Dataset:
        """`validate_plan` on (days, plan), with each plan's `regret` above the `foresight_cost`.

        The plans must include "central" and "mean forecast". The first one's regret is the
        `information_value`, and what it saves over the second the `stochastic_value`.
        """
        parts = {}
        for label, days in test_days.items():
            foresight = perfect_information_cost(microgrid, days, executor=self.executor)
            checked = along("plan", {name: validate_plan(microgrid, p, days) for name, p in plans.items()})
            cost = checked.sample_cost
            saving = cost.sel(plan="mean forecast") - cost.sel(plan="central")
            parts[label] = checked.drop_vars("sample_cost").assign(
                foresight_cost=((), foresight.mean(), {"units": "EUR"}),
                regret=(("plan", "estimate"), mean_interval(cost.values - foresight), {"units": "EUR"}),
                stochastic_value=("estimate", mean_interval(saving.values), {"units": "EUR"}),
            )
        result = along("days", parts)
        return result.assign(information_value=result.regret.sel(plan="central", drop=True))

    def cost_by_scenarios(
        self, redrawn: Mapping[tuple[str, int, int], Microgrid], days: np.ndarray
    ) -> xr.DataArray:
        """The mean cost on those days of each central plan, on (model, scenario_count, draw)."""
        tasks = [(microgrid, days, self.solver) for microgrid in redrawn.values()]
        costs = run_tasks(self.executor, _central_costs, tasks, "Other scenarios")
        index = pd.MultiIndex.from_tuples(list(redrawn), names=["model", "scenario_count", "draw"])
        return pd.Series(np.mean(costs, axis=1), index).to_xarray().assign_attrs(units="EUR")

    def savings(self, trials: Sequence[tuple[Microgrid, np.ndarray]]) -> np.ndarray:
        """What planning for its scenarios, and not for their mean, saves on (microgrid, day) in EUR."""
        tasks = [(microgrid, days, self.solver) for microgrid, days in trials]
        return np.array(run_tasks(self.executor, _saving, tasks, "Other microgrids"))

    def gaps(self, by_seed: Mapping[int, Microgrid], method: str, **pace: Unpack[Pace]) -> list[float]:
        """Each plan's cost above the central optimum in per cent. Each microgrid's seed draws its graph."""
        here = replace(self, executor=InProcess(), checkpoints=0)
        tasks = [(replace(here, seed=seed), microgrid) for seed, microgrid in by_seed.items()]
        return run_tasks(self.executor, partial(_gap, method, pace), tasks, "Other graphs")


def compare_plans(
    microgrids: Mapping[str, Microgrid], plans: Mapping[str, Mapping[str, xr.Dataset]]
) -> xr.Dataset:
    """The plans, given by method and then by case, on (case, plan). They must include "central".

    The checker verifies and prices each. `gap` is its cost above the central one's in per cent.
    """
    cases = {}
    for case, microgrid in microgrids.items():
        optimum = plans["central"][case].cost.item()
        summaries = {name: _summary(microgrid, by_case[case], optimum) for name, by_case in plans.items()}
        cases[case] = along("plan", summaries).merge(describe(microgrid))
    return along("case", cases)


def _summary(microgrid: Microgrid, plan: xr.Dataset, optimum: float) -> xr.Dataset:
    kept = plan[["power"]].assign(
        cost=((), check_plan(microgrid, plan), {"units": "EUR"}),
        stored_energy=plan.energy.sum("storage").assign_attrs(units="kWh"),
    )
    kept["gap"] = _above(kept.cost, optimum)
    for cost, gap in ("cost_by_round", "gap_by_round"), ("local_cost_by_round", "local_gap_by_round"):
        if cost in plan:
            kept[gap] = _above(plan[cost], optimum)
    return kept


def _above(cost: xr.DataArray, optimum: float) -> xr.DataArray:
    return (100 * (cost - optimum) / (abs(optimum) or 1)).assign_attrs(units="%")


def _central_costs(microgrid: Microgrid, days: np.ndarray, solver: str) -> np.ndarray:
    plan = schedule_microgrid(microgrid, "central", solver=solver, proven_within=None)
    return validate_plan(microgrid, plan, days).sample_cost.values


def _saving(microgrid: Microgrid, days: np.ndarray, solver: str) -> np.ndarray:
    for_mean = schedule_microgrid(microgrid.averaged(), "central", solver=solver, proven_within=None)
    cost = validate_plan(microgrid, for_mean, days).sample_cost.values
    return cost - _central_costs(microgrid, days, solver)


def _gap(method: str, pace: Pace, experiment: MicrogridExperiment, microgrid: Microgrid) -> float:
    optimum = experiment._plan(microgrid, "central", {}).cost.item()
    return _above(experiment._plan(microgrid, method, pace).cost, optimum).item()
