"""Run every benchmark beside its peers, and write the table in docs/benchmarks.md."""

import os
import platform
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from gridchance.files import replacing
from measure import table

TOPICS = ["power_flow", "reserve", "microgrid", "voltage", "series"]
PEERS = ["pandapower", "lightsim2grid", "power-grid-model", "cvxpy", "clarabel", "highspy", "pandas"]


def processor() -> str:
    info = Path("/proc/cpuinfo")
    names = (
        [line for line in info.read_text().splitlines() if line.startswith("model name")]
        if info.exists()
        else []
    )
    return names[0].partition(":")[2].strip() if names else platform.processor()


def main() -> None:
    parts = [
        "# Benchmarks",
        f"`make bench` writes this page. All figures come from one run on {os.cpu_count()} cores "
        f"({processor()}), {platform.system()}, Python {platform.python_version()}, with "
        f"{', '.join(f'{name} {version(name)}' for name in PEERS)}.",
    ]
    for topic in TOPICS:
        module = import_module(f"bench_{topic}")
        parts += [f"## {topic.replace('_', ' ').capitalize()}", module.__doc__.strip(), table(module.run())]
        print(parts[-3], parts[-1], sep="\n", flush=True)
    with replacing(Path(__file__).parents[1] / "docs" / "benchmarks.md") as draft:
        draft.write_text("\n\n".join(parts) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
