"""Figures of the study `microgrid_plan`."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gridchance.plots.style import (
    BLACK,
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    YELLOW,
    new_figure,
    plain,
    styled,
)

_POWER = {
    "Generators": (["generator", "chp"], RED),
    "Grid": (["grid"], BLUE),
    "Batteries": (["storage"], GREEN),
    "Vehicles": (["vehicle"], PURPLE),
    "Deferrable loads": (["deferrable_load"], SKY),
}
_HEAT = {"CHP": (["chp"], RED), "Boilers": (["boiler"], ORANGE), "Heat stores": (["heat_storage"], GREEN)}
_CONTROLS = {
    "plan": ("On the plan", BLUE),
    "self-consumption": ("Self-consumption", ORANGE),
    "mean forecast": ("On the mean forecast", SKY),
    "foresight": ("Perfect foresight", GREEN),
    "no control": ("No control", GREY),
}
_MOST_STORES = 8


@styled
def plan(result: xr.Dataset) -> Figure:
    """Who gives and takes power and heat, the stored energy and the prices, against the clock."""
    caption = """Supply stands above zero. Charging, export, deferrable loads and what is spilt stand below
        it, and the difference is the demand. What follows the scenario is drawn at its expectation."""
    panels = [_power] + [_heat] * ("heat" in result) + [_stored] * (result.storage.size > 0)
    panels += [_prices] * bool(result.buy_price.notnull().any())
    ratios = [2.2] + [1.1] * (len(panels) - 1)
    layout = {"sharex": True, "squeeze": False, "height_ratios": ratios}
    figure, rows = new_figure(
        result, "The plan", len(panels), 1, 1.2 + 1.25 * sum(ratios), caption=caption, **layout
    )
    for axes, draw in zip(rows[:, 0], panels, strict=True):
        draw(axes, result, _edges(result))
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1.05))
    _clock(rows[-1, 0], result)
    return figure


def _power(axes: Axes, result: xr.Dataset, edges: np.ndarray) -> None:
    layers = {"Renewables": (result.renewable.values, YELLOW)} | _groups(result, "power", _POWER)
    _stack(axes, edges, layers | _left_over(result, "imbalance"))
    served = result.power.where(result.kind == "controllable_load", 0).sum("unit")
    axes.stairs(
        result.critical_demand + served, edges, baseline=None, color=BLACK, linewidth=1.4, label="Demand"
    )
    axes.set(ylabel="Electricity (kW)")


def _heat(axes: Axes, result: xr.Dataset, edges: np.ndarray) -> None:
    _stack(axes, edges, _groups(result, "heat", _HEAT) | _left_over(result, "heat_imbalance"))
    axes.stairs(result.heat_demand, edges, baseline=None, color=BLACK, linewidth=1.4, label="Demand")
    axes.set(ylabel="Heat (kW)")


def _stored(axes: Axes, result: xr.Dataset, edges: np.ndarray) -> None:
    levels = np.column_stack([result.energy_at_start, result.energy])
    # A legend leaves out a label that starts with an underscore.
    names = [" " * name.startswith("_") + plain(name[:24]) for name in map(str, result.storage.values)]
    if len(names) > _MOST_STORES:
        levels, names = levels.sum(axis=0, keepdims=True), [f"All {len(names)} stores"]
    for level, name, colour in zip(levels, names, COLOURS, strict=False):
        axes.plot(edges, level, color=colour, label=name)
    axes.set(ylabel="Stored (kWh)", ylim=(0, None))


def _prices(axes: Axes, result: xr.Dataset, edges: np.ndarray) -> None:
    for name, label, colour in ("buy_price", "Buying", BLUE), ("sell_price", "Selling", ORANGE):
        axes.stairs(result[name], edges, baseline=None, color=colour, linewidth=1.4, label=label)
    axes.set(ylabel=plain(f"Price ({_money(result)}/kWh)"))


@styled
def bill(result: xr.Dataset) -> Figure:
    """The expected bill by item, for each way of running the site."""
    caption = """All are run step by step through the same outcomes. Under self-consumption, storages take any
        surplus and cover any deficit, and with no control they rest. Imbalance is what is shed or spilt, at
        the file's prices."""
    if "stored energy" in result["item"]:
        caption += """ Stored energy is the price of what the storages have lost. A monthly demand charge
            counts by these hours' share of the month."""
    bars = result.control.size * (1 + _billed(result.bill).sizes["item"])
    figure, axes = new_figure(result, "The expected bill", height=1.6 + 0.16 * bars, caption=caption)
    _bars(axes, result.bill)
    return figure


@styled
def shortage_risk(result: xr.Dataset) -> Figure:
    """The chance of a shortage in each step."""
    origin = "fresh draws" if result.sampled else "given scenarios, for which the plan was made"
    caption = f"""The share of the {result.outcomes.item():,} {origin}, in which some electricity or heat
        goes unserved. Only output and demand vary: no unit breaks down, and no outage comes unannounced."""
    figure, axes = new_figure(result, "The risk of a shortage", height=3.0, caption=caption)
    for width, (control, (label, colour)) in zip((1.4, 3.5), _rivals(result).items(), strict=True):
        whole = result.shortage_risk.sel(control=control, estimate="mean").item()
        chance = 100 * result.shortage_probability.sel(control=control)
        label = f"{label}: {whole:.1%} at some time"
        axes.stairs(
            chance,
            _edges(result),
            baseline=None,
            color=colour,
            linewidth=width,
            label=label,
            zorder=9 - width,
        )
    top = max(105 * result.shortage_probability.max().item(), 1)
    axes.set(ylabel="Chance in the step (%)", ylim=(-0.03 * top, top))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    _clock(axes, result)
    return figure


