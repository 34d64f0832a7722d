"""Two-stage stochastic scheduling of a microgrid, centrally or peer to peer."""

from gridchance.microgrid.checks import check_plan
from gridchance.microgrid.reader import load_microgrid
from gridchance.microgrid.schedule import schedule_microgrid
from gridchance.microgrid.system import Microgrid

__all__ = ["Microgrid", "check_plan", "load_microgrid", "schedule_microgrid"]
