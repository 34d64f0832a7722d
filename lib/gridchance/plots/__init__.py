"""Figures. Each study has a module whose `FIGURES` maps file names to functions from its result to a Figure."""
