"""Schedule and control power grids under uncertainty, and check every answer against AC physics.

Names are imported on first use, so the command line and worker processes load only what they need.
"""

from importlib.metadata import version

from gridchance.lazy import lazy_exports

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
__all__, __getattr__, __dir__ = lazy_exports(__name__, _EXPORTS)
