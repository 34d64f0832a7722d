"""Whole days of solar and wind output as shares of capacity, split into training and held-out days."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gridchance.errors import InputError, check_choice
from gridchance.released import keeps_old_names
from gridchance.scenarios.plausibility import warn_if_implausible

if TYPE_CHECKING:
    import pandas as pd

    from gridchance.series.options import ReadKeywords
    from gridchance.series.paths import Paths

KINDS = ("solar", "wind")
HOURS = 24
SUMMER = (6, 7, 8)
FEWEST_DAYS = 30
HELD_OUT_ONE_IN = 5
SPLITS = ("stratified", "latest")
HEADROOM = 1.1
"""An unknown capacity is this multiple of the highest training hour."""
OWN_USE = 0.02
"""An idle plant's meter may read below zero, by at most this share of capacity."""


@dataclass(frozen=True, eq=False)
class Days:
    """Real days. Every kind has the same dates.

    Attributes
    ----------
    training, held_out
        Kind ("solar", "wind") to an array (day, 24) of shares of capacity, in local hours.
    training_dates, held_out_dates
        The local dates of those rows.
    capacity
        Kind to capacity, in the unit of the series.
    provenance
        The publisher, and whether the data is measured or modelled.
    dropped
        How many days had a gap or a clock change.
    raised_to_zero
        How many hourly values were slightly negative.
    """

    training: dict[str, np.ndarray]
    held_out: dict[str, np.ndarray]
    training_dates: np.ndarray
    held_out_dates: np.ndarray
    capacity: dict[str, float]
    provenance: str
    dropped: int
    raised_to_zero: int

    def __str__(self) -> str:
        capacities = ", ".join(f"{kind} {value:.5g}" for kind, value in self.capacity.items())
        counts = {
            "Negative hours raised to zero": self.raised_to_zero,
            "Held-out hours above capacity": sum((real > 1).sum() for real in self.held_out.values()),
        }
        notes = "".join(f" {what}: {count}." for what, count in counts.items() if count)
        return (
            f"{self.provenance}\n"
            f"{len(self.training_dates)} training and {len(self.held_out_dates)} held-out days "
            f"({self.held_out_dates[0]} to {self.held_out_dates[-1]}); "
            f"{self.dropped} dropped for gaps or clock changes. Capacity: {capacities}.{notes}"
        )


@keeps_old_names
def load_days(
    source: "Paths" = "italy",
    *,
    solar_column: str = "solar",
    wind_column: str = "wind",
    timezone: str = "",
    read_options: "ReadKeywords | None" = None,
    months: Sequence[int] = SUMMER,
    data_capacity: Mapping[str, float] | None = None,
    seed: int = 0,
    split: str = "stratified",
) -> Days:
    """`prepare_days` of a named source, files or DataFrames. An empty column name leaves that kind out."""
    from gridchance.series import load_series
    from gridchance.series.parsing.names import fold

    columns = {kind: name for kind, name in zip(KINDS, (solar_column, wind_column), strict=True) if name}
    if not columns:
        raise InputError("solar_column and wind_column are both empty. Name at least one.")
    if fold(solar_column) == fold(wind_column):
        raise InputError(
            f"solar_column and wind_column both name {wind_column!r}. Leave one empty or, if two files use "
            f"that name, put each file's name before it, as in 'wind.csv: {wind_column}'."
        )
    series = load_series(
        source,
        "renewables",
        list(columns.values()),
        timezone=timezone or None,
        step="1h",
        **(read_options or {}),
    )
    known = series.attrs.get("capacity", {})
    series.attrs["capacity"] = {kind: known[name] for kind, name in columns.items() if name in known}
    series = series.set_axis(list(columns), axis=1)
    return prepare_days(series, months=months, data_capacity=data_capacity, seed=seed, split=split)


