"""The length of a series' periods, and averaging to a longer step."""

import re
from datetime import timedelta, tzinfo

import numpy as np
import pandas as pd

from gridchance.errors import InputError

HOUR = pd.Timedelta(hours=1)
DAY = pd.Timedelta(days=1)
MOST_PERIODS = 50_000_000
STEADY_RUN = 12  # this many equal intervals in a row are a resolution, and not gaps that happen to be regular


def parse_step(step: str | timedelta, what: str = "step") -> pd.Timedelta:
    """A step such as "15min" or "1h", which must divide a day."""
    text = isinstance(step, str) and re.fullmatch(r"\s*([\d.]*)\s*([a-z]+)\s*", step.lower())
    try:
        length = pd.Timedelta((text[1] or "1") + text[2]) if text else step
    except (ValueError, OverflowError):
        length = step
    if not isinstance(length, timedelta) or length < timedelta(milliseconds=1) or DAY % length:
        raise InputError(
            f"{what} must be a length that divides a day, such as '15min' or '1h', not {step!r}."
        )
    return pd.Timedelta(length)


def usual_interval(times: np.ndarray) -> int:
    """The commonest distance between neighbours in an array of integer times; 0 if there is none."""
    distances = np.abs(np.diff(times))
    lengths, counts = np.unique(distances[distances > 0], return_counts=True)
    return int(lengths[counts.argmax()]) if len(lengths) else 0


def average(frame: pd.DataFrame, step: pd.Timedelta, zone: tzinfo | None) -> pd.DataFrame:
    """Means over equal steps, counted from the first midnight in `zone`. A step with any gap is NaN."""
    times = frame.index.as_unit("ns").asi8
    usual = usual_interval(times) or step.value
    if step.value % usual:
        raise InputError(
            f"The data has a value every {_spoken(usual)}, which cannot be averaged to a step of "
            f"{_spoken(step.value)}. Use finer data, or a step that is a multiple of the data's."
        )
    clock = frame.index[0].tz_convert(zone).tz_localize(None) if zone else frame.index[0]
    since_midnight = (clock - clock.normalize()).value
    origin = times[0] - since_midnight % step.value // usual * usual
    bins = (times - origin) // step.value
    count = int(bins[-1]) + 1
    if count * frame.shape[1] > MOST_PERIODS:
        raise InputError(
            f"From {frame.index[0]} to {frame.index[-1]}, steps of {_spoken(step.value)} give more than the "
            f"limit of {MOST_PERIODS:,} values. Check the first and last dates, or choose fewer columns."
        )
    means = np.full((count, frame.shape[1]), np.nan)
    for position, values in enumerate(frame.to_numpy(float).T):
        known = ~np.isnan(values)
        shares = _durations(times[known], usual, step.value) / usual
        covered = np.bincount(bins[known], shares, count)
        whole = covered > step.value / usual - 0.25
        means[whole, position] = (
            np.bincount(bins[known], shares * values[known], count)[whole] / covered[whole]
        )
    starts = pd.date_range(pd.Timestamp(origin, tz=frame.index.tz), periods=count, freq=step, name="time")
    result = pd.DataFrame(means, starts, frame.columns)
    result.attrs = frame.attrs
    return result


def resolutions(times: np.ndarray, usual: int = 0, step: int = 0) -> np.ndarray:
    """The resolution at each of some integer times: that of the latest steady run, or else the `usual` one.

    With a `step`, only runs whose interval divides it count.
    """
    distances = np.diff(times)
    firsts = np.flatnonzero(np.diff(distances, prepend=0))
    steady = firsts[(np.diff(firsts, append=len(distances)) >= STEADY_RUN) & (step % distances[firsts] == 0)]
    latest = np.searchsorted(steady, np.arange(len(times)), side="right")
    before = usual or (distances[steady[0]] if len(steady) else usual_interval(times))
    return np.append(before, distances[steady])[latest]


def evened(frame: pd.DataFrame) -> pd.DataFrame:
    """Data whose resolution changes, with each coarser value repeated at the finest one."""
    rows = frame.dropna(how="all")
    times = rows.index.as_unit("ns").asi8
    if len(times) < 2:
        return frame
    lengths = resolutions(times)
    finest = lengths.min()
    if (lengths == finest).all() or (lengths % finest).any():
        return frame
    counts = np.maximum(np.minimum(lengths, np.diff(times, append=times[-1] + lengths[-1])) // finest, 1)
    if counts.sum() * frame.shape[1] > MOST_PERIODS:
        return frame
    origin = np.repeat(np.arange(len(times)), counts)
    later = pd.to_timedelta((np.arange(len(origin)) - np.searchsorted(origin, origin)) * finest)
    held = rows.iloc[origin].set_axis(rows.index[origin] + later)
    return held.reindex(held.index.union(frame.index))


def _durations(times: np.ndarray, usual: int, step: int) -> np.ndarray:
    """How long each value holds. Resolution may differ between columns, and change along one."""
    if len(times) < 2:
        return np.full(len(times), usual)
    resolution = resolutions(times, usual, step)
    to_next = np.append(np.diff(times), resolution[-1])
    return np.where(to_next < 1.25 * resolution, to_next, resolution)  # a logger's clock may jitter


def _spoken(nanoseconds: int) -> str:
    seconds = nanoseconds / 1e9
    return f"{seconds / 60:g} min" if seconds >= 60 else f"{seconds:g} s"
