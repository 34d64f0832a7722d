"""A day's hours, from the DC network or from AC, as one labelled schedule."""

import numpy as np
import xarray as xr

from gridchance.commitment.rules import start_costs
from gridchance.day_ahead.ac.hours import net_load
from gridchance.day_ahead.ac.passes import AcDay
from gridchance.day_ahead.commit import Duals
from gridchance.day_ahead.model.linear_grid import LinearGrid
from gridchance.day_ahead.model.part import Setting, by_bus
from gridchance.day_ahead.model.program import Plan
from gridchance.day_ahead.states import STATE
from gridchance.day_ahead.system.day import Day
from gridchance.day_ahead.system.system import System
from gridchance.results import with_units

_PARTLY_ON = 0.01  # A unit that is further on than this in the look-ahead need not come down for a stop.


def ac_dataset(day: Day, solved: AcDay, price: np.ndarray, needed: np.ndarray) -> xr.Dataset:
    """The AC hours. An hour that needs no fast unit has its usual state as its standby one too."""
    usual, hours, flows = solved.usual, solved.hours, solved.flows
    standby = xr.concat([(own.usual if own.standby is None else own.standby)[STATE] for own in hours], "hour")
    started = [
        0 * own.task.of("on") if own.standby is None else own.standby.on.values[0] - own.task.of("on")
        for own in hours
    ]
    if any(day.spare):
        usual = _with_spare(day, usual, np.array([own.task.of("on") * own.task.of("p_max") for own in hours]))
    return usual.assign(standby.rename({name: f"standby_{name}" for name in STATE})).assign(
        with_units(
            standby=("hour generator", np.array(started, dtype=int), "1"),
            shortfall=("hour", [own.cover.shortfall for own in hours], "MW"),
            ceiling=("hour farm", [own.cover.cap + own.cover.headroom for own in hours], "MW"),
            flow_p=("hour branch", flows[:, 0].real, "MW"),
            flow_q=("hour branch", flows[:, 0].imag, "Mvar"),
        )
        | _price_parts(day, price, needed)
    )


def _with_spare(day: Day, schedule: xr.Dataset, most: np.ndarray) -> xr.Dataset:
    """The rule's reserve, spread over the room that the units have."""
    room = day.reserving * (most - schedule.generator_p.values).clip(0)
    total = room.sum(axis=1, keepdims=True).clip(1e-9)
    spare = np.dot(day.spare, [day.load.real.sum(axis=1), schedule.forecast.values.sum(axis=1)])
    reserve = room * np.minimum(spare[:, None] / total, 1)
    paid = reserve @ day.reserve_price
    return schedule.assign(
        with_units(
            reserve_up=("hour generator", reserve, "MW"),
            cost=("hour", schedule.cost.values - schedule.cost_reserve_up.values + paid, "$/h"),
            cost_reserve_up=("hour", paid, "$/h"),
        )
    )


def dc_dataset(day: Day, duals: Duals, grid: LinearGrid) -> xr.Dataset:
    """The hours as the commitment has them."""
    plan, network, price = duals.plan, day.network, duals.at_forecast + duals.in_shortfalls
    output, reserve, caps = plan.on * plan.units.power, plan.on * plan.units.reserve, plan.caps
    paid = plan.units.reserve @ day.reserve_price
    hours = with_units(
        generator_p=("hour generator", output, "MW"),
        reserve_up=("hour generator", reserve, "MW"),
        standby=("hour generator", (plan.standby.relying > 1e-6).astype(int), "1"),
        cost=("hour", (plan.on * network.generators.cost(output)).sum(axis=1) + paid, "$/h"),
        cost_reserve_up=("hour", paid, "$/h"),
        forecast=("hour farm", caps.cap, "MW"),
        shortfall=("hour", caps.shortfall, "MW"),
        mismatch_low=("hour", -np.minimum(caps.shortfall, reserve.sum(axis=1)), "MW"),
        net_load_p=("hour bus", net_load(day, plan).real, "MW"),
        flow_p=("hour branch", grid.flows(by_bus(plan.settings, "power", price.shape) - day.load.real), "MW"),
    )
    return xr.Dataset(
        hours | _price_parts(day, price, np.ones(price.shape)),
        {
            "hour": range(day.hours),
            "generator": network.generators.number,
            "generator_bus": ("generator", network.buses.number[network.generators.bus]),
            "farm": np.array(day.farms, dtype=str),
            "farm_bus": ("farm", network.buses.number[day.farm_bus]),
            "bus": network.buses.number,
        },
        {"network": network.name},
    )


