"""Keeping released modules, names and parameters working, after a move or a renaming."""

import sys
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from operator import attrgetter
from types import ModuleType
from typing import Any, TypeVar, cast

import lazy_loader

from gridchance.errors import InputError

# From a released folder to a present one, the modules that kept their own names.
_FOLDERS = {
    ("grid", "grid.formats"): "assembly costs m_file m_statements mat_file matpower pandapower_net "
    "pandapower_units",
    ("series", "series.parsing"): "cells local_time names rows stamps table time_columns values wall_clock "
    "zones",
    ("series", "series.sources"): "downloads italy opsd rts_gmlc",
    ("scenarios", "scenarios.gan"): "backend calibration generator networks recipes trainer training",
    ("scenarios", "scenarios.forecast"): "markov wind",
    ("scenarios.forecast", "papers.reserve"): "choice scaling",
    ("reserve", "reserve.sdp"): "central cliques cones correction dc diagnosis dispatch lifting physics "
    "recovery relaxation solving",
    ("reserve", "reserve.areas"): "admm anderson consensus multi_area",
    ("reserve.commitment", "commitment"): "balance commit fleet formulation pglib rules search",
    ("reserve.commitment", "day_ahead"): "dataset export schedule summary",
    ("reserve.commitment", "day_ahead.system"): "choice day rts_gmlc system unit_table",
    ("reserve.commitment", "day_ahead.model"): "linear_grid program",
    ("microgrid", "microgrid.distributed"): "agents graph peers primal_decomposition proximal proximal_agent",
    ("microgrid", "papers.microgrid"): "cases instances",
    ("voltage", "voltage.weather"): "conditions day followers variation",
    ("voltage", "voltage.engine"): "flows kernels loop plant pricing records simulation violations",
}
_MODULES = {
    "lazy": "released",
    "reserve.commitment.ac_hours": "day_ahead.ac.hours",
    "reserve.commitment.backends": "milp.solver",
    "reserve.commitment.milp": "milp.program",
    "reserve.commitment.network_rows": "day_ahead.model.network",
    "reserve.commitment.repair": "day_ahead.ac.repair",
    "reserve.commitment.shortfall": "day_ahead.model.farms",
    "validation.microgrid_experiment": "papers.microgrid.experiment",
    "validation.microgrid_theorems": "papers.microgrid.theorems",
    "validation.reserve_areas": "papers.reserve.areas",
    "validation.reserve_comparison": "papers.reserve.comparison",
    "validation.reserve_experiment": "papers.reserve.experiment",
    "validation.reserve_sweeps": "papers.reserve.sweeps",
    "validation.reserve_verdicts": "papers.reserve.verdicts",
    "validation.stacking": "papers.stacking",
    "validation.voltage": "papers.voltage.checks",
    "validation.voltage_experiment": "papers.voltage.experiment",
    "validation.voltage_theorems": "papers.voltage.theorems",
} | {f"{then}.{name}": f"{now}.{name}" for (then, now), names in _FOLDERS.items() for name in names.split()}
MOVED = {f"gridchance.{then}": f"gridchance.{now}" for then, now in _MODULES.items()}
"""The present name of each module that was released under another."""

# From a released package to a present one, the names that it exported.
_EXPORTS = {
    ("microgrid", "papers.microgrid"): "Cases choose_cases",
    ("reserve.commitment", "commitment"): "Instance Unit broken_rules commit_units read_pglib_uc",
    ("reserve.commitment", "day_ahead"): "System choose_system day_summary load_system rts_gmlc_system "
    "schedule_day schedule_table write_day",
    ("scenarios", "papers.reserve"): "choose_history scale_errors",
    ("validation", "papers"): "along",
    ("validation", "papers.microgrid"): "MicrogridExperiment allocation_gap compare_plans optimal_allocation "
    "violation_bound",
    ("validation", "papers.reserve"): "ReserveExperiment add_map add_rounds farm_sites judge_coverage "
    "judge_limits judge_overloads measure_growth price_risks run_algorithm_1 stays_within sweep_steps "
    "violation_words why_untested",
    ("validation", "papers.voltage"): "OfflineExperiment best_response_gap pandapower_mismatch power_gap "
    "stationary_error summarise_days tracking_error",
}
_DISSOLVED = "gridchance.reserve.commitment"  # A package whose modules and names have all moved.

