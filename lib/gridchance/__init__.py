"""Schedule and control power grids under uncertainty, and check every answer against AC physics.

Names are imported on first use, so the command line and worker processes load only what they need.
"""

from importlib import import_module
from importlib.metadata import version
from typing import Any

__version__ = version("gridchance")

_EXPORTS = {
    "errors": [
        "GridchanceError",
        "InputError",
        "InfeasibleError",
        "SolverError",
        "ConvergenceError",
        "WorkerError",
    ],
    "executors": ["open_executor"],
    "results": ["load_result", "save_result"],
    "grid": ["Network", "load_network", "solve_power_flow"],
    "series": ["read_series", "load_source"],
    "reserve": ["solve_opf", "schedule_reserves", "ReserveOptions"],
    "microgrid": ["load_microgrid", "schedule_microgrid"],
    "validation.reserve": ["validate_schedule"],
    "workflow.study": ["start_study"],
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'gridchance' has no attribute {name!r}")
    return getattr(import_module(f"gridchance.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
