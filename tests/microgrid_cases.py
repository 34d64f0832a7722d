"""Small microgrids of the project's own, and a plain statement of the model to compare with."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from gridchance.microgrid import Microgrid
from gridchance.microgrid.instances import RETAIL_TARIFF, paper_microgrid
from gridchance.microgrid.units import ControllableLoad, CriticalLoad, Generator, Grid, Renewable, Storage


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


def plain_unit(unit, steps, step):
    """Net consumption, cost and constraints in the paper's big-M forms, with their errata corrected."""
    u, on = cp.Variable(steps), cp.Variable(steps, boolean=True)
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
        return -u, step * cp.sum(paid), rules
    if isinstance(unit, Storage):
        z, most = cp.Variable(steps), unit.max_power
        flow = unit.charge_efficiency * z + (u - z) / unit.discharge_efficiency - unit.self_discharge
        energy = unit.initial_energy + step * cp.cumsum(flow)
        rules = [z >= 0, z <= most * on, z >= u, z - u <= most * (1 - on)]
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
    """Problem (13), with a recourse variable for each scenario and step."""
    terms = microgrid.terms
    powers, costs, rules = zip(
        *(plain_unit(u, terms.steps, terms.step_hours) for u in microgrid.dispatchable), strict=True
    )
    cost = sum(costs)
    for probability, renewable in zip(terms.probabilities, microgrid.renewable, strict=True):
        left = sum(powers) + microgrid.critical_demand - renewable
        rate = microgrid.shortage_price * cp.pos(left) + microgrid.surplus_price * cp.neg(left)
        cost += probability * terms.step_hours * cp.sum(rate)
    problem = cp.Problem(cp.Minimize(cost), [rule for own in rules for rule in own])
    problem.solve("HIGHS", mip_rel_gap=1e-8)
    assert problem.status == "optimal"
    return problem.value
