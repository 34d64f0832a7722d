"""What the benchmarks share. Each `bench_*.py` has a `run()` that yields `Row`s."""

import io
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from loky import ProcessPoolExecutor

RELEASE = "457ca7a"


@dataclass(frozen=True)
class Row:
    """One line of the table. `met` is None for a figure that has no target."""

    what: str
    ours: str
    peer: str = ""
    target: str = ""
    met: bool | None = None


def seconds(work: Callable[[], Any], repeats: int = 1) -> float:
    """The shortest wall time of `repeats` calls."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def in_fresh_process(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """What `work` returns in a new process, and that process's peak memory in MB."""
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(_with_peak_memory, work, arguments).result()


def _with_peak_memory(work: Callable[..., Any], arguments: tuple) -> tuple[Any, float]:
    return work(*arguments), peak_memory()


def peak_memory(process: int | str = "self") -> float:
    """A process's peak memory in MB. Outside Linux, only this process's is known."""
    if sys.platform == "linux":  # where ru_maxrss is inherited from the parent
        with open(f"/proc/{process}/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1000
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6 if process == "self" else float("nan")


def table(rows: Iterable[Row]) -> str:
    """The rows in Markdown. Each is also printed when it is measured, since some take minutes."""
    verdict = {None: "", True: "met", False: "**missed**"}
    lines = []
    for r in rows:
        lines.append(f"| {r.what} | {r.ours} | {r.peer} | {r.target} | {verdict[r.met]} |")
        print(lines[-1], file=sys.stderr, flush=True)
    return "\n".join(
        ["| What | gridchance | Peer in the same run | Target | |", "|:--|:--|:--|:--|:--|", *lines]
    )


def in_release(script: str, *arguments: str) -> str | None:
    """What a script prints with the library of `RELEASE`, or None if this copy has no such history."""
    root = Path(__file__).parents[1]
    archive = subprocess.run(["git", "archive", RELEASE, "lib"], cwd=root, capture_output=True)
    if archive.returncode:
        return None
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
            tar.extractall(folder, filter="data")
        command, path = [sys.executable, "-c", script, *arguments], {"PYTHONPATH": f"{folder}/lib"}
        return subprocess.run(
            command, env=os.environ | path, check=True, stdout=subprocess.PIPE, text=True
        ).stdout
