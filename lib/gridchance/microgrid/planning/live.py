"""One step for an owner's own controller: the state and the measurements go in, and set-points come out."""

from collections.abc import Collection, Mapping
from datetime import datetime
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridchance.errors import InputError, check_choice, listing
from gridchance.microgrid.balance import site_balance
from gridchance.microgrid.columns import moment
from gridchance.microgrid.planning.billing import Operation
from gridchance.microgrid.planning.control import control_steps, open_ended
from gridchance.microgrid.planning.outlook import GROUPS, Past
from gridchance.microgrid.planning.rolling import Replay, State, check_repeats, spread
from gridchance.microgrid.planning.search import Search
from gridchance.microgrid.planning.site import Site
from gridchance.microgrid.reader import naming
from gridchance.microgrid.units import DeferrableLoad, Generator, Grid, Storage, Unit, carried


class SetPoints(NamedTuple):
    """What `control_step` decides.

    `power` is each dispatchable unit's net consumption in kW, so a discharge, an output and an import are
    negative. `on` says which generators run. `spill` and `shed` are the kW of electricity that are then left
    over, and missing.
    """

    power: dict[str, float]
    on: dict[str, bool]
    spill: float
    shed: float


def control_step(
    site: Site,
    time: str | datetime,
    measured: Mapping[str, float],
    state: State,
    *,
    solver: str = "auto",
    gap: float = 1e-3,
    time_limit: float | None = None,
) -> SetPoints:
    """The set-points for the present step of a site with a history; see docs/microgrid-control.md.

    Parameters
    ----------
    time
        Any moment of the step. Without an offset, it is on the site's clock.
    measured
        The present kW of each unit that has a history, by name.
    state
        By name, each storage's `energy`; each generator's `output`, and the `hours` since it started or
        stopped; the month's `peak` so far of a grid with a demand charge; and the energy that a deferrable
        load has `used` for the job whose hours have begun.
    solver, gap, time_limit
        For on/off plans, as in `schedule_microgrid`.
    """
    if not isinstance(site, Site) or site.draws is None or site.start is None:
        raise InputError(
            "control_step needs a site from load_site, in which a load or a plant has a history."
        )
    search, template, step = Search.checked(solver, gap, time_limit), site.template, site.columns.step
    units, period = template.dispatchable, template.terms.steps
    with naming("control_step"):
        check_repeats(site)
        values = _numbers("measured", measured, [record.name for record in site.draws.records])
        present = np.array([*values.values()])[:, None]
        needed = {unit.name: keys for unit in units if (keys := _state_keys(unit))}
        _check_names("state", state, needed)
        given = {name: _numbers(f"the state of {name!r}", state[name], keys) for name, keys in needed.items()}
        fields = {unit.name: _fields(unit, given[unit.name]) for unit in units if unit.name in given}

        # The step is cut from three horizons around it, in which the file's lists keep their places.
        now = (moment(str(time), site.start.tz, "time") - site.start) // step
        first = now % period + period
        times = pd.date_range(site.start + (now - first) * step, periods=3 * period, freq=step)
        microgrid = open_ended(spread(site, times, present=first), rolling=True)
        done = Operation(np.zeros((len(units), 1, first)), np.zeros((len(units), 1, first), dtype=bool))
        done.power[:, 0, -1] = [
            given.get(unit.name, {}).get("used", 0) / template.step_hours for unit in units
        ]
        replay, past = Replay(site, microgrid, times, 1, GROUPS), Past(site, times)
        ((power, on),) = control_steps(replay, past, first, present, done, fields, GROUPS, search)

    left = site_balance(microgrid)[0, 0, first] + past.balance(present[..., None])[0, 0, 0, 0]
    left = round(float(left + power @ [carried(unit)[0] for unit in units]), 6)
    return SetPoints(
        {unit.name: round(float(own), 6) + 0 for unit, own in zip(units, power, strict=True)},
        {unit.name: bool(runs) for unit, runs in zip(units, on, strict=True) if isinstance(unit, Generator)},
        max(0.0, -left),
        max(0.0, left),
    )


def _state_keys(unit: Unit) -> list[str]:
    if isinstance(unit, Grid):
        return ["peak"] if unit.demand_charge else []
    return {Storage: ["energy"], Generator: ["output", "hours"], DeferrableLoad: ["used"]}.get(type(unit), [])


def _fields(unit: Unit, state: dict[str, float]) -> dict[str, float]:
    """The state as the unit's own fields. A sensor may read a little beyond the unit's range."""
    for key, field in ("energy", "capacity"), ("output", "max_power"):
        if key in state and state[key] > 1.05 * (most := getattr(unit, field)):
            raise InputError(f"the {key} of {unit.name!r} is {state[key]:g}, but its {field} is {most:g}.")
    if isinstance(unit, Storage):
        return {"initial_energy": min(state["energy"], unit.capacity)}
    if isinstance(unit, Generator):
        output = state["output"] and min(max(state["output"], unit.min_power), unit.max_power)
        return {"initial_power": output, "initial_hours": state["hours"]}
    return {"peak_so_far": state["peak"]} if isinstance(unit, Grid) else {}


def _check_names(what: str, given: object, names: Collection[str]) -> None:
    if not isinstance(given, Mapping):
        raise InputError(f"{what} must be a dict with {listing(map(repr, names))}, but it is {given!r:.40}.")
    for name in given:
        check_choice(f"key in {what}:", name, names)
    if missing := [name for name in names if name not in given]:
        raise InputError(f"{what} lacks {listing(map(repr, missing))}.")


def _numbers(what: str, given: Mapping[str, float], names: list[str]) -> dict[str, float]:
    _check_names(what, given, names)
    for name in names:
        if not (isinstance(given[name], Real) and 0 <= given[name] < np.inf):
            raise InputError(
                f"in {what}, {name!r} must be a number of at least 0, but it is {given[name]!r:.40}."
            )
    return {name: float(given[name]) for name in names}
