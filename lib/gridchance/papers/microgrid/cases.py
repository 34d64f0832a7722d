"""The microgrids that the replication's parameters describe."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from gridchance.errors import InputError, check_choice, check_whole
from gridchance.microgrid.distributed.graph import SHAPES
from gridchance.microgrid.reader import load_microgrid
from gridchance.microgrid.system import MAX_SCENARIOS, Microgrid
from gridchance.microgrid.units import ControllableLoad, CriticalLoad
from gridchance.papers.microgrid.instances import (
    RETAIL_TARIFF,
    paper_microgrid,
    price_day,
    regional_load_shapes,
)
from gridchance.released import RENAMED, renamed
from gridchance.scenarios import ModelSet, fit_models, load_days, load_models
from gridchance.scenarios.days import KINDS
from gridchance.series import load_series
from gridchance.series.options import ReadOptions
from gridchance.series.sources import SOURCES
from gridchance.solvers import choose_solver

_COUNTS = {
    "rounds": (10, 10**6),
    "proximal_rounds": (10, 10**6),
    "validation_samples": (2, 10**5),
    "draws": (1, 100),
    "checkpoints": (1, 100),
    "repeats": (0, 1000),
    "repeated_runs": (0, 1000),
}
_RETAIL = "Synthetic retail"


@dataclass(frozen=True, eq=False)
class Cases:
    """The microgrids of the replication, and the days on which their plans are priced.

    Attributes
    ----------
    microgrids
        By name: the same units and scenarios, under each tariff and connection.
    test_days
        By name: the first one's total renewable output in kW (day, step). The last is the hardest test.
    fixed
        A microgrid that no seed changes.
    redrawn
        By scenario model, count and draw: the first microgrid with other scenarios.
    others
        Microgrids like the first with their own units and scenarios, each with its output on the last days.
    narrow
        By their seed: some of those behind the narrow connection.
    """

    microgrids: dict[str, Microgrid]
    test_days: dict[str, np.ndarray]
    fixed: Microgrid
    provenance: str
    redrawn: dict[tuple[str, int, int], Microgrid] = field(default_factory=dict)
    others: list[tuple[Microgrid, np.ndarray]] = field(default_factory=list)
    narrow: dict[int, Microgrid] = field(default_factory=dict)

    @property
    def first(self) -> Microgrid:
        """The microgrid whose plans meet other days."""
        return next(iter(self.microgrids.values()))

    def __str__(self) -> str:
        scenarios, steps = len(self.first.terms.probabilities), self.first.terms.steps
        return f"{len(self.first.units)} units, {scenarios} scenarios, {steps} steps.\n{self.provenance}"


def choose_cases(parameters: Mapping, folder: Path, executor: Executor | None = None) -> Cases:
    """The user's file if there is one, and else the paper's microgrid. All parameters are checked first.

    Scenario models come from `model_dir`, or else from the study `scenarios` in `folder`. If it has left
    none, they are fitted on the `executor`.
    """
    parameters = renamed(parameters, RENAMED["microgrid"])
    _check(parameters)
    if not (file := parameters["microgrid_file"]):
        tariffs, credits = _tariffs(parameters)
        return _paper_cases(parameters, tariffs, credits, _models(parameters, folder, executor))
    own, name = replace(load_microgrid(file), physical_bounds=parameters["physical_bounds"]), Path(file).name
    rng = np.random.default_rng(parameters["seed"])
    days = rng.choice(own.renewable, parameters["validation_samples"], p=own.terms.probabilities)
    return Cases({name: own}, {"Its own scenarios": days}, own, f"The user's microgrid {name}")


def _check(parameters: Mapping) -> None:
    for name, (least, most) in _COUNTS.items():
        check_whole(name, parameters[name], least, most)
    for count in parameters["scenarios"], *parameters["scenario_counts"]:
        check_whole("scenarios, and each of scenario_counts,", count, 1, MAX_SCENARIOS)
    for name in "price_factor", "grid_limit", "step_size":
        if not 0 < parameters[name] < 1e9:
            raise InputError(f"{name} must be positive and below 1e9, but it is {parameters[name]}.")
    check_choice("graph", parameters["graph"], SHAPES)
    ReadOptions.from_keywords(parameters["read_options"])
    choose_solver(parameters["solver"], "integer")


def _tariffs(parameters: Mapping) -> tuple[dict[str, np.ndarray], list[str]]:
    """A day's prices in EUR/kWh by name, and the credit for those that are not synthetic."""
    if parameters["source"] == ["rts-gmlc"]:
        return {_RETAIL: RETAIL_TARIFF}, ["Prices: a synthetic retail tariff alone, since RTS-GMLC has none"]
    options = {"timezone": parameters["timezone"], "step": "1h", **parameters["read_options"]}
    table = load_series(parameters["source"], "prices", parameters["price_column"], **options)
    date, spot = price_day(table.iloc[:, 0], parameters["day"], parameters["months"])
    tariffs = {f"Spot {date}": parameters["price_factor"] * spot, _RETAIL: RETAIL_TARIFF}
    return tariffs, [f"Prices: {table.attrs['provenance']}"]


