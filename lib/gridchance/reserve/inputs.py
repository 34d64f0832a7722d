"""Checking what users give to the reserve functions, and putting it into the models' terms."""

from typing import Any, Literal

import numpy as np
import xarray as xr

from gridchance.errors import InputError, check_choice, listing
from gridchance.grid import Network
from gridchance.reserve.problem import ReserveOptions, Setup
from gridchance.solvers import choose_solver

MAX_SAMPLES = 1_000_000
MAX_SDP_BUSES = 300
"""Beyond this, a lower bound that is asked for by True is the quicker and weaker SOC one."""

LowerBound = bool | Literal["sdp", "soc"]


def make_setup(
    network: Network,
    farms: Any,
    solver: str,
    options: ReserveOptions,
    method: str = "vertex",
    printed: bool = False,
    lower_bound: LowerBound = False,
) -> Setup:
    """The setup for farms at the buses numbered `farms`."""
    units = network.generators
    if network.cost_problem:
        raise InputError(f"{network.name} cannot be optimised: {network.cost_problem}")
    if not len(units):
        raise InputError(f"{network.name} has no generator in service.")
    relaxation = _relaxation(network, lower_bound) if method == "nonlinear" else "sdp"
    reserving = (
        np.ones(len(units), bool) if options.reserve_units is None else np.asarray(options.reserve_units)
    )
    if reserving.shape != (len(units),) or not np.isin(reserving, [0, 1]).all():
        raise InputError(
            f"Give reserve_units as {len(units)} values of True or False, one for each generator."
        )
    steepest = units.cost_slope.max(axis=1) + units.cost_quadratic * np.where(
        units.cost_quadratic, units.p_max, 0
    )
    price_up = price_down = np.zeros(len(units))
    if len(farms):
        if options.price_up is None and np.isinf(steepest).any():
            raise InputError(
                f"Generator {listing(units.number[np.isinf(steepest)])} has an infinite Pmax and a quadratic "
                "cost, so its default reserve price c₂·Pmax + c₁ is infinite. Give it a finite Pmax, or give "
                f"price_up as {len(units)} finite prices."
            )
        price_up = _prices("price_up", options.price_up, steepest.clip(0))
        price_down = _prices("price_down", options.price_down, 0.1 * price_up)
    typical = np.abs(units.cost_slope).mean() or steepest[np.isfinite(steepest)].max(initial=0) or 1.0
    return Setup(
        network=network,
        wind_bus=network.positions(farms, "Wind bus"),
        price_up=price_up,
        price_down=price_down,
        price_scale=float(typical),
        # A state that burns a surplus as false losses would save down reserve; this makes it not pay.
        loss_price=1.2 * float(price_down.max()),
        own=np.ones(len(network.buses), dtype=bool),
        solver=choose_solver(solver, "conic")
        if relaxation or str(solver).lower() not in ("auto", "ipopt")
        else "IPOPT",
        method=method,
        printed=printed,
        options=options,
        reserving=reserving.astype(bool),
        relaxation=relaxation,
    )


def _relaxation(network: Network, lower_bound: LowerBound) -> str | None:
    if isinstance(lower_bound, bool | np.bool_):
        return ("sdp" if len(network.buses) <= MAX_SDP_BUSES else "soc") if lower_bound else None
    check_choice("lower_bound", lower_bound, ["sdp", "soc"])
    return lower_bound


def farm_buses(forecast: xr.DataArray) -> list[int]:
    """Each farm's bus number: its label, unless `farm_bus` says otherwise, so that farms may share a bus."""
    return np.broadcast_to(forecast.coords.get("farm_bus", forecast.farm), forecast.farm.shape).tolist()


def _prices(name: str, given: Any, default: np.ndarray) -> np.ndarray:
    prices = default if given is None else np.asarray(given, dtype=float)
    if prices.shape != default.shape or not (np.isfinite(prices) & (prices >= 0)).all():
        raise InputError(
            f"Give {name} as {len(default)} finite prices of zero or more, one for each generator."
        )
    return prices


