"""The policies, each as what it adds to a day: ranges to withstand, errors to price, or a spare to spin."""

import datetime
from dataclasses import replace
from math import inf

import numpy as np

from gridchance.day_ahead.system.day import Day, system_day
from gridchance.day_ahead.system.system import System
from gridchance.day_ahead.system.wind import wind_errors, wind_ranges
from gridchance.errors import check_choice

POLICIES = {
    "priced": "the priced policy",
    "spinning": "the spinning policy",
    "rule": "the 3+5 rule",
    "foresight": "perfect foresight",
}
"""Each policy's name, and the words for it in a sentence."""

PHYSICS = "dc", "ac"

_RULE = 0.03, 0.05  # Of the load, and of the scheduled wind.
_SPINNING_PRICE = 0.1  # Of a unit's steepest slope.
_DRAWS = 2000


def policy_day(system: System, day: str | datetime.date, policy: str, epsilon: float, look_ahead: int) -> Day:
    """The day as a policy sees it."""
    check_choice("policy", policy, POLICIES)
    today = system_day(system, day, look_ahead, real=policy == "foresight")
    if policy == "rule":
        return replace(today, spare=_RULE)
    if policy == "foresight":  # It has the fast units as operation has them, and holds no reserve.
        units = zip(today.units, today.fast, strict=True)
        agile = (replace(unit, start_limit=inf, stop_limit=inf) if fast else unit for unit, fast in units)
        return replace(today, units=tuple(agile), reserving=today.reserving & ~today.fixed)
    if not today.farms:
        return today
    if policy == "spinning":
        usual = _SPINNING_PRICE * np.array([unit.slopes.max(initial=0) for unit in today.units])
        price = np.where(system.units.reserve_price.isna(), usual, today.reserve_price)
        return replace(today, ranges=wind_ranges(system, today, epsilon, "stretch"), reserve_price=price)
    ranges, rng = wind_ranges(system, today, epsilon, "margin"), np.random.default_rng(0)
    errors = wind_errors(system, today.times, today.forecast, _DRAWS, rng, together=True)
    return replace(today, ranges=ranges, errors=errors[..., 0])
