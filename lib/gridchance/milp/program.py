"""A mixed-integer linear program that grows by rows, written with arrays of column numbers."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

ABSENT = -1
"""Stands for a column that does not exist, such as an hour before the first. Its term is left out."""

Term: TypeAlias = tuple[ArrayLike, np.ndarray]
"""Factors and columns. The first axis of the columns runs over the rows, and any others are summed."""


@dataclass(frozen=True, eq=False)
class Solution:
    """The best point found, if any, its cost, and a bound that is infinite if there is provably none."""

    x: np.ndarray | None
    cost: float
    bound: float

    @property
    def gap(self) -> float:
        return np.inf if self.x is None else max(self.cost - self.bound, 0) / max(abs(self.cost), 1e-9)

    def __getitem__(self, columns: np.ndarray) -> np.ndarray:
        assert self.x is not None
        return np.where(columns == ABSENT, 0, self.x[columns])


class Milp:
    """Minimise cost·x over lower ≤ x ≤ upper and row_lower ≤ rows·x ≤ row_upper."""

    def __init__(self) -> None:
        self.cost, self.lower, self.upper = np.zeros((3, 0))
        self.integer = np.zeros(0, dtype=bool)
        self.blocks: list[tuple[sparse.csr_array, np.ndarray, np.ndarray]] = []

    def variables(
        self,
        shape: int | tuple[int, ...],
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        cost: ArrayLike = 0.0,
        integer: bool = False,
    ) -> np.ndarray:
        """The columns of new variables."""
        first = len(self.cost)
        for name, values in {"lower": lower, "upper": upper, "cost": cost, "integer": integer}.items():
            setattr(self, name, np.append(getattr(self, name), np.broadcast_to(values, shape)))
        return np.arange(first, len(self.cost)).reshape(shape)

    def require(self, *terms: Term, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        """Add the rows lower ≤ Σ factors·x[columns] ≤ upper."""
        count, entries = len(terms[0][1]), []
        for factors, columns in terms:
            values = np.broadcast_to(np.asarray(factors, dtype=float), columns.shape)
            used = np.nonzero((columns != ABSENT) & (values != 0))
            entries.append((values[used], used[0], columns[used]))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        block = sparse.csr_array((values, (rows, columns)), shape=(count, len(self.cost)))
        self.blocks.append((block, np.broadcast_to(lower, count), np.broadcast_to(upper, count)))

    def rows(self, first_block: int = 0) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
        """The matrix and the two bounds of the rows, from a block on."""
        blocks, lower, upper = zip(*self.blocks[first_block:], strict=True)
        for block in blocks:
            block.resize((block.shape[0], len(self.cost)))
        return (
            sparse.vstack(blocks, format="csr"),
            np.hstack(lower, dtype=float),
            np.hstack(upper, dtype=float),
        )


def shifted(columns: np.ndarray, hours: ArrayLike) -> np.ndarray:
    """The columns (hour,) so many hours later, or earlier if negative. Several shifts give (hour, shift)."""
    index = np.add.outer(np.arange(len(columns)), hours).astype(int)
    return np.where((index >= 0) & (index < len(columns)), columns[index.clip(0, len(columns) - 1)], ABSENT)