def _models(parameters: Mapping, folder: Path, executor: Executor | None) -> ModelSet:
    saved = Path(parameters["model_dir"] or folder / "scenarios_models")
    if parameters["model_dir"] or saved.exists():
        return load_models(saved)
    source = parameters["source"][0]
    origin = parameters["renewables_source"] or (source if source in SOURCES else "rts-gmlc")
    names = list(dict.fromkeys([parameters["scenario_model"], *parameters["compared_models"]]))
    print(f"The scenarios study has left no models, so these are fitted to {origin} now: {', '.join(names)}.")
    timezone = "" if origin in SOURCES else parameters["timezone"]
    days = load_days(origin, timezone=timezone, months=parameters["months"], split="latest")
    return fit_models(days, names, seed=parameters["seed"], steps=parameters["gan_steps"], executor=executor)


def _paper_cases(
    parameters: Mapping, tariffs: dict[str, np.ndarray], credits: list[str], models: ModelSet
) -> Cases:
    seed, limit, count = parameters["seed"], parameters["grid_limit"], parameters["scenarios"]
    model, real = parameters["scenario_model"], [models.days.held_out[kind] for kind in KINDS]
    shapes = regional_load_shapes(parameters["months"])
    paper = partial(paper_microgrid, shapes, physical_bounds=parameters["physical_bounds"])

    def weather(name: str, days: int, *stream: int) -> list[np.ndarray]:
        rng = np.random.default_rng([seed, *stream])
        return [models.model(name, kind).sample(days, rng) for kind in KINDS]

    def build(days: list[np.ndarray], connection: tuple[np.ndarray, float], own: int = seed) -> Microgrid:
        return paper(days[0], days[1], connection[0], grid_limit=connection[1], seed=own)

    planned_for = weather(model, count, 1)
    connections = {f"{name}, {limit:g} kW": (price, limit) for name, price in tariffs.items()}
    narrow, spot = list(connections.values()), next(iter(tariffs))
    if spot != _RETAIL:
        peak = _peak_demand(build(planned_for, narrow[0]))
        connections = {f"{spot}, {peak:g} kW": (tariffs[spot], peak)} | connections
    first = next(iter(connections.values()))
    seeds = [int(np.random.default_rng([seed, 4, n]).integers(2**31)) for n in range(parameters["repeats"])]
    draws = product(parameters["compared_models"], parameters["scenario_counts"], range(parameters["draws"]))
    credits = [
        *credits,
        f"Scenarios: synthetic, by {model} from {models.days.provenance}",
        "Load shapes: NREL RTS-GMLC; modelled",
        "Units: synthetic",
    ]
    return Cases(
        microgrids={name: build(planned_for, connection) for name, connection in connections.items()},
        test_days={
            "Fresh days": build(weather(model, parameters["validation_samples"], 2), first).renewable,
            "Held-out real days": build(real, first).renewable,
        },
        fixed=build([days[:count] for days in real], (RETAIL_TARIFF, limit), 0),
        provenance=". ".join(credits),
        redrawn={(name, n, draw): build(weather(name, n, 3, n, draw), first) for name, n, draw in draws},
        others=[
            (build(weather(model, count, 4, n), first, own), build(real, first, own).renewable)
            for n, own in enumerate(seeds)
        ],
        narrow={
            own: build(weather(model, count, 4, n), narrow[n % len(narrow)], own)
            for n, own in enumerate(seeds[: parameters["repeated_runs"]])
        },
    )


def _peak_demand(microgrid: Microgrid) -> float:
    demands = [unit.demand for unit in microgrid.units if isinstance(unit, ControllableLoad | CriticalLoad)]
    return float(np.ceil(np.sum(demands, axis=0).max()))
