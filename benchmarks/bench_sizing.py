"""Reserve ranges beside the plain 60-day rule and the stretch, the GAN beside resampling, and growth.

Ranges are judged on every hour that has one, in the series' unit. All rules get the same capacity, which is
the largest value where none is stated. A series marked † was tuned on. The stretch is also set beside the
papers' rule in the later part of six series, in percent of capacity, and its target width is 2% above that of
a separate implementation. The measured series need `GRIDCHANCE_REFERENCE_DATA`.
"""

import os
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.io import loadmat
from scipy.signal import lfilter
from scipy.special import expit
from scipy.stats import gmean

import gridchance as gc
from gridchance import scenarios, validation
from measure import Row, table

BERLIN = {"timezone": "Europe/Berlin"}
SMARD = {"forecast": "smard_2024_forecast.csv", "actual": "smard_2024_actual.csv", **BERLIN}
EIA = {"clock": "UTC", "stamps": "end", "missing": ["EMPTY", "MISSING"], "timezone": "America/Los_Angeles"}


def columns(forecast: str, actual: str = "") -> dict[str, list[str]]:
    return {"forecast_columns": [forecast], "actual_columns": [actual or forecast]}


def opsd_load(file: str, area: str, timezone: str = "Europe/Berlin") -> dict:
    names = (f"{area}_load_{what}_entsoe_transparency" for what in ("forecast", "actual"))
    return {"forecast": file, **columns(*names), "timezone": timezone}


GENERATION: dict[str, dict] = {
    "RTS-GMLC†": {},
    "TenneT†": {
        "forecast": "TenneT_wind_2006-*.csv",
        **columns("prognostiziert [MW]", "tatsächlich [MW]"),
        **BERLIN,
    },
    "CAISO wind†": {
        "forecast": "caiso_wind_2013-2015.csv",
        **columns("column 2", "column 3"),
        "timezone": "UTC",
    },
    "CAISO solar†": {
        "forecast": "caiso_sp15_solar_2013-2015.csv",
        **columns("forecasts", "actuals"),
        "timezone": "UTC",
    },
    "SMARD onshore": SMARD | columns("Wind onshore [MWh]"),
    "SMARD offshore": SMARD | columns("Wind offshore [MWh]"),
    "SMARD solar": SMARD | columns("Photovoltaics [MWh]"),
}
LOADS: dict[str, dict] = {
    "CAISO load†": {
        "forecast": "eia930_CISO_load_2017-2020.csv",
        **columns("forecast demand (MW)", "cleaned demand (MW)"),
        **EIA,
    },
    "German load†": opsd_load("opsd_DE_2018.csv", "DE"),
    **{
        f"{area} load": opsd_load("opsd_DE_2018.csv", f"DE_{area.lower()}")
        for area in ("50Hertz", "Amprion", "TenneT", "TransnetBW")
    },
    "Greek load": opsd_load("opsd_GR_2019-2020.csv", "GR", "Europe/Athens"),
    "Swiss load": {
        "forecast": "entsoe_CH_load_2019.csv",
        **columns("Day-ahead Total Load Forecast [MW] - BZN|CH", "Actual Total Load [MW] - BZN|CH"),
        "timezone": "Europe/Zurich",
    },
    "RTS-GMLC net load": {"kind": "net_load"},
}
# The first day of the later part, and the stretch's reference widths at 5% and at 1%.
LATER = {
    "RTS-GMLC†": ("2020-07-01", (54.7, 75.2)),
    "TenneT†": ("2006-07-01", (39.2, 54.9)),
    "CAISO wind†": ("2014-07-01", (41.0, 57.7)),
    "CAISO solar†": ("2014-07-01", (32.6, 62.4)),
    "SMARD onshore": ("2024-07-01", (8.8, 15.2)),
    "SMARD offshore": ("2024-07-01", (31.4, 46.8)),
}


def histories() -> dict[str, scenarios.ForecastHistory]:
    """The series whose files are at hand."""
    folder, found = os.environ.get("GRIDCHANCE_REFERENCE_DATA", ""), {}
    for name, given in (GENERATION | LOADS).items():
        if folder or "forecast" not in given:
            files: dict = {
                key: Path(folder, "series", given[key]) for key in given.keys() & {"forecast", "actual"}
            }
            found[name] = scenarios.load_forecast_history(**given | files)
    if folder:
        shares = loadmat(Path(folder, "thesis/data_wind_f1.mat"))["data_wind_f"]
        times = pd.date_range("2006-10-01", periods=len(shares), freq="h", tz="UTC")
        table = pd.DataFrame(100 * shares, times, ["forecast", "actual"])
        found["ter Haar's wind, in %"] = scenarios.load_forecast_history(
            table, ["forecast"], ["actual"], [100]
        )
    return found


def judge(name: str, history: scenarios.ForecastHistory, epsilon: float) -> dict[str, xr.Dataset]:
    """Each rule's summary."""
    given = history.forecast, history.actual, history.capacity.tolist(), epsilon
    ranges = gc.size_reserves(*given)
    rules = {"margin": ranges, "60-day rule": validation.recent_quantiles(ranges, ranges)}
    if name not in LOADS:
        rules["stretch"] = gc.size_reserves(*given, method="stretch")
    return {rule: validation.summarise_ranges(one) for rule, one in rules.items()}


def in_words(found: xr.Dataset) -> str:
    misses, score, widest = (
        found[name].item() for name in ("share_missed", "interval_score", "widest_range")
    )
    return f"misses {misses:.2%}, interval score {score:,.{int(score < 100)}f}, widest {widest:,.0f}"


