"""The controller at work: through drawn days, and through a site's past."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from gridchance.microgrid.balance import site_balance
from gridchance.microgrid.planning.billing import Operation, months_of
from gridchance.microgrid.planning.controller import Controller
from gridchance.microgrid.planning.outlook import Past, grouped
from gridchance.microgrid.planning.rolling import Replay, State
from gridchance.microgrid.planning.search import Search
from gridchance.microgrid.planning.site import with_series
from gridchance.microgrid.reader import naming
from gridchance.microgrid.system import Microgrid
from gridchance.microgrid.units import Storage
from gridchance.progress import progress


def open_ended(microgrid: Microgrid, *, rolling: bool = False) -> Microgrid:
    """What a storage holds at the end has a price, and so needs no terminal_energy.

    A vehicle keeps its own. On a `rolling` horizon it does so only if no trips say what it needs.
    """
    units = (
        replace(unit, terminal_energy=0.0)
        if isinstance(unit, Storage) and (unit.kind != "vehicle" or (rolling and unit.trips))
        else unit
        for unit in microgrid.units
    )
    return replace(microgrid, units=tuple(units))


def control_outcomes(
    outcomes: Microgrid, plan: xr.Dataset | None, count: int, search: Search, *, sampled: bool
) -> Operation:
    """Control the site through each scenario, with the on/off plans of `plan` or else its own.

    The controller expects `count` groups of the scenarios. If they are `sampled`, its own is not among them.
    """
    terms, weights = outcomes.terms, outcomes.terms.probabilities
    balances = site_balance(outcomes).reshape(3, len(weights), terms.carriers, terms.steps)
    controller = Controller(
        outcomes,
        count,
        months_of(outcomes),
        sight=terms.steps,
        highest=balances[0, :, 0].max(),
        search=search,
    )
    held = None if plan is None else controller.switches_of(plan)
    shape = len(outcomes.dispatchable), len(weights), terms.steps
    done = Operation(np.zeros(shape), np.zeros(shape, dtype=bool))
    for own in progress(range(len(weights)), "Outcomes"):
        known = weights * (np.arange(len(weights)) != own) if sampled else weights
        if plan is None and not own:  # They are made before anything is measured, as a plan's are.
            held = controller.commit(grouped(balances, known, count))
        controller.restart(held)
        for k in range(terms.steps):
            outlook = grouped(balances[..., k:], known, count)
            outlook[..., 0] = balances[:, None, own, :, k]
            done.power[:, own, k], done.on[:, own, k] = controller.step(outlook)
    return done


def control_replay(replay: Replay, count: int, search: Search) -> Operation:
    """Control the site through its past, with `count` scenarios. A day's steps share one program."""
    replay = replay._replace(microgrid=open_ended(replay.microgrid, rolling=True))
    past = Past(replay.site, replay.times)
    actual = np.array([past.draws.actual(record, replay.times) for record in past.records])
    shape = len(replay.microgrid.dispatchable), 1, replay.steps
    done = Operation(np.zeros(shape), np.zeros(shape, dtype=bool))
    for first in progress(range(0, replay.steps, past.day), "Replay"):
        with naming(f"The replay at {replay.times[first]}"):
            steps = control_steps(
                replay, past, first, actual[:, first : first + past.day], done, {}, count, search
            )
            for k, (power, on) in enumerate(steps, start=first):
                done.power[:, 0, k], done.on[:, 0, k] = power, on
    return done


def control_steps(
    replay: Replay,
    past: Past,
    first: int,
    measured: np.ndarray,
    done: Operation,
    state: State,
    count: int,
    search: Search,
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """A step for each column of `measured` (unit, step), each of which sees a day ahead."""
    steps, (peaks, highest) = measured.shape[1] + past.day - 1, past.highest(first)
    window = replay.window(first, steps, done, state)
    certain = site_balance(with_series(window, dict.fromkeys(peaks, np.zeros(steps))))
    certain = certain.reshape(3, 1, -1, steps)
    # The past's peaks stand in for what is to come, so that not even the program's scales know of it.
    blind = with_series(window, {name: np.full(steps, peak) for name, peak in peaks.items()})
    period = replay.site.template.terms.steps
    due = -(first + 1) % period
    wanted = {unit.name: unit.terminal_energy for unit in replay.microgrid.units if isinstance(unit, Storage)}
    controller = Controller(
        blind,
        count,
        months_of(blind, replay.times[first : first + steps]),
        sight=past.day,
        highest=highest + certain[0, 0, 0].max(),
        search=search,
        replan=replay.block,
        due=(due, wanted) if due < steps else None,
    )
    for k, present in enumerate(measured.T):
        yield controller.step(certain[..., k : k + past.day] + past.expected(first + k, count, present))
