"""How many samples make a schedule safe with probability 1 − ε, at confidence 1 − β.

The bounds are for one hour. `support` is the number of samples that can shape the solution.
"""

from math import ceil, e, log
from numbers import Real

from scipy.special import bdtr, betaincinv

from gridchance.errors import InputError


def check_risk(epsilon: float, beta: float) -> None:
    """Refuse a violation probability or a confidence parameter outside (0, 1)."""
    for name, value in ("epsilon", epsilon), ("beta", beta):
        if not (isinstance(value, Real) and 0 < value < 1):
            raise InputError(
                f"{name} is a probability and must lie strictly between 0 and 1, but it is {value!r}."
            )


def exact_samples(epsilon: float, beta: float, support: int = 2) -> int:
    """The fewest samples N with P(Binomial(N, ε) < support) ≤ β: Theorem 2 of the multi-area paper."""
    too_few, enough = support - 1, vertex_samples(epsilon, beta, support)
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (
            (too_few, middle) if bdtr(support - 1, middle, epsilon) <= beta else (middle, enough)
        )
    return enough


def vertex_samples(epsilon: float, beta: float, support: int = 2) -> int:
    """The explicit bound (10.14) of the vertex paper, (2/ε)·(support + ln(1/β))."""
    check_risk(epsilon, beta)
    return ceil(2 / epsilon * (support + log(1 / beta)))


def affine_samples(epsilon: float, beta: float, support: int = 2) -> int:
    """The explicit bound of Remark 4 in the multi-area paper, e/(e − 1)/ε·(support + ln(1/β))."""
    check_risk(epsilon, beta)
    return ceil(e / (e - 1) / epsilon * (support + log(1 / beta)))


def guaranteed_epsilon(samples: int, beta: float, support: int = 2) -> float:
    """The lowest ε that so many samples guarantee."""
    return 1.0 if samples < support else float(1 - betaincinv(samples - support + 1, support, beta))


def require_samples(samples: int, epsilon: float, beta: float, support: int = 2) -> None:
    """Refuse too few samples for the guarantee."""
    needed = exact_samples(epsilon, beta, support)
    if samples < needed:
        raise InputError(
            f"{samples} samples are too few: epsilon = {epsilon:g} at beta = {beta:g} needs {needed}. "
            f"Raise samples, or accept epsilon = {guaranteed_epsilon(samples, beta, support):.3g}."
        )