def range_rows(found: dict[str, scenarios.ForecastHistory], epsilon: float) -> Iterator[Row]:
    judged = {name: judge(name, history, epsilon) for name, history in found.items()}
    for name, rules in judged.items():
        ours, plain = rules["margin"], rules["60-day rule"]
        peers = "; ".join(f"{rule}: {in_words(rules[rule])}" for rule in list(rules)[1:])
        target, met = f"misses {epsilon:.0%}", ours.share_missed <= epsilon
        if (name, epsilon) == ("CAISO load†", 0.05):
            target += ", the rule's score, widest 15,000"
            met &= (ours.interval_score <= plain.interval_score) & (ours.widest_range <= 15_000)
        yield Row(f"Ranges, {name}, ε = {epsilon:.0%}", in_words(ours), peers, target, bool(met))
    generation = judged.keys() - LOADS.keys()
    for what, names, rule, most in [
        ("wind and solar", generation, "stretch", 1.02),
        ("wind and solar", generation, "60-day rule", 0.9),
        ("loads", judged.keys() - generation, "60-day rule", None),
    ]:
        ratio = gmean([judged[n]["margin"].interval_score / judged[n][rule].interval_score for n in names])
        goal = (f"{most}", bool(ratio <= most)) if most and epsilon == 0.05 else ()
        title = f"Interval score over the {rule}'s, geometric mean of {len(names)} {what}, ε = {epsilon:.0%}"
        yield Row(title, f"{ratio:.3f}", "", *goal)


def stretch_rows(name: str, history: scenarios.ForecastHistory) -> Iterator[Row]:
    first_day, references = LATER[name]
    for epsilon, reference in zip((0.05, 0.01), references, strict=True):
        ranges = gc.size_reserves(
            history.forecast, history.actual, history.capacity, epsilon, method="stretch"
        )
        tested = scenarios.back_test_period(ranges, first_day)
        papers = validation.sample_extremes(ranges, tested, epsilon, np.random.default_rng(0))
        found = validation.compare_rules([{"ours": tested, "papers": papers}]).squeeze()
        percent = 100 / history.capacity.item()
        misses, widths = found.share_missed.values, percent * (found.reserve_up + found.reserve_down).values
        ours, theirs = (
            f"misses {miss:.2%}, width {width:.1f}, interval score {score:.1f}"
            for miss, width, score in zip(misses, widths, percent * found.interval_score.values, strict=True)
        )
        target = f"misses {epsilon:.0%}, width {1.02 * reference:.1f}"
        met = bool(misses[0] <= epsilon and widths[0] <= 1.02 * reference)
        yield Row(f"The stretch, {name}, ε = {epsilon:.0%}", ours, f"papers' rule: {theirs}", target, met)


def gan_rows(name: str, history: scenarios.ForecastHistory) -> Iterator[Row]:
    ranges = gc.size_reserves(history.forecast, history.actual, history.capacity)
    earlier, later = scenarios.split_whole_days(ranges, scenarios.back_test_period(ranges, LATER[name][0]))
    models = {f"seed {seed}": scenarios.fit_error_model("gan", *earlier, seed=seed) for seed in range(3)}
    models |= {
        kind: scenarios.fit_error_model(kind, *earlier, gan_steps=0)
        for kind in ("gan", "copula", "resampling")
    }
    scores = validation.score_error_models(models, later, np.random.default_rng(0))
    *trained, untrained, copula, _ = scores.energy_change.sel(estimate="value", against="resampling").values
    what = f"Energy score against resampling, {name}"
    ours = ", ".join(f"{change:+.2%}" for change in trained)
    yield Row(
        f"{what}: GAN, three seeds", ours, f"copula {copula:+.2%}", "-2.5%", bool(max(trained) <= -0.025)
    )
    yield Row(f"{what}: untrained GAN", f"{untrained:+.2%}", "", "fails that", bool(untrained > -0.025))


def cost_of_history(years: int) -> tuple[float, float, float]:
    """On synthetic wind, the CPU seconds and the peak MB of all days but the last, and that day's seconds."""
    times = pd.date_range("1990-01-01", periods=8760 * years, freq="h", tz="UTC")
    weather, error = lfilter([0.3], [1, -0.95], np.random.default_rng(years).standard_normal((2, len(times))))
    forecast, actual = (pd.Series(expit(values), times) for values in (weather, weather + error / 2))
    start = time.process_time()
    gc.size_reserves(forecast[:-24], actual[:-72], 1)
    middle = time.process_time()
    gc.size_reserves(forecast, actual[:-48], 1, days=times[-1].date())
    end = time.process_time()
    tracemalloc.start()
    gc.size_reserves(forecast, actual, 1, 0.1)  # At another risk, so that no fit is remembered.
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return middle - start, peak, end - middle


def growth_rows() -> Iterator[Row]:
    short, long = cost_of_history(3), cost_of_history(30)
    for what, unit, less, more in zip(("CPU time", "peak memory"), ("s", "MB"), short, long, strict=False):
        ours = f"{more:.1f} {unit} against {less:.1f} {unit}, {more / less:.1f} times"
        yield Row(f"size_reserves, 30 against 3 years: {what}", ours, "", "12 times", more <= 12 * less)
    for years, (whole, _, one) in (3, short), (30, long):
        ours = f"{one:.2f} s, {one / whole:.0%} of the history's"
        yield Row(f"size_reserves, the next day after {years} years", ours, "", "20%", one <= 0.2 * whole)


def run() -> Iterator[Row]:
    found = histories()
    for epsilon in 0.05, 0.01:
        yield from range_rows(found, epsilon)
    for name in LATER:
        if name in found:
            yield from stretch_rows(name, found[name])
    for name in "RTS-GMLC†", "CAISO wind†":
        if name in found:
            yield from gan_rows(name, found[name])
    yield from growth_rows()


if __name__ == "__main__":
    print(table(run()))
