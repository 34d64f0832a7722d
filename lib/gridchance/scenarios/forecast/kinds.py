"""Telling a load from wind and solar, the signs that form a net load, and the values that are no load."""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from gridchance.errors import GridchanceWarning, InputError, listing
from gridchance.scenarios.forecast.walk import FIRST_FIT_DAYS

Signs: TypeAlias = Sequence[float] | Mapping[str, float]

LOADS = ("load", "net_load")
KINDS = ("auto", "wind", "solar", *LOADS)
_LOAD = re.compile(r"(?<!down)(?<!up)load(?!.?factor)|demand|consum|consomm|verbrauch|(netz|residual)last")
_NET = re.compile(r"(?<![a-z])net(?![a-km-z])|residual")
_GENERATION = re.compile(r"wind|solar|pv|photovolt|generation")
_FIRST_HOURS = 24 * FIRST_FIT_DAYS
"""What is usual for a series is told from these, since no range may depend on later ones."""
_DROPOUT = 0.1
"""A load below this share of its usual night is a fault of the data."""


def tell_kind(forecast: pd.DataFrame, actual: pd.DataFrame, has_capacity: bool) -> str:
    """One of `LOADS` if the columns' names or their values say so, and else "auto", for wind or solar."""
    signs = _named_signs(forecast.columns)
    if (signs > 0).any():
        is_net = any(map(is_named_net, forecast.columns))
        return "net_load" if is_net or (signs <= 0).any() else "load"
    if signs.any():
        return "auto"
    if forecast.shape[1] == 1 and _often_negative(forecast.iloc[:, 0]) and _often_negative(actual.iloc[:, 0]):
        return "net_load"
    is_load = not has_capacity and all(_runs_like_a_load(column) for _, column in forecast.items())
    return "load" if is_load else "auto"


def warn_of_loads(forecast: pd.DataFrame) -> None:
    """Warn of the columns that are taken as wind or solar, although they run like a load."""
    named = _named_signs(forecast.columns)
    if found := [name for name in forecast.columns[named == 0] if _runs_like_a_load(forecast[name])]:
        warnings.warn(
            f"{listing(map(repr, found))} follows the clock and never comes near zero, as a load does, but "
            "is taken as wind. A load's reserves are the other way round. Set kind to wind or load.",
            GridchanceWarning,
            stacklevel=5,
        )


def column_signs(forecast: pd.DataFrame, kind: str, signs: Signs) -> np.ndarray:
    """What multiplies each column of a load or a net load: the given `signs`, or else those of the names."""
    names, named = forecast.columns, _named_signs(forecast.columns)
    if len(signs):
        given = (
            pd.Series(signs).rename(str).reindex(names) if isinstance(signs, Mapping) else pd.Series(signs)
        )
        if len(signs) != len(names) or not given.isin([1, -1]).all():
            raise InputError(f"signs must hold 1 or -1 for each of {listing(names)}, but it is {signs!r}.")
        return given.to_numpy(float)
    if kind == "load" and (named < 0).any():
        raise InputError(
            f"{listing(map(repr, names[named < 0]))} is named as generation, which lowers a load. Set kind "
            "to net_load to subtract it, or rename the column."
        )
    if kind == "load" or (len(names) == 1 and named[0] >= 0):
        return np.ones(len(names))
    unclear = (named == 0) | ((named < 0) & (forecast.mean() < 0).to_numpy()) | (named <= 0).all()
    if unclear.any():
        raise InputError(
            f"It is not clear whether {listing(map(repr, names[unclear]))} adds to the net load or is "
            f"subtracted from it. Set signs to 1 or -1 for each of {listing(names)}, or for farms set kind."
        )
    return named


def dropouts(values: pd.Series, other: pd.Series, is_net: bool) -> pd.Series:
    """Where a load falls to almost nothing, or a net load jumps to exactly zero.

    The `other` series is the actual for a forecast, and the reverse. It helps to tell what is usual.
    """
    sound = values.mask(values == 0, other) if is_net else np.fmax(values, other)
    usual = sound[values.notna()].dropna()[:_FIRST_HOURS]
    if is_net:
        before = values.mask(values == 0).ffill().abs()
        return (values == 0) & (before > usual.diff().abs().quantile(0.99))
    night = usual.quantile(0.05)
    return (values < _DROPOUT * night) & (night > 0)


def is_named_net(name: str) -> bool:
    """Whether a load's name says that generation was subtracted from it."""
    return bool(_NET.search(str(name).lower()))


def _named_signs(names: pd.Index) -> np.ndarray:
    """1 for the name of a load, -1 for that of wind or solar, and 0 for one that says neither or both."""
    words = [str(name).lower() for name in names]
    return np.array([bool(_LOAD.search(name)) - bool(_GENERATION.search(name)) for name in words], float)


def _often_negative(values: pd.Series) -> bool:
    """Marks of missing values repeat one number, and a plant's own use is small."""
    return values[values < -0.05 * values.abs().max()].nunique() >= 24


def _runs_like_a_load(values: pd.Series) -> bool:
    first = values.dropna()[:_FIRST_HOURS]
    by_clock = first.groupby(first.index.hour).transform("mean")
    return bool(first.quantile(0.02) > 0.3 * first.quantile(0.98) > 0 and by_clock.var() > 0.25 * first.var())
