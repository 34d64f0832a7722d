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
    """The best point found, if any, its cost, and a bound that is infinite if there is provably none.

    A relaxation also gives how its cost rises with each row's bound, `duals`, and with each column's.
    """

    x: np.ndarray | None
    cost: float
    bound: float
    duals: np.ndarray | None = None
    reduced_costs: np.ndarray | None = None
    timed_out: bool = False

    @property
    def gap(self) -> float:
        return np.inf if self.x is None else max(self.cost - self.bound, 0) / max(abs(self.cost), 1e-9)

    def __getitem__(self, columns: np.ndarray) -> np.ndarray:
        assert self.x is not None
        return np.where(columns == ABSENT, 0, self.x[columns])


class Milp:
    """Minimise cost·x over lower ≤ x ≤ upper and row_lower ≤ rows·x ≤ row_upper.

    The costs and all bounds may be changed between solves. The rows' factors may not.
    """

    def __init__(self) -> None:
        self.cost, self.lower, self.upper, self.row_lower, self.row_upper = np.zeros((5, 0))
        self.integer = np.zeros(0, dtype=bool)
        self.blocks: list[sparse.csr_array] = []
        self._room: dict[str, np.ndarray] = {}

    def __copy__(self) -> "Milp":
        """A program that can change and grow by itself."""
        other = Milp()
        vars(other).update({name: part.copy() for name, part in vars(self).items()}, _room={})
        return other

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
            self._append(name, np.broadcast_to(values, shape))
        return np.arange(first, len(self.cost)).reshape(shape)

    def require(self, *terms: Term, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> np.ndarray:
        """Add the rows lower ≤ Σ factors·x[columns] ≤ upper, and return their numbers."""
        count, entries = len(terms[0][1]), []
        for factors, columns in terms:
            values = np.broadcast_to(np.asarray(factors, dtype=float), columns.shape)
            used = np.nonzero((columns != ABSENT) & (values != 0))
            entries.append((values[used], used[0], columns[used]))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        block = sparse.csr_array((values, (rows, columns)), shape=(count, len(self.cost)))
        return self.add_rows(block, lower, upper)

    def add_rows(self, block: sparse.csr_array, lower: ArrayLike, upper: ArrayLike) -> np.ndarray:
        """Add the rows lower ≤ block·x ≤ upper, and return their numbers."""
        first = len(self.row_lower)
        self.blocks.append(block)
        self._append("row_lower", np.broadcast_to(lower, block.shape[0]))
        self._append("row_upper", np.broadcast_to(upper, block.shape[0]))
        return np.arange(first, len(self.row_lower))

    def rows(self, first_block: int = 0) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
        """The matrix and the two bounds of the rows, from a block on."""
        width = len(self.cost)
        blocks = [
            sparse.csr_array((block.data, block.indices, block.indptr), shape=(block.shape[0], width))
            for block in self.blocks[first_block:]
        ]
        matrix = sparse.vstack(blocks, format="csr") if blocks else sparse.csr_array((0, width))
        first = len(self.row_lower) - matrix.shape[0]
        return matrix, self.row_lower[first:].copy(), self.row_upper[first:].copy()

    def _append(self, name: str, values: np.ndarray) -> None:
        """Each array is the front of a longer one, which doubles when full. So building takes linear time."""
        old, room = getattr(self, name), self._room.get(name)
        size = len(old) + values.size
        if room is None or old.base is not room or size > len(room):
            room = self._room[name] = np.empty(2 * size, dtype=old.dtype)
            room[: len(old)] = old
        room[len(old) : size] = values.ravel()
        setattr(self, name, room[:size])


def shifted(columns: np.ndarray, hours: ArrayLike) -> np.ndarray:
    """The columns (hour,) so many hours later, or earlier if negative. Several shifts give (hour, shift)."""
    index = np.add.outer(np.arange(len(columns)), hours).astype(int)
    return np.where((index >= 0) & (index < len(columns)), columns[index.clip(0, len(columns) - 1)], ABSENT)
