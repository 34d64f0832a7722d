"""The kinds of unit. Powers are kW, energies kWh, times hours and money EUR, or any consistent set."""

import math
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from gridchance.microgrid.fields import (
    LARGEST as LARGEST,
    STRICT,
    Amount,
    Count,
    Demand,
    Efficiency,
    Limit,
    Name,
    Number,
    Positive,
    Price,
    Profile,
    Profiles,
    Series as Series,
    Share,
)


def _check_order(unit: object, *names: str) -> None:
    given = [name for name in names if getattr(unit, name) is not None]
    for low, high in pairwise(given):
        if (most := np.max(getattr(unit, low))) > getattr(unit, high):
            raise ValueError(f"{low} ({most:g}) must not exceed {high} ({getattr(unit, high):g})")


def _complete_max_power(unit: "Storage | Grid", *directions: str) -> None:
    """`max_power` may be left out where each direction has its own limit."""
    if unit.max_power == math.inf:
        limits = [getattr(unit, name) for name in directions]
        if any(limit is None for limit in limits):
            raise ValueError(f"the field 'max_power' is missing; give it, or {' and '.join(directions)}")
        object.__setattr__(unit, "max_power", float(max(map(np.max, limits))))
    for name in directions:
        _check_order(unit, name, "max_power")


def whole_steps(hours: float, step: float) -> int:
    """The fewest steps that last at least `hours`."""
    return max(math.ceil(hours / step - 1e-6), 0)


@dataclass(frozen=True, kw_only=True, eq=False, config=STRICT)
class Generator:
    """A unit that is off, or runs between two powers. It is on at the outset if `initial_power` > 0.

    One of the kind "chp" also gives `heat_ratio` kWh of heat with each kWh of electricity.
    """

    name: Name
    max_power: Positive
    min_power: Amount = 0.0
    ramp: Amount | None = None
    cost_quadratic: Amount = 0.0
    cost_linear: Number
    cost_constant: Number = 0.0
    running_cost: Amount = 0.0
    start_cost: Amount = 0.0
    stop_cost: Amount = 0.0
    min_up: Amount = 0.0
    min_down: Amount = 0.0
    initial_power: Amount = 0.0
    initial_hours: Amount | None = None
    tangents: Annotated[Count, Field(le=100)] = 3
    kind: Literal["generator", "chp"] = "generator"
    heat_ratio: Amount = 0.0

    def __post_init__(self) -> None:
        _check_order(self, "min_power", "max_power")
        if self.initial_power > 0:
            _check_order(self, "min_power", "initial_power", "max_power")
        if (self.kind == "chp") != (self.heat_ratio > 0):
            raise ValueError("a unit of the kind 'chp' needs a positive heat_ratio, and no other has one")

    @property
    def tangent_points(self) -> np.ndarray:
        """The powers at which the piecewise-linear fuel cost touches the quadratic one."""
        if self.tangents == 1:
            return np.array([(self.min_power + self.max_power) / 2])
        return np.linspace(self.min_power, self.max_power, self.tangents)


@dataclass(frozen=True, kw_only=True, config=STRICT)
class Trip:
    """A vehicle is away from the hour `leave` to `back`, uses `energy`, and leaves with `leave_with`."""

    leave: Number
    back: Positive
    energy: Amount
    leave_with: Amount = 0.0

    def __post_init__(self) -> None:
        if self.leave >= self.back:
            raise ValueError(
                f"leave ({self.leave:g}) must come before back ({self.back:g}); both count hours from the "
                "plan's start, so 6:00 on its second day is 30"
            )


