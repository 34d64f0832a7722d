"""A reserve experiment repeated with more samples, at other risks, or at more farms."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from gridchance.grid import Network
from gridchance.papers.reserve.experiment import ReserveExperiment
from gridchance.papers.stacking import along
from gridchance.results import with_units
from gridchance.scenarios import exact_samples


def measure_growth(
    experiment: ReserveExperiment, methods: Mapping[str, str], counts: Sequence[int], rng: np.random.Generator
) -> tuple[xr.Dataset, pd.DataFrame]:
    """Schedule the peak hour by each labelled method, for nested sets of so many samples.

    Returns `growth_cone_entries` and `growth_lower_bound` on (formulation, sample_count). The seconds that
    each took come apart from them, since they do not repeat.
    """
    peak, pool = experiment.at([experiment.peak]), experiment.wind.sample(max(counts), rng)
    seconds, sizes = pd.DataFrame(np.nan, list(methods), sorted(set(counts))), {}
    for label, method in methods.items():
        runs = {}
        for count in seconds:
            start = time.perf_counter()
            schedule = replace(peak, errors=pool[:count]).schedule(method)
            seconds.loc[label, count] = time.perf_counter() - start
            runs[count] = xr.Dataset(
                {
                    "growth_cone_entries": ((), schedule.cone_entries.item(), {"units": "1"}),
                    "growth_lower_bound": ((), schedule.lower_bound.item(), {"units": "$/h"}),
                }
            )
        sizes[label] = along("sample_count", runs)
    return along("formulation", sizes), seconds


def price_risks(
    experiment: ReserveExperiment, method: str, risks: Sequence[float], rng: np.random.Generator
) -> xr.Dataset:
    """On `risk`: the fewest samples that the exact bound allows, their cost, and the worst hour's violations.

    The sets of samples are nested, so a lower risk never gives a smaller one.
    """
    counts = {risk: exact_samples(risk, experiment.beta) for risk in sorted(set(risks))}
    pool, rows = experiment.wind.sample(max(counts.values()), rng), {}
    for risk, count in counts.items():
        schedule = replace(experiment, errors=pool[:count]).schedule(method)
        figures = with_units(
            risk_samples=((), count, "1"),
            risk_cost=((), schedule.cost.sum().item(), "$"),
            risk_lower_bound=((), schedule.lower_bound.sum().item(), "$"),
            risk_violation_rate=((), experiment.risk(schedule).max().item(), "1"),
        )
        rows[risk] = xr.Dataset(figures)
    return along("risk", rows)


def farm_sites(network: Network, first: int, count: int) -> list[int]:
    """Up to `count` bus numbers: `first`, and then those with the largest loads and no generator."""
    numbers = network.buses.number
    taken = {first, *numbers[network.generators.bus].tolist()}
    by_load = numbers[np.argsort(-network.buses.load.real, kind="stable")].tolist()
    return [first, *(bus for bus in by_load if bus not in taken)][:count]
