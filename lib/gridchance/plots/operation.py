"""Figures of the study `operation`."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from gridchance.plots.style import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, new_figure, plain, styled

POLICIES = {
    "priced": ("Priced", BLUE),
    "spinning": ("Spinning", ORANGE),
    "rule": ("3+5 rule", GREY),
    "foresight": ("Foresight", GREEN),
    "priced_in_dc": ("Priced, planned in DC", PURPLE),
}
"""Each policy's label and colour."""


def policy_bars(axes: Axes, values: xr.DataArray, title: str, form: str = "{:,.0f}", **more: object) -> None:
    """A bar for each policy along the one dimension of `values`, with its figure."""
    labels, colours = zip(*(POLICIES[name] for name in values[values.dims[0]].values), strict=True)
    bars = axes.barh(labels, values, color=colours, **more)  # type: ignore[arg-type]
    axes.bar_label(bars, [form.format(value) for value in values.values], padding=3)
    axes.set_title(plain(title))
    axes.margins(x=0.25)
    axes.set_xlim(left=0 if (values >= 0).all() and not more else None, right=None if values.any() else 1)
    axes.yaxis.set_inverted(True)
    axes.grid(False, axis="y")


@styled
def saving(result: xr.Dataset) -> Figure:
    """What each policy saves on the rule, over all days and day by day."""
    known = result.low.notnull().all()
    figure, (left, right) = new_figure(
        result,
        f"Saving on the 3+5 rule over {result.sizes['day']} days",
        columns=2,
        caption=f"Each plan is run hour by hour on what happened, in {result.physics.upper()}. "
        "The cost is fuel, starts and shedding. "
        + (
            "The lines are 95% intervals from resampling the days."
            if known
            else "The days are too few for an interval."
        ),
        width_ratios=[2, 3],
    )
    others = result.drop_sel(policy="rule")
    reach = (
        {"xerr": 100 * np.array([others.saving - others.low, others.high - others.saving]).clip(0)}
        if known
        else {}
    )
    policy_bars(left, 100 * others.saving, "Over all days (%)", "{:+.1f}", **reach)
    saved = (result.realised_cost.sel(policy="rule", drop=True) - others.realised_cost).cumsum("day") / 1000
    for name in others.policy.values:
        label, colour = POLICIES[name]
        right.plot(
            result.day,
            saved.sel(policy=name),
            color=colour,
            label=label,
            marker="o" * (result.sizes["day"] < 32),
        )
    right.axhline(0, color=BLACK, linewidth=0.8)
    right.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3))
    right.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    right.set_title(plain("Added up day by day (1000 $)"))
    right.legend()
    return figure


@styled
def effects(result: xr.Dataset) -> Figure:
    """What the policies spill, start and shed."""
    figure, axes = new_figure(
        result,
        "Spill, starts and shedding",
        rows=2,
        columns=2,
        height=4.6,
        caption="What is spilt is wind, sun and hydro that was offered and not used. The last panel runs the "
        "same plans, each from the same state, with no unplanned start allowed.",
        sharey=True,
    )
    mean, total = result.mean("day"), result.sum("day")
    policy_bars(axes[0, 0], mean.spilt, "Spilt (MWh a day)")
    policy_bars(axes[0, 1], mean.unplanned_starts, "Unplanned starts a day", "{:.1f}")
    policy_bars(axes[1, 0], total.shed, "Shed (MWh in all)")
    policy_bars(axes[1, 1], total.shed_without_starts, "Shed if no unit may start (MWh in all)")
    return figure


@styled
def dc_plan_in_ac(result: xr.Dataset) -> Figure:
    """What a plan from the DC network alone does on the AC one, beside one that was made in AC."""
    days = result.sizes.get("ac_day", 0)
    figure, axes = new_figure(
        result,
        "A plan from the DC network, run on the AC one",
        rows=2,
        columns=2,
        caption=f"Sums over {days} days. In each hour an optimal power flow dispatches the plan's units, "
        "starts fast ones if it may, and sheds load before it passes a limit."
        if days
        else "No day was run on the AC network.",
        sharey=True,
    )
    if days:
        policy_bars(axes[0, 0], result.ac_realised_cost.sum("ac_day") / 1000, "Realised cost (1000 $)")
        policy_bars(axes[0, 1], result.ac_unplanned_starts.sum("ac_day"), "Unplanned starts")
        policy_bars(
            axes[1, 0], result.ac_limits_passed.sum("ac_day"), "Hours in which a limit cannot be kept"
        )
        policy_bars(
            axes[1, 1], result.ac_shed_without_starts.sum("ac_day"), "Shed if no unit may start (MWh)"
        )
    return figure


FIGURES = {draw.__name__: draw for draw in (saving, effects, dc_plan_in_ac)}
