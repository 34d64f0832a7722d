"""The experiments of the two reserve papers, and their verdicts."""

from gridchance.released import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
