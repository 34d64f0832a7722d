"""A meter's readings as power: counters are differenced, and glitches and short gaps are mended."""

import numpy as np
import pandas as pd

from gridchance.errors import listing
from gridchance.series.steps import HOUR, resolutions, usual_interval

NOISE = 0.05
"""A reading that is this share of the peak below zero, or less, counts as zero."""
_GLITCH = 10
"""One or two readings in a row are a glitch at this many times what 99% of the readings stay below."""


def as_power(
    readings: pd.Series, kind: str, step: pd.Timedelta, *, mend: bool
) -> tuple[pd.Series, list[str]]:
    """Power from readings of a `kind`, "power", "energy" or "counter", and a note on each sort of mending.

    A counter gives a mean for each `step` from its first midnight on. The others keep their own times.
    """
    known = readings.dropna()
    notes: list[str] = []
    if len(known) < 3:
        return readings, notes
    if mend and kind != "counter" and _is_counter(known.to_numpy()):
        kind = "counter"
        notes.append("it only rises or starts again, so it is read as a counter (reading: counter)")
    if kind == "counter":
        known = _without_strays(known, notes) if mend else known
        return _from_counter(known, step, notes, mend), notes
    if kind == "energy":
        known = known * HOUR.value / resolutions(_times(known))
    if mend:
        lengths = resolutions(_times(known))
        sound = ~_glitches(known, notes)
        known = _filled(known[sound], lengths[sound], notes)
    return known.reindex(known.index.union(readings.index)), notes


def _times(series: pd.Series) -> np.ndarray:
    return series.index.as_unit("ns").asi8


def _named(readings: pd.Series) -> str:
    return listing((f"{value:g} at {time:%Y-%m-%d %H:%M}" for time, value in readings.items()), 3)


def _is_counter(values: np.ndarray) -> bool:
    """It falls seldom, and then mostly to a fresh start. A profile that repeats exactly was typed."""
    changes = np.diff(values)
    rises, falls = (changes > 0).sum(), changes < 0
    resets = (falls & (values[1:] < values[:-1] / 2)).sum()
    steady = rises >= max(24, 4 * resets) and falls.sum() - resets <= rises / 100
    return bool(steady and len(np.unique(values)) > min(2 * rises / (resets + 1), rises / 2) + 1)


def _without_strays(counter: pd.Series, notes: list[str]) -> pd.Series:
    """A counter without single readings that leave its course, as when a logger writes a zero."""
    before, after = counter.shift(), counter.shift(-1)
    dip = (counter < before) & (before <= after) & (counter.shift(2).fillna(0) <= before)
    # The last reading before a reset is above its neighbours too, but not by so much.
    rise = counter.diff()
    leap = (counter > after) & (before <= after) & (rise > _GLITCH * rise[rise > 0].quantile(0.9))
    strays = leap | (dip & ~leap.shift(fill_value=False))
    if strays.any():
        notes.append(f"readings that leave the counter's course are passed over ({_named(counter[strays])})")
    return counter[~strays]


def _from_counter(counter: pd.Series, step: pd.Timedelta, notes: list[str], mend: bool) -> pd.Series:
    times, values = _times(counter), counter.to_numpy()
    lengths, used = np.diff(times), np.diff(values)
    used = np.where(values[1:] < values[:-1] / 2, values[1:], used).clip(0)  # after a reset it starts at 0
    usual = max(usual_interval(times), np.median(lengths))
    # Across a long gap the energy is known but not its hours, unless there was next to none.
    lost = (lengths > usual + HOUR.value) & (used > np.median(used[used > 0] if used.any() else 0))
    if mend:
        power = pd.Series(used * HOUR.value / lengths, counter.index[:-1])
        wrong = _glitches(power, notes)
        used[wrong] = (
            np.interp(times[:-1], times[:-1][~wrong], power[~wrong])[wrong] * lengths[wrong] / HOUR.value
        )
    edges = pd.date_range(counter.index[0].normalize(), counter.index[-1], freq=step)
    edges = edges[edges >= counter.index[0]]
    energy, doubt = (
        np.diff(np.interp(edges.as_unit("ns").asi8 - times[0], times - times[0], np.r_[0, part.cumsum()]))
        for part in (used, lost)
    )
    return pd.Series(np.where(doubt > 0, np.nan, energy * (HOUR / step)), edges[:-1])


def _glitches(power: pd.Series, notes: list[str]) -> np.ndarray:
    """Which readings are far too high for a moment, or are among a rare few that are far below zero."""
    values = power.to_numpy()
    if not (values > 0).any():
        return np.zeros(len(values), dtype=bool)
    high = values > _GLITCH * np.quantile(values[values > 0], 0.99, method="lower")
    runs = np.cumsum(~high)
    high &= np.bincount(runs, high)[runs] <= 2
    low = values < -NOISE * values[~high].max()
    wrong = high | (low & (low.mean() <= 0.01))
    if wrong.any():
        notes.append(f"readings that are far out of line are left out ({_named(power[wrong])})")
    return wrong


def _filled(power: pd.Series, lengths: np.ndarray, notes: list[str]) -> pd.Series:
    """Straight lines across the gaps of up to an hour."""
    times = _times(power)
    missing = np.round(np.diff(times) / lengths[:-1]).astype(int) - 1
    (gaps,) = np.nonzero((missing > 0) & (missing * lengths[:-1] <= HOUR.value))
    if not len(gaps):
        return power
    added = np.concatenate([times[gap] + lengths[gap] * np.arange(1, missing[gap] + 1) for gap in gaps])
    index = pd.to_datetime(added, utc=True).tz_convert(power.index.tz)
    notes.append(
        f"gaps of up to an hour are filled from their neighbours ({len(gaps):,}, the first at "
        f"{index[0]:%Y-%m-%d %H:%M})"
    )
    values = np.interp(added - times[0], times - times[0], power)
    return pd.concat([power, pd.Series(values, index)]).sort_index()
