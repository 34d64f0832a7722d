"""The experiments and theorems of the two voltage papers."""

from gridchance.released import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
