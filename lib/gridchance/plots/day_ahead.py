"""Figures of the study `day_ahead`."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridchance.plots.operation import POLICIES, policy_bars
from gridchance.plots.reserve import hour_axis
from gridchance.plots.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    LIMIT,
    ORANGE,
    RED,
    SKY,
    new_figure,
    plain,
    styled,
)

_MOST_UNITS, _MOST_LIMITS, _MOST_TICKS = 60, 12, 25
_STACK = ["#332288", "#555555", "#CC79A7", "#D55E00", "#882255", "#0072B2", "#E69F00", "#F0E442", "#999933"]
_WIND = "#009E73"


def _by_hour(axes: Axes, values: np.ndarray, labels: list[str], unit: str, **colours: object) -> None:
    """A row of colours for each label, from `values` (hour, label). NaN stays white."""
    hour_axis(axes)
    axes.grid(False)
    if not labels:
        axes.text(0.5, 0.5, "None", ha="center", transform=axes.transAxes)
        axes.set_yticks([])
        return
    image = axes.imshow(values.T, aspect="auto", interpolation="nearest", **colours)  # type: ignore[arg-type]
    axes.set_yticks(range(len(labels)), map(plain, labels), fontsize=7)
    axes.figure.colorbar(image, ax=axes, label=plain(unit), aspect=30)


def _steps(values: xr.DataArray | np.ndarray) -> np.ndarray:
    """Hourly values for drawing as steps, with the last one repeated at the end of its hour."""
    return np.append(values, np.asarray(values)[-1])


@styled
def commitment(result: xr.Dataset) -> Figure:
    """Which units run, and how hard."""
    free = result.must_run == 0
    shown = (free if free.any() else result.p_max.max("hour") > 0) & result.on.any("hour")
    size = result.p_max.max("hour").where(lambda most: most > 0)
    order = np.lexsort([-size.values, -result.on.sum("hour").values])
    rows = order[shown.values[order]][-_MOST_UNITS:]
    figure, axes = new_figure(
        result,
        f"Commitment on {result.day}",
        height=2.2 + 0.13 * len(rows),
        caption=f"A unit is off in its white hours. Of the {int(free.sum())} units that may stop, "
        f"{int((free & ~result.on.any('hour')).sum())} never run and are left out"
        + (
            f", as are the {int(shown.sum()) - len(rows)} that run longest."
            if shown.sum() > len(rows)
            else "."
        ),
    )
    loading = (100 * result.generator_p / size).where(result.on == 1).values[:, rows]
    _by_hour(
        axes, loading, list(result.generator_name.values[rows]), "Output (% of maximum)", vmin=0, vmax=100
    )
    return figure


@styled
def dispatch(result: xr.Dataset) -> Figure:
    """The stack of outputs with what is curtailed, and the reserve against the wind that it covers."""
    figure, (top, bottom) = new_figure(
        result,
        f"Dispatch and reserve on {result.day}",
        rows=2,
        height=6.2,
        caption="The stack passes the load by the losses. The reserve covers the largest shortfall of the "
        "farms within their ranges, with the change in losses. What does not spin is left to fast units.",
        sharex=True,
        height_ratios=[2, 1],
    )
    edges, kinds = np.arange(result.sizes["hour"] + 1), result.generator_kind.values
    output, reserve = (result[name].groupby("generator_kind").sum() for name in ("generator_p", "reserve_up"))
    used = [kind for kind in dict.fromkeys(kinds) if output.sel(generator_kind=kind).max() > 1e-3]
    used.sort(key=lambda kind: float((own := output.sel(generator_kind=kind)).std() / abs(own).mean()))
    colours = [_STACK[i % len(_STACK)] for i in range(len(used))]
    layers = [_steps(output.sel(generator_kind=kind)) for kind in used] + [
        _steps(result.forecast.sum("farm"))
    ]
    areas = top.stackplot(edges, *layers, colors=[*colours, _WIND], step="post")
    supplied = np.sum(layers, axis=0)
    unused = _steps((result.wind_forecast - result.forecast).sum("farm") + result.curtailed.sum("generator"))
    hatched = top.fill_between(
        edges, supplied, supplied + unused, step="post", fc="none", ec=GREY, hatch="///", lw=0
    )
    (load,) = top.step(edges, _steps(result.net_load_p.sum("bus")), where="post", color=BLACK)
    bottom.stackplot(
        edges, *(_steps(reserve.sel(generator_kind=k)) for k in used), colors=colours, step="post"
    )
    shortfall, spinning = (
        _steps(result.get("shortfall", -result.mismatch_low)),
        _steps(reserve.sum("generator_kind")),
    )
    standing = bottom.fill_between(
        edges, spinning, np.maximum(spinning, shortfall), step="post", color=SKY, alpha=0.5, lw=0
    )
    (covered,) = bottom.step(edges, shortfall, where="post", **LIMIT)
    names = [*map(plain, used), "Farms", "Curtailed", "Load"]
    figure.legend(
        [*[*areas, hatched, load][::-1], covered, standing],
        [*names[::-1], "Largest shortfall", "Standing by"],
        loc="outside right center",
    )
    top.set(ylabel="Power (MW)", xlim=edges[[0, -1]])
    bottom.set_ylabel("Up reserve (MW)")
    hour_axis(bottom)
    return figure


@styled
def limits(result: xr.Dataset) -> Figure:
    """The lines and the buses that come nearest to their limits."""
    figure, axes = new_figure(
        result,
        "The lines and voltages nearest to their limits",
        rows=3,
        height=7.5,
        caption="Each cell is the worst value over the errors that were tried inside the hour's range. "
        "A dot marks a limit that binds, to within 1%.",
        sharex=True,
    )
    buses = [f"bus {bus}" for bus in result.bus.values]
    panels = [
        ("Highest loading", result.line_loading, list(result.line_name.values), "% of rating"),
        ("Lowest voltage", 100 - result.voltage_low, buses, "% of the band, from its top"),
        ("Highest voltage", result.voltage_high, buses, "% of the band, from its bottom"),
    ]
    for own, (title, nearness, labels, unit) in zip(axes, panels, strict=True):
        values = nearness.transpose("hour", ...).fillna(0).values
        rows = np.lexsort([-values.max(axis=0), -(values >= 99).sum(axis=0)])[:_MOST_LIMITS]
        _by_hour(own, values[:, rows], [labels[row] for row in rows], unit, vmin=50, vmax=100, cmap="YlOrRd")
        own.plot(*np.nonzero(values[:, rows] >= 99), ".", color="white")
        own.set_title(title)
        own.label_outer()
    return figure


@styled
def prices(result: xr.Dataset) -> Figure:
    """The price of energy at each bus."""
    figure, (left, right) = new_figure(
        result,
        "Prices by bus",
        columns=2,
        height=4.6,
        caption="A price is the cost of one more MWh at a bus, with the units' status held, so it leaves out "
        "start-ups. The colours stop short of the highest and lowest 1% of prices.",
        width_ratios=[3, 2],
    )
    price, every = result.price.transpose("hour", "bus"), -(-result.sizes["bus"] // _MOST_TICKS)
    low, high = np.quantile(price, [0.01, 0.99])
    _by_hour(left, price.values, list(map(str, result.bus.values)), "$/MWh", vmin=low, vmax=high)
    left.set_yticks(range(0, result.sizes["bus"], every), result.bus.values[::every])
    left.set_ylabel("Bus")
    right.fill_between(
        result.hour, price.min("bus"), price.max("bus"), color=SKY, alpha=0.5, label="All buses"
    )
    if "price_energy" in result:
        lossy = result.price_energy + result.price_losses
        right.fill_between(
            result.hour, lossy.min("bus"), lossy.max("bus"), color=BLUE, alpha=0.5, label="Without congestion"
        )
        right.plot(result.hour, result.price_energy, color=BLACK, label="Energy")
    else:
        right.plot(result.hour, price.median("bus"), color=BLUE, label="Median")
    right.set_ylabel(plain("Price ($/MWh)"))
    right.legend()
    hour_axis(right)
    return figure


@styled
def risk(result: xr.Dataset) -> Figure:
    """How often a limit is passed on fresh samples."""
    joint = result.sel(kind="joint")
    figure, axes = new_figure(
        result,
        "Risk by hour",
        caption=f"The share of {result.samples:,} synthetic days of wind in which any limit is passed, with "
        f"its 95% interval. The day's mean is {float(joint.violation_rate.mean()):.2%}. The ranges promise "
        "ε over many days, not in each hour.",
    )
    reach = 100 * np.array([joint.violation_rate - joint.rate_low, joint.rate_high - joint.violation_rate])
    axes.bar(result.hour, 100 * joint.violation_rate, yerr=reach, color=SKY, ecolor=GREY, label="Any limit")
    for kind, label, colour, marker in ("line", "A line", ORANGE, "o"), ("voltage", "A voltage", RED, "x"):
        axes.plot(result.hour, 100 * result.violation_rate.sel(kind=kind), marker, color=colour, label=label)
    axes.axhline(100 * result.epsilon, **LIMIT, label="ε")
    axes.set_ylabel("Share of samples (%)")
    figure.legend(loc="outside right center")
    hour_axis(axes)
    return figure


@styled
def real_wind(result: xr.Dataset) -> Figure:
    """What the farms then gave, against what the schedule covers."""
    broken = result.real_violation.sel(kind="joint")
    known, offered = broken.notnull(), result.actual.sum("farm", skipna=False)
    outcome = f"It broke a limit in {int(broken.sum())} of {int(known.sum())} hours."
    figure, axes = new_figure(
        result,
        f"The real wind of {result.day}",
        caption="The running units follow the farms within the blue band, and fast units start below it. "
        + (outcome if known.any() else "The day's wind is not known yet."),
    )
    caps = result.forecast.sum("farm")
    given = result.actual.clip(max=result.get("ceiling", result.forecast)).sum("farm", skipna=False)
    if "wind_used" in result:
        given = result.wind_used.sel(compared=result.policy)
    low, high = caps + result.mismatch_low, caps + result.get("mismatch_high", 0)
    axes.fill_between(result.hour, low, high, color=SKY, alpha=0.4, label="Followed by running units")
    if "standby" in result and result.standby.any():
        axes.fill_between(
            result.hour,
            caps - result.shortfall,
            low,
            color=GREEN,
            alpha=0.25,
            lw=0,
            label="Covered by fast units",
        )
    axes.plot(result.hour, result.wind_forecast.sum("farm"), color=GREY, linestyle="--", label="Forecast")
    axes.plot(result.hour, caps, color=BLUE, label="Scheduled")
    if known.any():
        axes.plot(result.hour, offered, color=ORANGE, label="Actual")
        axes.plot(result.hour, given, color=BLACK, label="Taken")
    if broken.sum():
        axes.plot(
            result.hour, given.where(broken == 1), "X", color=RED, markersize=8, label="A limit is passed"
        )
    axes.set_ylabel("All farms (MW)")
    figure.legend(loc="outside right center")
    hour_axis(axes)
    return figure


@styled
def realised(result: xr.Dataset) -> Figure:
    """What the plan cost on what happened, beside the operators' rule and perfect foresight."""
    known = "realised_cost" in result
    figure, (left, right) = new_figure(
        result,
        f"Operating {result.day} on what happened",
        columns=2,
        caption="Each plan went through the same stages, and was then run hour by hour on the AC network. "
        "The cost is fuel, starts and shedding. One day says little; the study operation runs many."
        if known
        else "The day was not operated.",
        width_ratios=[2, 3],
    )
    if known:
        policy_bars(left, result.realised_cost.sum("hour") / 1000, "Realised cost (1000 $)")
        for name in result.compared.values:
            label, colour = POLICIES[name]
            right.plot(result.hour, result.spilt.sel(compared=name), color=colour, label=label)
        right.set_title("Wind, sun and hydro that are spilt (MW)")
        right.legend()
        hour_axis(right)
    return figure


FIGURES = {draw.__name__: draw for draw in (realised, commitment, dispatch, limits, prices, risk, real_wind)}
