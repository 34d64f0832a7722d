"""Figures of the study `reserve_affine`."""

import xarray as xr
from matplotlib.figure import Figure

from gridchance.plots import reserve
from gridchance.plots.style import LIMIT, new_figure, styled


def line_loading(result: xr.Dataset) -> Figure:
    """Fig. 2."""
    return reserve.line_loading(
        result, ["DC", "CDC", "SP-OPF-RS"], "Fig. 2: line loading over all hours and samples"
    )


def line_violations(result: xr.Dataset) -> Figure:
    """Fig. 3."""
    return reserve.line_violations(result, "Fig. 3: violations of line limits")


@styled
def growth(result: xr.Dataset) -> Figure:
    """Table I, measured: each problem's size and optimum against the number of samples."""
    figure, (left, right) = new_figure(
        result, "Table I, measured: growth with the samples, in the peak hour", 1, 2
    )
    for name, marker, style in zip(result.formulation.values, reserve.MARKERS, ("-", ":"), strict=False):
        one = result.sel(formulation=name)
        left.loglog(one.sample_count, one.growth_cone_entries, marker=marker, linestyle=style, label=name)
        right.semilogx(one.sample_count, one.growth_lower_bound, marker=marker, linestyle=style)
    left.set(title="Size", ylabel="Entries in PSD blocks (count)")
    right.set(title="Optimum without penalties", ylabel=r"Cost (\$/h)")
    for axes in left, right:
        axes.set_xlabel("Samples (count)")
        axes.set_xticks(result.sample_count.values, result.sample_count.values)
        axes.set_xticks([], minor=True)
    left.legend()
    return figure


@styled
def cost_against_risk(result: xr.Dataset) -> Figure:
    """The day's cost and the worst hour's violations, each ε with the fewest samples that guarantee it."""
    figure, (left, right) = new_figure(result, "The price of safety", 1, 2)
    risk = 100 * result.risk.values
    left.semilogx(risk, result.risk_cost, marker="o", label="Schedule")
    left.semilogx(risk, result.risk_lower_bound, marker="s", label="Lower bound")
    left.set_ylabel(r"Cost of the scheduled hours (\$)")
    right.semilogx(risk, 100 * result.risk_violation_rate, marker="o", label="Worst hour")
    right.plot(risk, risk, **LIMIT, label="ε")
    right.set_ylabel("Samples with a violation (%)")
    for axes in left, right:
        axes.set_xlabel("ε (%), and the samples that it needs")
        axes.set_xticks(risk, [f"{r:g}\n{n}" for r, n in zip(risk, result.risk_samples.values, strict=True)])
        axes.set_xticks([], minor=True)
        axes.legend()
    return figure


FIGURES = {
    "fig2_line_loading": line_loading,
    "fig3_line_violations": line_violations,
    "table1_growth": growth,
    "printed_against_repaired": reserve.violations_by_kind,
    "cost_against_risk": cost_against_risk,
    "back_test": reserve.back_test,
}
