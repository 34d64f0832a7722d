import os
import socket
import time

import pytest

import gridchance as gc
from dask_cluster import loopback_cluster
from gridchance import cluster
from gridchance.executors import choose_executor, gather, pinned, run_tasks
from gridchance.solvers import choose_solver


@pytest.mark.parametrize("workers", [1, 2])
def test_results_keep_their_order_and_errors_their_type(workers):
    with gc.open_executor(workers) as executor:
        assert run_tasks(executor, pow, [(n, 2) for n in range(9)]) == [n * n for n in range(9)]
        with pytest.raises(gc.InputError, match="Unknown solver"):
            run_tasks(executor, choose_solver, [("gurobi", "conic")])


def test_a_dead_process_is_an_error_and_the_next_pool_works():
    with gc.open_executor(2) as executor, pytest.raises(gc.WorkerError, match="died"):
        run_tasks(executor, os._exit, [(1,)])
    with gc.open_executor(2) as executor:
        assert run_tasks(executor, abs, [(-1,)]) == [1]


def test_executor_and_scheduler_exclude_each_other():
    with gc.open_executor(1) as executor, pytest.raises(gc.InputError, match="not both"):
        choose_executor(executor, "tcp://127.0.0.1:1", 2).__enter__()


@pytest.mark.parametrize("on_cluster", [False, True])
def test_pinned_executors_stay_in_their_process(on_cluster, scheduler):
    with gc.open_executor(2, scheduler if on_cluster else None) as executor, pinned(executor, 5) as hosts:
        seen = [set(run_tasks(host, os.getpid, [()] * 4)) for host in hosts]
    assert [len(ids) for ids in seen] == [1, 1]
    assert len(seen[0] | seen[1] | {os.getpid()}) == 3


def test_an_unreachable_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(gc.WorkerError, match=f"Cannot reach a Dask scheduler at {address}"):
            gc.open_executor(scheduler=address).__enter__()


def test_losing_workers_never_hangs(monkeypatch):
    with loopback_cluster() as started, gc.open_executor(scheduler=started.address) as executor:
        with pinned(executor, 2) as hosts:
            victim = run_tasks(hosts[0], os.getpid, [()])[0]
            stateful = hosts[0].submit(time.sleep, 60)
        free = [executor.submit(time.sleep, 0.3) for _ in range(4)]
        next(worker for worker in started.workers if worker.pid == victim).kill()
        assert gather(free) == [None] * 4
        with pytest.raises(gc.WorkerError, match=r"Worker tcp://127\.0\.0\.1.* was lost"):
            stateful.result(timeout=30)

        monkeypatch.setattr(cluster, "PATIENCE", 1.0)
        orphan = executor.submit(time.sleep, 60)
        for worker in started.workers:
            worker.kill()
        with pytest.raises(gc.WorkerError, match="was lost"):
            orphan.result(timeout=30)
        with pytest.raises(gc.WorkerError, match="has no workers"):
            cluster.Cluster(started.address)


def test_losing_the_scheduler_never_hangs():
    with loopback_cluster(1) as started, gc.open_executor(scheduler=started.address) as executor:
        orphan = executor.submit(time.sleep, 60)
        started.scheduler.kill()
        with pytest.raises(gc.WorkerError, match="was lost"):
            orphan.result(timeout=30)
