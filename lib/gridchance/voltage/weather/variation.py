"""Second-scale variation on top of a smooth day: passing clouds, synthetic or measured, and load noise."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit, ndtri

from gridchance.errors import InputError, check_whole
from gridchance.grid.equipment import DAY
from gridchance.series import load_series
from gridchance.series.options import ReadKeywords
from gridchance.series.paths import Paths, given_paths
from gridchance.voltage.checks import check_share
from gridchance.voltage.feeder import Feeder
from gridchance.voltage.weather.conditions import Conditions
from gridchance.voltage.weather.day import Day, DayData, plan_day, sample

MOST_SECONDS = 31 * DAY

# Shade takes up to _DEPTH of the light for _COVER of the time. The other values are fitted to the 99th
# percentiles of the changes in irradiance over 1, 10 and 60 s in a cloudy hour of the HOPE-Melpitz campaign.
_DEPTH, _COVER = 0.6, 0.3
_SHARED_SECONDS, _LOCAL_SECONDS, _SMOOTHING_SECONDS = 325.0, 17.6, 3.6
_LOCAL_SHARE, _EDGE = 0.19, 0.39
_LOAD_SECONDS = 60.0


def add_variation(
    conditions: Conditions,
    clouds: Paths = "synthetic",
    *,
    cloud_columns: Sequence[str] = (),
    read_options: ReadKeywords | None = None,
    load_noise: float = 0.05,
    seed: int | np.random.Generator = 0,
) -> Conditions:
    """Shade the available PV power and shake the loads of second-by-second conditions.

    Parameters
    ----------
    clouds
        "synthetic", "none", or files of irradiance. A file's 99th percentile counts as a clear sky, its
        `cloud_columns` (unset: all) are dealt to the inverters in turn, and it is played forwards and
        backwards until the day is full. `read_options` are those of `read_series`.
    load_noise
        The standard deviation of each node's load, as a share of it.
    """
    return _Variation(*_sky(clouds, cloud_columns, read_options), load_noise, seed, len(conditions)).vary(
        conditions
    )


@dataclass(frozen=True, eq=False)
class Stream:
    """Second-by-second conditions with clouds and load noise, which are made only a block at a time."""

    day: Day
    sky: tuple[pd.DataFrame | bool, str]
    load_noise: float
    seed: int

    def __len__(self) -> int:
        return len(self.day.seconds)

    def blocks(self, rows: int) -> Iterator[Conditions]:
        """One stretch of so many seconds after another. Each pass gives the same ones."""
        variation = _Variation(*self.sky, self.load_noise, self.seed, len(self))
        for first in range(0, len(self), rows):
            yield variation.vary(self.day.conditions(slice(first, first + rows)))


def stream_conditions(
    feeder: Feeder,
    data: DayData | None = None,
    start: str = "00:00",
    duration: int = DAY,
    *,
    clouds: Paths = "synthetic",
    cloud_columns: Sequence[str] = (),
    load_noise: float = 0.05,
    seed: int = 0,
) -> Stream:
    """What `load_conditions` and `add_variation` give, for up to 31 days on a feeder of any size."""
    check_whole("duration", duration, most=MOST_SECONDS)
    check_whole("seed", seed, least=0)
    check_share("load_noise", load_noise)
    data = data or DayData()
    sky = _sky(clouds, cloud_columns, data.read_options)
    return Stream(plan_day(feeder, data, start, duration), sky, load_noise, seed)


def synthetic_clouds(seconds: int, sites: int, rng: np.random.Generator) -> np.ndarray:
    """The share of clear-sky light (second, site): a soft threshold on shared and local noise."""
    return _Clouds(rng).light(seconds, sites)


def _sky(
    clouds: Paths, columns: Sequence[str], options: ReadKeywords | None
) -> tuple[pd.DataFrame | bool, str]:
    """Measured irradiance, or whether there are synthetic clouds; and a sentence that says so."""
    if (entries := given_paths(clouds)) in (["synthetic"], ["none"]):
        return (True, " Clouds: synthetic.") if entries == ["synthetic"] else (False, "")
    frame = load_series(clouds, "irradiance", columns, timezone="UTC", **(options or {}))
    return frame, f" Clouds: {frame.attrs['provenance']}."


class _Variation:
    """Varies one stretch of a run of so many seconds after another."""

    def __init__(
        self,
        sky: pd.DataFrame | bool,
        note: str,
        load_noise: float,
        seed: int | np.random.Generator,
        seconds: int,
    ) -> None:
        check_share("load_noise", load_noise)
        clouds, noise = np.random.default_rng(seed).spawn(2)
        self.clouds, self.noise = _Clouds(clouds), _Noise(noise, _LOAD_SECONDS)
        self.sky, self.load_noise, self.seconds, self.done = sky, load_noise, seconds, 0
        self.note = note + " Load noise: synthetic." * bool(load_noise)
        self.measured: np.ndarray | None = None

    def vary(self, conditions: Conditions) -> Conditions:
        (seconds, sites), available, load = conditions.available.shape, conditions.available, conditions.load
        if self.sky is not False and sites:
            light, sky = self._light(seconds, sites), conditions.sky
            available = available * (light if sky is None else np.where(sky < 0, 1.0, light[:, sky]))
        if self.load_noise:
            load = load * (1 + self.load_noise * self.noise.draw(*load.shape))
        self.done += seconds
        return replace(
            conditions, available=available, load=load, provenance=conditions.provenance + self.note
        )

    def _light(self, seconds: int, sites: int) -> np.ndarray:
        if not isinstance(self.sky, pd.DataFrame):
            return self.clouds.light(seconds, sites)
        if self.measured is None:
            self.measured = _measured_light(self.sky.iloc[:, :sites], self.seconds)
        length, columns = self.measured.shape
        rows = (self.done + np.arange(seconds)) % (2 * length)
        return self.measured[np.minimum(rows, 2 * length - 1 - rows)][:, np.arange(sites) % columns]


class _Clouds:
    def __init__(self, rng: np.random.Generator) -> None:
        self.shared = _Noise(rng, _SHARED_SECONDS, _SMOOTHING_SECONDS)
        self.local = _Noise(rng, _LOCAL_SECONDS, _SMOOTHING_SECONDS)

    def light(self, seconds: int, sites: int) -> np.ndarray:
        shared, local = self.shared.draw(seconds, 1), self.local.draw(seconds, sites)
        thickness = np.sqrt(1 - _LOCAL_SHARE) * shared + np.sqrt(_LOCAL_SHARE) * local
        return 1 - _DEPTH * expit((thickness - ndtri(1 - _COVER)) / _EDGE)


class _Noise:
    """Stationary Gaussian noise of unit variance, through a chain of first-order filters."""

    def __init__(self, rng: np.random.Generator, *time_constants: float) -> None:
        self.rng, self.settling = rng, int(8 * max(time_constants))
        self.poles = np.poly(np.exp(-1 / np.array(time_constants)))
        self.scale = 1 / np.linalg.norm(lfilter([1.0], self.poles, np.eye(1, self.settling)[0]))
        self.state: np.ndarray | None = None

    def draw(self, seconds: int, columns: int) -> np.ndarray:
        """The next values (second, column)."""
        settling = self.settling if self.state is None else 0
        state = np.zeros((columns, len(self.poles) - 1)) if self.state is None else self.state
        white = self.rng.standard_normal((columns, settling + seconds))
        noise, self.state = lfilter([self.scale], self.poles, white, zi=state)
        return noise[:, settling:].T


def _measured_light(frame: pd.DataFrame, seconds: int) -> np.ndarray:
    length = min(int((frame.index[-1] - frame.index[0]).total_seconds()) + 1, seconds)
    irradiance = sample(frame, pd.date_range(frame.index[0], periods=length, freq="s"), "cloud")
    if not (clear := np.percentile(irradiance, 99)) > 0:
        raise InputError("The cloud series holds next to no light. Give a daytime stretch of irradiance.")
    return (irradiance / clear).clip(0, 1)
