"""How a microgrid's plan fares on renewable output that it has not seen."""

from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from gridchance.errors import InputError
from gridchance.executors import choose_executor, run_tasks
from gridchance.microgrid.balance import (
    TOLERANCE,
    balanced,
    excess,
    fixed_balance,
    imbalance_cost,
    planned_balance,
    rebalanced,
    which_are_loads,
)
from gridchance.microgrid.checks import flows, unit_costs
from gridchance.microgrid.formulation import formulate
from gridchance.microgrid.program import Highs
from gridchance.microgrid.system import Microgrid
from gridchance.microgrid.units import Renewable
from gridchance.validation.intervals import binomial_interval

BATCH = 125
"""Samples in one task. It is fixed, since each solve starts from the last one's basis."""


def mean_interval(samples: np.ndarray) -> np.ndarray:
    """The mean along the last axis and Student's 95% interval for it, as a new last axis: mean, low, high."""
    count = samples.shape[-1]
    mean = samples.mean(axis=-1)
    half = stdtrit(count - 1, 0.975) * samples.std(axis=-1, ddof=1) / np.sqrt(count)
    return np.stack([mean, mean - half, mean + half], axis=-1)


def crossed_interval(samples: np.ndarray) -> np.ndarray:
    """The mean, low and high of a table (draw, day) in which every draw of a plan meets the same days.

    The 95% interval covers both new draws and new days, and errs on the wide side. Of a single draw it
    covers the days alone.
    """
    if len(samples) == 1:
        return mean_interval(samples[0])
    half = np.hypot(*(np.ptp(mean_interval(samples.mean(axis=axis))) / 2 for axis in (0, 1)))
    return samples.mean() + np.array([0, -half, half])


def validate_plan(microgrid: Microgrid, plan: xr.Dataset, renewable: ArrayLike) -> xr.Dataset:
    """Verify a plan, and price it on independent samples of total renewable output in kW, (sample, hour).

    Returns `sample_cost` and, on the dimension `estimate` (mean, and low and high of a 95% interval), the
    `expected_cost`, `shortage_energy`, each hour's `shortage_probability` and the `shortage_share` of hours.
    Uncertain demand is drawn from the microgrid's own scenarios. Imbalance that passes its physical bounds
    has its ordinary price here, and `excess_share` is the share of the samples in which the plan does that.
    """
    if microgrid.recourse != "imbalance":
        raise InputError(
            f"With recourse {microgrid.recourse!r} the plan has no fixed powers to price. Use "
            "gridchance.validation.assess_plan."
        )
    planned = map(planned_balance, microgrid.dispatchable, flows(microgrid, plan))
    balance = sum(planned, _balances(microgrid, renewable))
    cost = unit_costs(microgrid, plan).sum() + imbalance_cost(balance[0], microgrid.terms)
    left, beyond = balance[0, :, : microgrid.terms.steps], excess(balance, microgrid.terms).any(axis=1)
    short = left > TOLERANCE * microgrid.terms.power_scale
    hourly = np.stack([short.mean(axis=0), *binomial_interval(short.sum(axis=0), len(short))], axis=-1)
    energy = microgrid.step_hours * np.maximum(left, 0).sum(axis=1)
    return xr.Dataset(
        {
            "sample_cost": ("sample", cost, {"units": microgrid.currency}),
            "expected_cost": ("estimate", mean_interval(cost), {"units": microgrid.currency}),
            "shortage_energy": ("estimate", mean_interval(energy), {"units": "kWh"}),
            "shortage_probability": (("hour", "estimate"), hourly, {"units": "1"}),
            # Hours of one day are not independent, so the days are the samples.
            "shortage_share": ("estimate", mean_interval(short.mean(axis=1)).clip(0, 1), {"units": "1"}),
            "excess_share": ((), beyond.mean(), {"units": "1"}),
        },
        coords={"estimate": ["mean", "low", "high"], "hour": plan["hour"].values},
    )


def perfect_information_cost(
    microgrid: Microgrid,
    renewable: ArrayLike,
    *,
    exact: bool = False,
    executor: Executor | None = None,
    scheduler: str | None = None,
) -> np.ndarray:
    """For each sample, the cost of a plan made knowing its renewable output.

    Unless `exact`, this is the lower bound of the tight relaxation, which is many times quicker.
    """
    samples, repeated = np.unique(_balances(microgrid, renewable).swapaxes(0, 1), axis=0, return_inverse=True)
    tasks = [(microgrid, samples[start : start + BATCH], exact) for start in range(0, len(samples), BATCH)]
    with choose_executor(executor, scheduler, len(tasks)) as chosen:
        return np.concatenate(run_tasks(chosen, _foresight, tasks, "Perfect information"))[repeated]


def _foresight(microgrid: Microgrid, samples: np.ndarray, exact: bool) -> list[float]:
    reach = microgrid.terms.reach + samples[:, 1].max()  # a sample may be sunnier than any scenario
    terms = replace(microgrid.terms, probabilities=np.ones(1), reach=reach)
    loads, programs = (
        which_are_loads(microgrid.dispatchable),
        [formulate(u, terms) for u in microgrid.dispatchable],
    )
    whole = balanced(loads, programs, samples[0][:, None], terms)
    highs = Highs(whole, "a day known in advance", terms.cost_scale, relaxed=not exact)
    rows, costs = np.arange(len(whole.row_upper), dtype=np.int32), []
    paid = len(whole.cost) - (2 * terms.width if terms.excess_price else 0)  # as in `validate_plan`
    for sample in samples:
        day = rebalanced(whole, loads, programs, sample[:, None], terms)
        highs.solver.changeRowsBounds(len(rows), rows, day.row_lower, day.row_upper)
        highs.solve()
        costs.append(whole.cost[:paid] @ highs.solution[:paid] + whole.constant)
    return costs


def _balances(microgrid: Microgrid, renewable: ArrayLike) -> np.ndarray:
    """The balance before any plan, with the samples as its scenarios."""
    samples, terms = _checked(microgrid, renewable), microgrid.terms
    others = [fixed_balance(unit, terms) for unit in microgrid.units if not isinstance(unit, Renewable)]
    drawn = np.random.default_rng(0).choice(len(terms.probabilities), len(samples), p=terms.probabilities)
    balance = sum(others, np.zeros((3, *terms.shape)))[:, drawn]
    balance[:, :, : terms.steps] += [-samples, samples.clip(0), (-samples).clip(0)]
    return balance


def _checked(microgrid: Microgrid, renewable: ArrayLike) -> np.ndarray:
    samples, steps = np.asarray(renewable, dtype=float), microgrid.terms.steps
    if samples.ndim != 2 or samples.shape[1] != steps or len(samples) < 2:
        raise InputError(
            f"renewable needs at least 2 samples of {steps} steps, but its shape is {samples.shape}."
        )
    if not np.isfinite(samples).all():
        raise InputError(
            f"Sample {np.isfinite(samples).all(axis=1).argmin()} of renewable has a missing value."
        )
    return samples
