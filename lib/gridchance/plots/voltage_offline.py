"""Figures of the offline voltage study."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gridchance.plots.feeder import draw_limits, feeder_map
from gridchance.plots.style import BLUE, COLOURS, GREEN, GREY, LIMIT, ORANGE, RED, new_figure, styled

_GROUPINGS = {"on_off": "One on/off load", "independent": "Independent", "stepped": "One stepped load"}
_INEQUALITIES = {"cantelli": "Cantelli's inequality", "printed": "Eq. (54) as printed"}
_SHOWN_ITERATIONS = 1500


@styled
def convergence(result: xr.Dataset) -> Figure:
    """The watched node's voltage and its running mean, and the mean's distance from the optimum."""
    node = result.attrs["watched_node"]
    figure, (left, right) = new_figure(result, "Convergence to the relaxed optimum", columns=2)
    trace = result.trace.sel(grouping="independent").values
    count = np.arange(1, len(trace) + 1)
    left.plot(count, trace, color=RED, linewidth=0.5, label="Voltage")
    left.plot(count, trace.cumsum() / count, color=GREEN, label="Running mean")
    left.axhline(result.voltage_optimum.sel(node=node).item(), color=BLUE, label="Relaxed optimum")
    left.set(xscale="log", xlabel="Iteration", ylabel=f"Voltage at node {node} (p.u.)")
    for rule in result.step_rule.values:
        gap = result.running_gap.sel(step_rule=rule)
        right.loglog(count, np.maximum(gap, 1e-9), label=f"{rule.capitalize()} step")
    right.set(xlabel="Iteration", ylabel="Largest gap of the mean (p.u.)")
    for axes in left, right:
        axes.legend()
    return figure


@styled
def groupings(result: xr.Dataset) -> Figure:
    """The watched node's voltage for each grouping, and every node's spread beside the bounds."""
    figure, (left, right) = new_figure(result, "Three ways to group a node's air conditioners", columns=2)
    for (grouping, label), colour in zip(_GROUPINGS.items(), COLOURS, strict=False):
        one = result.sel(grouping=grouping)
        trace = one.trace[-_SHOWN_ITERATIONS:]
        left.plot(trace.iteration, trace, color=colour, linewidth=0.8, label=label)
        right.plot(result.node, 1000 * np.sqrt(one.variance), "o", color=colour)
        right.plot(result.node, 1000 * np.sqrt(one.variance_bound.sel(bound="worst_case")), "_", color=colour)
    right.plot([], "o", color=GREY, label="Measured")
    right.plot([], "_", color=GREY, label="Worst-case bound")
    left.set(xlabel="Iteration", ylabel=f"Voltage at node {result.attrs['watched_node']} (p.u.)")
    left.locator_params(axis="x", nbins=4)
    right.set(xlabel="Node", ylabel="Standard deviation (0.001 p.u.)")
    for axes in left, right:
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, fontsize=8, columnspacing=1)
    return figure


@styled
def regulation(result: xr.Dataset) -> Figure:
    """Every node's voltage without control, and its mean and central 95% with control."""
    figure, axes = new_figure(result, "Voltages with and without control")
    one = result.sel(grouping="independent")
    axes.plot(result.node, result.voltage_uncontrolled, "o", color=BLUE, label="Uncontrolled")
    axes.plot(result.node, one.voltage_mean, "o", color=RED, markersize=2.5, label="Controlled, mean")
    axes.vlines(result.node, *one.voltage_quantile.values, color=RED, label="95% of the iterations")
    draw_limits(axes, result)
    axes.set(xlabel="Node", ylabel="Voltage (p.u.)")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


@styled
def variance_bounds(result: xr.Dataset) -> Figure:
    """The largest standard deviation over the nodes: measured in three ways, and by the three formulas."""
    figure, axes = new_figure(result, "Measured spread against its bounds")
    bars = {
        "Closed loop": result.variance,
        "Closed loop, just after a draw": result.variance_at_draws,
        "Fixed prices, Monte Carlo": result.variance_fixed_prices,
        "Fixed prices, linear model": result.variance_bound.sel(bound="exact"),
        "Worst-case bound": result.variance_bound.sel(bound="worst_case"),
        "Eq. (53) as printed": result.variance_bound.sel(bound="printed"),
    }
    at = np.arange(len(_GROUPINGS))
    for i, (label, variance) in enumerate(bars.items()):
        spread = 1000 * np.sqrt(variance.max("node").sel(grouping=list(_GROUPINGS)))
        axes.bar_label(axes.bar(at + 0.15 * (i - 2.5), spread, 0.14, label=label), fmt="%.2f", fontsize=7)
    axes.set_xticks(at, list(_GROUPINGS.values()))
    axes.set_yscale("symlog", linthresh=0.1)
    axes.set_ylabel("Standard deviation (0.001 p.u.)")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


@styled
def tightened_limits(result: xr.Dataset) -> Figure:
    """The margin for each requested violation probability, and the rate that follows."""
    figure, (left, right) = new_figure(result, "Limits tightened for a violation probability", columns=2)
    result = result.sortby("probability")
    asked = 100 * result.probability
    for (inequality, label), colour in zip(_INEQUALITIES.items(), COLOURS, strict=False):
        one = result.sel(inequality=inequality)
        left.plot(asked, one.safety_margin.max("node"), "o-", color=colour, label=label)
        right.plot(asked, 100 * one.rate, "o-", color=colour)
        right.fill_between(asked, 100 * one.rate_low, 100 * one.rate_high, color=colour, alpha=0.25)
        right.plot(asked, 100 * one.rate_at_draws, "x:", color=colour)
    right.plot([], "o-", color=GREY, label="Fixed prices, with 95% interval")
    right.plot([], "x:", color=GREY, label="Closed loop, just after a draw")
    right.plot([0, asked.max()], [0, asked.max()], label="Requested", **LIMIT)
    left.set_ylabel("Largest margin (p.u.)")
    right.set_ylabel("Violations at the worst node (%)")
    for axes in left, right:
        axes.set_xlabel("Requested probability (%)")
        axes.set_ylim(bottom=0)
        axes.legend()
    return figure


@styled
def receding_horizon(result: xr.Dataset) -> Figure:
    """Each slot's highest voltage, and its mean's distance from that slot's optimum."""
    figure, (left, right) = new_figure(result, "Receding-horizon control with batteries", columns=2)
    hours = result.slot.dt.hour + result.slot.dt.minute / 60
    left.plot(
        hours, result.receding_voltage_optimum.max("node"), "s", color=BLUE, markersize=7, label="Optimum"
    )
    left.plot(hours, result.receding_voltage.max("node"), "o", color=ORANGE, label="Applied")
    draw_limits(left, result)
    left.set_ylabel("Highest voltage (p.u.)")
    left.legend()
    gap = abs(result.receding_voltage_mean - result.receding_voltage_optimum).max("node")
    right.plot(hours, 1000 * gap, "o-")
    right.axhline(0, color=GREY, linewidth=0.8)
    right.set_ylabel("Largest gap of the mean (0.001 p.u.)")
    for axes in left, right:
        axes.set_xlabel("Start of the slot (h)")
    return figure


FIGURES = {
    "fig1_feeder": feeder_map,
    "fig2_convergence": convergence,
    "fig3_groupings": groupings,
    "fig4_regulation": regulation,
    "variance_bounds": variance_bounds,
    "tightened_limits": tightened_limits,
    "receding_horizon": receding_horizon,
}
