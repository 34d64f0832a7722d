"""Commitment problems without a network, and their files in PGLib-UC's JSON format."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridchance.commitment.fleet import Unit
from gridchance.errors import InputError, check_whole

MAX_FILE_BYTES = 100_000_000
MAX_UNIT_HOURS = 500_000


@dataclass(frozen=True, eq=False)
class Instance:
    """Units, and on (hour,) in MW: the demand, the spinning reserve and the bounds on renewable power."""

    name: str
    units: tuple[Unit, ...]
    demand: np.ndarray
    reserve: np.ndarray
    renewable_min: np.ndarray
    renewable_max: np.ndarray

    def __post_init__(self) -> None:
        if not 0 < len(self.units) * len(self.demand) <= MAX_UNIT_HOURS:
            raise InputError(
                f"There are {len(self.units):,} units and {len(self.demand):,} hours. "
                f"Their product must lie between 1 and {MAX_UNIT_HOURS:,}."
            )
        for name in "demand", "reserve", "renewable_min", "renewable_max":
            object.__setattr__(self, name, _hourly(getattr(self, name), len(self.demand), name))


def read_pglib_uc(path: str | os.PathLike[str]) -> Instance:
    """Read a file of PGLib-UC. Its renewable generators are added up, as they are free and have no place."""
    path = Path(os.path.expanduser(path))
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"It is larger than the limit of {MAX_FILE_BYTES / 1e6:g} MB.")
        return _instance(path.stem, json.loads(path.read_bytes(), object_pairs_hook=_without_repeats))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except KeyError as error:
        raise InputError(f"{path} lacks the field {error} of a PGLib-UC file.") from error
    except (AttributeError, RecursionError, TypeError, ValueError) as error:
        raise InputError(f"{path} is not a PGLib-UC file in JSON: {error}.") from error


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    fields: dict[str, object] = {}
    for name, value in pairs:
        if name in fields:
            raise InputError(f"The name {name!r} is given twice. Keep or rename one.")
        fields[name] = value
    return fields


def _instance(name: str, data: Mapping) -> Instance:
    hours = data["time_periods"]
    check_whole("time_periods", hours, most=MAX_UNIT_HOURS)
    low, high = np.zeros((2, hours))
    for label, plant in data.get("renewable_generators", {}).items():
        least, most = (
            _hourly(plant[key], hours, f"{key} of {label}")
            for key in ("power_output_minimum", "power_output_maximum")
        )
        if (least > most).any():
            raise InputError(
                f"The minimum of {label} is above its maximum in hour {(least > most).argmax()}."
            )
        low, high = low + least, high + most
    units = tuple(_unit(label, fields, hours) for label, fields in data["thermal_generators"].items())
    reserve = _hourly(data.get("reserves", np.zeros(hours)), hours, "reserves")
    return Instance(name, units, _hourly(data["demand"], hours, "demand"), reserve, low, high)


def _hourly(values: object, hours: int, what: str) -> np.ndarray:
    series = np.asarray(values, dtype=float)
    if series.shape != (hours,) or not np.isfinite(series).all():
        raise InputError(f"{what} must hold a finite number for each of the {hours} hours.")
    return series


def _unit(name: str, fields: Mapping, horizon: int) -> Unit:
    """A limit below the minimum output bars a start or a stop. So does a minimum time past the horizon."""
    try:
        curve, starts = fields["piecewise_production"], sorted(fields["startup"], key=lambda s: s["lag"])
        was_on = bool(int(fields["unit_on_t0"]))
        # A unit that is said to have changed its state no time ago has all its minimum time before it.
        hours = max(float(fields["time_up_t0" if was_on else "time_down_t0"]), 1e-9)
        least, barred = float(curve[0]["mw"]) if curve else 0.0, horizon + int(np.ceil(hours))
        start, stop = float(fields["ramp_startup_limit"]), float(fields["ramp_shutdown_limit"])
        unit = Unit(
            name,
            points=tuple(float(point["mw"]) for point in curve),
            costs=tuple(float(point["cost"]) for point in curve),
            start_lags=tuple(int(np.ceil(start["lag"])) for start in starts),
            start_costs=tuple(float(start["cost"]) for start in starts),
            min_up=max(int(np.ceil(fields["time_up_minimum"])), barred if stop < least - 1e-9 else 1),
            min_down=max(int(np.ceil(fields["time_down_minimum"])), barred if start < least - 1e-9 else 1),
            ramp_up=float(fields["ramp_up_limit"]),
            ramp_down=float(fields["ramp_down_limit"]),
            start_limit=max(start, least),
            stop_limit=max(stop, least),
            must_run=bool(int(fields["must_run"])),
            initial_hours=hours if was_on else -hours,
            initial_output=float(fields["power_output_t0"]) if was_on else 0.0,
        )
        limits = float(fields["power_output_minimum"]), float(fields["power_output_maximum"])
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"Unit {name} lacks the field {error}.") from error
    except (OverflowError, TypeError, ValueError) as error:
        raise InputError(f"Unit {name} has a field that is not a finite number: {error}.") from error
    if not np.allclose(limits, (unit.p_min, unit.p_max), atol=1e-4):
        raise InputError(
            f"Unit {name}: piecewise_production must run from its minimum output to its maximum."
        )
    return unit
