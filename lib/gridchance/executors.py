"""Where parallel work runs: this process, local processes, or a Dask cluster."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from gridchance.errors import InputError, WorkerError
from gridchance.progress import progress

T = TypeVar("T")

_ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"], "1"
)


class InProcess(Executor):
    """Runs each task at once in the calling process."""

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        future: Future[T] = Future()
        future.set_result(fn(*args, **kwargs))
        return future


@contextmanager
def open_executor(workers: int = 0, scheduler: str | None = None) -> Iterator[Executor]:
    """An executor for the `executor` argument of gridchance's functions.

    Parameters
    ----------
    workers
        Local processes: 0 for one per core, 1 for none beside this one. They are kept for the next call.
    scheduler
        The address of a Dask scheduler, whose workers are then used in place of local processes.
    """
    if workers < 0:
        raise InputError(f"workers is {workers}; give a number of processes, or 0 for one per core.")
    if scheduler:
        from gridchance.cluster import Cluster

        with Cluster(scheduler) as cluster:
            yield cluster
        return
    import loky

    workers = workers or loky.cpu_count()
    if workers == 1:
        yield InProcess()
    else:
        # loky, unlike multiprocessing, works from scripts that have no `__main__` guard.
        yield loky.get_reusable_executor(workers, timeout=60, env=_ONE_THREAD)


@contextmanager
def choose_executor(executor: Executor | None, scheduler: str | None, tasks: int) -> Iterator[Executor]:
    """The caller's executor, else the cluster at `scheduler`, else local processes if there is work to share."""
    if executor is not None and scheduler:
        raise InputError("Give an executor or a scheduler address, not both.")
    if executor is not None:
        yield executor
    else:
        with open_executor(1 if tasks < 2 else 0, scheduler) as opened:
            yield opened


def run_tasks(
    executor: Executor, function: Callable[..., T], tasks: Iterable[tuple], description: str | None = None
) -> list[T]:
    """`function(*task)` for each task, in order. The first failure is raised, and the rest are cancelled."""
    if isinstance(executor, InProcess):
        tasks = list(tasks)
        # One thread, as on a worker, so that sums round alike for any worker count.
        with threadpool_limits(1):
            return [function(*task) for task in (progress(tasks, description) if description else tasks)]
    futures: list[Future[T]] = []
    try:
        futures.extend(executor.submit(function, *task) for task in tasks)
        return [future.result() for future in (progress(futures, description) if description else futures)]
    except BrokenExecutor as error:
        raise WorkerError(
            f"A worker of process {os.getpid()} died, perhaps for lack of memory. Try fewer workers."
        ) from error
    finally:
        for future in futures:
            future.cancel()
