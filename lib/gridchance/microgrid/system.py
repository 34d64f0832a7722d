"""A microgrid: units that share a horizon, scenarios and the prices of imbalance."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gridchance.errors import InputError, check_choice, listing
from gridchance.microgrid.limits import check_jobs, check_reachable
from gridchance.microgrid.units import (
    HELD_FIELDS,
    Boiler,
    ControllableLoad,
    CriticalLoad,
    DeferrableLoad,
    Dispatchable,
    Generator,
    Grid,
    Renewable,
    Storage,
    Unit,
    carried,
    rating,
    series_of,
)

RECOURSES = ("imbalance", "meter", "dispatch")
EXCESS_FACTOR = 1000
"""Imbalance beyond its physical bounds costs this many times the dearest price."""
MAX_UNITS = 10_000
MAX_STEPS = 10_000
MAX_SCENARIOS = 10_000
MAX_UNIT_STEPS = 2_000_000
MAX_SCENARIO_STEPS = 2_000_000
MAX_VALUES = 100_000_000
"""In all series together."""


@dataclass(frozen=True)
class Terms:
    """What every agent knows beside its own unit.

    The two scales make solvers see the same numbers whether the microgrid is stated in kW or in MW.
    A balance has `width` columns: electricity in each step and then, if there are `heat_prices` (of shortage
    and surplus), heat in each step. `excess_price` is 0 where imbalance has no bounds. No connection has use
    for more than `reach`.
    """

    steps: int
    step_hours: float
    probabilities: np.ndarray
    shortage_price: float
    surplus_price: float
    power_scale: float
    price_scale: float
    heat_prices: tuple[float, float] | None = None
    excess_price: float = 0.0
    reach: float = np.inf

    @property
    def carriers(self) -> int:
        return 2 if self.heat_prices else 1

    @property
    def width(self) -> int:
        return self.carriers * self.steps

    @cached_property
    def imbalance_prices(self) -> np.ndarray:
        """Of a shortage and of a surplus, (2, column)."""
        prices = [(self.shortage_price, self.surplus_price), self.heat_prices][: self.carriers]
        return np.repeat(np.array(prices, dtype=float).T, self.steps, axis=1)

    @property
    def shape(self) -> tuple[int, int]:
        """(scenario, column)."""
        return len(self.probabilities), self.width

    @property
    def cost_scale(self) -> float:
        return self.power_scale * self.price_scale * self.step_hours


@dataclass(frozen=True, eq=False)
class Microgrid:
    """Units, and the prices per kWh of the shortage or surplus left once renewable output is known.

    Scenarios are equally likely unless `probabilities` says otherwise. With no `Grid` unit it is islanded.
    With `physical_bounds`, only renewable output can be spilt and only demand shed; without, the model is the
    paper's. `recourse` says what follows the scenario: the "imbalance" alone, the "meter" too, or all
    "dispatch" but the on/off plans. Heat's imbalance has the prices of electricity's unless it has its own.
    """

    units: tuple[Unit, ...]
    shortage_price: float
    surplus_price: float
    probabilities: np.ndarray | None = None
    step_hours: float = 1.0
    physical_bounds: bool = True
    recourse: str = "imbalance"
    heat_shortage_price: float | None = None
    heat_surplus_price: float | None = None
    currency: str = "EUR"
    terms: Terms = field(init=False, repr=False)

    def __post_init__(self) -> None:
        heat_prices = (
            self.shortage_price if self.heat_shortage_price is None else self.heat_shortage_price,
            self.surplus_price if self.heat_surplus_price is None else self.heat_surplus_price,
        )
        _check_prices("", self.shortage_price, self.surplus_price)
        _check_prices("heat_", *heat_prices)
        check_step(self.step_hours)
        check_choice("recourse", self.recourse, RECOURSES)
        object.__setattr__(self, "units", tuple(self.units))
        twice = [name for name, count in Counter(unit.name for unit in self.units).items() if count > 1]
        if twice:
            raise InputError(f"Several units have the name {listing(map(repr, twice))}; give each its own.")
        steps, probabilities = _common_steps(self.units), self._scenario_probabilities()
        check_size(len(self.units), steps, len(probabilities))
        object.__setattr__(self, "units", tuple(_held(unit, steps, self.step_hours) for unit in self.units))
        for unit in self.units:
            if isinstance(unit, Storage):
                check_reachable(unit, steps, self.step_hours)
            elif isinstance(unit, DeferrableLoad):
                check_jobs(unit, steps, self.step_hours)
        heated = any(carried(unit)[1] for unit in self.units)
        dearest = max(self.shortage_price, self.surplus_price, *heat_prices, _dearest_supply(self.units))
        terms = Terms(
            steps,
            self.step_hours,
            probabilities,
            self.shortage_price,
            self.surplus_price,
            power_scale=_power_scale(self.units),
            price_scale=_price_scale(self.units, self.shortage_price + self.surplus_price),
            heat_prices=heat_prices if heated else None,
            excess_price=EXCESS_FACTOR * dearest if self.physical_bounds else 0.0,
            reach=_reach(self.units) if self.physical_bounds else np.inf,
        )
        object.__setattr__(self, "terms", terms)

    def _scenario_probabilities(self) -> np.ndarray:
        rows = {repr(u.name): len(v) for u in self.units for v in series_of(u).values() if v.ndim == 2}
        several = {name: count for name, count in rows.items() if count > 1}
        rule = "Every uncertain unit needs the same number of scenarios, or a single forecast"
        count = _common(several or rows, "scenarios", rule)
        if self.probabilities is None:
            return np.full(count or 1, 1 / (count or 1))
        given = np.array(self.probabilities, dtype=float, ndmin=1)
        if given.shape != (count or len(given),):
            raise InputError(f"probabilities has {given.size} values, but there are {count} scenarios.")
        if not (given >= 0).all():
            raise InputError(f"probabilities must not be negative, but one is {given.min():g}.")
        if abs(given.sum() - 1) > 1e-6:
            raise InputError(f"probabilities must sum to 1, but they sum to {given.sum():.8g}.")
        return given / given.sum()

    @property
    def dispatchable(self) -> list[Dispatchable]:
        """The units that have something to decide, in the order of a plan's rows."""
        return [unit for unit in self.units if isinstance(unit, Dispatchable)]

    @property
    def critical_demand(self) -> np.ndarray:
        """The expected total of the critical loads for electricity, (step,)."""
        loads = (self.expected(u.demand) for u in self.units if u.kind == "critical_load")
        return sum(loads, np.zeros(self.terms.steps))

    @property
    def renewable(self) -> np.ndarray:
        """The total renewable output, (scenario, step)."""
        outputs = (unit.scenarios for unit in self.units if isinstance(unit, Renewable))
        return sum(outputs, np.zeros((len(self.terms.probabilities), self.terms.steps)))

    def expected(self, series: np.ndarray) -> np.ndarray:
        """The mean over the scenarios of a series that may have one row, or none, for all of them."""
        rows = np.atleast_2d(series)
        return self.terms.probabilities @ rows if len(rows) > 1 else rows[0]

    def averaged(self) -> "Microgrid":
        """The deterministic microgrid whose one scenario is the expected renewable output and demand."""
        units = (
            changed(unit, **{k: self.expected(v) for k, v in series_of(unit).items() if v.ndim == 2})
            for unit in self.units
        )
        return replace(self, units=tuple(units), probabilities=None)


