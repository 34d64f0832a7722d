"""Each policy on 29 separate days of RTS-GMLC, planned and operated on the DC network with default settings.

The days are the 5th, 15th and 25th of each month from 15 March 2020 on. Each begins in the system's usual
state. The intervals are 95%, from resampling the days.
"""

from collections.abc import Iterator

import xarray as xr

import gridchance as gc
from gridchance.day_ahead import days_from, savings
from measure import Row

# The least share of each other policy's cost that the priced one is to save.
TARGETS = {"rule": 0.01, "spinning": 0.05, "foresight": -0.04}


def rows(result: xr.Dataset) -> Iterator[Row]:
    mean, total = result.mean("day"), result.sum("day")
    for other, least in TARGETS.items():
        found = savings(result, other).sel(policy="priced")
        ours, theirs = (float(mean.realised_cost.sel(policy=name)) for name in ("priced", other))
        more, low, high = (-float(found[name]) for name in ("saving", "high", "low"))
        yield Row(
            f"Cost against `{other}`",
            f"{ours:,.0f} $ a day: {more:+.2%} ({low:+.2%} to {high:+.2%})",
            f"{theirs:,.0f} $",
            f"{-least:+.0%}",
            bool(found.saving >= least),
        )
    for what, amount, none_allowed in (
        ("MWh shed in all", total.shed, True),
        ("The same, if no unit may start", total.shed_without_starts, False),
        ("MWh spilt a day", mean.spilt, False),
        ("Unplanned starts a day", mean.unplanned_starts, False),
    ):
        ours = float(amount.sel(policy="priced"))
        others = "; ".join(f"`{name}` {float(amount.sel(policy=name)):,.1f}" for name in TARGETS)
        yield Row(what, f"{ours:,.1f}", others, "0" * none_allowed, ours < 1e-3 if none_allowed else None)


def run() -> Iterator[Row]:
    days = days_from("2020-03-15", 292)
    yield from rows(
        gc.back_test(gc.rts_gmlc_system(), days[days.day.isin([5, 15, 25])], ["priced", *TARGETS])
    )
