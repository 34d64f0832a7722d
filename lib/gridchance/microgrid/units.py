"""The six kinds of unit. Powers are kW, energies kWh, times hours and money EUR, or any consistent set."""

import math
from itertools import pairwise
from typing import Annotated, Any, Literal
from unicodedata import normalize

import numpy as np
from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, PlainValidator
from pydantic.dataclasses import dataclass

LARGEST = 1e15
"""No quantity may exceed this, which keeps every product of two of them finite."""


def _number(value: Any) -> float:
    try:
        if isinstance(value, bool | np.bool_):
            raise TypeError
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{value!r:.40} is not a number (write one like 1234.5, with no unit)") from None
    if not abs(number) <= LARGEST:
        raise ValueError(f"{number} is not a finite number below {LARGEST:g}")
    return number


def _is_list(values: Any) -> bool:
    return hasattr(values, "__len__") and not isinstance(values, str | bytes | dict | set) and len(values) > 0


def _series(values: Any) -> np.ndarray:
    if not _is_list(values):
        raise ValueError(f"expected a list of numbers, not {values!r:.40}")
    series = np.empty(len(values))
    for position, value in enumerate(values):
        try:
            series[position] = _number(value)
        except ValueError as error:
            raise ValueError(f"value {position + 1}: {error}") from None
    series.flags.writeable = False
    return series


def _profile(values: Any) -> np.ndarray:
    series = _series(values)
    if series.min() < 0:
        raise ValueError(f"value {series.argmin() + 1} is {series.min():g}, but none may be negative")
    return series


def _profiles(rows: Any) -> np.ndarray:
    if not _is_list(rows):
        raise ValueError(f"expected a list with one series for each scenario, not {rows!r:.40}")
    profiles: list[np.ndarray] = []
    for number, row in enumerate(rows, start=1):
        try:
            profiles.append(_profile(row))
        except ValueError as error:
            raise ValueError(f"scenario {number}: {error}") from None
        if len(row) != len(profiles[0]):
            raise ValueError(f"scenario {number} has {len(row)} values, but the first has {len(profiles[0])}")
    table = np.array(profiles)
    table.flags.writeable = False
    return table


Series = Annotated[np.ndarray, PlainValidator(_series)]
Profile = Annotated[np.ndarray, PlainValidator(_profile)]
Profiles = Annotated[np.ndarray, PlainValidator(_profiles)]
Number = Annotated[float, BeforeValidator(_number)]
Amount = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Efficiency = Annotated[Number, Field(gt=0, le=1)]
Name = Annotated[
    str,
    Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f]*$"),
    AfterValidator(lambda name: normalize("NFC", name)),  # macOS stores accents as separate characters
]

STRICT = ConfigDict(extra="forbid", coerce_numbers_to_str=True, str_strip_whitespace=True)


def _check_order(unit: object, *names: str) -> None:
    for low, high in pairwise(names):
        if getattr(unit, low) > getattr(unit, high):
            raise ValueError(
                f"{low} ({getattr(unit, low):g}) must not exceed {high} ({getattr(unit, high):g})"
            )


def whole_steps(hours: float, step: float) -> int:
    """The fewest steps that last at least `hours`."""
    return max(math.ceil(hours / step - 1e-6), 0)


@dataclass(frozen=True, kw_only=True, eq=False, config=STRICT)
class Generator:
    """A unit that is off, or runs between two powers. It is on at the outset if `initial_power` > 0."""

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
    tangents: Annotated[int, BeforeValidator(_number), Field(ge=1, le=100)] = 3
    kind: Literal["generator"] = "generator"

    def __post_init__(self) -> None:
        _check_order(self, "min_power", "max_power")
        if self.initial_power > 0:
            _check_order(self, "min_power", "initial_power", "max_power")

    @property
    def tangent_points(self) -> np.ndarray:
        """The powers at which the piecewise-linear fuel cost touches the quadratic one."""
        if self.tangents == 1:
            return np.array([(self.min_power + self.max_power) / 2])
        return np.linspace(self.min_power, self.max_power, self.tangents)


@dataclass(frozen=True, kw_only=True, eq=False, config=STRICT)
class Storage:
    """A battery that charges or discharges, never both in one step."""

    name: Name
    capacity: Positive
    min_energy: Amount = 0.0
    initial_energy: Amount
    terminal_energy: Amount = 0.0
    max_power: Positive
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    self_discharge: Amount = 0.0
    throughput_cost: Amount = 0.0
    kind: Literal["storage"] = "storage"

    def __post_init__(self) -> None:
        _check_order(self, "min_energy", "initial_energy", "capacity")
        _check_order(self, "terminal_energy", "capacity")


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


@dataclass(frozen=True, kw_only=True, eq=False, config=STRICT)
class CriticalLoad:
    """A demand that must be served."""

    name: Name
    demand: Profile
    kind: Literal["critical_load"] = "critical_load"


@dataclass(frozen=True, kw_only=True, eq=False, config=STRICT)
class Renewable:
    """A solar or wind plant, known by its output in each scenario, (scenario, step)."""

    name: Name
    kind: Literal["solar", "wind"]
    scenarios: Profiles


@dataclass(frozen=True, kw_only=True, eq=False, config=STRICT)
class Grid:
    """A connection that buys or sells, never both in one step. Prices may have any sign and order."""

    name: Name
    max_power: Amount
    buy_price: Series
    sell_price: Series
    kind: Literal["grid"] = "grid"


Dispatchable = Generator | Storage | ControllableLoad | Grid
Unit = Dispatchable | CriticalLoad | Renewable

KINDS: dict[str, type[Unit]] = {
    "generator": Generator,
    "storage": Storage,
    "controllable_load": ControllableLoad,
    "critical_load": CriticalLoad,
    "solar": Renewable,
    "wind": Renewable,
    "grid": Grid,
}
SERIES_FIELDS = ("demand", "buy_price", "sell_price", "scenarios")


def fixed_consumption(unit: Unit) -> np.ndarray | float:
    """The net consumption that no plan can change; it broadcasts to (scenario, step)."""
    if isinstance(unit, CriticalLoad):
        return unit.demand
    return -unit.scenarios if isinstance(unit, Renewable) else 0.0


def rating(unit: Unit) -> float:
    """The largest power that the unit can draw or give."""
    if isinstance(unit, Generator | Storage | Grid):
        return unit.max_power
    return float((unit.scenarios if isinstance(unit, Renewable) else unit.demand).max())


def flexibility(unit: Unit) -> float:
    """The widest range over which the unit can move its net consumption."""
    if isinstance(unit, ControllableLoad):
        return (unit.max_curtailment - unit.min_curtailment) * rating(unit)
    if isinstance(unit, Storage | Grid):
        return 2 * unit.max_power
    return unit.max_power if isinstance(unit, Generator) else 0.0