_WIND = {"wind_buses": "farm_buses", "wind_capacity": "farm_capacity"}
_FARMS = {"buses": "farm_buses", "capacity": "farm_capacity"}
_HISTORY = {"source": "forecast", "actual_source": "actual"}
_DATA = {"capacity": "data_capacity"}
_RENAMED = {
    # Studies
    "start_here reserve_vertex reserve_affine reserve_multi_area reserve_sizing": _WIND | _HISTORY,
    "day_ahead": {"capacities": "farm_capacity"},
    "scenarios": _DATA,
    "microgrid microgrid_plan": {"samples": "validation_samples"},
    # Studies and a class
    "feeder voltage_offline voltage_online DayData": {"source": "pv_source", "load_source": "load"},
    # Functions and classes
    "load_system System": {"capacities": "farm_capacity"},
    "load_forecast_history load_wind_history": _HISTORY | _DATA,
    "load_days prepare_days size_reserves": _DATA,
    "at_farms wind_day": _FARMS,
    "load_feeder": {"reactive_share": "reactive_cost_ratio"},
}
RENAMED = {owner: names for owners, names in _RENAMED.items() for owner in owners.split()}
"""For each study, function or class, the present name of each parameter that was released under another."""

_Called = TypeVar("_Called", bound=Callable[..., Any])


def renamed(given: Mapping[str, Any], names: Mapping[str, str]) -> dict[str, Any]:
    """The values, with each key in `names` replaced by its other name. One given under both is refused."""
    for name, other in names.items():
        if name in given and other in given:
            raise InputError(f"{name} and {other} are two names of one parameter. Give only one of them.")
    return {names.get(name, name): value for name, value in given.items()}


def keeps_old_names(target: _Called) -> _Called:
    """Let a function or a dataclass take its released keywords in `RENAMED`, and a class answer to them."""
    names = RENAMED[target.__name__]
    call = vars(target)["__init__"] if isinstance(target, type) else target

    @wraps(call)
    def with_present_names(*arguments: Any, **keywords: Any) -> Any:
        # `dataclasses.replace` adds the present value of every field that it was not asked to change.
        if sys._getframe(1).f_globals.get("__name__") == "dataclasses":
            keywords |= {new: keywords.pop(old) for old, new in names.items() if old in keywords}
        return call(*arguments, **renamed(keywords, names))

    if not isinstance(target, type):
        return cast(_Called, with_present_names)
    target.__init__ = with_present_names  # type: ignore[misc]
    for old, new in names.items():
        setattr(target, old, property(attrgetter(new)))
    return target


class _Forwarder(MetaPathFinder, Loader):
    """Answers the import of a released name with the present module itself, not with a copy of it."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        known = name in MOVED or name == _DISSOLVED
        return ModuleSpec(name, self, is_package=name == _DISSOLVED) if known else None

    def exec_module(self, module: ModuleType) -> None:
        if (name := module.__name__) == _DISSOLVED:
            attribute, _, names = _with_released(name, *lazy_loader.attach(name))
            vars(module).update(__getattr__=attribute, __all__=names)
        else:
            sys.modules[name] = import_module(MOVED[name])


# It comes first, so that a file left over from an earlier installation cannot answer in its place.
sys.meta_path.insert(0, _Forwarder())

_Attached = tuple[Callable[[str], object], Callable[[], list[str]], list[str]]


def attach_stub(package: str, file: str) -> _Attached:
    """A package's `__getattr__`, `__dir__` and `__all__`, which import the names in its stub on first use.

    Its modules are attributes too, as in `gridchance.reserve.limits`, under present and released names. A
    name that has moved to another package stays in `__all__`, but editors no longer offer it.
    """
    return _with_released(package, *lazy_loader.attach_stub(package, file))


def moved_names(package: str) -> dict[str, str]:
    """The present package of each name that this one exported when it was released."""
    return {
        name: f"gridchance.{now}"
        for (then, now), names in _EXPORTS.items()
        if package == f"gridchance.{then}"
        for name in names.split()
    }


def _with_released(
    package: str, exported: Callable[[str], object], listed: Callable[[], list[str]], names: list[str]
) -> _Attached:
    moved = moved_names(package)

    def attribute(name: str) -> object:
        if name in moved:
            return getattr(import_module(moved[name]), name)
        module = f"{package}.{name}"
        is_module = name not in names and name.isidentifier() and name[0] != "_" and find_spec(module)
        return import_module(module) if is_module else exported(name)

    return attribute, listed, [*names, *moved]


def lazy_exports(
    package: str, exports: Mapping[str, Sequence[str]]
) -> tuple[list[str], Callable[[str], object], Callable[[], list[str]]]:
    """The released `gridchance.lazy.lazy_exports`: a package's `__all__`, `__getattr__` and `__dir__`."""
    attribute, listed, names = lazy_loader.attach(package, submod_attrs=exports)
    return names, attribute, listed
