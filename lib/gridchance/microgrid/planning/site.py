"""A microgrid's file with its clock and its history, from which a microgrid can be made for any time."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridchance.errors import InputError, check_choice, check_whole
from gridchance.microgrid.bars import bars
from gridchance.microgrid.clock import TASKS, by_the_clock, is_timetable
from gridchance.microgrid.columns import Column, Columns, History, moment, stated_zone
from gridchance.microgrid.fields import validated
from gridchance.microgrid.planning.draws import LOOK_BACK, MODELS, Draws, Record
from gridchance.microgrid.reader import Source, build_microgrid, is_column, naming, open_document, unit_label
from gridchance.microgrid.system import MAX_SCENARIOS, Microgrid, changed, check_size
from gridchance.microgrid.units import SERIES_FIELDS, Boiler, Generator, Grid, carried, rating, series_of

_UNCERTAIN_FIELD = {
    "solar": "scenarios",
    "wind": "scenarios",
    "critical_load": "demand",
    "heat_load": "demand",
}
_IMPLAUSIBLE = 20
"""A history is refused at this many times what all other units together can give or take."""


@dataclass(frozen=True, eq=False)
class Site:
    """What `load_site` reads.

    In the `template`, a unit with a history has zeros. `start` is None for a file that has no dates.
    `dated` has the columns behind the other series, by unit and field, and `clocked` the timetables, trips
    and jobs that are written by the clock.
    """

    template: Microgrid
    start: pd.Timestamp | None
    columns: Columns
    dated: dict[tuple[str, str], Column]
    draws: Draws | None
    provenance: str
    clocked: dict[tuple[str, str], Any] = field(default_factory=dict)

    @property
    def times(self) -> pd.DatetimeIndex | None:
        """When each step of the plan starts, on the site's clock."""
        if self.start is None:
            return None
        return pd.date_range(self.start, periods=self.template.terms.steps, freq=self.columns.step)

    def microgrid(self, scenarios: int = 20, seed: int = 0) -> Microgrid:
        """The microgrid to plan, with so many drawn `scenarios`, or as many as other units have."""
        check_whole("scenarios", scenarios, 1, MAX_SCENARIOS)
        given = len(self.template.terms.probabilities)
        return self._drawn(self.template, given if given > 1 else scenarios, np.random.default_rng([seed, 0]))

    def outcomes(self, samples: int, seed: int = 0) -> Microgrid:
        """The microgrid on fresh draws, to test a plan on. Without a history it has the given scenarios."""
        check_whole("samples", samples, 2, MAX_SCENARIOS)
        if self.draws is None:
            return self.template
        rng, weights = np.random.default_rng([seed, 1]), self.template.terms.probabilities
        rows = rng.choice(len(weights), samples, p=weights)
        units = (
            changed(unit, **{k: v[rows] for k, v in series_of(unit).items() if v.ndim == 2 and len(v) > 1})
            for unit in self.template.units
        )
        return self._drawn(replace(self.template, units=tuple(units), probabilities=None), samples, rng)

    def _drawn(self, microgrid: Microgrid, count: int, rng: np.random.Generator) -> Microgrid:
        if self.draws is None or self.times is None:
            return microgrid
        check_size(1, len(self.times), count, len(self.draws.records) * len(self.times) * count)
        return with_series(microgrid, self.draws.draw(self.times, count, rng, self.times[0]))


def with_series(microgrid: Microgrid, series: Mapping[str, np.ndarray]) -> Microgrid:
    """The microgrid with other output or demand for the named units."""
    units = (
        changed(unit, **{_UNCERTAIN_FIELD[unit.kind]: series[unit.name]}) if unit.name in series else unit
        for unit in microgrid.units
    )
    weights = microgrid.probabilities if len(microgrid.terms.probabilities) > 1 else None
    return replace(microgrid, units=tuple(units), probabilities=weights)


