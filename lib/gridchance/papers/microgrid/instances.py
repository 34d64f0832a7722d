"""The paper's microgrid, with unit parameters of our own since it gives none."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridchance.errors import InputError, as_date
from gridchance.microgrid.system import Microgrid
from gridchance.microgrid.units import (
    ControllableLoad,
    CriticalLoad,
    Generator,
    Grid,
    Renewable,
    Storage,
    Unit,
)
from gridchance.series import complete_days, load_series

RETAIL_TARIFF = np.interp(
    np.arange(24), [0, 2, 5, 8, 13, 16, 19, 23], [0.12, 0.10, 0.10, 0.25, 0.13, 0.18, 0.30, 0.14]
)
"""A synthetic price in EUR/kWh for each hour, with a morning and an evening peak."""


def regional_load_shapes(months: Sequence[int]) -> np.ndarray:
    """Each day in those months of each of RTS-GMLC's three modelled regional loads, (shape, hour)."""
    days = complete_days(load_series("rts-gmlc", "load", step="1h"), months=months)
    return days.to_numpy().reshape(-1, 24)


def price_day(prices: pd.Series, day: str, months: Sequence[int]) -> tuple[str, np.ndarray]:
    """A date and its 24 hourly prices: `day`, or else the day in `months` with the median price."""
    days = complete_days(prices, months=None if day else months)
    if day:
        days = days[days.index == pd.Timestamp(as_date("day", day))]
    if days.empty:
        when = f"on {day}" if day else f"in months {months}"
        raise InputError(
            f"The prices have no day of 24 hours without gaps {when}. "
            f"They run from {prices.index[0]:%Y-%m-%d} to {prices.index[-1]:%Y-%m-%d}; change day or months."
        )
    chosen = days.mean(axis=1).sort_values(kind="stable").index[len(days) // 2]
    return f"{chosen:%Y-%m-%d}", days.loc[chosen].to_numpy()


def paper_microgrid(
    load_shapes: np.ndarray,
    solar: np.ndarray,
    wind: np.ndarray,
    price: np.ndarray,
    *,
    seed: int = 0,
    copies: int = 1,
    grid_limit: float = 150.0,
    physical_bounds: bool = False,
) -> Microgrid:
    """5 generators, 5 storages, 15 controllable and 10 critical loads, 10 solar, 3 wind, and the grid.

    Parameters
    ----------
    load_shapes
        Daily profiles (shape, hour) of any size. Each load draws one and scales it to its own peak.
    solar, wind
        Output as a share of capacity, (scenario, hour). All plants of a kind share their weather.
    price
        The buying price in EUR/kWh. Selling pays less by half its magnitude.
    seed
        Of the units' parameters, which do not depend on the other arguments' values.
    copies
        Multiplies the number of units of each kind, and the one connection's limit.
    grid_limit
        In kW.
    physical_bounds
        The paper's model has none on the imbalance.
    """
    rng = np.random.default_rng(seed)

    def names(kind: str, count: int) -> list[str]:
        return [f"{kind}_{number + 1}" for number in range(count * copies)]

    def demand(least: float, most: float) -> np.ndarray:
        shape = load_shapes[int(rng.random() * len(load_shapes))]
        return rng.uniform(least, most) * shape / shape.max()

    units: list[Unit] = [_generator(name, rng) for name in names("generator", 5)]
    units += [_storage(name, rng) for name in names("storage", 5)]
    units += [
        ControllableLoad(
            name=name,
            demand=demand(5, 15),
            max_curtailment=rng.uniform(0.1, 0.4),
            curtailment_cost=rng.uniform(0.2, 0.4),
        )
        for name in names("controllable_load", 15)
    ]
    units += [CriticalLoad(name=name, demand=demand(10, 30)) for name in names("critical_load", 10)]
    units += [
        Renewable(name=n, kind="solar", scenarios=rng.uniform(20, 40) * solar) for n in names("solar", 10)
    ]
    units += [Renewable(name=n, kind="wind", scenarios=rng.uniform(20, 40) * wind) for n in names("wind", 3)]
    units.append(
        Grid(name="grid", max_power=grid_limit * copies, buy_price=price, sell_price=price - abs(price) / 2)
    )
    return Microgrid(tuple(units), shortage_price=0.6, surplus_price=0.1, physical_bounds=physical_bounds)


def _generator(name: str, rng: np.random.Generator) -> Generator:
    size = rng.uniform(25, 50)
    return Generator(
        name=name,
        max_power=size,
        min_power=rng.uniform(0.3, 0.4) * size,
        ramp=0.5 * size,
        cost_quadratic=rng.uniform(0.0005, 0.001),
        cost_linear=rng.uniform(0.12, 0.18),
        cost_constant=rng.uniform(0.5, 1),
        running_cost=0.3,
        start_cost=rng.uniform(1, 3),
        stop_cost=rng.uniform(0.3, 1),
        min_up=int(rng.integers(2, 5)),
        min_down=int(rng.integers(2, 5)),
    )


def _storage(name: str, rng: np.random.Generator) -> Storage:
    size = rng.uniform(40, 80)
    return Storage(
        name=name,
        capacity=size,
        min_energy=0.1 * size,
        initial_energy=0.5 * size,
        max_power=size / 4,
        charge_efficiency=rng.uniform(0.9, 0.95),
        discharge_efficiency=rng.uniform(0.9, 0.95),
        self_discharge=0.001 * size,
        throughput_cost=rng.uniform(0.005, 0.015),
    )
