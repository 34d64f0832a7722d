"""What only the replications of the five papers use. No other package imports it."""

from gridchance.released import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