def changed(unit: Unit, **fields: object) -> Unit:
    """The unit with other values in some fields, or the unit itself if there are none."""
    return replace(unit, **fields) if fields else unit  # type: ignore[arg-type]


def _check_prices(prefix: str, shortage: float, surplus: float) -> None:
    if not 0 < shortage < np.inf:
        raise InputError(f"{prefix}shortage_price must be positive, but it is {shortage}.")
    if not 0 <= surplus < np.inf:
        raise InputError(f"{prefix}surplus_price is a cost and must not be negative, but it is {surplus}.")


def check_step(hours: float) -> None:
    """Refuse a step of under a second or over a week."""
    if not 1 / 3601 <= hours <= 168:
        raise InputError(f"step_hours must lie between a second and a week, but it is {hours}.")


def check_size(units: int, steps: int, scenarios: int, values: int = 0) -> None:
    """Refuse a problem that is far larger than any real use, before it takes all memory."""
    for what, count, most in (
        ("units", units, MAX_UNITS),
        ("steps", steps, MAX_STEPS),
        ("scenarios", scenarios, MAX_SCENARIOS),
        ("units times steps", units * steps, MAX_UNIT_STEPS),
        ("scenarios times steps", scenarios * steps, MAX_SCENARIO_STEPS),
        ("values in its series", values, MAX_VALUES),
    ):
        if count > most:
            raise InputError(f"The microgrid has {count:,} {what}, more than the limit of {most:,}.")


