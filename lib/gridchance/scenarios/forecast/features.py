"""What a day's forecast, and the days before it, say about the error of each of its hours.

Wind and solar are in shares of capacity, and loads in their own unit.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from gridchance.scenarios.forecast.feedback import DELAY

DARK = 0.01
"""A solar forecast of at most this share is night."""
_NIGHT_HOURS = 3
_RARELY_LIT = 0.2
"""A clock hour is night if it is lit at most this often, relative to the brightest. Data has faults."""
_DAY_HALF_LIFE, _HOUR_HALF_LIFE = 0.5, 7
_FADED = 0.01
"""A weight that is slight beside one day's. After a gap, it draws the mean of old errors to zero."""
_QUANTILE_DAYS, _PEAK_DAYS = 30, 14


def forecast_features(
    forecast: np.ndarray, day: np.ndarray, hour: np.ndarray, size: np.ndarray | None = None
) -> np.ndarray:
    """Ten columns for each of a run of hours, given its forecast, its rising day number and its clock hour.

    The first is the forecast. Four describe its shape within the day, four the time of day, and the last
    the lead time. The last five grow with the `size` of the hour's error. No row depends on another day.
    """
    first, stop = np.searchsorted(day, day), np.searchsorted(day, day, side="right")
    rows = np.arange(len(day))[:, None] + np.arange(-3, 4)
    window = forecast[rows.clip(first[:, None], stop[:, None] - 1)]
    day_mean = np.bincount(first, forecast)[first] / (stop - first)
    size, angle = error_size(forecast) if size is None else size, 2 * np.pi * hour / 24
    return np.column_stack(
        [
            forecast,
            window.mean(axis=1) - forecast,
            window.std(axis=1),
            day_mean - forecast,
            window[:, 4] - window[:, 2],
            *(size * wave(cycles * angle) for cycles in (1, 2) for wave in (np.sin, np.cos)),
            size * (hour / 23 - 0.5),
        ]
    )


def error_size(share: np.ndarray) -> np.ndarray:
    """How the error of wind or solar grows with its forecast."""
    return np.sqrt(share + 0.01)


def recent_forecasts(forecast: np.ndarray, day: np.ndarray, hour: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Four columns that tell unsettled weather from the forecasts up to each hour's own day.

    Two say how far the forecast lies below this clock hour's highest of two weeks, which for solar is a clear
    sky: plainly, and most at half of it. The others are its change since yesterday, and the day's spread.
    """
    table = np.full((_PEAK_DAYS + day[-1], 24), np.nan)
    np.fmax.at(table, (_PEAK_DAYS - 1 + day, hour), forecast)
    earlier = sliding_window_view(table, _PEAK_DAYS, axis=0)
    lack = np.fmax.reduce(earlier, axis=2)[day, hour] - forecast
    change = np.nan_to_num(np.abs(forecast - earlier[day, hour, -2]))
    hours = np.bincount(day)[day]
    variance = np.bincount(day, (forecast - np.bincount(day, forecast)[day] / hours) ** 2)[day] / hours
    return np.column_stack([lack, np.sqrt(np.abs(forecast) * lack), change, size * np.sqrt(variance)])


def recent_errors(error: np.ndarray, day: np.ndarray, hour: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Four columns from the errors that are known on each hour's eve, scaled from their `size` to its own.

    They are the mean of the last whole days, that of the last weeks around this clock hour, and the 5% and
    95% quantiles around it. Each is zero while nothing is known.
    """
    known = np.isfinite(error)
    sums = np.zeros((2, day[-1] + 1 + DELAY, 24))
    for table, values in zip(sums, (error, size), strict=True):
        np.add.at(table, (day[known] + DELAY, hour[known]), values[known])
    whole = _fading_mean(sums.sum(axis=2), _DAY_HALF_LIFE)[day]
    nearby = _fading_mean(sums + np.roll(sums, 1, 2) + np.roll(sums, -1, 2), _HOUR_HALF_LIFE)[day, hour]
    tails = nearby_quantiles(error / size, day, hour, _QUANTILE_DAYS, [0.05, 0.95])
    return size[:, None] * np.column_stack([whole, nearby, np.nan_to_num(tails)])


def nearby_quantiles(
    values: np.ndarray, day: np.ndarray, hour: np.ndarray, days: int, levels: list[float]
) -> np.ndarray:
    """Quantiles (row, level) of each row's clock hour and its two neighbours, over the latest known days."""
    known = np.isfinite(values)
    known_days, position = np.unique(day[known], return_inverse=True)
    table = np.full((days + len(known_days), 24), np.nan)
    table[days + position, hour[known]] = values[known]
    windows = sliding_window_view(table[:, np.arange(-1, 25) % 24], (days, 3))
    latest, found = np.searchsorted(known_days, day - DELAY, side="right"), np.empty((len(day), len(levels)))
    for rows in np.split(np.arange(len(day)), range(4096, len(day), 4096)):  # In pieces, to save memory.
        ranked = np.sort(windows[latest[rows], hour[rows]].reshape(len(rows), -1))
        rank = (np.isfinite(ranked).sum(axis=1, keepdims=True) - 1).clip(0) * levels
        lower, upper = (np.take_along_axis(ranked, end(rank).astype(int), 1) for end in (np.floor, np.ceil))
        found[rows] = lower + rank % 1 * (upper - lower)
    return found


def _fading_mean(sums: np.ndarray, half_life: float) -> np.ndarray:
    """The ratio of two sums (2, day, ...) over the days so far, whose weights halve with age."""
    errors, sizes = lfilter([1], [1, -(0.5 ** (1 / half_life))], sums, axis=1)
    return errors / (sizes + _FADED)


def whole_day_features(forecast: np.ndarray) -> np.ndarray:
    """The columns (site, day * 24, column) of whole days' forecasts (day, 24, site)."""
    day, hour = np.divmod(np.arange(24 * len(forecast)), 24)
    return np.array([forecast_features(site, day, hour) for site in forecast.reshape(len(day), -1).T])


def has_nights(forecast: np.ndarray, hour: np.ndarray) -> bool:
    """Whether a run of hours looks solar: some clock hours are nearly always dark, and others are not."""
    lit = np.bincount(hour, forecast > DARK)[np.unique(hour)]
    return bool(lit.any() and (lit <= _RARELY_LIT * lit.max()).sum() >= _NIGHT_HOURS)


def solar_sites(forecast: np.ndarray) -> np.ndarray:
    """Which sites of whole days' forecasts (day, 24, site) have nights."""
    hour = np.tile(np.arange(24), len(forecast))
    return np.array([has_nights(site, hour) for site in forecast.reshape(len(hour), -1).T])
