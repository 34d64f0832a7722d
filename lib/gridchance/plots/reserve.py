"""Panels that the three reserve studies share."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gridchance.plots.style import BLUE, COLOURS, GREEN, LIMIT, RED, new_figure, plain, styled

KIND_NAMES = {
    "line": "Lines",
    "voltage": "Voltages",
    "generator_p": "Generator P",
    "generator_q": "Generator Q",
    "reserve": "Reserves",
    "not_converged": "No power flow",
    "joint": "Any",
}
MARKERS = "osD^v<>P"


def boxes(axes: Axes, quantiles: xr.DataArray, limits: Sequence[float]) -> None:
    """A box for each element: median, quartiles, whiskers over 99%, and marks at the extremes."""
    names = quantiles[quantiles.dims[1]].values
    keys = "whislo", "q1", "med", "q3", "whishi"
    if np.isfinite(quantiles).any():
        axes.bxp(
            [
                dict(zip(keys, column[1:-1], strict=True), fliers=column[[0, -1]])
                for column in quantiles.values.T
            ],
            positions=range(len(names)),
            manage_ticks=False,
            widths=0.6,
            boxprops={"color": BLUE},
            whiskerprops={"color": BLUE},
            capprops={"color": BLUE},
            medianprops={"color": RED},
            flierprops={"marker": "+", "markeredgecolor": RED, "markersize": 3},
        )
    else:
        note = "No schedule" if len(names) else "Nothing here has a limit"
        axes.text(0.5, 0.5, note, ha="center", transform=axes.transAxes)
    every = -(-len(names) // 21) or 1
    axes.set_xticks(range(0, len(names), every), names[::every])
    for limit in limits:
        axes.axhline(limit, **LIMIT)


def hour_axis(axes: Axes) -> None:
    """Label the horizontal axis with whole hours."""
    axes.set_xlabel("Hour of the day (h)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 3, 6, 10]))


def generator_names(result: xr.Dataset) -> list[str]:
    """Each generator by its number and bus."""
    return [
        f"G{g} (bus {bus})"
        for g, bus in zip(result.generator.values, result.generator_bus.values, strict=True)
    ]


def stacked(
    axes: Axes, values: xr.DataArray, bottom: np.ndarray | float = 0.0, names: Sequence[str] = ()
) -> None:
    """Bars by hour, stacked over the generators. Beyond ten, only the total is drawn."""
    if values.sizes["generator"] > 10:
        axes.bar(
            values.hour,
            values.sum("generator"),
            bottom=bottom,
            color=BLUE,
            label="Generators" if names else None,
        )
        return
    colours = [colour for colour in COLOURS if colour != GREEN] + list(colormaps["Greys"]([0.25, 0.7, 0.95]))
    for i, column in enumerate(values.values.T):
        axes.bar(values.hour, column, bottom=bottom, color=colours[i], label=names[i] if names else None)
        bottom = bottom + column


def dispatch(axes: Axes, result: xr.Dataset, scheme: str, labelled: bool = True) -> None:
    """Wind and generation by hour, against the demand."""
    wind = result.forecast.sum("farm").values
    axes.bar(result.hour, wind, color=GREEN, label="Wind forecast" if labelled else None)
    stacked(axes, result.generator_p.sel(scheme=scheme), wind, generator_names(result) if labelled else ())
    axes.plot(result.hour, result.demand, "k_", markersize=9, label="Demand" if labelled else None)
    hour_axis(axes)


@styled
def line_loading(result: xr.Dataset, schemes: Sequence[str], title: str) -> Figure:
    """One panel of boxes for each scheme."""
    figure, panels = new_figure(
        result, title, len(schemes), height=1 + 1.7 * len(schemes), sharex=True, sharey=True
    )
    for axes, scheme in zip(panels, schemes, strict=True):
        boxes(axes, result.line_loading.sel(scheme=scheme), [100])
        axes.set(title=scheme, ylabel="Loading (% of rating)")
    panels[-1].set_xlabel("Line")
    return figure


@styled
def line_violations(result: xr.Dataset, title: str) -> Figure:
    """The share of samples with an overloaded line, by hour, with exact intervals."""
    figure, axes = new_figure(result, title)
    for scheme, marker in zip(result.scheme.values, MARKERS, strict=False):
        one = 100 * result[["violation_rate", "rate_low", "rate_high"]].sel(scheme=scheme, kind="line")
        (line,) = axes.plot(result.hour, one.violation_rate, marker=marker, label=scheme)
        axes.fill_between(
            result.hour, one.rate_low, one.rate_high, color=line.get_color(), alpha=0.2, linewidth=0
        )
    _risk_axis(axes, result)
    hour_axis(axes)
    figure.legend(loc="outside right center")
    return figure


@styled
def violations_by_kind(result: xr.Dataset) -> Figure:
    """The worst hour's rate for each kind of limit and each scheme."""
    figure, axes = new_figure(result, "Printed against repaired forms: violations in the worst hour")
    worst = 100 * result.violation_rate.max("hour")
    width, places = 0.85 / len(worst), np.arange(worst.sizes["kind"])
    for i, (scheme, rates) in enumerate(zip(worst.scheme.values, worst.values, strict=True)):
        bars = axes.bar(places + (i - (len(worst) - 1) / 2) * width, rates, width, label=scheme)
        axes.bar_label(bars, [f"{rate:.3g}" for rate in rates], fontsize=6, rotation=90, padding=2)
    axes.set_xticks(places, [KIND_NAMES[kind] for kind in worst.kind.values])
    _risk_axis(axes, result)
    axes.set_ylim(0, 250)
    figure.legend(loc="outside right center")
    return figure