@keeps_old_names
def prepare_days(
    series: "pd.DataFrame",
    *,
    months: Sequence[int] = SUMMER,
    data_capacity: Mapping[str, float] | None = None,
    seed: int = 0,
    split: str = "stratified",
) -> Days:
    """Cut a series into complete days, hold some out, and scale by capacity.

    Parameters
    ----------
    series
        Columns "solar", "wind" or both, hourly or finer, with a zone-aware index. Days are those of
        `series.attrs["timezone"]`, or else of the index's zone.
    months
        The months to keep (1 to 12); empty for all.
    data_capacity
        Kind to installed capacity, in the unit of the series. A kind that is left out gets the one in
        `series.attrs["capacity"]`, or else 1.1 times its highest training hour. A held-out day may
        exceed that estimate.
    seed
        Decides which days a stratified split holds out.
    split
        "stratified" holds out one day in five, evenly from calm to windy and from dull to sunny.
        "latest" holds out the last year, which is the harder test. A short series gives its last fifth.
    """
    from gridchance.series import complete_days

    check_choice("split", split, SPLITS)
    capacity = series.attrs.get("capacity", {}) | dict(data_capacity or {})
    for column in series.columns:
        check_choice("kind", column, KINDS)
    for kind in capacity:
        check_choice("kind in data_capacity", kind, series.columns)
    table = complete_days(series, months=months)
    if len(table) < FEWEST_DAYS:
        raise InputError(
            f"The series has {len(table)} complete days in months {list(months) or '1 to 12'}, and "
            f"{table.attrs['dropped']} with gaps or clock changes; a model needs at least {FEWEST_DAYS}. "
            "Give a longer series or more months."
        )
    dates = table.index.to_numpy().astype("datetime64[D]")
    power = {kind: table[kind].to_numpy(float) for kind in series.columns}
    energies = [values.sum(axis=1) for values in power.values()]
    held = latest_days(dates) if split == "latest" else hold_out(energies, np.random.default_rng(seed))
    capacity = {kind: _capacity(kind, power[kind], held, dates, capacity.get(kind)) for kind in power}
    shares = {kind: np.maximum(power[kind], 0) / capacity[kind] for kind in power}
    return Days(
        training={kind: values[~held] for kind, values in shares.items()},
        held_out={kind: values[held] for kind, values in shares.items()},
        training_dates=dates[~held],
        held_out_dates=dates[held],
        capacity=capacity,
        provenance=series.attrs.get("provenance", "The user's series"),
        dropped=table.attrs["dropped"],
        raised_to_zero=sum(int((values < 0).sum()) for values in power.values()),
    )


def hold_out(energies: Sequence[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """A random mask of one day in five, stratified by the daily energy of one kind or of two at once.

    Ranked by either energy, the days form strata of five. Each day joins its stratum of one kind to its
    stratum of the other, in a regular bipartite graph; so a perfect matching exists, and it takes one
    day from every stratum. The few days that fill no stratum are drawn at random and stay in training.
    """
    from scipy.optimize import linear_sum_assignment

    strata = len(energies[0]) // HELD_OUT_ONE_IN
    days = rng.permutation(len(energies[0]))[: strata * HELD_OUT_ONE_IN]
    ranks = [energy[days].argsort(kind="stable").argsort() for energy in energies]
    joining = np.full((strata, strata), -1)
    joining[ranks[0] // HELD_OUT_ONE_IN, ranks[-1] // HELD_OUT_ONE_IN] = days
    matching = linear_sum_assignment(np.where(joining < 0, np.inf, rng.random(joining.shape)))
    return np.isin(np.arange(len(energies[0])), joining[matching])


def latest_days(dates: np.ndarray) -> np.ndarray:
    """A mask of the last 365 days of rising dates; of their last fifth if a year is too many or too few."""
    year = dates > dates[-1] - np.timedelta64(365, "D")
    if FEWEST_DAYS // HELD_OUT_ONE_IN <= year.sum() <= 0.6 * len(dates):
        return year
    return np.arange(len(dates)) >= len(dates) - len(dates) // HELD_OUT_ONE_IN


def _capacity(
    kind: str, power: np.ndarray, held: np.ndarray, dates: np.ndarray, given: float | None
) -> float:
    """The given or estimated capacity of one kind, once its values have been checked against it."""
    training = np.maximum(power[~held], 0)
    if np.ptp(training, axis=0).max() <= 1e-9 * training.max():
        raise InputError(
            f"The {kind} series is constant, never positive, or the same on every training day, so there is "
            f"nothing to learn. Check {kind}_column, or leave it empty to model the other kind alone."
        )
    if given is None:
        capacity = HEADROOM * float(training.max())
    elif isinstance(given, int | float | np.number) and power.max() <= given < np.inf:
        capacity = float(given)
    else:
        raise InputError(
            f"The {kind} capacity is {given!r}, but it must be a number of at least {power.max():g}, "
            f"the output on {dates[power.max(axis=1).argmax()]}. Give it in the unit of the series."
        )
    if power.min() < -OWN_USE * capacity:
        raise InputError(
            f"The {kind} series falls to {power.min():g} on {dates[power.min(axis=1).argmin()]}. "
            "Output must be positive; leave missing values empty."
        )
    reaches = 0.1 if kind == "solar" else 0.25  # a winter's sun is low
    warn_if_implausible({f"{kind} series": power}, capacity, reaches)
    return capacity