def _price_parts(day: Day, price: np.ndarray, needed: np.ndarray) -> dict[str, tuple]:
    """Energy is the price of load that grows everywhere alike. `needed` is the supply for a MW at a bus."""
    weights = np.abs(day.load.real) + 1e-9
    energy, usual = (np.average(each, 1, weights)[:, None] for each in (price, needed))
    losses = energy * (needed / usual - 1)
    return with_units(
        price=("hour bus", price, "$/MWh"),
        price_energy=("hour", energy[:, 0], "$/MWh"),
        price_losses=("hour bus", losses, "$/MWh"),
        price_congestion=("hour bus", price - energy - losses, "$/MWh"),
    )


def day_dataset(
    system: System,
    day: Day,
    whole: Plan,
    hours: xr.Dataset,
    failed: list[list[int]],
    first: tuple[float, float],
) -> xr.Dataset:
    """The schedule, with the hours that `failed` in each pass and the `first` commitment's cost and bound."""
    plan, network = whole.during(slice(day.hours)), day.network
    on = plan.on.astype(int)
    starts = start_costs(day.units, on)
    shed, surplus = plan.lost()
    cost = hours.cost.values.sum() + starts.sum() + day.shed_price * (shed + surplus).sum()
    passes = np.array([np.isin(range(day.hours), each) for each in failed], int).reshape(-1, day.hours)
    schedule = hours.assign(
        with_units(
            on=("hour generator", on, "1"),
            start_cost=("hour generator", starts, "$"),
            p_min=("hour generator", day.p_min, "MW"),
            p_max=("hour generator", day.p_max, "MW"),
            curtailed=(
                "hour generator",
                day.following * (day.p_max - hours.generator_p.values).clip(0),
                "MW",
            ),
            cap=("hour farm", hours.forecast.values, "MW"),
            wind_forecast=("hour farm", day.forecast, "MW"),
            site_low=("hour farm", day.ranges.site_low, "MW"),
            site_high=("hour farm", day.ranges.site_high, "MW"),
            low=("hour", day.ranges.low, "MW"),
            high=("hour", day.ranges.high, "MW"),
            shed=("hour", shed, "MW"),
            surplus=("hour", surplus, "MW"),
            total_cost=("", cost, "$"),
            commitment_cost=("", first[0], "$"),
            commitment_bound=("", first[1], "$"),
            failed=("ac_pass hour", passes, "1"),
        )
    )
    if len(ahead := whole.on[day.hours :]):
        schedule = schedule.assign(
            with_units(on_ahead=("ahead generator", (ahead > _PARTLY_ON).astype(int), "1"))
        )
    if plan.others:
        schedule = schedule.assign(_further_parts(day, plan.others))
    return schedule.assign_coords(
        ac_pass=np.arange(len(failed)) + 1,
        time=("hour", day.times.tz_convert(None).to_numpy()),
        local_time=("hour", day.times.tz_localize(None).to_numpy()),
        generator_name=("generator", system.units["name"].tolist()),
        generator_kind=("generator", system.units.kind.tolist()),
        must_run=("generator", system.units.must_run.to_numpy(int)),
        branch=network.branches.number,
        from_bus=("branch", network.buses.number[network.branches.from_bus]),
        to_bus=("branch", network.buses.number[network.branches.to_bus]),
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
