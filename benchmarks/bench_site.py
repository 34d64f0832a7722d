"""Running a site: a replayed month of a home, against the release that kept to a schedule."""

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from measure import RELEASE, Row, in_release, table

MONTH = Path(__file__).with_name("site_month.py")


def run() -> Iterator[Row]:
    if (before := in_release(MONTH.read_text("utf-8"))) is None:
        yield Row("Site: a replayed month", f"not measured, as this copy lacks commit {RELEASE}")
        return
    now = subprocess.run([sys.executable, MONTH], stdout=subprocess.PIPE, check=True).stdout
    pairs = zip(json.loads(now), json.loads(before), strict=True)
    for steps, ((ours, bill), (then, bill_then)) in zip(("hours", "half-hours"), pairs, strict=True):
        yield Row(
            f"Site: a replayed month of a home, in {steps}",
            f"{ours:.1f} s, {then / ours:.2f} times as fast; imports cost {bill:.2f}",
            f"{RELEASE}: {then:.1f} s; {bill_then:.2f}",
            "no slower",
            ours <= then,
        )


if __name__ == "__main__":
    print(table(run()))
