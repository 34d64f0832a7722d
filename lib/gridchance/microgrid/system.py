"""A microgrid: units that share a horizon, scenarios and the prices of imbalance."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from gridchance.errors import InfeasibleError, InputError, listing
from gridchance.microgrid.units import (
    SERIES_FIELDS,
    CriticalLoad,
    Dispatchable,
    Generator,
    Grid,
    Renewable,
    Storage,
    Unit,
    rating,
)

MAX_UNITS = 10_000
MAX_STEPS = 10_000
MAX_SCENARIOS = 10_000
MAX_UNIT_STEPS = 2_000_000
MAX_SCENARIO_STEPS = 2_000_000


@dataclass(frozen=True)
class Terms:
    """What every agent knows beside its own unit.

    The two scales make solvers see the same numbers whether the microgrid is stated in kW or in MW.
    """

    steps: int
    step_hours: float
    probabilities: np.ndarray
    shortage_price: float
    surplus_price: float
    power_scale: float
    price_scale: float

    @property
    def shape(self) -> tuple[int, int]:
        """(scenario, step)."""
        return len(self.probabilities), self.steps

    @property
    def cost_scale(self) -> float:
        return self.power_scale * self.price_scale * self.step_hours


@dataclass(frozen=True, eq=False)
class Microgrid:
    """Units, and the prices in EUR/kWh of the shortage or surplus left once renewable output is known.

    Scenarios are equally likely unless `probabilities` says otherwise. With no `Grid` unit it is islanded.
    """

    units: tuple[Unit, ...]
    shortage_price: float
    surplus_price: float
    probabilities: np.ndarray | None = None
    step_hours: float = 1.0
    terms: Terms = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "units", tuple(self.units))
        if not 0 < self.shortage_price < np.inf:
            raise InputError(f"shortage_price must be positive, but it is {self.shortage_price}.")
        if not 0 <= self.surplus_price < np.inf:
            raise InputError(
                f"surplus_price is a cost and must not be negative, but it is {self.surplus_price}."
            )
        check_step(self.step_hours)
        twice = [name for name, count in Counter(unit.name for unit in self.units).items() if count > 1]
        if twice:
            raise InputError(f"Several units have the name {listing(map(repr, twice))}; give each its own.")
        steps, probabilities = _common_steps(self.units), self._scenario_probabilities()
        check_size(len(self.units), steps, len(probabilities))
        for unit in self.units:
            if isinstance(unit, Storage):
                _check_reachable(unit, steps * self.step_hours)
        terms = Terms(
            steps,
            self.step_hours,
            probabilities,
            self.shortage_price,
            self.surplus_price,
            power_scale=_power_scale(self.units),
            price_scale=_price_scale(self.units, self.shortage_price + self.surplus_price),
        )
        object.__setattr__(self, "terms", terms)

    def _scenario_probabilities(self) -> np.ndarray:
        counts = {f"{u.name!r}": len(u.scenarios) for u in self.units if isinstance(u, Renewable)}
        count = _common(counts, "scenarios", "Every renewable unit needs the same number of scenarios")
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
        """The total of the critical loads, (step,)."""
        loads = (unit.demand for unit in self.units if isinstance(unit, CriticalLoad))
        return sum(loads, np.zeros(self.terms.steps))

    @property
    def renewable(self) -> np.ndarray:
        """The total renewable output, (scenario, step)."""
        outputs = (unit.scenarios for unit in self.units if isinstance(unit, Renewable))
        return sum(outputs, np.zeros(self.terms.shape))

    def averaged(self) -> "Microgrid":
        """The deterministic microgrid whose one scenario is the expected renewable output."""
        weights = self.terms.probabilities[None]
        units = (
            replace(u, scenarios=weights @ u.scenarios) if isinstance(u, Renewable) else u for u in self.units
        )
        return replace(self, units=tuple(units), probabilities=None)


def check_step(hours: float) -> None:
    """Refuse a step of under a second or over a week."""
    if not 1 / 3601 <= hours <= 168:
        raise InputError(f"step_hours must lie between a second and a week, but it is {hours}.")


def check_size(units: int, steps: int, scenarios: int) -> None:
    """Refuse a problem that is far larger than any real use, before it takes all memory."""
    for what, count, most in (
        ("units", units, MAX_UNITS),
        ("steps", steps, MAX_STEPS),
        ("scenarios", scenarios, MAX_SCENARIOS),
        ("units times steps", units * steps, MAX_UNIT_STEPS),
        ("scenarios times steps", scenarios * steps, MAX_SCENARIO_STEPS),
    ):
        if count > most:
            raise InputError(f"The microgrid has {count:,} {what}, more than the limit of {most:,}.")


def _power_scale(units: tuple[Unit, ...]) -> float:
    """The mean rating of loads and renewables. A connection's is left out: it may stand for 'no limit'."""
    ratings = [rating(unit) for unit in units if hasattr(unit, "demand") or isinstance(unit, Renewable)]
    return float(np.mean(ratings)) if any(ratings) else max(map(rating, units)) or 1.0


def _price_scale(units: tuple[Unit, ...], widest: float) -> float:
    """The range of prices to expect: that of recourse, or less if that is far above the dearest supply."""
    costs = [u.cost_linear + 2 * u.cost_quadratic * u.max_power for u in units if isinstance(u, Generator)]
    costs += [abs(u.buy_price).max() for u in units if isinstance(u, Grid)]
    usual = 4 * max(np.abs(costs), default=0)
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
    lengths = {
        f"{name} of {unit.name!r}": getattr(unit, name).shape[-1]
        for unit in units
        for name in SERIES_FIELDS
        if hasattr(unit, name)
    }
    if not lengths:
        raise InputError("No unit has a series, so there is no horizon. Add a load, a renewable or a grid.")
    return _common(lengths, "values", "Every series needs the same length")


def _check_reachable(unit: Storage, hours: float) -> None:
    """Only a storage can lack a plan: any other unit may stay as it is."""
    gain = unit.charge_efficiency * unit.max_power - unit.self_discharge
    fullest = unit.initial_energy + gain * hours
    for name in "min_energy", "terminal_energy":
        if fullest < getattr(unit, name) - 1e-9 * unit.capacity:
            raise InfeasibleError(
                f"Unit {unit.name!r} has no feasible plan: charging at max_power against self_discharge "
                f"leaves {fullest:g} after {hours:g} hours, less than {name} ({getattr(unit, name):g})."
            )
