"""Figures of the study `reserve_sizing`."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from gridchance.plots.style import BLACK, BLUE, GREEN, GREY, LIMIT, ORANGE, RED, new_figure, plain, styled

_RULE_COLOURS = [BLUE, ORANGE, GREEN]
_MODEL_LABELS = {"markov": "Markov chain", "resampling": "Resampling", "copula": "Copula", "gan": "GAN"}
_WEEK = np.timedelta64(7, "D")


@styled
def real_days(result: xr.Dataset) -> Figure:
    """The range around the last week, and around the week with the most misses."""
    above, below = ("up", "down") if _is_load(result) else ("down", "up")
    caption = f"""Each day's range was set from its forecast and from outcomes up to two days before. Its
        part below the forecast is the {below} reserve, and its part above the {above} reserve. A stretch
        without an actual has not happened yet, or is a gap."""
    figure, rows = new_figure(result, "The range around real days", 2, 1, 5.6, caption=caption, sharey=True)
    dates = result.local_time.values.astype("datetime64[D]")
    week = (dates[-1] - dates) // _WEEK
    worst = np.bincount(week, result.missed.fillna(0)).argmax()
    for axes, number, title in zip(
        rows, (0, worst), ("The last week", "The week with most misses"), strict=True
    ):
        _draw_range(axes, result, week == number)
        axes.set_title(f"{title}, from {dates[week == number][0]}")
    figure.legend(*rows[0].get_legend_handles_labels(), loc="outside right center")
    return figure


@styled
def worst_month(result: xr.Dataset) -> Figure:
    """Each rule's misses month by month, and the errors of the calibrated range's worst month."""
    caption = """The promise is about the long run, so a month may lie above ε. The first and the last month
        may be short, and a month with less than half of its hours is not taken as the worst. After a run of
        misses, the range widens from day to day."""
    figure, (top, bottom) = new_figure(result, "The worst month", 2, 1, 5.6, caption=caption)
    months = result.local_time.dt.strftime("%Y-%m").rename("month")
    own = result.missed.groupby(months).mean().expand_dims(rule=["calibrated"])
    shares = 100 * result.get("missed_by_month", own)
    for rule, colour, marker in zip(shares.rule.values, _RULE_COLOURS, "os^", strict=False):
        top.plot(shares.month, shares.sel(rule=rule), color=colour, marker=marker, label=rule.capitalize())
    top.axhline(100 * result.epsilon, **LIMIT, label="ε")
    top.set(ylabel="Hours missed (%)", ylim=(0, None), xticks=shares.month[:: len(shares.month) // 8 + 1])
    worst = result.attrs.get("worst_month") or own.idxmax("month").item()
    _draw_range(bottom, result, (months == worst).values, around_forecast=False)
    bottom.set_title(f"The calibrated range in {worst}")
    for axes in top, bottom:
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


@styled
def misses(result: xr.Dataset) -> Figure:
    """Misses by hour, season and forecast level."""
    caption = """The 95% intervals resample whole weeks, because misses come in runs. Forecast levels are
        thirds of the tested hours. The promise is about all hours together, so one group may lie above
        ε."""
    title = f"Hours outside the range: {result.miss.sel(estimate='value').item():.1%} of all"
    figure, row = new_figure(result, title, 1, 3, caption=caption, sharey=True, width_ratios=[2.4, 1.5, 1])
    for axes, group in zip(row, ["hour", "season", "forecast_level"], strict=True):
        _estimates(axes, result[group].values, 100 * result[f"miss_by_{group}"])
        axes.axhline(100 * result.epsilon, **LIMIT, label="ε")
        axes.set_xlabel(group.replace("_", " ").capitalize())
    for axes, group in zip(row[1:], [result.season, result.forecast_level], strict=True):
        axes.set_xlim(-0.5, len(group) - 0.5)
    row[0].set(ylabel="Share of hours (%)", ylim=(0, None), xticks=range(0, 24, 3))
    row[0].legend(loc="upper left")
    return figure


@styled
def reserve_against_risk(result: xr.Dataset) -> Figure:
    """Up and down reserve, and the misses, for each epsilon and rule."""
    caption = """Mean reserves over the tested hours. The papers' rule takes the extremes of many samples,
        which aims at a far smaller risk than the ε that was asked for. Quantiles of 60 days cannot aim at a
        small one. On the dashed line a rule misses exactly ε."""
    figure, row = new_figure(result, "Reserve against the accepted risk", 1, 3, caption=caption)
    risk, unit = 100 * result.risk.values, plain(result.low.units)
    panels = {
        f"Up reserve ({unit})": result.reserve_up,
        f"Down reserve ({unit})": result.reserve_down,
        "Hours missed (%)": 100 * result.share_missed,
    }
    row[2].plot(*[np.geomspace(risk[0], risk[-1])] * 2, **LIMIT)
    for axes, (label, values) in zip(row, panels.items(), strict=True):
        for rule, colour, marker in zip(result.rule.values, _RULE_COLOURS, "os^", strict=False):
            axes.plot(risk, values.sel(rule=rule), color=colour, marker=marker, label=rule.capitalize())
        axes.set(xscale="log", xlabel="ε (%)", ylabel=label, ylim=(0, None))
        axes.set_xticks(risk, [f"{value:g}" for value in risk])
        axes.xaxis.set_minor_locator(NullLocator())
    row[0].legend(loc="lower left")
    return figure


@styled
def money(result: xr.Dataset) -> Figure:
    """What each rule costs on the network, and what it leaves uncovered."""
    caption = """The premium is the cost above that of a schedule without uncertainty. It leaves out the
        cost of using reserves, and of the shortfalls beyond the range, which are summed over the back-
        test."""
    figure, row = new_figure(result, "Money against uncovered shortfall", 1, 2, 3.4, caption=caption)
    if "premium" not in result:
        for axes in row:
            axes.set_axis_off()
        reason = "a load's reserve is not priced" if _is_load(result) else "see the parameter network"
        figure.text(0.5, 0.5, f"Not run: {reason}", ha="center")
        return figure
    titles = [
        f"{result.farm_capacity:g} MW on {result.network}, mean of {result.priced_hours} hours",
        f"All {result.missed.count().item():,} tested hours",
    ]
    panels = {"Premium ($/h)": result.premium, "Uncovered shortfall (MWh)": result.network_shortfall}
    for axes, title, (label, values) in zip(row, titles, panels.items(), strict=True):
        bars = axes.bar([rule.capitalize() for rule in result.rule.values], values, 0.5, color=_RULE_COLOURS)
        axes.bar_label(bars, fmt="{:,.1f}")
        axes.margins(x=0.2, y=0.12)
        axes.set(title=plain(title), ylabel=plain(label))
    return figure


@styled
def model_scores(result: xr.Dataset) -> Figure:
    """The models of whole days on the tested days."""
    caption = """Each model was fitted once, before the back-test, and is not calibrated afterwards. A lower
        energy score is better; its 95% intervals resample weeks. The dashed lines on the right are the
        ideal values."""
    figure, row = new_figure(result, "Whole days of errors, given the forecast", 1, 3, caption=caption)
    labels = [_MODEL_LABELS[name].replace(" ", "\n") for name in result.model.values]
    _estimates(row[0], np.array(labels), 100 * result.energy_change.sel(against="resampling"))
    row[0].axhline(0, color=GREY, linewidth=0.9)
    row[0].set(ylabel="Energy score against resampling (%)", xlim=(-0.5, len(labels) - 0.5))
    panels = {
        "Hours outside the draws' 95% range (%)": (100 * result.outside_95, 5),
        "Hourly changes, drawn over real": (result.ramp_ratio, 1),
    }
    for axes, (label, (values, ideal)) in zip(row[1:], panels.items(), strict=True):
        axes.bar(labels, values, 0.6, color=BLUE)
        axes.axhline(ideal, **LIMIT)
        axes.set_ylabel(label)
    for axes in row:
        axes.tick_params(axis="x", labelsize=8)
    return figure


def _is_load(result: xr.Dataset) -> bool:
    return bool(result.attrs.get("up_reserve") == "high")


def _draw_range(axes: Axes, result: xr.Dataset, chosen: np.ndarray, around_forecast: bool = True) -> None:
    """Some hours' range and outcome, as the series itself or as its error."""
    days = result[["forecast", "error", "low", "high", "missed"]].isel(time=chosen)
    hours = np.arange(days.time.values[0], days.time.values[-1] + 1, np.timedelta64(1, "h"))
    offset = (days.local_time - days.time).values[0]
    days, clock = days.reindex(time=hours), hours + offset
    base = days.forecast if around_forecast else 0
    axes.fill_between(clock, base + days.low, base + days.high, color=BLUE, alpha=0.25, lw=0, label="Range")
    if around_forecast:
        axes.plot(clock, base, color=BLUE, label="Forecast")
    outcome = base + days.error
    axes.plot(clock, outcome, color=BLACK, linewidth=1, label="Actual" if around_forecast else "Error")
    axes.plot(clock, outcome.where(days.missed == 1), "o", color=RED, label="Miss")
    axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator(), show_offset=False))
    what = result.kind.replace("_", " ").capitalize() if _is_load(result) else "Output"
    axes.set_ylabel(f"{what if around_forecast else 'Actual − forecast'} ({plain(result.low.units)})")


def _estimates(axes: Axes, positions: np.ndarray, estimates: xr.DataArray) -> None:
    value, low, high = (estimates.sel(estimate=name).values for name in ("value", "low", "high"))
    axes.plot(positions, value, "o", color=BLUE)
    axes.vlines(positions, low, high, color=BLUE)


FIGURES = {
    "real_days": real_days,
    "misses": misses,
    "worst_month": worst_month,
    "reserve_against_risk": reserve_against_risk,
    "money": money,
    "model_scores": model_scores,
}
