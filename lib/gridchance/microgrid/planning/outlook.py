"""What the controller expects: the same hours of recent days, adjusted to today and averaged in groups."""

import numpy as np
import pandas as pd

from gridchance.errors import InputError, listing
from gridchance.microgrid.planning.draws import LEAST_DAYS, LOOK_BACK
from gridchance.microgrid.planning.site import Site

GROUPS = 4
_DAYS = 56
_HALF_LIFE = 14
"""A day counts half as much as one that is so many days later."""
_DAY = pd.Timedelta("1D")


def grouped(balances: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """The means of `count` equally likely groups of balances (3, scenario, carrier, step), by net load."""
    order = balances[0, :, 0].sum(axis=-1).argsort(kind="stable")
    reached = np.append(0, weights[order].cumsum()) / weights.sum()
    shares = np.diff((count * reached - np.arange(count)[:, None]).clip(0, 1))
    return (shares @ balances[:, order].reshape(3, len(order), -1)).reshape(3, count, *balances.shape[2:])


class Past:
    """The histories of a site's units up to the last of some `times`, laid out by the clock.

    Of a unit with a forecast, the past days give the error of that forecast, and of others the value itself.
    A step's outlook reads nothing of that step or a later one.
    """

    def __init__(self, site: Site, times: pd.DatetimeIndex) -> None:
        assert site.draws is not None
        self.draws, self.records, self.times = site.draws, site.draws.records, times
        step = site.columns.step
        earliest = max(times[0] - LOOK_BACK, min(site.columns.span(each.history)[0] for each in self.records))
        self.day, before = _DAY // step, max((times[0] - earliest) // step, 0)
        whole = pd.date_range(times[0] - before * step, periods=before + len(times), freq=step)
        actual = np.array([self.draws.actual(record, whole) for record in self.records])
        forecast = pd.DataFrame(
            np.transpose([self.draws.forecast(each, whole, gaps=True) for each in self.records])
        )
        # A forecast that does not reach far enough goes on as on its last day.
        self._forecast = (
            forecast.groupby(forecast.index % self.day).ffill().fillna(0).to_numpy().T[:, before:]
        )

        clock = whole.tz_localize(None)
        slots = np.asarray((clock - clock[0]) // step) + 2 * self.day
        _, firsts = np.unique(slots, return_index=True)  # An hour that the clock repeats counts once.
        self._actual, self._errors = np.full((2, len(self.records), slots.max() + 1), np.nan)
        self._actual[:, slots[firsts]] = actual[:, firsts]
        self._errors[:, slots[firsts]] = (actual - forecast.to_numpy().T)[:, firsts]
        self._slots, self._known = slots[before:], np.r_[0, np.isfinite(self._errors).all(axis=0).cumsum()]

        kinds = {unit.name: unit.kind for unit in site.template.units}
        self._layers = np.zeros((3, site.template.terms.carriers, len(self.records)))
        for number, record in enumerate(self.records):
            carrier = int(kinds[record.name] == "heat_load")
            self._layers[:, carrier, number] = (1, 0, 1) if record.is_load else (-1, 1, 0)

    def balance(self, values: np.ndarray) -> np.ndarray:
        """The balance (3, scenario, carrier, step) of the units' values (unit, scenario, step)."""
        return np.einsum("lcu,usk->lsck", self._layers, values)

    def highest(self, now: int) -> tuple[dict[str, float], float]:
        """Each unit's highest value of the weeks before a step, and the highest net load."""
        values = self._actual[:, (self._starts(now)[:, None] + np.arange(self.day)).ravel()]
        names = [record.name for record in self.records]
        return dict(zip(names, np.nanmax(values, axis=1), strict=True)), np.nanmax(
            self._layers[0, 0] @ values
        )

    def expected(self, now: int, count: int, measured: np.ndarray) -> np.ndarray:
        """The balance of `count` scenarios for a day, of which the first step is `measured`."""
        starts, slots, forecast = (
            self._starts(now),
            self._slots[now : now + self.day],
            self._forecast[:, now:],
        )
        wanted = starts[:, None] + slots - slots[0]
        errors = _whole(self._errors[:, np.where(wanted < slots[0], wanted, 0)])  # Slot 0 is empty.
        recent = self._errors[:, np.append(slots[0], starts)[:, None] - np.arange(max(self.day // 24, 1))]
        recent[:, 0, 0] = measured - forecast[:, 0]
        errors = _adjusted(errors, _whole(recent).mean(axis=-1, keepdims=True))
        values = (forecast[:, None, : self.day] + errors).clip(0)
        values[..., 0] = measured[:, None]
        return grouped(self.balance(values), 0.5 ** (np.arange(len(starts)) / _HALF_LIFE), count)

    def _starts(self, now: int) -> np.ndarray:
        """Where the latest days begin, at this time of day, of which three quarters or more are known."""
        starts = np.arange(self._slots[now] - self.day, self.day - 1, -self.day)
        starts = starts[self._known[starts + self.day] - self._known[starts] >= 0.75 * self.day][:_DAYS]
        if len(starts) < LEAST_DAYS - 1:  # So many whole days hold one fewer that start at another hour.
            raise InputError(
                f"The controller needs {LEAST_DAYS} whole days before {self.times[now]}, but there are "
                f"{len(starts)} in {listing(each.history for each in self.records)}. Give a longer history."
            )
        return starts


def _whole(days: np.ndarray) -> np.ndarray:
    """Values (unit, day, step) with the mean of the other days in their gaps."""
    if not (gaps := np.isnan(days)).any():
        return days
    return np.where(
        gaps, np.nansum(days, axis=1, keepdims=True) / (~gaps).sum(axis=1, keepdims=True).clip(1), days
    )


def _adjusted(days: np.ndarray, level: np.ndarray) -> np.ndarray:
    """The days (unit, day, step), had each followed the last hour's `level`, which stands before their own.

    The slope is that of least squares times 1 - 1/t², so one that chance would explain has no effect.
    """
    x, y = (each - each.sum(axis=1, keepdims=True) / days.shape[1] for each in (level[:, 1:], days))
    xx, xy, yy = (x * x).sum(axis=1), (x.transpose(0, 2, 1) @ y)[:, 0], np.einsum("udk,udk->uk", y, y)
    usable = (xx > 1e-12 * (level**2).sum(axis=1)) & (xy != 0)
    slope = np.divide(xy, xx, out=np.zeros_like(xy), where=usable)
    doubt = np.divide(yy - slope * xy, slope * xy * (days.shape[1] - 2), out=np.ones_like(xy), where=usable)
    slope = (slope * (1 - doubt).clip(0, 1)).clip(-1.5, 1.5)
    return days + slope[:, None] * (level[:, :1] - level[:, 1:])