@styled
def replay(result: xr.Dataset) -> Figure:
    """The site's past, had it been planned on a rolling horizon."""
    if "replay_bill" not in result:
        figure, axes = new_figure(result, "The replay", height=1.4)
        axes.text(0.5, 0.5, "This run has no replay.", ha="center", va="center")
        axes.set_axis_off()
        return figure
    caption = """The site is run on the load and output that really came. No decision knew of a later step's
        load or output."""
    rivals, money = _rivals(result), _money(result)
    ours, theirs = result.replay_bill.sum("item").sel(control=list(rivals)).values
    title = (
        f"The replay: {ours:z,.2f} {money} on the plans, and {theirs:z,.2f} {money} with {list(rivals)[1]}"
    )
    labels = {
        "import": "Import (kW)",
        "generation": "Generators (kW)",
        "stored": "Batteries (kWh)",
        "shortage": "Not served (kW)",
    }
    shown = {
        name: label
        for name, label in labels.items()
        if abs(result[f"replay_{name}"].sel(control=list(rivals))).max() > 1e-6
    } or labels
    figure, rows = new_figure(
        result, title, len(shown), 1, 1.4 + 1.4 * len(shown), caption=caption, sharex=True, squeeze=False
    )
    for axes, (name, label) in zip(rows[:, 0], shown.items(), strict=True):
        for control, (words, colour) in reversed(rivals.items()):
            values = result[f"replay_{name}"].sel(control=control)
            axes.step(result.replay_time, values, where="post", color=colour, linewidth=1.1, label=words)
        axes.set(ylabel=label)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
    rows[0, 0].legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def _money(result: xr.Dataset) -> str:
    return result.cost.attrs.get("units", "EUR")


def _rivals(result: xr.Dataset) -> dict[str, tuple[str, str]]:
    """The plan, and the better rule of those that the result has."""
    rule = "self-consumption" if "self-consumption" in result.control else "no control"
    return {control: _CONTROLS[control] for control in ("plan", rule)}


def _left_over(result: xr.Dataset, variable: str) -> dict[str, tuple[np.ndarray, str]]:
    left, weights = result[variable].values, result.probability.values
    layers = {"Spilt": (weights @ left.clip(max=0), GREY), "Not served": (weights @ left.clip(0), "#FFB3B3")}
    return {label: layer for label, layer in layers.items() if abs(layer[0]).max() > 1e-6}


def _billed(bills: xr.DataArray) -> xr.DataArray:
    return bills.isel(item=(abs(bills) > 1e-6).any("control").values)


def _groups(
    result: xr.Dataset, variable: str, groups: dict[str, tuple[list[str], str]]
) -> dict[str, tuple[np.ndarray, str]]:
    return {
        label: (-result[variable].values[np.isin(result.kind, kinds)].sum(axis=0), colour)
        for label, (kinds, colour) in groups.items()
        if np.isin(result.kind, kinds).any()
    }


def _stack(axes: Axes, edges: np.ndarray, layers: dict[str, tuple[np.ndarray, str]]) -> None:
    above, below = np.zeros((2, len(edges) - 1))
    for label, (supply, colour) in layers.items():
        for base, part, name in (above, supply.clip(0), label), (below, supply.clip(max=0), None):
            axes.stairs(
                base + part, edges, baseline=base.copy(), fill=True, color=colour, linewidth=0, label=name
            )
            base += part
    axes.axhline(0, color=BLACK, linewidth=0.6)
    axes.use_sticky_edges = False


def _bars(axes: Axes, bills: xr.DataArray) -> None:
    items, shown = _billed(bills), [control for control in _CONTROLS if control in bills.control]
    width = 0.84 / len(shown)
    labels = [*(item.capitalize() for item in items["item"].values), "Total"]
    for number, control in enumerate(shown):
        (label, colour), shift = _CONTROLS[control], width * (number - (len(shown) - 1) / 2)
        values = items.sel(control=control).values
        bars = axes.barh(
            np.arange(len(labels)) + shift, [*values, values.sum()], 0.95 * width, color=colour, label=label
        )
        axes.bar_label(bars, fmt="{:z,.2f}", padding=3, fontsize=8)
    axes.set(yticks=range(len(labels)), yticklabels=labels, xlabel=plain(bills.attrs.get("units", "EUR")))
    axes.use_sticky_edges = False
    axes.margins(x=0.12)
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _edges(result: xr.Dataset) -> np.ndarray:
    return result.step_hours.item() * np.arange(result.sizes["hour"] + 1)


def _clock(axes: Axes, result: xr.Dataset) -> None:
    """Steps are drawn by elapsed hours and labelled by the clock, which may skip or repeat an hour."""
    edges = _edges(result)
    axes.set(xlim=edges[[0, -1]], xlabel="Hours from the start")
    if "local_time" not in result.coords:
        axes.xaxis.set_major_locator(MaxNLocator(steps=[1, 2, 3, 6, 10]))
        return
    clock = result.local_time.to_index()
    for hours in 1, 3, 6, 12, 24:
        ticks = np.flatnonzero((clock.minute == 0) & (clock.second == 0) & (clock.hour % hours == 0))
        if len(ticks) <= 10:
            break
    ticks = ticks[:: -(-len(ticks) // 10)] if len(ticks) else np.zeros(1, dtype=int)
    labels = [f"{time:%H:%M}" + f"\n{time:%a %d %b}" * (time.hour == 0) for time in clock[ticks]]
    axes.set(xticks=edges[ticks], xticklabels=labels, xlabel=f"Local time, from {clock[0]:%Y-%m-%d %H:%M}")


FIGURES = {"plan": plan, "bill": bill, "shortage_risk": shortage_risk, "replay": replay}
