"""Synthetic forecasts and outcomes whose errors follow a known law."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit


def persistent(rng, hours, memory):
    """Gaussian noise of unit variance with that correlation from hour to hour."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(hours))


def wind(days, seed=0, start="2021-01-01", memory=0.8):
    """A 100 MW farm. The error has the mean 10 - f/5 and the standard deviation 1 + f/10 at a forecast f."""
    rng = np.random.default_rng(seed)
    times = pd.date_range(start, periods=24 * days, freq="h", tz="UTC")
    forecast = pd.Series(80 * expit(1.5 * persistent(rng, len(times), 0.97)), times)
    error = 10 - forecast / 5 + (1 + forecast / 10) * persistent(rng, len(times), memory)
    return forecast, (forecast + error).clip(0, 100)


def solar(days, seed=0):
    """A 100 MW plant that is dark from 18:00 to 06:00."""
    forecast, actual = wind(days, seed)
    sun = np.sin(np.pi * (forecast.index.hour.to_numpy() - 6) / 12).clip(0).round(9)
    return sun * (forecast + 20), sun * (actual + 20).clip(0, 100)


def as_days(*sites):
    """The forecasts and the outcomes (day, 24, site) of some sites, as shares."""
    return np.transpose(sites, (1, 2, 0)).reshape(2, -1, 24, len(sites)) / 100


def load(days, seed=0):
    """A load of about 700 MW that follows the clock. Its error is exponential, with a mean of 30, less 5."""
    rng = np.random.default_rng(seed)
    times = pd.date_range("2021-01-01", periods=24 * days, freq="h", tz="UTC")
    daily = 100 * np.sin(np.pi * np.arange(len(times)) / 12)
    forecast = pd.Series(700 + daily + rng.normal(0, 20, len(times)), times)
    return forecast, forecast + rng.exponential(30, len(times)) - 5
