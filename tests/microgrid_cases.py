"""Small microgrids of the project's own, and a plain statement of the model to compare with."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from gridchance.microgrid import Microgrid
from gridchance.microgrid.units import (
    Boiler,
    ControllableLoad,
    CriticalLoad,
    DeferrableLoad,
    Dump,
    Generator,
    Grid,
    Renewable,
    Storage,
)
from gridchance.papers.microgrid.instances import RETAIL_TARIFF, paper_microgrid


def village(seed=0, steps=6, step_hours=1.0, prices="positive"):
    """Each kind of unit. `prices` is "positive", "negative" (in part, selling above buying) or "islanded"."""
    rng = np.random.default_rng(seed)
    buy = rng.uniform(-0.2 if prices == "negative" else 0.05, 0.4, steps)
    units = [
        Generator(
            name="diesel",
            min_power=8,
            max_power=24,
            ramp=6,
            cost_quadratic=0.002,
            cost_linear=0.12,
            cost_constant=0.5,
            running_cost=0.2,
            start_cost=1,
            stop_cost=0.3,
            min_up=2,
            min_down=2,
        ),
        Generator(name="gas", min_power=4, max_power=12, cost_linear=0.2, start_cost=0.5, initial_power=6),
        Storage(
            name="battery",
            capacity=20,
            min_energy=2,
            initial_energy=10,
            terminal_energy=6,
            max_power=7,
            charge_efficiency=0.9,
            discharge_efficiency=0.85,
            self_discharge=0.1,
            throughput_cost=0.005,
        ),
        ControllableLoad(
            name="pumps",
            demand=rng.uniform(5, 15, steps),
            min_curtailment=0.05,
            max_curtailment=0.4,
            curtailment_cost=0.25,
        ),
        CriticalLoad(name="homes", demand=rng.uniform(10, 30, steps)),
        Renewable(name="turbine", kind="wind", scenarios=rng.uniform(0, 25, (3, steps))),
        Grid(name="feeder", max_power=15, buy_price=buy, sell_price=buy / 2),
    ]
    return Microgrid(units[:-1] if prices == "islanded" else units, 0.6, 0.1, [0.5, 0.3, 0.2], step_hours)


def estate(seed, recourse="imbalance"):
    """Six hours of every feature for owners: heat, uncertain demand, an outage, a vehicle and two jobs."""
    rng = np.random.default_rng(seed)
    buy = rng.uniform(-0.1, 0.4, 6)
    units = [
        Generator(
            name="engine",
            kind="chp",
            heat_ratio=1.5,
            min_power=4,
            max_power=12,
            cost_linear=0.22,
            running_cost=0.4,
            start_cost=0.5,
            min_up=2,
        ),
        Boiler(name="boiler", max_power=14, cost_linear=0.08),
        Storage(
            name="tank", kind="heat_storage", capacity=20, initial_energy=5, max_power=8, self_discharge=0.2
        ),
        CriticalLoad(name="radiators", kind="heat_load", demand=rng.uniform(8, 14, (2, 6))),
        Dump(name="cooler", kind="heat_dump", max_power=2),
        Storage(
            name="battery",
            capacity=20,
            max_energy=18,
            initial_energy=10,
            terminal_energy=8,
            max_charge=4,
            max_discharge=7,
            charge_efficiency=0.9,
            discharge_efficiency=0.9,
        ),
        Storage(
            name="car",
            kind="vehicle",
            capacity=12,
            initial_energy=3,
            max_charge=3,
            max_discharge=2 * (seed % 2),
            charge_efficiency=0.9,
            trips=[{"leave": 2, "back": 4, "energy": 5, "leave_with": 7}],
        ),
        DeferrableLoad(name="pump", max_power=3, jobs=[{"energy": 5, "earliest": 1, "latest": 5}]),
        DeferrableLoad(name="washer", max_power=2, jobs=[{"energy": 3, "latest": 6}], interruptible=False),
        CriticalLoad(name="homes", demand=rng.uniform(6, 14, (2, 6))),
        Renewable(name="roof", kind="solar", scenarios=rng.uniform(0, 12, (2, 6))),
        Renewable(name="mast", kind="wind", scenarios=rng.uniform(0, 3, 6)),
        Grid(
            name="meter",
            max_import=[20, 20, 20, 0, 20, 20],
            max_export=[5, 5, 5, 0, 5, 5],
            buy_price=buy,
            sell_price=0.06,
            demand_charge=0.2,
            peak_so_far=6,
            demand_window=[0, 1, 1, 1, 1, 1],
        ),
    ]
    return Microgrid(
        units, 1.5, 0.02, [0.6, 0.4], recourse=recourse, heat_shortage_price=0.5, heat_surplus_price=0
    )


def town(seed):
    """The paper's 49 nodes on synthetic profiles."""
    rng, hours = np.random.default_rng(seed), np.arange(24)
    shapes = 0.3 + np.exp(-(((hours - rng.uniform(8, 20, (12, 1))) / 4) ** 2))
    solar = rng.uniform(0.2, 0.7, (5, 1)) * np.sin(np.pi * (hours - 6) / 13).clip(0)
    wind = (0.3 + rng.normal(0, 0.08, (5, 24)).cumsum(axis=1)).clip(0, 1)
    return paper_microgrid(shapes, solar, wind, RETAIL_TARIFF, seed=seed)


