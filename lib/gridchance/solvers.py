"""Choosing a solver by name, since CVXPY would pick MOSEK whether or not it is licensed."""

from functools import cache
from typing import Literal

from gridchance.errors import InputError, SolverError, check_choice

_FREE = {"conic": "CLARABEL", "integer": "HIGHS"}


@cache
def mosek_problem() -> str | None:
    """Why MOSEK cannot solve here, or None if it can. Probes the licence once."""
    try:
        import mosek
    except ImportError:
        return "the mosek package is not installed"
    try:
        with mosek.Env() as environment:
            environment.checkoutlicense(mosek.feature.pts)
    except mosek.Error as error:
        return f"it has no valid licence (MOSEK error {int(error.errno)})"
    return None


def choose_solver(name: str, problem: Literal["conic", "integer"]) -> str:
    """CVXPY's name of the solver to use. "auto" is MOSEK where licensed, else Clarabel or HiGHS."""
    name = str(name).lower()
    check_choice("solver", name, ["auto", "mosek", "clarabel", "highs"])
    free = _FREE[problem]
    if name == "auto":
        return free if mosek_problem() else "MOSEK"
    if name == "mosek" and mosek_problem():
        raise SolverError(
            f"MOSEK was asked for, but {mosek_problem()}. Put a licence in ~/mosek/mosek.lic, "
            f"or use solver='auto' or {free.lower()!r}."
        )
    if name.upper() not in ("MOSEK", free):
        raise InputError(f"Solver {name!r} cannot solve {problem} problems. Use 'auto' or {free.lower()!r}.")
    return name.upper()
