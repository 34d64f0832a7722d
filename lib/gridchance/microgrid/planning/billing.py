"""What a site's operation costs, by one set of rules for every way of running it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridchance.microgrid.balance import imbalance_cost, site_balance
from gridchance.microgrid.checks import stored_energy, unit_cost
from gridchance.microgrid.formulation import in_columns
from gridchance.microgrid.limits import charged_steps, grid_limits
from gridchance.microgrid.system import Microgrid
from gridchance.microgrid.units import Boiler, DeferrableLoad, Generator, Grid, Storage, carried

BILL_ITEMS = (
    "import",
    "export",
    "demand charge",
    "fuel and running",
    "wear and curtailment",
    "imbalance",
    "stored energy",
)
_MONTH_HOURS = 730


class Operation(NamedTuple):
    """Each dispatchable unit's own net consumption, and whether it ran, (unit, scenario, step)."""

    power: np.ndarray
    on: np.ndarray


class Months(NamedTuple):
    """The calendar month of each step, counted from 0, and the share of each month that the steps cover."""

    of_step: np.ndarray
    shares: np.ndarray


def months_of(microgrid: Microgrid, times: pd.DatetimeIndex | None = None) -> Months:
    """Without `times`, the steps lie in one month of average length."""
    steps, step = microgrid.terms.steps, microgrid.step_hours
    if times is None:
        return Months(np.zeros(steps, dtype=int), np.array([min(steps * step / _MONTH_HOURS, 1)]))
    _, of_step = np.unique(12 * times.year + times.month, return_inverse=True)
    return Months(of_step, np.bincount(of_step, step / (24 * times.days_in_month)).clip(max=1))


def supply_prices(microgrid: Microgrid) -> np.ndarray:
    """A kWh of electricity and of heat, (2, step): at the meter, or else in fuel. NaN if neither."""
    units, prices = microgrid.units, np.full((2, microgrid.terms.steps), np.nan)
    for unit in units:
        if isinstance(unit, Grid):
            prices[0] = np.fmin(prices[0], np.where(grid_limits(unit)[0] > 0, unit.buy_price, np.nan))
    if np.isnan(prices[0]).all():
        prices[0] = min((unit.cost_linear for unit in units if isinstance(unit, Generator)), default=np.nan)
    prices[1] = min((unit.cost_linear for unit in units if isinstance(unit, Boiler)), default=np.nan)
    return prices


def leftover_prices(microgrid: Microgrid) -> np.ndarray:
    """What a kWh of each carrier is worth once a storage has given it back: its lower-quartile price."""
    known = (row[~np.isnan(row)] for row in supply_prices(microgrid))
    return np.array([max(np.quantile(row, 0.25, method="lower"), 0) if len(row) else 0.0 for row in known])


def worth(unit: Storage, prices: np.ndarray) -> float:
    """Of a kWh in the storage, at these prices of electricity and heat."""
    return float(prices @ carried(unit)) * unit.discharge_efficiency


def levels(unit: Storage, power: np.ndarray, step: float) -> np.ndarray:
    """The stored energy (..., step). An empty storage loses nothing more."""
    energy = stored_energy(unit, power, step)
    return energy - np.minimum.accumulate(energy, axis=-1).clip(max=0)


def bill(microgrid: Microgrid, done: Operation, months: Months | None = None) -> np.ndarray:
    """What a whole horizon's operation costs, (scenario, item) for the `BILL_ITEMS`.

    A month's demand charge counts by the share of the month that is covered. Energy that the storages have
    lost is a cost, and what they have gained a credit.
    """
    terms, pairs = microgrid.terms, zip(microgrid.dispatchable, done.power, strict=True)
    months, prices = months or months_of(microgrid), leftover_prices(microgrid)
    left = site_balance(microgrid)[0] + sum(in_columns(unit, power, terms) for unit, power in pairs)
    items = {item: np.zeros(len(left)) for item in BILL_ITEMS}
    for unit, power, on in zip(microgrid.dispatchable, *done, strict=True):
        if isinstance(unit, Grid):
            items["import"] -= terms.step_hours * power.clip(max=0) @ unit.buy_price
            items["export"] -= terms.step_hours * power.clip(0) @ unit.sell_price
            for month, share in enumerate(months.shares):
                counted, paid = (
                    charged_steps(unit) & (months.of_step == month),
                    unit.peak_so_far * (not month),
                )
                peak = np.max(-power, axis=-1, where=counted, initial=paid)
                items["demand charge"] += share * unit.demand_charge * (peak - paid)
        elif not isinstance(unit, DeferrableLoad):
            item = "fuel and running" if isinstance(unit, Generator | Boiler) else "wear and curtailment"
            items[item] += [unit_cost(unit, *row, terms.step_hours)[0] for row in zip(power, on, strict=True)]
        if isinstance(unit, Storage):
            lost = unit.initial_energy - levels(unit, power, terms.step_hours)[:, -1]
            items["stored energy"] += worth(unit, prices) * lost
    items["imbalance"] = imbalance_cost(left, terms)
    return np.column_stack(list(items.values()))
