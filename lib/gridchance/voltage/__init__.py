"""Feeder voltage control through prices, with continuous and discrete devices. Powers are in kW and kvar.

Names are imported on first use, since numba and CVXPY are slow to load.
"""

from importlib import import_module
from typing import Any

_EXPORTS = {
    "devices": [
        "Inverters",
        "DiscreteDevices",
        "inverters",
        "air_conditioners",
        "batteries",
        "group_devices",
    ],
    "feeder": ["Feeder", "default_placement"],
    "conditions": ["Conditions"],
    "day": ["DayData", "load_conditions"],
    "variation": ["add_variation"],
    "control": ["Control"],
    "online": ["Controller", "Setpoints", "simulate_day"],
    "offline": ["iterate_prices", "recede"],
    "relaxed": ["solve_relaxed"],
    "bounds": ["voltage_variance", "safety_margin"],
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
