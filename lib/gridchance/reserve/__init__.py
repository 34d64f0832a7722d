"""AC optimal power flow and day-ahead reserve scheduling under wind, by semidefinite relaxation.

Equation numbers such as (12) are those of Rostampour, ter Haar and Keviczky, "Distributed Stochastic Reserve
Scheduling in AC Power Systems With Uncertain Generation"; those such as (10.11) are of their "Computationally
Tractable Reserve Scheduling for AC Power Systems with Wind Power Generation".
"""

from gridchance.reserve.opf import solve_opf
from gridchance.reserve.problem import ReserveOptions
from gridchance.reserve.schedule import schedule_reserves

__all__ = ["ReserveOptions", "schedule_reserves", "solve_opf"]
