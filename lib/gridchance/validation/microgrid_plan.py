"""What a site's plan and its controller are worth: on other days, or over its past, beside simple rules."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from gridchance.errors import InputError, check_choice
from gridchance.microgrid.balance import TOLERANCE, excess, planned_balance, site_balance
from gridchance.microgrid.bars import bars
from gridchance.microgrid.formulation import in_columns
from gridchance.microgrid.planning.billing import BILL_ITEMS, Months, Operation, bill, levels, months_of
from gridchance.microgrid.planning.control import control_outcomes, control_replay, open_ended
from gridchance.microgrid.planning.foresight import foresee
from gridchance.microgrid.planning.operation import operate, self_consume
from gridchance.microgrid.planning.outlook import GROUPS
from gridchance.microgrid.planning.rolling import Replay, roll
from gridchance.microgrid.planning.search import Search
from gridchance.microgrid.system import Microgrid
from gridchance.microgrid.units import Generator, Grid, Storage
from gridchance.validation.intervals import binomial_interval
from gridchance.validation.microgrid import mean_interval

CONTROLS = ("plan", "no control", "self-consumption", "mean forecast", "foresight")
"""The ways of running a site that can be compared."""
METHODS = ("predictive", "schedule")
_LEAST_SAVING = 0.005
"""Less than this is printed as 0.00."""


def assess_plan(
    outcomes: Microgrid,
    plan: xr.Dataset,
    *,
    sampled: bool = False,
    controls: Sequence[str] = CONTROLS[:2],
    method: str = "predictive",
    solver: str = "auto",
    gap: float = 1e-3,
    time_limit: float | None = None,
) -> xr.Dataset:
    """Run the site through each scenario of `outcomes`, on a plan and in other ways.

    Parameters
    ----------
    sampled
        Whether the scenarios are random draws. Savings and risks then have 95% intervals.
    controls
        Which of `CONTROLS` are run. "plan" and "no control" always are, and come first.
    method
        How the plan is run. "predictive" keeps its on/off plans, and solves a program in every step.
        "schedule" keeps each unit to its planned power, and sends every deviation to the meter first.
    solver, gap, time_limit
        For on/off plans, as in `schedule_microgrid`.

    Returns
    -------
    Dataset
        By `control`: the expected `bill` by `item`, the plan's `saving_over` it, the `stored_change` of
        energy, the `shortage_energy`, the `shortage_risk` of the whole horizon and each hour's
        `shortage_probability`. `saving` is that over no control.
    """
    search, free, months = Search.checked(solver, gap, time_limit), open_ended(outcomes), months_of(outcomes)
    _check_method(outcomes, method)
    ways = {
        "plan": lambda: (
            control_outcomes(free, plan, GROUPS, search, sampled=sampled)
            if method == "predictive"
            else operate(outcomes, plan)
        ),
        "mean forecast": lambda: control_outcomes(free, None, 1, search, sampled=sampled),
    }
    runs = _compared(outcomes, free, months, search, ways, controls)
    weights, totals = outcomes.terms.probabilities, runs.bill.sum("item").values
    saved, short = totals - totals[0], runs.is_short.any("hour").values
    saving, risk = (np.repeat(each @ weights, 3).reshape(-1, 3) for each in (saved, short))
    if sampled:
        saving = mean_interval(saved)
        risk[:, 1:] = np.transpose(binomial_interval(short.sum(axis=1), len(weights)))
    kept = runs[
        ["bill", "stored_change", "shortage_energy", "heat_shortage_energy", "excess_energy", "is_short"]
    ]
    expected = kept.weighted(xr.DataArray(weights, dims="outcome")).mean("outcome", keep_attrs=True)
    return (
        expected.rename(is_short="shortage_probability")
        .assign(
            saving=("estimate", saving[1], runs.bill.attrs),
            saving_over=(("control", "estimate"), saving, runs.bill.attrs),
            shortage_risk=(("control", "estimate"), risk, {"units": "1"}),
            outcomes=((), len(weights), {"units": "1"}),
            sampled=((), sampled, {"units": "1"}),
        )
        .assign_coords(estimate=["mean", "low", "high"], hour=plan["hour"].values)
    )


def replay_site(
    replay: Replay,
    *,
    seed: int = 0,
    solver: str = "auto",
    gap: float = 1e-3,
    time_limit: float | None = None,
    controls: Sequence[str] = CONTROLS[:2],
    method: str = "predictive",
) -> xr.Dataset:
    """Run the site through its past, on what really happened. The arguments are those of `assess_plan`.

    With the method "schedule", a plan is made again and again for scenarios that are drawn with the `seed`.
    The variables are named `replay_...`, and hold the same by `control` as those of `assess_plan`, with the
    `import`, `generation`, `stored` energy and `shortage` on `replay_time`, the site's clock.
    """
    search, past, times = (
        Search.checked(solver, gap, time_limit),
        replay.replayed,
        replay.times[: replay.steps],
    )
    _check_method(past, method)
    ways = {
        "plan": lambda: (
            control_replay(replay, GROUPS, search)
            if method == "predictive"
            else roll(replay, seed, solver, gap, time_limit)
        ),
        "mean forecast": lambda: control_replay(replay, 1, search),
    }
    runs = _compared(past, open_ended(past, rolling=True), months_of(past, times), search, ways, controls)
    runs = runs.isel(outcome=0).drop_vars("is_short")
    runs = runs.rename({name: f"replay_{name}" for name in runs} | {"hour": "replay_time"})
    return runs.assign_coords(replay_time=times.tz_localize(None).to_numpy())


def judge_plan(result: xr.Dataset) -> dict[str, tuple[str, bool]]:
    """An owner's questions with their figures and answers, from a plan, its assessment and any replay."""
    cost, bound, money = result.cost.item(), result.lower_bound.item(), result.cost.attrs.get("units", "EUR")
    rule = "self-consumption" if "self-consumption" in result.control else "no control"
    risk, risk_by_rule = result.shortage_risk.sel(control=["plan", rule]).values
    days = f"{result.outcomes.item():,} {'fresh draws' if result.sampled else 'given scenarios'}"
    saving = result.saving if rule == "no control" else result.saving_over.sel(control=rule)
    questions = {
        "Is the plan within the physical bounds, and proven near the optimum?": (
            f"On its own scenarios, no plan is cheaper by more than {cost - bound:,.2f} {money}",
            not result.attrs["warning"],
        ),
        f"Does the plan cost less than {rule}?": (
            f"It saves {_estimate(result, saving.values, 'z,.2f', f' {money}')} over {days}",
            saving.values[1] >= _LEAST_SAVING,
        ),
        f"Is a shortage no likelier than with {rule}?": (
            f"Its chance is {_estimate(result, risk, '.1%')} on the plan, and "
            f"{_estimate(result, risk_by_rule, '.1%')} with {rule}",
            risk[0] <= risk_by_rule[0],
        ),
    }
    if "replay_bill" in result:
        both = result.sel(control=["plan", rule])
        (ours, theirs), (short, their_short) = (
            both.replay_bill.sum("item").values,
            both.replay_shortage_energy.values,
        )
        questions["Would planning have paid on the real days?"] = (
            f"From {_replayed_days(result)} it cost {ours:z,.2f} {money} with {short:,.1f} kWh not served, "
            f"against {theirs:z,.2f} {money} and {their_short:,.1f} kWh with {rule}",
            theirs - ours >= _LEAST_SAVING,
        )
    return questions


