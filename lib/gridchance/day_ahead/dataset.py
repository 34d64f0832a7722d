"""A day's AC hours as one labelled schedule."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from gridchance.commitment.rules import start_costs
from gridchance.day_ahead.ac_hours import AcHour
from gridchance.day_ahead.model.part import Setting
from gridchance.day_ahead.model.program import Plan
from gridchance.day_ahead.system.day import Day
from gridchance.day_ahead.system.system import System
from gridchance.results import with_units

_KEPT = (
    "generator_p generator_v share_up share_down reserve_up reserve_down price cost cost_reserve_up "
    "forecast mismatch_low load_factor net_load_p net_load_q reference_bus"
)


def day_dataset(
    system: System,
    day: Day,
    plan: Plan,
    hours: Mapping[int, AcHour],
    failed: list[list[int]],
    first: tuple[float, float],
) -> xr.Dataset:
    """The schedule, with the hours that `failed` in each pass and the `first` commitment's cost and bound."""
    answers = [own.outcome for _, own in sorted(hours.items()) if isinstance(own.outcome, xr.Dataset)]
    schedule = xr.concat([answer[_KEPT.split()] for answer in answers], "hour")
    on, by_unit, by_farm = plan.on.astype(int), ("hour", "generator"), ("hour", "farm")
    starts, following = start_costs(day.units, on), system.units.index.isin(system.available.columns)
    added = {
        "on": (by_unit, on, "1"),
        "start_cost": (by_unit, starts, "$"),
        "p_min": (by_unit, day.p_min, "MW"),
        "p_max": (by_unit, day.p_max, "MW"),
        "curtailed": (by_unit, following * (day.p_max - schedule.generator_p.values).clip(0), "MW"),
        "cap": (by_farm, plan.caps.cap, "MW"),
        "wind_forecast": (by_farm, day.forecast, "MW"),
        "site_low": (by_farm, day.ranges.site_low.values, "MW"),
        "site_high": (by_farm, day.ranges.site_high.values, "MW"),
        "low": ("hour", day.ranges.low.values, "MW"),
        "high": ("hour", day.ranges.high.values, "MW"),
        "total_cost": ((), schedule.cost.values.sum() + starts.sum(), "$"),
        "commitment_cost": ((), first[0], "$"),
        "commitment_bound": ((), first[1], "$"),
        "failed": (
            ("ac_pass", "hour"),
            [np.isin(range(day.hours), each).astype(int) for each in failed],
            "1",
        ),
    }
    schedule = schedule.assign({name: (*data, {"units": unit}) for name, (*data, unit) in added.items()})
    if plan.others:
        schedule = schedule.assign(_further_parts(day, plan.others))
    return schedule.assign_coords(
        ac_pass=np.arange(len(failed)) + 1,
        time=("hour", day.ranges.time.values),
        local_time=("hour", day.ranges.local_time.values),
        generator_name=("generator", system.units["name"].tolist()),
        generator_kind=("generator", system.units.kind.tolist()),
        must_run=("generator", system.units.must_run.to_numpy(int)),
    ).assign_attrs(day=day.name, timezone=system.timezone, notes="\n".join(system.notes))


def _further_parts(day: Day, settings: list[Setting]) -> xr.Dataset:
    """What the parts beside the units and the farms inject. The hours' net loads are less that."""
    buses = np.concatenate([day.network.buses.number[own.bus] for own in settings])
    return xr.Dataset(
        with_units(element_p=("hour element", np.hstack([own.power for own in settings]), "MW")),
        {
            "element_name": ("element", [name for own in settings for name in own.names]),
            "element_kind": ("element", [own.kind for own in settings for _ in own.names]),
            "element_bus": ("element", buses),
        },
    )
