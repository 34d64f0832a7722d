"""Feeder voltage control through prices, with continuous and discrete devices. Powers are in kW and kvar.

Names are imported on first use, since numba and CVXPY are slow to load.
"""

from gridchance.lazy import lazy_exports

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
__all__, __getattr__, __dir__ = lazy_exports(__name__, _EXPORTS)
