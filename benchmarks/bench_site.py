"""Running a site: a replayed month of a home, against the release that kept to a schedule."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import site_month
from measure import Row, table

ROOT = Path(__file__).parents[1]


def months_with(library: Path) -> list[list[float]]:
    command, environment = [sys.executable, site_month.__file__], os.environ | {"PYTHONPATH": str(library)}
    return json.loads(subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout)


def run() -> Iterator[Row]:
    archive = subprocess.run(["git", "archive", site_month.RELEASE, "lib"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        yield Row("Site: a replayed month", f"not measured, as this copy lacks commit {site_month.RELEASE}")
        return
    with TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        pairs = zip(months_with(ROOT / "lib"), months_with(Path(folder) / "lib"), strict=True)
    for steps, ((ours, bill), (then, bill_then)) in zip(("hours", "half-hours"), pairs, strict=True):
        yield Row(
            f"Site: a replayed month of a home, in {steps}",
            f"{ours:.1f} s, {then / ours:.2f} times as fast; imports cost {bill:.2f}",
            f"{site_month.RELEASE}: {then:.1f} s; {bill_then:.2f}",
            "no slower",
            ours <= then,
        )


if __name__ == "__main__":
    print(table(run()))
