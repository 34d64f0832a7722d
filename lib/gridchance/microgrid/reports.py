"""Plans as labelled datasets. None leaves here before the checker has verified and priced it."""

import numpy as np
import xarray as xr

from gridchance.errors import InfeasibleError, InputError, SolverError
from gridchance.microgrid.balance import excess, excess_cost, imbalance_cost
from gridchance.microgrid.checks import plan_balance, stored_energy, unit_costs
from gridchance.microgrid.distributed.agents import Run
from gridchance.microgrid.formulation import UnitPlan, own_power
from gridchance.microgrid.system import Microgrid, Terms
from gridchance.microgrid.units import ControllableLoad, Grid, Storage


def central_result(microgrid: Microgrid, plans: list[UnitPlan], claimed: float, gap: float) -> xr.Dataset:
    """The central plan, provided that it costs what its solver `claimed`."""
    result = _verified(microgrid, plans)
    cost = float(result.cost)
    size = max(abs(cost), microgrid.terms.cost_scale)
    # A solution that stops short of the optimum may also pay for slack that its plan does not need.
    if not -1e-5 * size <= claimed - cost <= (gap + 1e-5) * size:
        raise SolverError(f"The solver reports a cost of {claimed:.8g}, but its plan costs {cost:.8g}.")
    bound = claimed - max(1e-6 * size, gap * abs(claimed))
    return result.assign(lower_bound=((), min(cost, bound), result.cost.attrs))


def distributed_result(microgrid: Microgrid, run: Run) -> xr.Dataset:
    """The last plan of a run, and the cost of each earlier one. All are verified."""
    stops = [_verified(microgrid, plans) for plans in run.plans.values()]

    def figure(name: str) -> np.ndarray:
        return np.array([figures[name] for figures in run.figures.values()])

    result = stops[-1].assign(
        lower_bound=((), run.lower_bound, {"units": microgrid.currency}),
        cost_by_round=("round", [float(stop.cost) for stop in stops], {"units": microgrid.currency}),
        allocation_drift=("round", figure("allocation_drift"), {"units": "kW"}),
    )
    if run.violation_bound is not None:
        first_stage = np.array([stop.unit_cost.sum() for stop in stops])
        result["local_cost_by_round"] = (
            "round",
            first_stage + figure("local_recourse_cost"),
            {"units": microgrid.currency},
        )
        for name, bound in zip(("shortage_bound", "surplus_bound"), run.violation_bound, strict=True):
            result = result.assign(_by_carrier(name, ("scenario", "hour"), bound, microgrid.terms))
    return result.assign_coords(round=list(run.plans))


def _by_carrier(name: str, dimensions: tuple[str, ...], values: np.ndarray, terms: Terms) -> dict[str, tuple]:
    """Values on the columns of a balance as a variable for electricity, and one for any heat."""
    names = name, name.replace("power", "heat") if "power" in name else f"heat_{name}"
    parts = np.split(values + 0.0, terms.carriers, axis=-1)
    return {name: (dimensions, part, {"units": "kW"}) for name, part in zip(names, parts, strict=False)}


