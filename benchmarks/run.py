"""Run the benchmarks beside their peers, and write docs/benchmarks.md. Name topics to renew only those."""

import os
import platform
import re
import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from gridchance.errors import check_choice
from gridchance.files import replacing
from measure import table

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
TOPICS = {
    "power_flow": ["pandapower", "lightsim2grid", "power-grid-model"],
    "reserve": ["cvxpy", "clarabel"],
    "nonlinear": ["casadi", "clarabel", "pandapower"],
    "sizing": ["numpy", "keras"],
    "commitment": ["highspy", "gridx-egret"],
    "day_ahead": ["highspy", "casadi"],
    "operation": ["highspy"],
    "microgrid": ["cvxpy", "highspy", "pypsa"],
    "site": ["highspy"],
    "voltage": ["cvxpy", "clarabel"],
    "feeder": ["numba", "dss-python"],
    "series": ["pandas"],
    "mosek": ["cvxpy", "mosek", "clarabel"],
}
"""Each topic, with the packages whose versions bear on its figures."""


def processor() -> str:
    info = Path("/proc/cpuinfo")
    names = (
        [line for line in info.read_text().splitlines() if line.startswith("model name")]
        if info.exists()
        else []
    )
    return names[0].partition(":")[2].strip() if names else platform.processor()


def section(topic: str) -> str:
    module = import_module(f"bench_{topic}")
    machine = (
        f"Measured in one run on {os.cpu_count()} cores ({processor()}), {platform.system()}, Python "
        f"{platform.python_version()}, with {', '.join(f'{name} {version(name)}' for name in TOPICS[topic])}."
    )
    return "\n\n".join([module.__doc__.strip(), machine, table(module.run())])


def main(topics: list[str]) -> None:
    titles = {topic: topic.replace("_", " ").capitalize() for topic in TOPICS}
    for topic in topics:
        check_choice("topic", topic, TOPICS)
    for topic in topics:
        text = section(topic)
        sections = dict(re.findall(r"^## (.*)\n\n((?:(?!## ).*\n)*)", PAGE.read_text("utf-8"), re.MULTILINE))
        sections[titles[topic]] = text
        parts = [
            "# Benchmarks",
            "`make bench` writes this page, and `python benchmarks/run.py TOPIC` one section of it.",
        ]
        parts += [
            f"## {title}\n\n{sections[title].strip()}" for title in titles.values() if title in sections
        ]
        with replacing(PAGE) as draft:
            draft.write_text("\n\n".join(parts) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:] or list(TOPICS))
