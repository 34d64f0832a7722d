"""Results of several runs side by side."""

from collections.abc import Hashable, Mapping
from typing import TypeVar

import pandas as pd
import xarray as xr

_Result = TypeVar("_Result", xr.Dataset, xr.DataArray)
_Label = TypeVar("_Label", bound=Hashable)


def along(dimension: str, parts: Mapping[_Label, _Result]) -> _Result:
    """The parts along a new dimension, with their keys as its labels. What a part lacks is NaN."""
    labels = pd.Index(list(parts), name=dimension)
    return xr.concat(list(parts.values()), labels, coords="minimal", compat="equals", join="outer")