def in_megawatts(microgrid):
    powers = "min_power max_power ramp initial_power capacity min_energy "
    powers += "initial_energy terminal_energy self_discharge demand scenarios"
    prices = "cost_linear throughput_cost curtailment_cost buy_price sell_price"
    factors = (
        dict.fromkeys(powers.split(), 1e-3) | dict.fromkeys(prices.split(), 1e3) | {"cost_quadratic": 1e6}
    )
    units = [
        replace(u, **{k: f * getattr(u, k) for k, f in factors.items() if getattr(u, k, None) is not None})
        for u in microgrid.units
    ]
    return replace(
        microgrid,
        units=units,
        shortage_price=1e3 * microgrid.shortage_price,
        surplus_price=1e3 * microgrid.surplus_price,
    )


def plain_unit(unit, steps, step, on=None):
    """Net consumption, cost and constraints in the paper's big-M forms, with their errata corrected."""
    u, on = cp.Variable(steps), cp.Variable(steps, boolean=True) if on is None else on
    hours = step * np.arange(steps)
    if isinstance(unit, Boiler):
        return -u, step * unit.cost_linear * cp.sum(u), [u >= 0, u <= unit.max_power]
    if isinstance(unit, DeferrableLoad):
        (job,) = unit.jobs
        allowed = (hours >= job.earliest) & (hours + step <= job.latest)
        rules = [u >= 0, u <= unit.max_power * allowed, step * cp.sum(u) == job.energy]
        if not unit.interruptible:
            used = [((hours + step - start) * unit.max_power).clip(0, job.energy) for start in hours]
            rules += [cp.sum(on) == 1, u == on @ np.diff(used, prepend=0) / step]
        return u, 0, rules
    if isinstance(unit, ControllableLoad):
        rules = [u >= unit.min_curtailment, u <= unit.max_curtailment]
        return cp.multiply(1 - u, unit.demand), step * unit.curtailment_cost * unit.demand @ u, rules
    if isinstance(unit, Grid):
        paid, most = cp.Variable(steps), unit.max_power
        big = most * abs(unit.buy_price - unit.sell_price).max()
        rules = [u <= most * on, u >= -most * (1 - on)]
        rules += [
            paid >= cp.multiply(unit.buy_price, u) - big * (1 - on),
            paid >= cp.multiply(unit.sell_price, u) - big * on,
        ]
        if unit.max_import is not None:
            rules += [u <= unit.max_import, -u <= unit.max_export]
        peak = cp.max(u if unit.demand_window is None else cp.multiply(u, unit.demand_window))
        return -u, step * cp.sum(paid) + unit.demand_charge * cp.pos(peak - unit.peak_so_far), rules
    if isinstance(unit, Storage):
        z, most = cp.Variable(steps), unit.max_power
        flow = unit.charge_efficiency * z + (u - z) / unit.discharge_efficiency - unit.self_discharge
        energy = unit.initial_energy + step * cp.cumsum(flow)
        rules = [z >= 0, z <= most * on, z >= u, z - u <= most * (1 - on)]
        for trip in unit.trips:
            rules += [u[(hours >= trip.leave) & (hours < trip.back)] == 0]
            rules += [energy[round(trip.leave / step) - 1] >= trip.leave_with]
            energy = energy - trip.energy * (hours + step >= trip.back)
        if unit.max_charge is not None:
            rules += [u <= unit.max_charge, -u <= unit.max_discharge]
        rules += [energy <= (unit.max_energy or unit.capacity)]
        rules += [energy >= unit.min_energy, energy <= unit.capacity, energy[-1] >= unit.terminal_energy]
        return u, step * unit.throughput_cost * cp.sum(2 * z - u), rules
    was_on, before = (
        cp.hstack([float(unit.initial_power > 0), on[:-1]]),
        cp.hstack([unit.initial_power, u[:-1]]),
    )
    ramp = unit.max_power if unit.ramp is None else unit.ramp * step
    leap = max(ramp, unit.min_power)
    rules = [u >= unit.min_power * on, u <= unit.max_power * on]
    rules += [
        u - before <= leap * on - (leap - ramp) * was_on,
        before - u <= leap * was_on - (leap - ramp) * on,
    ]
    for lag in range(1, steps):
        if lag * step < unit.min_up:
            rules.append((on - was_on)[:-lag] <= on[lag:])
        if lag * step < unit.min_down:
            rules.append((was_on - on)[:-lag] <= 1 - on[lag:])
    a, b, c = unit.cost_quadratic, unit.cost_linear, unit.cost_constant
    points = (unit.min_power, (unit.min_power + unit.max_power) / 2, unit.max_power)
    rate = cp.maximum(*[(2 * a * p + b) * u + (c - a * p * p) * on for p in points]) + unit.running_cost * on
    switching = unit.start_cost * cp.pos(on - was_on) + unit.stop_cost * cp.pos(was_on - on)
    return -u, cp.sum(step * rate + switching), rules


