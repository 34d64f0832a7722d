"""One kind of progress bar for terminals and notebooks."""

from collections.abc import Iterable
from typing import Any

from tqdm import tqdm


def progress(items: Iterable[Any] | None, description: str, total: int | None = None) -> tqdm:
    """A text bar that appears only once the work has taken two seconds. `TQDM_DISABLE=1` hides it."""
    return tqdm(items, desc=description, total=total, delay=2, mininterval=1, ncols=88)
