"""A day's conditions from a named source or from the user's files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np
import pandas as pd

from gridchance.errors import InputError, as_date, check_choice, check_whole, listing
from gridchance.grid.equipment import DAY, Shape
from gridchance.released import RENAMED, keeps_old_names, renamed
from gridchance.scenarios.plausibility import warn_if_implausible
from gridchance.series import load_series
from gridchance.series.options import ReadKeywords
from gridchance.series.parsing.zones import parse_zone
from gridchance.series.paths import Paths, given_paths, is_given
from gridchance.series.sources.catalogue import SOURCES
from gridchance.series.steps import usual_interval
from gridchance.voltage.checks import check_positive, check_size, clock_seconds
from gridchance.voltage.feeder import Feeder
from gridchance.voltage.weather.conditions import Conditions
from gridchance.voltage.weather.followers import Followers, followers

_SECOND = 10**9  # in nanoseconds
_SUMMER = "synthetic, 69 to 95 °F"


@keeps_old_names
@dataclass(frozen=True)
class DayData:
    """Where the conditions come from. A source is a named one, or files and globs; empty means unset.

    Attributes
    ----------
    pv_source, pv_columns
        PV power or irradiance. Several columns are dealt to the inverters in turn. Unset, a named source
        gives its total. With both at their defaults, PV that has a profile of its own follows that.
    pv_full_scale
        The value at which an inverter reaches its rating, such as 1000 for W/m². Unset: a column's peak.
    load, load_column
        The shape that all loads follow. A column alone is looked for in `pv_source`; neither means each
        load's own profile, and rts-gmlc for those that have none.
    load_scale
        The share of the network's own loads that is drawn at the load series' largest value. It does not
        scale loads that follow their own profiles.
    temperature_source, temperature_column, temperature_unit
        Outdoors, in "F" or "C". A column alone is looked for in `pv_source`; neither means a synthetic day.
    day
        A local date. Unset: the sunniest one for which every series has data.
    timezone
        Of the files' local days, and of their clocks if they state none.
    read_options
        Options of `read_series` that settle ambiguous files. They apply to every file.
    """

    pv_source: Paths = "rts-gmlc"
    pv_columns: Sequence[str] = ()
    pv_full_scale: float = 0.0
    load: Paths = ()
    load_column: str = ""
    load_scale: float = 0.4
    temperature_source: Paths = ()
    temperature_column: str = ""
    temperature_unit: str = "F"
    day: str = ""
    timezone: str = ""
    read_options: ReadKeywords = field(default_factory=lambda: ReadKeywords())

    def __post_init__(self) -> None:
        check_positive("pv_full_scale", self.pv_full_scale, or_zero=True)
        check_positive("load_scale", self.load_scale, or_zero=True)
        check_choice("temperature_unit", self.temperature_unit, ["F", "C"])

    @classmethod
    def among(cls, parameters: Mapping[str, Any]) -> Self:
        """From those of a study's parameters that have the names of these attributes."""
        parameters = renamed(parameters, RENAMED["DayData"])
        return cls(**{each.name: parameters[each.name] for each in fields(cls) if each.name in parameters})


@dataclass(frozen=True, eq=False)
class Day:
    """Conditions in a small form, from which any of their rows can be made.

    `series` (time, column) holds a constant, the loads' share and the sun's columns. The network's own shapes
    are read `seconds` after the midnight of `date`.
    """

    date: pd.Timestamp
    seconds: np.ndarray
    series: np.ndarray
    outdoor: np.ndarray
    followers: Followers
    provenance: str

    @property
    def time(self) -> pd.DatetimeIndex:
        return self.date + pd.to_timedelta(self.seconds, unit="s")

    def conditions(self, rows: slice = slice(None)) -> Conditions:
        """Those rows in full."""
        seconds, follow = self.seconds[rows], self.followers
        columns = np.column_stack(
            [self.series[rows], *(shape.at(self.date, seconds) for shape in follow.shapes)]
        )
        available = np.clip(columns @ follow.available, 0, follow.rating)
        time = self.date + pd.to_timedelta(seconds, unit="s")
        return Conditions(
            time, available, columns @ follow.load, self.outdoor[rows], self.provenance, follow.sky
        )