def load_site(
    path: Source,
    tables: Mapping[str, pd.DataFrame] | None = None,
    *,
    start: str = "",
    recourse: str = "",
    model: str = "copula",
) -> Site:
    """Read a microgrid's file whose loads and renewables may have a `history`; see docs/microgrid-plan.md.

    Parameters
    ----------
    path, tables
        As for `load_microgrid`.
    start
        Takes the place of the file's. With neither, a site with a history is planned from the midnight after.
    recourse
        Takes the place of the file's. With neither, it is "meter", or "dispatch" where there is no grid or
        a battery is barred from it.
    model
        Of the scenarios: "copula" or "resampling".
    """
    check_choice("scenario model", model, MODELS)
    document, columns = open_document(path, tables)
    with naming(path):
        found = [_record(entry, number) for number, entry in enumerate(document.units, start=1)]
        records, columns.start = [record for record in found if record], start or columns.start
        if records:
            _set_clock(columns, records)
        entries = [
            _without_history(entry) if record else entry
            for entry, record in zip(document.units, found, strict=True)
        ]
        template = build_microgrid(replace(document, units=entries, steps=columns.steps), columns)
        metered = any(isinstance(unit, Grid) for unit in template.units) and not bars(template.dispatchable)
        usual = "meter" if metered else "dispatch"
        template = replace(template, recourse=recourse or document.recourse or usual)
        dated = {
            (unit.name, key): validated(Column, column)
            for unit, entry in zip(template.units, entries, strict=True)
            for key in SERIES_FIELDS
            if is_column(column := _only(entry.get(key)))
        }
        clocked = {
            (unit.name, key): _only(value) if key in SERIES_FIELDS else value
            for unit, entry in zip(template.units, entries, strict=True)
            for key, value in entry.items()
            if is_timetable(_only(value)) or (key in TASKS and by_the_clock(key, value))
        }
        if start and (fixed := [column for column in dated.values() if column.start]):
            raise InputError(
                f"{fixed[0]} has a start of its own, so it cannot follow the parameter start. Move that "
                "start to the top of the file."
            )
        first = None
        if columns.start:
            first = moment(columns.start, columns.zone or stated_zone(columns.start))
        elif dated:
            first = columns.times(next(iter(dated.values())))[0].tz_convert(columns.zone)
    named = [
        replace(record, name=unit.name) for unit, record in zip(template.units, found, strict=True) if record
    ]
    draws = Draws(named, columns, first, model) if named else None
    if draws:
        with naming(path):
            _check_sizes(template, draws)
    origin = "The user's site" if isinstance(path, Mapping) else f"The user's site {Path(path).name}"
    provenance = ". ".join([origin, *list(columns.provenance)[:4]])
    return Site(template, first, columns, dated, draws, provenance, clocked)


def _check_sizes(template: Microgrid, draws: Draws) -> None:
    """Refuse a history that is out of all proportion to the site, as one in watts is."""
    units, columns, peaks = {unit.name: unit for unit in template.units}, draws.columns, {}
    for record in draws.records:
        first, end = columns.span(record.history)
        times = pd.date_range(max(first, end - LOOK_BACK), end, freq=columns.step).tz_convert(draws.zone)
        peaks[record.name] = pd.Series(columns.at(record.history, times, gaps=True), times).fillna(0)
    for record in draws.records:
        own, carrier = peaks[record.name], int(units[record.name].kind == "heat_load")
        others = [unit for unit in template.units if carried(unit)[carrier]]
        most = sum(rating(unit) * carried(unit)[carrier] for unit in others)
        if not record.is_load:  # Loads are not excused by outputs, since both may be in watts.
            most += sum(peaks[each.name].max() for each in draws.records if each.is_load)
        supplied = any(isinstance(unit, Grid | Generator | Boiler) for unit in others)
        if supplied and getattr(record.history, "mend", True) and own.max() > _IMPLAUSIBLE * most > 0:
            raise InputError(
                f"{record.history} reaches {own.max():g} kW at {own.idxmax():%Y-%m-%d %H:%M}, but the other "
                f"units come to {most:g} kW together. If it is in W or Wh, give it scale: 0.001. If those "
                "readings are wrong, empty their cells. If they are right, give it mend: false."
            )


def _only(value: object) -> object:
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def _record(entry: object, number: int) -> Record | None:
    if not isinstance(entry, dict) or not entry.keys() & {"history", "forecast"}:
        return None
    with naming(unit_label(entry, number)):
        check_choice("kind for a unit with a history", entry.get("kind"), _UNCERTAIN_FIELD)
        field = _UNCERTAIN_FIELD[entry["kind"]]
        if field in entry or "history" not in entry:
            raise InputError(
                f"give either {field!r}, which may be a single forecast, or a 'history' with or without a "
                "'forecast'."
            )
        columns = {}
        for key in entry.keys() & {"history", "forecast"}:
            with naming(f"field {key!r}"):
                columns[key] = validated(History if key == "history" else Column, entry[key])
                if columns[key].start or columns[key].steps:
                    raise InputError("it is read whole, so start and steps belong at the top of the file.")
                if columns[key].scale == 0:
                    raise InputError("scale must not be 0.")
        return Record("", field == "demand", columns["history"], columns.get("forecast"))


def _without_history(entry: dict) -> dict:
    kept = {key: value for key, value in entry.items() if key not in ("history", "forecast")}
    return kept | {_UNCERTAIN_FIELD[entry["kind"]]: 0.0}


def _set_clock(columns: Columns, records: list[Record]) -> None:
    """Unless the file says otherwise, the plan is for the day after the history."""
    end = min(columns.span(record.history)[1] for record in records).tz_convert(columns.zone)
    columns.start = columns.start or f"{end.tz_localize(None).ceil('D'):%Y-%m-%d}"
    columns.steps = columns.steps or max(pd.Timedelta("1D") // columns.step, 1)
