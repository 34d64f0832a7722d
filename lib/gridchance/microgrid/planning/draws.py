"""Scenarios of a site's loads and renewables, drawn from their history and any forecast."""

from dataclasses import dataclass, field
from datetime import tzinfo

import numpy as np
import pandas as pd

from gridchance.errors import InputError, listing
from gridchance.microgrid.columns import Column, Columns
from gridchance.scenarios import baselines
from gridchance.scenarios.forecast.error_models import MIN_DAYS, ErrorModel, draw_errors, fit_error_model
from gridchance.series import complete_days
from gridchance.series.meters import NOISE

MODELS = ("copula", "resampling")
LEAST_DAYS = 7
LIKE_DAYS = 56
"""A day is drawn from this many past days, the nearest in season."""
LOOK_BACK = pd.Timedelta(days=400)
_HOUR, _DAY = pd.Timedelta("1h"), pd.Timedelta("1D")


@dataclass(frozen=True)
class Record:
    """What is known of one unit: its `history`, and perhaps the `forecast` of both past and future."""

    name: str
    is_load: bool
    history: Column
    forecast: Column | None


@dataclass
class Draws:
    """Draws the units together, so that they keep their correlation. Successive days are independent."""

    records: list[Record]
    columns: Columns
    start: pd.Timestamp
    model: str
    _days: dict[str, pd.DataFrame] = field(default_factory=dict)
    _fitted: dict[pd.Timestamp, tuple[ErrorModel, np.ndarray]] = field(default_factory=dict)

    @property
    def zone(self) -> tzinfo | None:
        return self.start.tz

    def actual(self, record: Record, times: pd.DatetimeIndex) -> np.ndarray:
        """What happened, with NaN in the gaps."""
        return self._output(record.history, times, gaps=True)

    def forecast(self, record: Record, times: pd.DatetimeIndex, *, gaps: bool = False) -> np.ndarray:
        """What was forecast, or zeros for a unit that has no forecast."""
        return self._output(record.forecast, times, gaps=gaps) if record.forecast else np.zeros(len(times))

    def draw(
        self, times: pd.DatetimeIndex, count: int, rng: np.random.Generator, fitted_at: pd.Timestamp
    ) -> dict[str, np.ndarray]:
        """Each unit's scenarios (count, step), from the days before the first of `times`.

        The model of a forecast's errors is the slower to fit, and knows only the days before `fitted_at`.
        """
        clock = times.tz_convert(self.zone).tz_localize(None)
        dates, drawn = (
            clock.normalize(),
            {record.name: np.empty((count, len(times))) for record in self.records},
        )
        plain = [record for record in self.records if record.forecast is None]
        led = [record for record in self.records if record.forecast is not None]
        for date in dates.unique():
            today = dates == date
            since = clock[today] - date
            if plain:
                days = self._like_days(plain, date, dates[0], count, rng)
                for record, own in zip(plain, days, strict=True):
                    drawn[record.name][:, today] = own[:, since // self.columns.step]
            if led:
                errors = self._errors(led, date, fitted_at.tz_localize(None).normalize(), count, rng)
                for record, own in zip(led, errors, strict=True):
                    forecast = self.forecast(record, times[today])
                    drawn[record.name][:, today] = (forecast + own[:, since // _HOUR]).clip(0)
        return drawn

    def _like_days(
        self,
        records: list[Record],
        date: pd.Timestamp,
        before: pd.Timestamp,
        count: int,
        rng: np.random.Generator,
    ) -> list[np.ndarray]:
        days = self._whole_days([record.history for record in records], self.columns.step, before, LEAST_DAYS)
        age = np.array((date - days.index).days)
        seasonal = np.minimum(age % 365.25, -age % 365.25)
        days = days.iloc[np.sort(np.argsort(seasonal + age / 30, kind="stable")[:LIKE_DAYS])]
        alike = (days.index.dayofweek >= 5) == (date.dayofweek >= 5)
        past = days.to_numpy()[alike if any(r.is_load for r in records) and alike.sum() >= 4 else slice(None)]
        if self.model == "resampling":
            drawn = baselines.draw_resampling(baselines.fit_resampling(past), count, rng)
        else:
            drawn = baselines.draw_copula(baselines.fit_copula(past), count, rng)
        return np.split(drawn, len(records), axis=1)

    def _errors(
        self,
        records: list[Record],
        date: pd.Timestamp,
        before: pd.Timestamp,
        count: int,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Errors (unit, count, hour) of the forecast for a date."""
        forecasts, step = [record.forecast for record in records if record.forecast], self.columns.step
        if _HOUR % step:
            raise InputError("With a forecast, step_hours must divide an hour.")
        if before not in self._fitted:
            days = self._whole_days([*forecasts, *(r.history for r in records)], _HOUR, before, MIN_DAYS)
            both = days.to_numpy().reshape(len(days), 2, len(records), 24).transpose(1, 0, 3, 2)
            peak = both.max(axis=(0, 1, 2)).clip(1e-9)
            self._fitted[before] = fit_error_model(self.model, *(both / peak)), peak
        model, peak = self._fitted[before]
        steps = pd.date_range(date, date + _DAY, freq=step, inclusive="left")
        times = steps.tz_localize(self.zone, ambiguous=np.ones(len(steps), bool), nonexistent="shift_forward")
        # The hours of the date that lie outside the plan only shape the errors, and may be missing.
        day = pd.DataFrame(np.transpose([self._output(each, times, gaps=True) for each in forecasts]))
        hourly = day.ffill().bfill().fillna(0).to_numpy().reshape(24, -1, len(records)).mean(axis=1)
        return np.moveaxis(peak * draw_errors(model, (hourly / peak).clip(0, 1), count, rng), -1, 0)

    def _whole_days(
        self, columns: list[Column], step: pd.Timedelta, before: pd.Timestamp, least: int
    ) -> pd.DataFrame:
        """The days before a date on which every column is whole, (day, column and slot)."""
        if (key := repr(list(map(id, columns)))) not in self._days:
            end = min(self.start, *(self.columns.span(column)[1] for column in columns))
            first = max(end - LOOK_BACK, *(self.columns.span(column)[0] for column in columns))
            own = self.columns.step
            earliest, latest = ((each - self.start) // own for each in (min(first, end - _DAY), end))
            times = pd.date_range(self.start + earliest * own, periods=latest - earliest, freq=own)
            frame = pd.DataFrame(
                np.transpose([self._output(each, times, gaps=True) for each in columns]), times
            )
            self._days[key] = complete_days(frame, step=f"{step.total_seconds():.0f}s")
        days = self._days[key][self._days[key].index < before]
        if len(days) < least:
            raise InputError(
                f"Scenarios need {least} whole days before {before:%Y-%m-%d}, but there are {len(days)} in "
                f"{listing(columns)}. Give a longer history, or a later start."
            )
        return days

    def _output(self, column: Column, times: pd.DatetimeIndex, *, gaps: bool) -> np.ndarray:
        values = self.columns.at(column, times, gaps=gaps)
        if (low := values < 0).any():
            first, end = self.columns.span(column)
            whole = pd.date_range(max(first, end - LOOK_BACK), end, freq=self.columns.step)
            known = self.columns.at(column, whole, gaps=True)
            low = values < -NOISE * np.nanmax(known, initial=0)
        if low.any():
            advice = (
                "If it is a net meter's, give the load and the output a column each. Else empty those cells"
            )
            if np.nanmax(known, initial=0) <= -NOISE * np.nanmin(known, initial=0):
                advice = (
                    "Its sign is the other way round, so give it a negative scale, or turn that of its scale"
                )
            raise InputError(
                f"{column} is {values[low][0]:g} at {times[low][0]}, but a load or an output cannot be "
                f"negative. {advice}."
            )
        return values.clip(0)