def load_conditions(feeder: Feeder, data: DayData, start: str, rows: int, step: int = 1) -> Conditions:
    """The conditions at `rows` moments, `step` seconds apart from the local time `start`.

    Values stand in the middle of their periods and are joined by straight lines; a gap is refused. PV is kept
    between zero and the rating. The network's own PV follows the sun, and an inverter at its bus stands for
    it. Its other generators follow their profiles, or keep their power all day.
    """
    check_whole("The number of seconds or slots", rows)
    advice = " stream_conditions and compare_strategies take longer runs."
    check_size("seconds or slots", rows, len(feeder.nodes) + len(feeder.inverters), advice)
    return plan_day(feeder, data, start, rows, step).conditions()


def plan_day(feeder: Feeder, data: DayData, start: str, rows: int, step: int = 1) -> Day:
    """The same conditions, whose size does not yet grow with the feeder."""
    check_whole("step", step)
    seconds = clock_seconds("start", start) + step * np.arange(rows)
    offsets, equipment = pd.to_timedelta(seconds, unit="s"), feeder.circuit.equipment
    own_sun = given_paths(data.pv_source) == ["rts-gmlc"] and not data.pv_columns and not data.pv_full_scale
    own_load = not (is_given(data.load) or data.load_column)
    series = _read(data)
    follow = followers(feeder, series["PV"].shape[1], own_sun=own_sun, own_load=own_load)
    solar = equipment.units[equipment.units.solar & (equipment.units["shape"] != "") & own_sun]
    suns = [(equipment.shapes[name], peak) for name, peak in solar.groupby("shape").peak.sum().items()]
    candidates = (
        _sunniest_of_shapes(suns) if any(s.period > DAY for s, _ in suns) else _sunniest(series["PV"])
    )
    series = {what: frame for what, frame in series.items() if what not in follow.unused}
    day = _choose_day(series, candidates, data.day, offsets)
    values = {what: sample(frame, _moments(frame, day, offsets), what) for what, frame in series.items()}

    columns = np.ones((rows, follow.available.shape[0] - len(follow.shapes)))
    if "load" in series:
        columns[:, 1:2] = data.load_scale * values["load"] / _largest(series["load"], "load")
    if "PV" in series:
        for name, sun in series["PV"].items():
            warn_if_implausible({f"PV series {name!r}": sun.to_numpy()}, data.pv_full_scale or sun.max(), 0.1)
        columns[:, 2:] = (values["PV"] / (data.pv_full_scale or _largest(series["PV"], "PV"))).clip(0, 1)
    if "temperature" in values:
        outdoor = values["temperature"][:, 0]
        outdoor = 32 + 1.8 * outdoor if data.temperature_unit == "C" else outdoor
    else:
        outdoor = 82 + 13 * np.cos(2 * np.pi * (seconds / 3600 - 15.5) / 24)
    origins = {"profiles": equipment.origin} if follow.shapes else {}
    origins |= {what: frame.attrs["provenance"] for what, frame in series.items()}
    origins.setdefault("temperature", _SUMMER)
    provenance = " ".join(f"{what[0].upper()}{what[1:]}: {origin}." for what, origin in origins.items())
    return Day(day, seconds, columns, outdoor, follow, f"{day:%Y-%m-%d}. {provenance}")


def sample(frame: pd.DataFrame, moments: pd.DatetimeIndex, what: str) -> np.ndarray:
    """A series' values (moment, column), interpolated between the middles of its periods."""
    if (gap := _uncovered(frame, moments)).any():
        zone = parse_zone(frame.attrs["timezone"])
        first, last, missing = (t.tz_convert(zone) for t in (*frame.index[[0, -1]], moments[gap.argmax()]))
        raise InputError(
            f"The {what} series has no value for {missing:%Y-%m-%d %H:%M:%S} ({zone}); it runs from "
            f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}. Choose another day or other hours, "
            "or fill the gap."
        )
    known, wanted = frame.dropna(), moments.as_unit("ns").asi8
    # Whole seconds, so that data measured every second passes through unsmoothed.
    half = usual_interval(frame.index.as_unit("ns").asi8) // (2 * _SECOND) * _SECOND
    middles = known.index.as_unit("ns").asi8 - wanted[0] + half
    return np.column_stack([np.interp(wanted - wanted[0], middles, column) for column in known.to_numpy().T])


