"""Tariffs, trips and jobs that are written by the site's clock, and so hold whenever a plan starts."""

import re
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field
from pydantic.dataclasses import dataclass

from gridchance.errors import InputError
from gridchance.microgrid.fields import STRICT, Count, Number, validated

_DAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
_GROUPS = {"weekdays": range(5), "weekend": range(5, 7), "weekends": range(5, 7)}
_MINUTES, _HOUR = 1440, pd.Timedelta("1h")
TASKS = {"trips": ("leave", "back"), "jobs": ("earliest", "latest")}
"""The fields that list tasks, with the keys of a task's two times."""


def _minute(text: Any) -> int:
    found = re.fullmatch(r"(\d\d?):([0-5]\d)(:00)?", str(text).strip())
    if not found or (minute := 60 * int(found[1]) + int(found[2])) > _MINUTES:
        raise ValueError(f"{text!r:.40} is not a time of day from 00:00 to 24:00")
    return minute


def _hours(text: Any) -> tuple[int, int]:
    ends = re.split("[-\u2013]", str(text))
    if len(ends) != 2:
        raise ValueError(f"expected two times such as 22:00-06:00, not {text!r:.40}")
    return _minute(ends[0]), _minute(ends[1])


def _weekdays(names: Any) -> list[int]:
    days: list[int] = []
    for name in names if isinstance(names, list) and names else [names]:
        word = str(name).strip().lower()
        found = _GROUPS.get(word) or [n for n, day in enumerate(_DAYS) if word in (day, day[:3])]
        if not found:
            raise ValueError(f"{name!r:.40} is not a day; write weekdays, weekend, or a list like [mon, fri]")
        days += found
    return days


Minute = Annotated[int, BeforeValidator(_minute)]
Weekdays = Annotated[tuple[int, ...], BeforeValidator(_weekdays)]


@dataclass(frozen=True, kw_only=True, config=STRICT)
class Period:
    """A `value` that holds in some `hours` of some `days` and `months`. The hours may pass midnight."""

    value: Number
    hours: Annotated[tuple[int, int], BeforeValidator(_hours)] = (0, _MINUTES)
    days: Weekdays = tuple(range(7))
    months: tuple[Annotated[Count, Field(le=12)], ...] = tuple(range(1, 13))


@dataclass(frozen=True, kw_only=True, config=STRICT)
class Timetable:
    """A series that has the value of the first of its `periods` that applies, and `otherwise` if none."""

    periods: tuple[Period, ...]
    otherwise: Number

    def at(self, times: pd.DatetimeIndex, step: pd.Timedelta) -> np.ndarray:
        """The mean over each step. `times` are in the site's zone."""
        minutes = pd.timedelta_range(0, periods=max(step // pd.Timedelta("1min"), 1), freq="min")
        clock = (times.repeat(len(minutes)) + np.tile(minutes, len(times))).tz_localize(None)
        minute, values = 60 * clock.hour + clock.minute, np.full(len(clock), self.otherwise)
        for period in reversed(self.periods):
            first, end = period.hours
            within = (minute - first) % _MINUTES < ((end - first) % _MINUTES or _MINUTES)
            values[within & clock.dayofweek.isin(period.days) & clock.month.isin(period.months)] = (
                period.value
            )
        return values.reshape(len(times), -1).mean(axis=1).round(12)


def is_timetable(value: Any) -> bool:
    return isinstance(value, dict) and bool(value.keys() & {"periods", "otherwise"})


@dataclass(frozen=True, kw_only=True, config=STRICT)
class _Recurring:
    first: Minute
    last: Minute
    days: Weekdays = tuple(range(7))


def by_the_clock(field: str, tasks: Any) -> bool:
    """Whether a unit's trips or jobs give times of day, and not hours from the plan's start."""
    given = [task for task in tasks if isinstance(task, dict)] if isinstance(tasks, list) else []
    return any(":" in str(task.get(key)) or "days" in task for task in given for key in TASKS[field])


def recurring(field: str, tasks: list[Any], start: pd.Timestamp, hours: float) -> list[dict[str, Any]]:
    """Each trip that touches so many hours from `start`, or each job that is due in them, in such hours."""
    first, last = TASKS[field]
    found = []
    for task in tasks:
        for begin, end in _occasions(task, first, last, start, hours):
            if end > 0 and (begin < hours if field == "trips" else end <= hours + 1e-9):
                times = {first: begin if field == "trips" else max(begin, 0), last: end}
                found.append({key: value for key, value in task.items() if key != "days"} | times)
    return sorted(found, key=lambda task: task[last])


def _occasions(task: Any, first: str, last: str, start: pd.Timestamp, hours: float) -> Iterator[np.ndarray]:
    if not isinstance(task, dict) or not all(":" in str(task.get(key)) for key in (first, last)):
        raise InputError(f"give every {first} and {last} as a time of day such as 07:30, or none of them.")
    days = {"days": task["days"]} if "days" in task else {}
    rule = validated(_Recurring, {"first": task[first], "last": task[last], **days})
    minutes = pd.to_timedelta([rule.first, rule.last + _MINUTES * (rule.last <= rule.first)], "min")
    today = start.tz_localize(None).normalize()
    for date in pd.date_range(today - 24 * _HOUR, periods=int(hours // 24) + 3):
        if date.dayofweek in rule.days:
            ends = (date + minutes).tz_localize(start.tz, np.ones(2, bool), nonexistent="shift_forward")
            if ends[0] < ends[1]:  # The clock may skip the whole of it.
                yield ((ends - start) / _HOUR).to_numpy()