def checked_array(name: str, array: Any, dimensions: tuple[str, ...]) -> xr.DataArray:
    """The array in the given order of dimensions, once it is known to be finite and properly labelled."""
    if not isinstance(array, xr.DataArray) or set(array.dims) != set(dimensions):
        found = f"has {array.dims}" if isinstance(array, xr.DataArray) else f"is a {type(array).__name__}"
        raise InputError(f"{name} must be an xarray DataArray with dimensions {dimensions}, but it {found}.")
    array = array.transpose(*dimensions)
    if 0 in array.shape[:-1] or array.dtype.kind not in "fiu":
        raise InputError(f"{name} must hold numbers, but it has shape {array.shape} and type {array.dtype}.")
    if "farm" not in array.coords:
        raise InputError(f"{name} needs a 'farm' coordinate that holds each farm's bus number.")
    for dimension in "hour", "farm":
        labels = array.get_index(dimension)
        if labels.has_duplicates:
            raise InputError(
                f"{name} repeats {dimension} {listing(labels[labels.duplicated()])}. Give each once."
                + (
                    " Farms that share a bus need names, and a coordinate farm_bus."
                    if dimension == "farm"
                    else ""
                )
            )
    if array.sizes.get("sample", 0) > MAX_SAMPLES:
        raise InputError(f"{name} has {array.sizes['sample']:,} samples, and the limit is {MAX_SAMPLES:,}.")
    bad = np.argwhere(~np.isfinite(array.values))
    if len(bad):
        first = ", ".join(f"{d} {array.get_index(d)[i]}" for d, i in zip(dimensions, bad[0], strict=True))
        raise InputError(
            f"{name} has {len(bad)} NaN or infinite values, the first at {first}. Fill or drop them."
        )
    return array.astype(float, copy=False)


def checked_errors(errors: Any, forecast: xr.DataArray, name: str = "errors") -> np.ndarray:
    """The errors as (sample, hour, farm), matched by label with the forecast's hours and farms."""
    errors = checked_array(name, errors, ("sample", "hour", "farm"))
    if "hour" not in errors.coords and errors.sizes["hour"] == forecast.sizes["hour"]:
        errors = errors.assign_coords(hour=forecast.get_index("hour"))
    farms, hours = forecast.get_index("farm"), forecast.get_index("hour")
    if set(errors.get_index("farm")) != set(farms):
        raise InputError(
            f"{name} are for farms {listing(errors.farm.values)}, but the forecast for {listing(farms)}."
        )
    missing = [hour for hour in hours if hour not in errors.get_index("hour")]
    if missing:
        raise InputError(f"{name} lack hour {listing(missing)} of the forecast.")
    return errors.assign_coords(hour=errors.get_index("hour")).sel(hour=hours, farm=farms).values


def checked_load_factor(load_factor: Any, forecast: xr.DataArray) -> np.ndarray:
    """One factor for each of the forecast's hours, from one number or one for each hour."""
    hours = forecast.get_index("hour")
    try:
        if isinstance(load_factor, xr.DataArray) and "hour" in load_factor.indexes:
            load_factor = load_factor.sel(hour=hours)
        factors = np.asarray(load_factor, dtype=float)
    except (KeyError, TypeError, ValueError):
        raise InputError(
            "load_factor must be a number, or one number for each hour of the forecast."
        ) from None
    if factors.shape not in ((), (1,), hours.shape):
        raise InputError(f"load_factor has {factors.size} values, but the forecast has {len(hours)} hours.")
    factors = np.broadcast_to(factors, hours.shape)
    bad = ~(np.isfinite(factors) & (factors >= 0))
    if bad.any():
        raise InputError(f"load_factor is NaN, infinite or negative in hour {listing(hours[bad])}.")
    return factors
