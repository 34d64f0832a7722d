"""Scheduling one hour in AC: a usual state for the units that run, and one with the fast units started.

In the usual state the units follow the wind by their shares. Once the shortfall passes what spins, the fast
units start, all units take new set-points, and the farms are curtailed to the least total of their range. So
every wind in the range has a dispatch that keeps the limits.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from gridchance.day_ahead.ac.cover import Cover
from gridchance.day_ahead.ac.nearby import nearest_units
from gridchance.day_ahead.ac.opf import Offers, certain_hour, optimal_flow
from gridchance.day_ahead.system.day import Day
from gridchance.errors import GridchanceError, InfeasibleError, SolverError
from gridchance.executors import InProcess
from gridchance.reserve.problem import ReserveOptions
from gridchance.reserve.schedule import schedule_reserves
from gridchance.reserve.uncertainty import CutBox

_VOLTAGE_ROOM, _RATING_ROOM = 0.004, 0.02  # That curtailing leaves for the errors: in p.u., and of a rating.
_LEAST_LOSSES = 1e-3  # Of the farms' ranges.
_FURTHER_STARTS = 2, 4, 8  # Of fast units near the trouble, in each further attempt.


@dataclass(frozen=True, eq=False)
class Task:
    """The one hour of a `day`, its `limits` as `schedule_reserves` takes them, and its `cover`.

    Its caps may fall to `least_cap`, but by no more than the share `curtailable` in all.
    """

    day: Day
    limits: xr.Dataset
    cover: Cover
    least_cap: np.ndarray
    curtailable: float

    def of(self, name: str) -> np.ndarray:
        """One of the limits, without its hour."""
        return self.limits[name].values[0]


@dataclass(frozen=True, eq=False)
class AcHour:
    """A task's `usual` schedule and its `standby` one, if it needs that, for the `cover` that they hold."""

    task: Task
    cover: Cover
    usual: xr.Dataset
    standby: xr.Dataset | None

    @property
    def output(self) -> np.ndarray:
        return self.usual.generator_p.values[0]

    @property
    def span(self) -> np.ndarray:
        """The least and the most MW (2, generator) that the units which run may be asked for."""
        states = [self.usual] if self.standby is None else [self.usual, self.standby]
        low = np.min([own.generator_p.values[0] - own.reserve_down.values[0] for own in states], axis=0)
        high = np.max([own.generator_p.values[0] + own.reserve_up.values[0] for own in states], axis=0)
        return self.task.of("on") * np.array([low, high])


def schedule_hour(task: Task) -> AcHour | GridchanceError:
    """The hour with the widest cover that holds, or the error of the narrowest."""
    failure: GridchanceError
    for cover in _retreats(task):
        try:
            usual = _schedule(task.day, task.limits, cover.cap, cover.usual_box)
        except (InfeasibleError, SolverError) as error:
            failure = error
            continue
        if not cover.needs_standby:
            return AcHour(task, cover, usual, None)
        standby = _with_standby(task, cover)
        return standby if isinstance(standby, GridchanceError) else AcHour(task, cover, usual, standby)
    return failure


def _retreats(task: Task) -> Iterator[Cover]:
    """The planned cover. Then none of the surplus, with the wind that AC can carry. Then less that spins."""
    yield task.cover
    cap, cover = _carried(task), task.cover
    if (cover.cap - cap).sum() > task.curtailable * cover.cap.sum():
        cap = cover.cap
    narrower, can_start = cover.curtailed(task.day, cap), cover.idle.any() and cover.shortfall > 0
    if can_start:
        yield replace(narrower, spinning=narrower.spinning / 2)
        yield replace(narrower, spinning=0.0)
    elif cover.headroom.any() or (cap < cover.cap).any():
        yield narrower