@dataclass(frozen=True, kw_only=True, eq=False, config=STRICT)
class Storage:
    """A battery, a store of heat or a vehicle. It charges or discharges, never both in one step.

    It may start outside its band, from `min_energy` to `max_energy`. A vehicle discharges only if it is
    given a `max_discharge`. A step's charge is 0, or at least `min_charge`.
    """

    name: Name
    capacity: Positive
    min_energy: Amount = 0.0
    initial_energy: Amount
    terminal_energy: Amount = 0.0
    max_power: Positive = math.inf
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    self_discharge: Amount = 0.0
    throughput_cost: Amount = 0.0
    kind: Literal["storage", "heat_storage", "vehicle"] = "storage"
    max_energy: Positive | None = None
    max_charge: Amount | None = None
    max_discharge: Amount | None = None
    trips: tuple[Trip, ...] = ()
    min_charge: Amount = 0.0
    charge_from_grid: bool = True
    sell_to_grid: bool = True

    def __post_init__(self) -> None:
        if self.kind == "vehicle" and self.max_discharge is None:
            object.__setattr__(self, "max_discharge", 0.0)
        _complete_max_power(self, "max_charge", "max_discharge")
        if not self.max_power:
            raise ValueError("max_charge and max_discharge must not both be 0")
        _check_order(self, "initial_energy", "capacity")
        _check_order(self, "min_charge", "max_charge", "max_power")
        if self.kind != "storage" and not (self.charge_from_grid and self.sell_to_grid):
            raise ValueError("only a unit of the kind 'storage' can be barred from the grid")
        for name in "min_energy", "terminal_energy":
            _check_order(self, name, "max_energy", "capacity")
        if self.trips and self.kind != "vehicle":
            raise ValueError("only a unit of the kind 'vehicle' has trips")
        if any(later.leave < earlier.back for earlier, later in pairwise(self.trips)):
            raise ValueError("each trip must leave after the one before it is back")

    @property
    def top(self) -> float:
        """The upper end of the band."""
        return self.capacity if self.max_energy is None else self.max_energy

    @property
    def starts_outside(self) -> bool:
        return not self.min_energy <= self.initial_energy <= self.top


@dataclass(frozen=True, kw_only=True, eq=False, config=STRICT)
class ControllableLoad:
    """A demand of which a share may go unserved, at a price."""

    name: Name
    demand: Profile
    max_curtailment: Share
    curtailment_cost: Amount
    min_curtailment: Share = 0.0
    kind: Literal["controllable_load"] = "controllable_load"

    def __post_init__(self) -> None:
        _check_order(self, "min_curtailment", "max_curtailment")


@dataclass(frozen=True, kw_only=True, config=STRICT)
class Job:
    """An `energy` that is to be used between the hours `earliest` and `latest`."""

    energy: Positive
    earliest: Amount = 0.0
    latest: Positive

    def __post_init__(self) -> None:
        _check_order(self, "earliest", "latest")


@dataclass(frozen=True, kw_only=True, eq=False, config=STRICT)
class DeferrableLoad:
    """A load that may wait. Unless it is `interruptible`, each job runs in one go at `max_power`."""

    name: Name
    max_power: Positive
    jobs: tuple[Job, ...]
    interruptible: bool = True
    kind: Literal["deferrable_load"] = "deferrable_load"

    def __post_init__(self) -> None:
        if any(later.earliest < earlier.latest for earlier, later in pairwise(self.jobs)):
            raise ValueError("each job's earliest must not come before the latest of the job before it")


@dataclass(frozen=True, kw_only=True, eq=False, config=STRICT)
class CriticalLoad:
    """A demand for electricity or heat that must be served: one series, or one for each scenario."""

    name: Name
    demand: Demand
    kind: Literal["critical_load", "heat_load"] = "critical_load"


@dataclass(frozen=True, kw_only=True, eq=False, config=STRICT)
class Renewable:
    """A solar or wind plant, known by its output in each scenario, (scenario, step), or by one forecast."""

    name: Name
    kind: Literal["solar", "wind"]
    scenarios: Profiles