def plain_optimum(microgrid):
    """Problem (13), with a variable for what is shed and one for what is spilt in each scenario and step."""
    terms, cost, rules = microgrid.terms, 0, []
    steps, step = terms.steps, terms.step_hours
    switches = {u.name: cp.Variable(steps, boolean=True) for u in microgrid.units if isinstance(u, Generator)}
    beforehand = {u.name: plain_unit(u, steps, step) for u in microgrid.dispatchable}
    prices = [(microgrid.shortage_price, microgrid.surplus_price), terms.heat_prices]
    for scenario, probability in enumerate(terms.probabilities):
        left, demand, spare = ([np.zeros(steps), np.zeros(steps)] for _ in range(3))
        for unit in microgrid.units:
            heat = int("heat" in unit.kind or unit.kind == "boiler")
            if isinstance(unit, Dump):
                spare[heat] = spare[heat] + unit.max_power
                continue
            if isinstance(unit, CriticalLoad):
                power = np.broadcast_to(unit.demand, (len(terms.probabilities), steps))[scenario]
            elif isinstance(unit, Renewable):
                power = -np.broadcast_to(unit.scenarios, (len(terms.probabilities), steps))[scenario]
                spare[0] = spare[0] - power
            else:
                follows = {
                    "imbalance": False,
                    "meter": unit.kind == "grid",
                    "dispatch": unit.name != "washer",
                }
                fresh = plain_unit(unit, steps, step, switches.get(unit.name))
                power, own_cost, own_rules = fresh if follows[microgrid.recourse] else beforehand[unit.name]
                cost, rules = cost + probability * own_cost, rules + own_rules
            left[heat] = left[heat] + power
            if unit.kind == "chp":
                left[1] = left[1] + unit.heat_ratio * power
            if unit.kind.endswith("_load"):
                demand[heat] = demand[heat] + power
        for heat in range(terms.carriers):
            shed, spilt = cp.Variable(steps, nonneg=True), cp.Variable(steps, nonneg=True)
            rules.append(shed - spilt == left[heat])
            if microgrid.physical_bounds:
                rules += [shed <= demand[heat], spilt <= spare[heat]]
            cost += probability * step * cp.sum(prices[heat][0] * shed + prices[heat][1] * spilt)
    problem = cp.Problem(cp.Minimize(cost), rules)
    problem.solve("HIGHS", mip_rel_gap=1e-8)
    assert problem.status == "optimal"
    return problem.value