def _verified(microgrid: Microgrid, plans: list[UnitPlan]) -> xr.Dataset:
    """The plans, labelled. Every figure beside the units' powers and `on` is recomputed from those."""
    units, terms = microgrid.dispatchable, microgrid.terms
    pairs = list(zip(units, plans, strict=True))
    on = {unit.name: plan.on for unit, plan in pairs if plan.on is not None}
    energy = {
        unit.name: stored_energy(unit, own_power(unit, plan.power, terms), terms.step_hours)
        for unit, plan in pairs
        if isinstance(unit, Storage)
    }
    expected = np.array([microgrid.expected(plan.power) for plan in plans])
    result = xr.Dataset(
        {
            **_by_carrier("power", ("unit", "hour"), expected, terms),
            "on": (
                ("generator", "hour"),
                np.array([*on.values()], bool).reshape(-1, terms.steps),
                {"units": "1"},
            ),
            "energy": (
                ("storage", "hour"),
                np.reshape([microgrid.expected(each) for each in energy.values()], (-1, terms.steps)),
                {"units": "kWh"},
            ),
            "probability": ("scenario", terms.probabilities, {"units": "1"}),
        },
        coords={
            "unit": [unit.name for unit in units],
            "kind": ("unit", [unit.kind for unit in units]),
            "generator": np.array([*on], dtype=str),
            "storage": np.array([*energy], dtype=str),
            "hour": np.arange(terms.steps) * terms.step_hours,
            "scenario": np.arange(len(terms.probabilities)),
        },
    )
    if microgrid.recourse != "imbalance":
        each = np.array([np.broadcast_to(plan.power, terms.shape) for plan in plans])
        result = result.assign(_by_carrier("scenario_power", ("unit", "scenario", "hour"), each, terms))
    try:
        costs = unit_costs(microgrid, result)
    except (InfeasibleError, InputError) as error:
        raise SolverError(f"A solver's answer failed its check. {error}") from error
    balance = plan_balance(microgrid, result)
    recourse = terms.probabilities @ imbalance_cost(balance[0], terms)
    recourse += excess_cost(balance, terms, microgrid.recourse)
    if microgrid.physical_bounds:
        result = result.assign(_by_carrier("excess", ("scenario", "hour"), excess(balance, terms), terms))
    return result.assign(_by_carrier("imbalance", ("scenario", "hour"), balance[0], terms)).assign(
        cost=((), costs.sum() + recourse, {"units": microgrid.currency}),
        unit_cost=("unit", costs, {"units": microgrid.currency}),
        recourse_cost=((), recourse, {"units": microgrid.currency}),
    )


def doubts(microgrid: Microgrid, plan: xr.Dataset, proven_within: float | None) -> list[str]:
    """What a plan's user must be told: that it passes the physical bounds, or may be far from the best."""
    found = []
    for name, carrier, dump in ("excess", "power", "dump_load"), ("heat_excess", "heat", "heat_dump"):
        for sign, fault, advice in (
            (-1, f"leaves {{}} of {carrier} that nothing can take", f"Add a {dump}, or relax what must run"),
            (1, f"draws {{}} of {carrier} that nothing gives", "Lower what the storages must hold"),
        ):
            if name in plan and (worst := (sign * plan[name]).max("scenario")).max() > 0:
                where = f"{worst.max().item():.4g} kW at hour {worst.idxmax().item():g}"
                found.append(
                    f"No plan within the physical bounds was found. This one {fault.format(where)}, and its "
                    f"cost counts {microgrid.terms.excess_price:g} {microgrid.currency} for each such kWh. "
                    f"{advice}."
                )
    cost, bound = plan.cost.item(), plan.lower_bound.item()
    if proven_within is not None and cost - bound > max(
        proven_within * abs(cost), 1e-4 * microgrid.terms.cost_scale
    ):
        advice = "Raise time_limit" if plan.method == "central" else "method='central' gives the optimum"
        found.append(
            f"The plan is not proven within {100 * proven_within:g}% of the optimum: it costs {cost:.6g}, "
            f"and the lower bound is {bound:.6g}. The bound may be the loose one of the two. {advice}."
        )
    return found


def describe(microgrid: Microgrid) -> xr.Dataset:
    """The totals of a microgrid's data, to keep beside its plans. Prices are the first grid's, or NaN."""
    units, terms = microgrid.units, microgrid.terms
    grid, missing = next((u for u in units if isinstance(u, Grid)), None), np.full(terms.steps, np.nan)
    flexible = sum((u.demand for u in units if isinstance(u, ControllableLoad)), np.zeros(terms.steps))
    return xr.Dataset(
        {
            "buy_price": (
                "hour",
                grid.buy_price if grid else missing,
                {"units": f"{microgrid.currency}/kWh"},
            ),
            "sell_price": (
                "hour",
                grid.sell_price if grid else missing,
                {"units": f"{microgrid.currency}/kWh"},
            ),
            "critical_demand": ("hour", microgrid.critical_demand, {"units": "kW"}),
            "controllable_demand": ("hour", flexible, {"units": "kW"}),
            "renewable": ("hour", terms.probabilities @ microgrid.renewable, {"units": "kW"}),
            "initial_energy": (
                (),
                sum(u.initial_energy for u in units if isinstance(u, Storage)),
                {"units": "kWh"},
            ),
            "step_hours": ((), terms.step_hours, {"units": "h"}),
        }
    )
