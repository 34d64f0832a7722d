"""Waiting for a solver, so that a long solve shows its progress and yields to Ctrl-C."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from gridchance.progress import progress

Answer = TypeVar("Answer")
_GLANCE_SECONDS = 0.2


class Watch:
    """One solve. The solver's callback writes the relative `gap`, and ends the solve if it is `stopping`."""

    def __init__(self, what: str) -> None:
        self.what, self.gap, self.stopping = what, math.inf, False

    def run(self, solve: Callable[[], Answer]) -> Answer:
        """Solve in another thread, since Python hears no signal while it is inside a solver.

        Ctrl-C returns at once. The solver follows at its next callback, which can be some seconds later.
        """
        if threading.current_thread() is not threading.main_thread():  # only that one gets signals
            return solve()
        pool = ThreadPoolExecutor(1)
        try:
            answer = pool.submit(solve)
            if wait([answer], _GLANCE_SECONDS).not_done:
                with progress(None, f"Solving {self.what}") as bar:
                    bar.bar_format = "{desc}: {elapsed}{postfix}"
                    while wait([answer], _GLANCE_SECONDS).not_done:
                        bar.set_postfix_str(
                            f"gap {self.gap:.2%}" if self.gap < math.inf else "", refresh=False
                        )
                        bar.update()
            return answer.result()
        finally:
            self.stopping = True
            pool.shutdown(wait=False)