@styled
def schedule(result: xr.Dataset) -> Figure:
    """The last scheme's dispatch, and its reserves against the mismatches that they cover."""
    scheme = result.scheme.values[-1]
    figure, (left, right) = new_figure(result, f"The schedule on {result.network}: {scheme}", 1, 2)
    dispatch(left, result, scheme)
    left.set(title="Dispatch", ylabel="Power (MW)")
    stacked(right, result.reserve_up.sel(scheme=scheme))
    stacked(right, -result.reserve_down.sel(scheme=scheme))
    right.plot(result.hour, -result.mismatch_low, "k^", label="Largest shortfall")
    right.plot(result.hour, -result.mismatch_high, "kv", label="Largest surplus")
    right.set(title="Reserves", ylabel="Up (+) and down (−) reserve (MW)")
    hour_axis(right)
    figure.legend(loc="outside right center")
    return figure


@styled
def back_test(result: xr.Dataset) -> Figure:
    """The last scheme's joint violations on the model's errors and on held-out ones."""
    one = result.sel(scheme=result.scheme.values[-1], kind="joint")
    figure, axes = new_figure(result, f"Back-test of {one.scheme.item()}: any violation, with 95% intervals")
    labels = f"{result.validation_samples:,} fresh samples of the model", f"{result.real_days} held-out days"
    for prefix, label, shift, marker in zip(("", "real_"), labels, (-0.12, 0.12), MARKERS, strict=False):
        rate, low, high = (100 * one[prefix + name] for name in ("violation_rate", "rate_low", "rate_high"))
        axes.errorbar(result.hour + shift, rate, [rate - low, high - rate], fmt=marker, label=plain(label))
    axes.axhline(100 * result.epsilon, **LIMIT, label="ε")
    axes.set_ylabel("Samples with a violation (%)")
    hour_axis(axes)
    figure.legend(loc="outside right center")
    return figure


def _risk_axis(axes: Axes, result: xr.Dataset) -> None:
    axes.axhline(100 * result.epsilon, **LIMIT, label="ε")
    axes.set_yscale("symlog", linthresh=1, linscale=0.5)
    axes.set_yticks([0, 1, 5, 10, 50, 100], ["0", "1", "5", "10", "50", "100"])
    axes.set(ylim=(-0.1, 130), ylabel="Samples with a violation (%)")
