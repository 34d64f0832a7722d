"""Committing units against a demand and a spinning reserve, without a network."""

import os
import warnings

import numpy as np
import xarray as xr

from gridchance.commitment.balance import Imbalance
from gridchance.commitment.formulation import add_units
from gridchance.commitment.pglib import Instance, read_pglib_uc
from gridchance.commitment.rules import broken_rules, running_costs, start_costs
from gridchance.commitment.search import search
from gridchance.errors import GridchanceWarning, SolverError, check_seconds, check_share, listing
from gridchance.milp.program import Milp
from gridchance.milp.solver import Solver
from gridchance.solvers import choose_solver


def commit_units(
    instance: str | os.PathLike[str] | Instance,
    gap: float = 0.01,
    time_limit: float = 600.0,
    solver: str = "auto",
) -> xr.Dataset:
    """Decide which units run in each hour, at the least cost of output and start-ups.

    Parameters
    ----------
    instance
        The path of a PGLib-UC file, or an `Instance`.
    gap
        The search ends once (cost − bound) / cost is at most this.
    time_limit
        Or after about this many seconds, with its best plan and a warning.
    solver
        "highs", "mosek", or "auto" for MOSEK where it is licensed.

    Returns
    -------
    Dataset
        `total_cost` (also as `cost`), `lower_bound` and `gap`; `on`, `generator_p`, `reserve_up` and
        `start_cost` on (hour, generator); and `demand`, `renewable_p` and `curtailed` on (hour). No plan
        costs less than the bound. The plan has passed `broken_rules`, and its cost is counted from the units'
        own curves.
    """
    check_share("gap", gap)
    check_seconds("time_limit", time_limit)
    name = choose_solver(solver, "integer")
    instance = instance if isinstance(instance, Instance) else read_pglib_uc(instance)
    units, hours, milp = instance.units, len(instance.demand), Milp()
    backend = Solver(milp, name, time_limit)
    x, lack = add_units(milp, units, hours), Imbalance.add_to(milp, hours)
    p_min = np.array([unit.p_min for unit in units])
    milp.require(
        *((p_min, x.on), (1, x.above), (1, lack.unserved), (-1, lack.surplus)),
        lower=instance.demand - instance.renewable_max,
        upper=instance.demand - instance.renewable_min,
    )
    milp.require((1, x.reserve), (1, lack.unreserved), lower=instance.reserve)

    plan = search(backend, x.on, gap)
    if plan.bound == np.inf:
        raise lack.explain(backend, instance.name)
    if plan.x is None:
        raise SolverError(f"No plan for {instance.name} was found in {time_limit:g} s. Raise time_limit.")
    on = plan[x.on].round().astype(int)
    output, reserve = on * (p_min + plan[x.above].clip(0)), on * plan[x.reserve].clip(0)
    if broken := broken_rules(units, on, output, reserve):
        raise SolverError(f"In {name}'s plan, {listing(broken)}. Check the data for extreme values.")
    result = _as_dataset(instance, on, output, reserve, plan.bound).assign_attrs(solver=name)
    if result.gap > gap + 1e-6:
        warnings.warn(
            f"After {time_limit:g} s the plan for {instance.name} is proven within {float(result.gap):.2%} "
            f"of the optimum, not {gap:.2%}. Raise time_limit.",
            GridchanceWarning,
            stacklevel=2,
        )
    return result


def _as_dataset(
    instance: Instance, on: np.ndarray, output: np.ndarray, reserve: np.ndarray, bound: float
) -> xr.Dataset:
    starts, renewable = start_costs(instance.units, on), instance.demand - output.sum(axis=1)
    cost = starts.sum() + running_costs(instance.units, on, output).sum()
    by_unit, bound = ("hour", "generator"), min(bound, cost)
    return xr.Dataset(
        {
            "cost": ((), cost, {"units": "$"}),
            "total_cost": ((), cost, {"units": "$"}),
            "lower_bound": ((), bound, {"units": "$"}),
            "gap": ((), (cost - bound) / max(abs(cost), 1e-9), {"units": "1"}),
            "on": (by_unit, on, {"units": "1"}),
            "generator_p": (by_unit, output, {"units": "MW"}),
            "reserve_up": (by_unit, reserve, {"units": "MW"}),
            "start_cost": (by_unit, starts, {"units": "$"}),
            "demand": ("hour", instance.demand, {"units": "MW"}),
            "renewable_p": ("hour", renewable, {"units": "MW"}),
            "curtailed": ("hour", instance.renewable_max - renewable, {"units": "MW"}),
        },
        {"hour": np.arange(len(on)), "generator": [unit.name for unit in instance.units]},
        {"instance": instance.name},
    )
