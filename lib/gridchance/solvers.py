"""Choosing a solver by name, since CVXPY would pick MOSEK with or without a licence; and calling MOSEK."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Literal

from gridchance.errors import InputError, SolverError, check_choice

_FREE = {"conic": "CLARABEL", "integer": "HIGHS"}
_FEATURES = {"conic": ("pts", "pton"), "integer": ("pts",)}  # the parts of a MOSEK licence that each needs


@cache
def mosek_problem(problem: Literal["conic", "integer"] = "conic") -> str | None:
    """Why MOSEK cannot solve such problems here, or None if it can. Probes the licence once."""
    try:
        import mosek
    except ImportError:
        return "the mosek package is not installed"
    for feature in _FEATURES[problem]:
        try:
            with mosek.Env() as environment:
                environment.checkoutlicense(getattr(mosek.feature, feature))
        except mosek.Error as error:
            if (
                error.errno == mosek.rescode.err_license_max
            ):  # all tokens are in use, and a solve waits for one
                continue
            return (
                f"it has no valid licence for the feature {feature.upper()} (MOSEK error {int(error.errno)})"
            )
    return None


def mosek_parameters(threads: int = 0) -> dict[str, int]:
    """Integer parameters for every MOSEK task, by name. 0 threads are all cores; a worker takes 1.

    Each process that solves needs a token of a floating licence. So a solve waits for a free one, and gives
    it back at once, and more workers than tokens take turns.
    """
    return {"MSK_IPAR_NUM_THREADS": threads, "MSK_IPAR_LICENSE_WAIT": 1, "MSK_IPAR_CACHE_LICENSE": 0}


@contextmanager
def mosek_errors(what: str, free: str) -> Iterator[None]:
    """Turn MOSEK's own errors on `what` into a SolverError, which advises the solver named `free`."""
    try:
        yield
    except Exception as error:
        mosek = sys.modules.get("mosek")
        if mosek is None or not isinstance(error, mosek.MosekException):
            raise
        licence = "licens" in str(getattr(error, "errno", "")).lower()
        advice = "Each worker needs a licence, or a token of one. Use fewer workers, or" if licence else "Use"
        raise SolverError(
            f"MOSEK failed on {what}: {str(error).rstrip('. ')}. {advice} solver={free!r}."
        ) from None


def choose_solver(name: str, problem: Literal["conic", "integer"]) -> str:
    """CVXPY's name of the solver to use. "auto" is MOSEK where licensed, else Clarabel or HiGHS."""
    name = str(name).lower()
    check_choice("solver", name, ["auto", "mosek", "clarabel", "highs"])
    free = _FREE[problem]
    # A licence for conic problems covers the others, so it is the only one that most users' runs probe.
    obstacle = name in ("auto", "mosek") and mosek_problem() and mosek_problem(problem)
    if name == "auto":
        return free if obstacle else "MOSEK"
    if obstacle:
        raise SolverError(
            f"MOSEK was asked for, but {obstacle}. Put a licence in ~/mosek/mosek.lic, "
            f"or use solver='auto' or {free.lower()!r}."
        )
    if name.upper() not in ("MOSEK", free):
        raise InputError(f"Solver {name!r} cannot solve {problem} problems. Use 'auto' or {free.lower()!r}.")
    return name.upper()
