"""What one more MWh costs at each bus, with the units' status held, and how much of that is for the losses.

An hour's optimal power flow cannot see the ramps, the reserve or a user's rows. The day's linear program
does, and what they are worth to it joins the units' and the farms' marginal costs, as in a Lagrangian.
"""

from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from gridchance.day_ahead.ac.hours import most_output, net_load
from gridchance.day_ahead.ac.opf import Offers, certain_hour, optimal_flow
from gridchance.day_ahead.commit import Duals
from gridchance.day_ahead.system.day import Day
from gridchance.executors import run_tasks
from gridchance.grid import Network, bus_power, solve_power_flow
from gridchance.reserve.problem import holds_voltage

_AT_A_KINK = 1e-4  # In MW.
_PROBE = 1e-3  # In p.u.


def ac_prices(day: Day, duals: Duals, executor: Executor) -> tuple[np.ndarray, np.ndarray]:
    """The prices (hour, bus), and the MW that the reference bus gives for each further MW of load."""
    plan, price = duals.plan, duals.at_forecast
    output, cap, most = plan.units.power, plan.caps.cap, most_output(day, plan.on)
    falling, rising = np.zeros((2, *output.shape))
    for g, unit in enumerate(day.units):
        slopes = np.r_[-np.inf, unit.slopes, np.inf]
        falling[:, g], rising[:, g] = slopes[
            np.searchsorted(unit.points, output[:, g] + [[-_AT_A_KINK], [_AT_A_KINK]])
        ]
    by_unit = _markup(price[:, day.network.generators.bus], output, (day.p_min, most), (falling, rising))
    by_farm = _markup(price[:, day.farm_bus], cap, (0 * cap, day.forecast), (0 * cap, 0 * cap))
    tasks = [
        (
            day.during(slice(hour, hour + 1)),
            load,
            plan.on[hour] == 1,
            most[hour],
            by_unit[hour],
            by_farm[hour],
        )
        for hour, load in enumerate(net_load(day, plan))
    ]
    found, needed = np.transpose(run_tasks(executor, _price_hour, tasks, "Pricing"), (1, 0, 2))
    return found + duals.in_shortfalls, needed


def _markup(
    price: np.ndarray, at: np.ndarray, limits: tuple[np.ndarray, ...], slopes: tuple[np.ndarray, ...]
) -> np.ndarray:
    """The least that must join the slopes below and above an output, for it to be the best at that price."""
    below = np.where(at <= limits[0] + _AT_A_KINK, -np.inf, slopes[0])
    above = np.where(at >= limits[1] - _AT_A_KINK, np.inf, slopes[1])
    return price - price.clip(below, above)


def _price_hour(
    day: Day, load: np.ndarray, on: np.ndarray, most: np.ndarray, by_unit: np.ndarray, by_farm: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    hour = certain_hour(f"The pricing of {day.times[0]:%Y-%m-%d %H:%M}", load)
    wind = Offers(day.farm_bus, 0.0, day.forecast[0], by_farm)
    flow = optimal_flow(day.network, hour, on, (day.p_min[0], most), [wind], by_unit)
    return flow.price, _loss_factors(day.network, on, flow.voltage)


def _loss_factors(network: Network, on: np.ndarray, voltage: np.ndarray) -> np.ndarray:
    """What the reference bus gives for one more MW of load at each bus, with the units' voltages held."""
    held = holds_voltage(replace(network, generators=network.generators.take(on)))
    held[network.reference] = True
    step = _PROBE * network.base_mva
    injection = bus_power(network, voltage[None]) - step * np.eye(len(voltage) + 1)[:, 1:]
    flow = solve_power_flow(network, injection, setpoint=np.where(held, np.abs(voltage), np.nan))
    given = (bus_power(network, flow.voltage) - injection).real[:, network.reference]
    return (given[1:] - given[0]) / step