def summarise_plan(result: xr.Dataset) -> list[str]:
    """A study's answer, from a result with all `CONTROLS`. The saving over self-consumption leads."""
    money, sentences = result.cost.attrs["units"], []
    expected, saving = (
        result.bill.sum("item").to_series(),
        result.saving_over.sel(control="self-consumption").values,
    )

    def amount(value: float) -> str:
        return f"{value:z,.2f} {money}"

    def against(bills: pd.Series) -> str:
        return f"{amount(bills['plan'])} against {amount(bills['self-consumption'])}"

    bills, where = expected, "In the plan's hours"
    if "replay_bill" in result:
        bills, where = result.replay_bill.sum("item").to_series(), "In the replay"
        saved = bills["self-consumption"] - bills["plan"]
        verdict = f"saved {amount(saved)}" if saved >= _LEAST_SAVING else "saved nothing"
        sentences.append(
            f"Replayed from {_replayed_days(result)}, planning {verdict} over self-consumption: it cost "
            f"{against(bills)}."
        )
    verdict = "nothing" if saving[0] < _LEAST_SAVING else amount(saving[0])
    verdict = "nothing for certain" if saving[1] < _LEAST_SAVING <= saving[0] else verdict
    interval = f" (95% interval {saving[1]:z,.2f} to {saving[2]:z,.2f})" if result.sampled else ""
    worth = bills["mean forecast"] - bills["plan"]
    risk, by_rule = result.shortage_risk.sel(control=["plan", "self-consumption"], estimate="mean").values
    return [
        *sentences,
        f"The plan is expected to save {verdict} over self-consumption{interval}, and to cost "
        f"{against(expected)}.",
        f"{where}, scenarios are worth {amount(worth) if worth >= _LEAST_SAVING else 'nothing'} over the "
        f"mean forecast, which comes to {amount(bills['mean forecast'])}. Perfect foresight comes to "
        f"{amount(bills['foresight'])}, and no control to {amount(bills['no control'])}.",
        f"The chance of a shortage is {risk:.1%} on the plan, and {by_rule:.1%} with self-consumption.",
    ]


