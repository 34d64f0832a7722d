"""Time series: the user's files, the named sources, and whole days."""

from gridchance.series.days import complete_days
from gridchance.series.reader import read_series
from gridchance.series.sources import load_series, load_source, prepare_source

__all__ = ["complete_days", "load_series", "load_source", "prepare_source", "read_series"]
