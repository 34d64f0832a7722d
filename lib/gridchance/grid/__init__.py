"""Networks, their readers and batched AC power flow."""

from gridchance.grid.load import load_network
from gridchance.grid.network import Network
from gridchance.grid.power_flow import (
    PowerFlow,
    branch_power,
    bus_power,
    case_injection,
    case_setpoint,
    solve_power_flow,
)

__all__ = [
    "Network",
    "PowerFlow",
    "branch_power",
    "bus_power",
    "case_injection",
    "case_setpoint",
    "load_network",
    "solve_power_flow",
]