def _estimate(result: xr.Dataset, values: np.ndarray, form: str, unit: str = "") -> str:
    interval = f" (95% interval {values[1]:{form}} to {values[2]:{form}})" if result.sampled else ""
    return f"{values[0]:{form}}{unit}{interval}"


def _replayed_days(result: xr.Dataset) -> str:
    return " to ".join(str(time)[:10] for time in result.replay_time.values[[0, -1]])


def _check_method(microgrid: Microgrid, method: str) -> None:
    check_choice("method", method, METHODS)
    if method == "schedule" and (barred := bars(microgrid.dispatchable)):
        raise InputError(f"The method 'schedule' cannot keep {barred[0].field}. Use 'predictive'.")


def _compared(
    microgrid: Microgrid,
    free: Microgrid,
    months: Months,
    search: Search,
    ways: Mapping[str, Callable[[], Operation]],
    controls: Sequence[str],
) -> xr.Dataset:
    """The figures of some controls. `free` is the microgrid without the terminal energies that are priced."""
    names = list(dict.fromkeys([*CONTROLS[:2], *([controls] if isinstance(controls, str) else controls)]))
    for name in names:
        check_choice("control", name, CONTROLS)
    ways = {
        "no control": lambda: operate(microgrid, None),
        "self-consumption": lambda: self_consume(free, months),
        "foresight": lambda: foresee(free, months, search),
        **ways,
    }
    runs = [_figures(microgrid, ways[name](), months) for name in names]
    return xr.concat(runs, xr.DataArray(names, dims="control"))


def _figures(microgrid: Microgrid, done: Operation, months: Months) -> xr.Dataset:
    terms, pairs = microgrid.terms, list(zip(microgrid.dispatchable, done.power, strict=True))
    planned = (planned_balance(unit, in_columns(unit, power, terms)) for unit, power in pairs)
    balance = sum(planned, site_balance(microgrid))
    short = np.where(balance[0] > TOLERANCE * terms.power_scale, balance[0], 0)
    power_short, heat_short = short[:, : terms.steps], short[:, terms.steps :]
    zero, step = np.zeros_like(power_short), terms.step_hours
    stores = [(unit, levels(unit, power, step)) for unit, power in pairs if isinstance(unit, Storage)]
    change = sum((level[:, -1] - unit.initial_energy for unit, level in stores), zero[:, 0])
    by_hour = "outcome", "hour"
    return xr.Dataset(
        {
            "bill": (("outcome", "item"), bill(microgrid, done, months), {"units": microgrid.currency}),
            "stored_change": ("outcome", change, {"units": "kWh"}),
            "shortage_energy": ("outcome", step * power_short.sum(axis=1), {"units": "kWh"}),
            "heat_shortage_energy": ("outcome", step * heat_short.sum(axis=1), {"units": "kWh"}),
            "excess_energy": ("outcome", step * abs(excess(balance, terms)).sum(axis=1), {"units": "kWh"}),
            "is_short": (by_hour, short.reshape(len(short), -1, terms.steps).any(axis=1), {"units": "1"}),
            "shortage": (by_hour, power_short, {"units": "kW"}),
            "import": (by_hour, zero - sum(p for u, p in pairs if isinstance(u, Grid)), {"units": "kW"}),
            "generation": (
                by_hour,
                zero - sum(p for u, p in pairs if isinstance(u, Generator)),
                {"units": "kW"},
            ),
            "stored": (by_hour, zero + sum(e for u, e in stores if u.kind == "storage"), {"units": "kWh"}),
        },
        {"item": list(BILL_ITEMS)},
    )
