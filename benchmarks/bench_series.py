"""Reading series files: speed beside pandas.read_csv, and growth with the number of rows."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from gridchance.series import read_series
from measure import Row, in_fresh_process, table

ZONE = "Europe/Berlin"
# The format of the times, and the separator and decimal mark.
LAYOUTS = {"ISO": ("%Y-%m-%dT%H:%M:%SZ", ",", "."), "German local": ("%d.%m.%Y %H:%M", ";", ",")}


def write(path: Path, layout: str, rows: int, columns: int) -> Path:
    form, separator, decimal = LAYOUTS[layout]
    times = pd.date_range("2015-01-01", periods=rows, freq="5min", tz="UTC" if layout == "ISO" else ZONE)
    values = np.random.default_rng(0).uniform(0, 50_000, (rows, columns)).round(2)
    frame = pd.DataFrame(values, times.tz_localize(None).strftime(form).rename("time")).add_prefix("unit ")
    frame.to_csv(path, sep=separator, decimal=decimal)
    return path


def with_pandas(path: Path, layout: str) -> pd.DataFrame:
    """The peer is told the layout, which read_series has to find."""
    form, separator, decimal = LAYOUTS[layout]
    frame = pd.read_csv(path, sep=separator, decimal=decimal, index_col=0, parse_dates=True, date_format=form)
    return frame.tz_localize("UTC" if layout == "ISO" else ZONE, ambiguous="infer").tz_convert("UTC")


def compare(path: Path, layout: str) -> tuple[float, float]:
    """The least CPU time of three readings, ours and the peer's. Both must give the same frame."""
    times = []
    for _ in range(3):
        start = time.process_time()
        ours = read_series(path, ZONE)
        middle = time.process_time()
        theirs = with_pandas(path, layout)
        times.append((middle - start, time.process_time() - middle))
    assert ours.index.equals(theirs.index) and np.allclose(ours, theirs, rtol=1e-12)
    return tuple(np.min(times, axis=0))


def growth(short: Path, long: Path) -> float:
    """The long file's CPU time over the short one's: the median of five turns.

    A turn reads the short file ten times and the long one once. The two then take about as long, so a change
    in the machine's speed falls on both alike.
    """
    ratios = []
    for _ in range(5):
        start = time.process_time()
        for _ in range(10):
            read_series(short, ZONE)
        middle = time.process_time()
        read_series(long, ZONE)
        ratios.append(10 * (time.process_time() - middle) / (middle - start))
    return float(np.median(ratios))


def count_rows(path: Path) -> int:
    return len(read_series(path, ZONE))


def peak_memory(path: Path) -> float:
    return in_fresh_process(count_rows, path)[1]


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        baseline = peak_memory(write(folder / "tiny.csv", "ISO", 10, 5))
        for layout in LAYOUTS:
            paths = [write(folder / f"{rows}.csv", layout, rows, 5) for rows in (50_000, 500_000)]
            (long, peer_long), ratio = compare(paths[1], layout), growth(*paths)
            less, more = (peak_memory(path) - baseline for path in paths)
            what = f"read_series, {layout}"
            yield Row(f"{what}, 500,000 rows x 5 (CPU time)", f"{long:.2f} s", f"pandas {peer_long:.2f} s")
            yield Row(
                f"{what}: time for ten times the rows",
                f"{ratio:.1f}x",
                target="at most 12x",
                met=ratio <= 12,
            )
            yield Row(
                f"{what}: added peak memory for ten times the rows",
                f"{more / less:.1f}x ({more:.0f} MB)",
                target="at most 12x",
                met=more <= 12 * less,
            )
        path = write(folder / "wide.csv", "ISO", 50_400, 300)
        ours, peer = compare(path, "ISO")
        what = f"read_series, {path.stat().st_size / 1e6:.0f} MB in 300 columns (CPU time, peak memory)"
        yield Row(what, f"{ours:.1f} s, {peak_memory(path):.0f} MB", f"pandas {peer:.1f} s")


if __name__ == "__main__":
    print(table(run()))
