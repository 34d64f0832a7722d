"""A day of a transmission system: its commitment, joined to AC schedules with reserves."""

from gridchance.released import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