@dataclass(frozen=True, kw_only=True, eq=False, config=STRICT)
class Grid:
    """A connection that buys or sells, never both in one step. Prices may have any sign and order.

    `demand_charge` is paid for each kW by which the highest import passes `peak_so_far`. Only the steps in
    which `demand_window` is not 0 count.
    """

    name: Name
    max_power: Amount = math.inf
    buy_price: Price
    sell_price: Price
    kind: Literal["grid"] = "grid"
    max_import: Limit | None = None
    max_export: Limit | None = None
    demand_charge: Amount = 0.0
    peak_so_far: Amount = 0.0
    demand_window: Limit | None = None

    def __post_init__(self) -> None:
        _complete_max_power(self, "max_import", "max_export")


@dataclass(frozen=True, kw_only=True, eq=False, config=STRICT)
class Boiler:
    """A source of up to `max_power` of heat, at `cost_linear` for each kWh of it."""

    name: Name
    max_power: Positive
    cost_linear: Amount
    kind: Literal["boiler"] = "boiler"


@dataclass(frozen=True, kw_only=True, eq=False, config=STRICT)
class Dump:
    """A load bank or a cooler, which can take up to `max_power` of any surplus."""

    name: Name
    max_power: Positive
    kind: Literal["dump_load", "heat_dump"] = "dump_load"


Dispatchable = Generator | Storage | ControllableLoad | Grid | DeferrableLoad | Boiler
FlexibleLoad = ControllableLoad | DeferrableLoad
Unit = Dispatchable | CriticalLoad | Renewable | Dump

KINDS: dict[str, type[Unit]] = {
    "generator": Generator,
    "storage": Storage,
    "controllable_load": ControllableLoad,
    "critical_load": CriticalLoad,
    "solar": Renewable,
    "wind": Renewable,
    "grid": Grid,
    "vehicle": Storage,
    "deferrable_load": DeferrableLoad,
    "dump_load": Dump,
    "chp": Generator,
    "boiler": Boiler,
    "heat_storage": Storage,
    "heat_load": CriticalLoad,
    "heat_dump": Dump,
}
HEAT_KINDS = ("boiler", "heat_storage", "heat_load", "heat_dump")
"""These deal in heat alone."""
HELD_FIELDS = ("buy_price", "sell_price", "max_import", "max_export", "demand_window")
"""Series that may be one number, or coarser than the steps."""
SERIES_FIELDS = ("demand", *HELD_FIELDS, "scenarios")


def series_of(unit: Unit) -> dict[str, np.ndarray]:
    """The unit's series, by field."""
    return {name: values for name in SERIES_FIELDS if (values := getattr(unit, name, None)) is not None}


def carried(unit: Unit) -> tuple[float, float]:
    """The electricity and the heat in each kW of the unit's own power."""
    return (0.0, 1.0) if unit.kind in HEAT_KINDS else (1.0, getattr(unit, "heat_ratio", 0.0))


def round_trip(unit: Storage) -> float:
    """The share of a kWh that comes back."""
    return unit.charge_efficiency * unit.discharge_efficiency


def fixed_consumption(unit: Unit) -> np.ndarray | float:
    """The net consumption that no plan can change; it broadcasts to (scenario, step)."""
    if isinstance(unit, CriticalLoad):
        return unit.demand
    return -unit.scenarios if isinstance(unit, Renewable) else 0.0


def rating(unit: Unit) -> float:
    """The largest power that the unit can draw or give."""
    if isinstance(unit, Renewable | CriticalLoad | ControllableLoad):
        return float((unit.scenarios if isinstance(unit, Renewable) else unit.demand).max())
    return unit.max_power


def flexibility(unit: Unit) -> float:
    """The widest range over which the unit can move its net consumption."""
    if isinstance(unit, ControllableLoad):
        return (unit.max_curtailment - unit.min_curtailment) * rating(unit)
    if isinstance(unit, Storage | Grid):
        return 2 * unit.max_power
    return unit.max_power if isinstance(unit, Dispatchable) else 0.0
