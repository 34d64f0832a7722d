"""What the feeder is exposed to: sun, load and outdoor temperature."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from gridchance.errors import InputError
from gridchance.voltage.checks import as_array, check_positive
from gridchance.voltage.feeder import Feeder


@dataclass(frozen=True, eq=False)
class Conditions:
    """One row for each `time`: a second of the online algorithm, or a slot of the offline one.

    `available` is (time, inverter) in kW. `load` is (time, node) in kW + j kvar, net of fixed generation.
    `outdoor` is in °F. A window that looks past the last row sees that row again. `sky` gives each
    inverter the number of the one whose clouds it shares, or -1 if it is not solar; unset, each has its own.
    """

    time: pd.DatetimeIndex
    available: np.ndarray
    load: np.ndarray
    outdoor: np.ndarray
    provenance: str = "the user's arrays"
    sky: np.ndarray | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "time", pd.DatetimeIndex(self.time).tz_localize(None))
        if not len(self):
            raise InputError("The conditions need at least one row.")
        object.__setattr__(self, "outdoor", as_array("outdoor", self.outdoor, (len(self),)))
        object.__setattr__(self, "available", as_array("available", self.available))
        object.__setattr__(self, "load", as_array("load", self.load, dtype=complex))
        check_positive("available", self.available, or_zero=True)

    def __len__(self) -> int:
        return len(self.time)

    def window(self, first: int, rows: int, stride: int = 1) -> Self:
        """So many rows from the row `first`, `stride` apart."""
        at = np.minimum(first + stride * np.arange(rows), len(self) - 1)
        return replace(
            self,
            time=self.time[at],
            available=self.available[at],
            load=self.load[at],
            outdoor=self.outdoor[at],
        )

    def blocks(self, rows: int) -> Iterator[Self]:
        """One stretch of so many rows after another."""
        return (self.window(first, min(rows, len(self) - first)) for first in range(0, len(self), rows))

    def check_fit(self, feeder: Feeder) -> None:
        """Refuse conditions that were made for another feeder."""
        as_array("available (time, inverter)", self.available, (len(self), len(feeder.inverters)))
        as_array("load (time, node)", self.load, (len(self), len(feeder.nodes)), complex)