def _power_scale(units: tuple[Unit, ...]) -> float:
    """The mean rating of loads and renewables. A connection's is left out: it may stand for 'no limit'."""
    ratings = [rating(u) for u in units if isinstance(u, CriticalLoad | ControllableLoad | Renewable)]
    return float(np.mean(ratings)) if any(ratings) else max(map(rating, units)) or 1.0


def _reach(units: tuple[Unit, ...]) -> float:
    """All ratings together but that of the largest connection."""
    grids = sorted(rating(unit) for unit in units if isinstance(unit, Grid))
    return sum(rating(unit) for unit in units if not isinstance(unit, Grid)) + sum(grids[:-1])


def _dearest_supply(units: tuple[Unit, ...]) -> float:
    costs = [u.cost_linear + 2 * u.cost_quadratic * u.max_power for u in units if isinstance(u, Generator)]
    costs += [abs(u.buy_price).max() for u in units if isinstance(u, Grid)]
    costs += [u.cost_linear for u in units if isinstance(u, Boiler)]
    return float(max(np.abs(costs), default=0))


def _price_scale(units: tuple[Unit, ...], widest: float) -> float:
    """The range of prices to expect: that of recourse, or less if that is far above the dearest supply."""
    usual = 4 * _dearest_supply(units)
    return float(usual**0.75 * widest**0.25) if 0 < usual < widest else widest


def _common(counts: dict[str, int], noun: str, rule: str) -> int:
    """The count that all share, or 0 if there are none. Those that differ from the usual one are named."""
    if not counts:
        return 0
    usual = Counter(counts.values()).most_common(1)[0][0]
    odd = [f"{name} has {count}" for name, count in counts.items() if count != usual]
    if odd:
        example = next(name for name, count in counts.items() if count == usual)
        raise InputError(f"{rule}: {example} has {usual} {noun}, but {listing(odd)}.")
    return usual


def _common_steps(units: tuple[Unit, ...]) -> int:
    """The length of the loads' and renewables' series or, with none, of the longest of the others."""
    series = [(unit.name, name, v.shape[-1]) for unit in units for name, v in series_of(unit).items()]
    if not series:
        raise InputError("No unit has a series, so there is no horizon. Add a load, a renewable or a grid.")
    lengths = {f"{name} of {unit!r}": count for unit, name, count in series if name not in HELD_FIELDS}
    return _common(lengths, "values", "Every series needs the same length") or max(n for *_, n in series)


def _held(unit: Unit, steps: int, step: float) -> Unit:
    """The unit with a value for each step. A list is not stretched past an hour a value: it may be a slip."""
    longer = {}
    for name, values in series_of(unit).items():
        if (count := values.shape[-1]) != steps:
            if count > 1 and (steps % count or steps // count * step > 1 + 1e-6):
                raise InputError(
                    f"Every series needs the same length: the plan has {steps} steps, but {name} of "
                    f"{unit.name!r} has {count} values. Give one for each step, one for each hour, a single "
                    "number, or in a file {values: [...], step_hours: ...}."
                )
            longer[name] = np.repeat(values, steps // count)
    return changed(unit, **longer)
