"""Checks of voltage control: against pandapower, by Monte Carlo over the rounding, and over a whole day."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from gridchance.errors import check_whole
from gridchance.grid import Network
from gridchance.grid.crosscheck import pandapower_voltage
from gridchance.papers.stacking import along
from gridchance.validation.feeder import sampled_mismatch
from gridchance.validation.intervals import binomial_interval
from gridchance.voltage.bounds import neighbouring_levels
from gridchance.voltage.checks import batches, check_size
from gridchance.voltage.feeder import KW_PER_MW, Feeder

MIDDAY = (11, 12, 13)


def pandapower_mismatch(network: Network, run: xr.Dataset, samples: int = 5) -> float:
    """The largest difference in p.u. between a run's `voltage` and pandapower's for the run's injections.

    It is taken over evenly spaced steps and the step with the highest voltage.
    """
    return sampled_mismatch(
        run, samples, lambda _, kw: pandapower_voltage(network, kw / KW_PER_MW), network.name
    )


def power_gap(feeder: Feeder, power: xr.DataArray, optimum: xr.DataArray) -> xr.DataArray:
    """How far the discrete devices' total `power` lies from the `optimum`'s, as a share of their range.

    Voltages cannot show this: the inverters hold them at the limit whatever the other devices do.
    """
    span = np.ptp(feeder.discrete.levels, axis=1).sum() or 1.0
    return (abs(power.sum("device") - optimum.sum("device")) / span).assign_attrs(units="1")


def sample_rounding(
    feeder: Feeder, optimum: xr.Dataset, samples: int, seed: int | np.random.Generator = 0
) -> xr.DataArray:
    """AC voltages (sample, node) for independent draws of eq. (24) around a relaxed optimum's first slot.

    The prices, and so the inverters, stay fixed: this is the setting in which the variance bounds hold.
    """
    check_whole("samples", samples)
    check_size("samples", samples, len(feeder.nodes))
    first = optimum.isel(slot=0)
    low, high, relaxed = neighbouring_levels(feeder, first.consumption.values)
    rng, incidence, extra = np.random.default_rng(seed), feeder.incidence(feeder.discrete), []
    for size in batches(samples, len(relaxed)):
        raised = rng.random((size, len(relaxed))) * (high - low) < relaxed - low
        extra.append((np.where(raised, high, low) - relaxed) @ incidence)
    injection = first.injection_p.values + 1j * first.injection_q.values
    voltage = feeder.ac_voltage(injection - np.concatenate(extra))
    return xr.DataArray(voltage, {"node": feeder.nodes}, ("sample", "node"), attrs={"units": "p.u."})


def violation_rate(voltage: xr.DataArray, limits: tuple[float, float]) -> xr.Dataset:
    """How often voltages (sample, node) pass the limit that they pass most often, at the worst node.

    `rate_low` and `rate_high` are its 95% interval, which holds only for independent samples.
    """
    values = voltage.values
    count = max((values < limits[0]).sum(axis=0).max(), (values > limits[1]).sum(axis=0).max())
    low, high = binomial_interval(count, len(values))
    rates = {"rate": count / len(values), "rate_low": low, "rate_high": high}
    return xr.Dataset({name: ((), rate, {"units": "1"}) for name, rate in rates.items()})


def summarise_day(day: xr.Dataset, limits: tuple[float, float]) -> xr.Dataset:
    """The scalar figures of an online result. Those of devices that the feeder lacks are NaN or zero.

    `highest_mean` is the mean of each second's highest voltage, and `jitter` the spread of its changes.
    """

    def seconds_outside(voltage: xr.DataArray) -> int:
        return int(((voltage.values < limits[0]) | (voltage.values > limits[1])).any(axis=1).sum())

    def beyond_band(state: xr.DataArray, kind: str) -> float:
        excess = np.maximum(state - day[f"{kind}_high"], day[f"{kind}_low"] - state)
        return float(np.nanmax(np.asarray(excess), initial=0.0))

    offset = day.temperature - (day.air_conditioner_low + day.air_conditioner_high) / 2
    stored = day.state_of_charge - (day.battery_low + day.battery_high) / 2
    available, generated = (day[name].values.sum(dtype=float) for name in ("pv_available", "pv_p"))
    figures = {
        "peak_uncontrolled": (day.voltage_uncontrolled.values.max(), "p.u."),
        "seconds_outside_uncontrolled": (seconds_outside(day.voltage_uncontrolled), "s"),
        "peak": (day.voltage.values.max(), "p.u."),
        "trough": (day.voltage.values.min(), "p.u."),
        "seconds_outside": (seconds_outside(day.voltage), "s"),
        "highest_mean": (day.voltage.values.max(axis=1).mean(), "p.u."),
        "jitter": (np.diff(day.voltage.values.max(axis=1)).std(), "p.u."),
        "curtailed": (1 - generated / available if available else 0.0, "1"),
        "room_offset_mean": (offset.mean().item(), "°F"),
        "room_offset_rms": ((offset**2).mean().item() ** 0.5, "°F"),
        "room_beyond_band": (beyond_band(day.temperature, "air_conditioner"), "°F"),
        "battery_beyond_band": (beyond_band(day.state_of_charge, "battery"), "1"),
        "battery_offset_midday": (stored.where(day.battery_time.dt.hour.isin(MIDDAY)).mean().item(), "1"),
        "reactive_energy": (day.pv_q.values.sum(dtype=float) / 3600, "kvarh"),
    }
    return xr.Dataset({name: ((), value, {"units": units}) for name, (value, units) in figures.items()})


def summarise_days(
    days: Iterable[xr.Dataset], seeds: Iterable[int], limits: tuple[float, float]
) -> xr.Dataset:
    """`summarise_day` of each day, along the `seed` that made it."""
    return along("seed", {seed: summarise_day(day, limits) for seed, day in zip(seeds, days, strict=True)})
