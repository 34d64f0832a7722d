"""A generating unit's costs and rules over time, in MW, hours and $."""

from dataclasses import dataclass
from math import ceil, inf, isfinite, isnan, nan

import numpy as np

from gridchance.errors import InputError

_FOR_EVER = 10**9  # Hours.


@dataclass(frozen=True)
class Unit:
    """A unit that can be started and stopped, by the rules of PGLib-UC.

    Attributes
    ----------
    points, costs
        The breakpoints of the convex cost in $/h, from the minimum output to the maximum.
    start_lags, start_costs
        A start costs the entry of the last lag that the hours since the stop have reached.
    min_up, min_down
        The least hours on and off, rounded up.
    ramp_up, ramp_down
        The largest hourly change of the output above the minimum. Reserve counts towards a rise.
    start_limit, stop_limit
        The most output and reserve in the first and in the last hour of a run.
    initial_hours
        How long the unit has been on (positive) or off (negative) when the first hour begins.
    initial_output
        Its output in the hour before. If that is NaN, no ramp binds the first hour.
    """

    name: str
    points: tuple[float, ...]
    costs: tuple[float, ...]
    start_lags: tuple[int, ...] = (1,)
    start_costs: tuple[float, ...] = (0.0,)
    min_up: int = 1
    min_down: int = 1
    ramp_up: float = inf
    ramp_down: float = inf
    start_limit: float = inf
    stop_limit: float = inf
    must_run: bool = False
    initial_hours: float = inf
    initial_output: float = nan

    def __post_init__(self) -> None:
        if fault := self._curve_fault() or self._rule_fault():
            raise InputError(f"Unit {self.name}: {fault}.")
        for name in "min_up", "min_down":
            object.__setattr__(self, name, ceil(min(getattr(self, name), _FOR_EVER)))

    @property
    def p_min(self) -> float:
        return self.points[0]

    @property
    def p_max(self) -> float:
        return self.points[-1]

    @property
    def was_on(self) -> bool:
        return self.initial_hours > 0

    @property
    def slopes(self) -> np.ndarray:
        return np.diff(self.costs) / np.diff(self.points)

    def start_cost(self, hours_off: float) -> float:
        """The cost of a start after so many hours off."""
        return self.start_costs[max(sum(lag <= hours_off for lag in self.start_lags) - 1, 0)]

    def _curve_fault(self) -> str | None:
        for what, steps, costs in (
            ("outputs of its cost curve", self.points, self.costs),
            ("lags of its start-up costs", self.start_lags, self.start_costs),
        ):
            if not (len(steps) == len(costs) > 0 and all(map(isfinite, (*steps, *costs)))):
                return f"the {what} must be finite numbers, each with a finite cost"
            if (np.diff(steps) <= 0).any():
                return f"the {what} must rise"
        if (np.diff(self.slopes) < -1e-6 * np.abs(self.slopes).max(initial=1)).any():
            return "its cost curve must be convex"
        if (np.diff([0, *self.start_costs]) < 0).any():
            return "a start-up cost must not be negative, nor fall with the time off"
        return None

    def _rule_fault(self) -> str | None:
        least = {"min_up": 1, "min_down": 1, "ramp_up": 0, "ramp_down": 0}
        for name, bound in (least | dict.fromkeys(["start_limit", "stop_limit"], self.p_min)).items():
            if not getattr(self, name) >= bound - 1e-9:
                return f"{name} is {getattr(self, name):g}, but must be at least {bound:g}"
        if not abs(self.initial_hours) > 0:
            return "initial_hours must be positive if it was on, and negative if it was off"
        low, high = (self.p_min, self.p_max) if self.was_on else (0, 0)
        if not (isnan(self.initial_output) or low - 1e-6 <= self.initial_output <= high + 1e-6):
            state = f"on, between {low:g} and {high:g} MW" if self.was_on else "off"
            return f"initial_output is {self.initial_output:g} MW, but the unit was {state}"
        if self.must_run and -self.min_down < self.initial_hours < 0:
            return "it must run, but has not been off for its minimum down time"
        return None