def _uncovered(frame: pd.DataFrame, moments: pd.DatetimeIndex) -> np.ndarray:
    """Which moments lie in no period that has every value. A logger's clock may jitter by a quarter."""
    stamps, wanted = frame.index.as_unit("ns").asi8, moments.as_unit("ns").asi8
    before = np.searchsorted(stamps, wanted, side="right") - 1
    late = wanted - stamps[before] > 1.25 * usual_interval(stamps)
    return (before < 0) | late | np.isnan(frame.to_numpy()[before]).any(axis=1)


def _read(data: DayData) -> dict[str, pd.DataFrame]:
    usual = data.pv_source if data.load_column else "rts-gmlc"
    load_source = data.load if is_given(data.load) else usual
    series = {
        "PV": _table(data.pv_source, "pv", data.pv_columns, "pv_columns", data),
        "load": _table(load_source, "load", data.load_column, "load_column", data),
    }
    if is_given(data.temperature_source) or data.temperature_column:
        source = data.temperature_source if is_given(data.temperature_source) else data.pv_source
        series["temperature"] = _table(
            source, "temperature", data.temperature_column, "temperature_column", data
        )
    return series


def _table(source: Paths, table: str, columns: Sequence[str], parameter: str, data: DayData) -> pd.DataFrame:
    """A named source keeps its own clock, since it stands in for a local series wherever the feeder is."""
    named = next((SOURCES[entry] for entry in given_paths(source) if entry in SOURCES), None)
    if named and table == "pv" and table not in named.TABLES:
        table, columns = "renewables", columns or "solar"
    frame = load_series(
        source, table, columns, timezone=None if named else data.timezone, **data.read_options
    )
    attrs = frame.attrs | {"named": named is not None}
    if not columns and named:
        frame = frame.sum(axis=1, skipna=False).to_frame("total")
    elif not columns and frame.shape[1] > 1:
        raise InputError(f"Set {parameter} to say which column to use: {listing(frame.columns)}.")
    frame.attrs = attrs
    return frame


def _largest(frame: pd.DataFrame, what: str) -> np.ndarray:
    largest = frame.max()
    if not (largest > 0).all():
        raise InputError(f"The {what} column {listing(largest.index[~(largest > 0)])} has no positive value.")
    return largest.to_numpy()


def _moments(frame: pd.DataFrame, day: pd.Timestamp, offsets: pd.TimedeltaIndex) -> pd.DatetimeIndex:
    """A named source that lacks the day's year lends the same date of its own middle year."""
    if frame.attrs["named"] and not frame.index[0].year <= day.year <= frame.index[-1].year:
        day += pd.DateOffset(years=frame.index[len(frame) // 2].year - day.year)
    zone = parse_zone(frame.attrs["timezone"])
    first = (day + offsets[0]).tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    return first + (offsets - offsets[0])


def _sunniest(frame: pd.DataFrame) -> pd.Index:
    """A series' local dates, the sunniest first."""
    sun = frame.mean(axis=1)
    dates = sun.index.tz_convert(parse_zone(frame.attrs["timezone"])).tz_localize(None).normalize()
    return sun.groupby(dates).sum().sort_values(ascending=False, kind="stable").index


def _sunniest_of_shapes(suns: Sequence[tuple[Shape, float]]) -> pd.Index:
    """The same for shapes with their kW, over the days of the longest."""
    longest = max((shape for shape, _ in suns), key=lambda shape: shape.period)
    first = (pd.Timestamp(longest.year, 1, 1) + pd.Timedelta(seconds=longest.start)).as_unit("ns")
    days = int(longest.period // DAY)
    energy = sum(peak * shape.at(first, np.arange(0, days * DAY, 900)) for shape, peak in suns)
    return first + pd.to_timedelta(
        np.argsort(-np.reshape(energy, (days, -1)).sum(axis=1), kind="stable"), unit="D"
    )


def _choose_day(
    series: dict[str, pd.DataFrame], candidates: pd.Index, day: str, offsets: pd.TimedeltaIndex
) -> pd.Timestamp:
    if day:
        return pd.Timestamp(as_date("day", day)).as_unit("ns")
    for candidate in candidates:
        if not any(_uncovered(frame, _moments(frame, candidate, offsets)).any() for frame in series.values()):
            return candidate
    return candidates[0]  # whose gap `sample` then names
