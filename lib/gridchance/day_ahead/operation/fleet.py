"""The units' state during operation, and what their rules and the plan allow in each hour."""

from typing import NamedTuple

import numpy as np

from gridchance.day_ahead.system.day import Day

STARTS = "full", "minimum", "none"


class Allowed(NamedTuple):
    """On (generator,): who `must` and `may` run, between which MW if it does, and what starting it costs."""

    must: np.ndarray
    may: np.ndarray
    low: np.ndarray
    high: np.ndarray
    start_cost: np.ndarray


class Fleet:
    """Walks through the `real` day. Of later hours it knows only the `plan` and the `expected` day."""

    def __init__(self, real: Day, expected: Day, plan: np.ndarray, starts: str) -> None:
        self.day, self.expected, self.plan, self.starts, self.hour = real, expected, plan, starts, 0
        self.p_min, self.up, self.down, self.min_up, self.min_down, self.lasted, self.last = map(
            real.of_units,
            ["p_min", "ramp_up", "ramp_down", "min_up", "min_down", "initial_hours", "initial_output"],
        )
        self.fast = real.fast & (starts != "none")
        first, last = (real.of_units(limit) for limit in ("start_limit", "stop_limit"))
        agile = self.fast & (starts == "full")
        self.first = np.minimum(np.where(agile, np.inf, first), self.p_min + self.up)
        self.final = np.minimum(np.where(agile, np.inf, last), self.p_min + self.down)

    def allowed(self) -> Allowed:
        """What the present hour allows.

        A fast unit may start unplanned. It may stop again unless it could not be back for its next planned
        hour. A slow unit comes down in time for its planned stop, and any unit for a known derating.
        """
        day, hour, was_on, ahead = self.day, self.hour, self.lasted > 0, self.plan[self.hour :]
        to_start, to_stop = (
            np.where(each.any(axis=0), each.argmax(axis=0), np.inf) for each in (ahead, ~ahead)
        )
        out = ~self.expected.may_run[hour:]
        to_outage = np.where(out.any(axis=0), out.argmax(axis=0), np.inf)
        able = day.may_run[hour] & (was_on | (-self.lasted >= self.min_down))
        held = was_on & ((self.lasted < self.min_up) | (self.last > self.final + 1e-3))
        must = able & (ahead[0] | held | (self.fast & was_on & (to_start < self.min_down)))
        may = must | (able & self.fast & (was_on | (to_outage >= self.min_up)))

        first = np.where(ahead[0] | (self.starts == "full"), self.first, self.p_min)
        left = np.where(self.fast, to_outage, to_stop)
        limit = np.where(day.following, np.inf, self.expected.p_max[hour + 1 :])
        with np.errstate(invalid="ignore"):  # No hours times no limit is NaN, which binds nothing.
            landing = np.where(left <= 1, self.final, self.final + (left - 1) * self.down)
            derating = (limit + np.outer(1 + np.arange(len(limit)), self.down)).min(axis=0, initial=np.inf)
        low = np.fmax(day.p_min[hour], np.where(was_on, self.last - self.down, np.nan)).clip(
            max=day.p_max[hour]
        )
        high = np.fmin.reduce(
            [np.where(was_on, self.last + self.up, first), landing, derating, day.p_max[hour]]
        )
        costs = [unit.start_cost(-lasted) for unit, lasted in zip(day.units, self.lasted, strict=True)]
        return Allowed(must, may, low, high.clip(low), ~was_on * np.array(costs))

    def advance(self, on: np.ndarray, output: np.ndarray) -> None:
        """End the hour with these units running."""
        self.lasted = np.where(on, self.lasted.clip(0) + 1, self.lasted.clip(max=0) - 1)
        self.hour, self.last = self.hour + 1, output
