"""Figures. Each study's module has `FIGURES`: by file name, functions from its result to a Figure."""