def _carried(task: Task) -> np.ndarray:
    """The caps that an optimal power flow takes, if it must stay clear of the limits."""
    network, cap = task.day.network, task.cover.cap
    buses, room = network.buses, np.minimum(_VOLTAGE_ROOM, (network.buses.v_max - network.buses.v_min) / 4)
    careful = replace(
        network,
        buses=replace(buses, v_min=buses.v_min + room),
        branches=replace(network.branches, rating=(1 - _RATING_ROOM) * network.branches.rating),
    )
    load = task.of("load_p") + 1j * task.of("load_q") - buses.fixed_generation
    limits = (
        np.maximum(task.of("p_min"), task.of("dispatch_min")),
        np.minimum(task.of("p_max"), task.of("dispatch_max")),
    )
    wind = Offers(task.day.farm_bus, task.least_cap, cap, 0.0)
    try:
        (taken,) = optimal_flow(careful, certain_hour("", load), task.of("on") == 1, limits, [wind]).taken
    except (InfeasibleError, SolverError):
        return cap
    return np.where(cap - taken > 1e-4 * network.base_mva, taken.clip(0), cap)


def _with_standby(task: Task, cover: Cover) -> xr.Dataset | GridchanceError:
    """The state for any split of the least total among the farms. Where it fails, more units start."""
    day, started = task.day, cover.standby.copy()
    missing = cover.exposure * cover.shortfall / cover.exposure.sum()
    box = CutBox.around(missing - cover.exposure, missing, 0, 0)
    if not (box.low < -1e-6).any():
        box = CutBox(0 * missing, 0 * missing, 0, 0)
    for further in (*_FURTHER_STARTS, 0):
        own = {"on": started, "p_min": day.p_min[0], "p_max": day.reach[0]}
        limits = task.limits.drop_vars(["dispatch_min", "dispatch_max"]).assign(
            {name: task.limits[name].copy(data=[np.where(started, own[name], task.of(name))]) for name in own}
        )
        try:
            return _schedule(day, limits, cover.cap - missing, box).assign(on=limits.on)
        except (InfeasibleError, SolverError) as error:
            failure, waiting = error, cover.idle & ~started
        nearest = nearest_units(day.network, failure.excess, waiting)
        if not len(more := (nearest if len(nearest) else np.flatnonzero(waiting))[:further]):
            break
        started[more] = True
    return failure


def _schedule(day: Day, limits: xr.Dataset, wind: np.ndarray, box: CutBox) -> xr.Dataset:
    """To the AC method, that `wind` is the forecast. It needs a farm, so one without wind may stand in."""
    if not day.farms:
        idle, nothing = replace(day, farms=[""], farm_bus=np.zeros(1, dtype=int)), np.zeros(1)
        return _schedule(idle, limits, nothing, CutBox(nothing, nothing, 0, 0)).isel(farm=slice(0))
    by_farm, buses = ("hour", "farm"), day.network.buses.number[day.farm_bus]
    labels = {"hour": limits.hour.values, "farm": np.array(day.farms, dtype=str), "farm_bus": ("farm", buses)}
    ranges = {
        "low": ("hour", [box.lowest]),
        "high": ("hour", [box.highest]),
        "site_low": (by_farm, box.low[None]),
        "site_high": (by_farm, box.high[None]),
    }
    options = ReserveOptions(
        price_up=day.reserve_price.tolist(),
        price_down=[0.0] * len(day.units),
        reserve_units=day.reserving.tolist(),
        release_voltage=True,
        share_losses=True,
    )
    found = schedule_reserves(
        day.network,
        xr.DataArray(wind[None], labels, by_farm),
        xr.Dataset(ranges, labels),
        method="nonlinear",
        hourly=limits,
        options=options,
        executor=InProcess(),
    )
    # The losses are least somewhere inside the box, where no power flow of the check need lie.
    down, spare = (
        found.reserve_down.values,
        _LEAST_LOSSES * (box.high - box.low).sum() * found.share_down.values,
    )
    room = limits.on.values * (found.generator_p.values - limits.p_min.values)
    return found.assign(
        reserve_down=found.reserve_down.copy(data=np.maximum(down, np.minimum(down + spare, room)))
    )
