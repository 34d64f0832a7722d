"""Both sides of Lemma IV.4 and Theorem IV.5 of Camisa and Notarstefano.

An allocation is (unit, 2 · scenario, step), as the agents hold it: shortage rows, then surplus rows, less
each unit's own data, so that it sums to zero. The tight relaxations stand in for the convex hulls.
The model is the paper's, with no physical bounds.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from gridchance.executors import InProcess
from gridchance.microgrid.balance import fixed_balance, site_balance
from gridchance.microgrid.distributed.graph import adjacency, weighted
from gridchance.microgrid.distributed.peers import open_peers
from gridchance.microgrid.distributed.primal_decomposition import AllocationAgent, falling_step
from gridchance.microgrid.formulation import formulate
from gridchance.microgrid.program import Highs, Program, stack
from gridchance.microgrid.recourse import balance_penalty, column_prices, recourse_penalty, with_penalty
from gridchance.microgrid.system import Microgrid, Terms
from gridchance.microgrid.units import Dispatchable, Unit

_HALVING = 10
"""Rounds after which the step of `allocation_gap` has halved."""


class _Answer(NamedTuple):
    """A unit's H x and η, and its cost c·x + d·η."""

    use: np.ndarray
    recourse: np.ndarray
    cost: float


def optimal_allocation(microgrid: Microgrid) -> np.ndarray:
    """An allocation of eq. (20): what the central relaxation uses, with recourse and slack shared evenly."""
    terms = microgrid.terms
    programs = {unit.name: formulate(unit, terms) for unit in microgrid.dispatchable}
    penalty = balance_penalty(-site_balance(microgrid)[0], terms)
    solution = _solve(with_penalty(stack(list(programs.values())), penalty, terms), terms, relaxed=True)
    parts = np.split(solution, np.cumsum([len(program.cost) for program in programs.values()]))
    power = {
        name: each.consumption(part) for (name, each), part in zip(programs.items(), parts, strict=False)
    }
    use = np.array(
        [_rows(power.get(unit.name, fixed_balance(unit, terms)[0]), terms) for unit in microgrid.units]
    )
    return use - use.mean(axis=0)


def relaxed_cost(microgrid: Microgrid, allocation: np.ndarray) -> float:
    """The sum of the units' optima of problem (17), which is least at an optimal allocation."""
    pairs = zip(microgrid.units, allocation, strict=True)
    return sum(_answer(unit, microgrid.terms, own, relaxed=True).cost for unit, own in pairs)


def allocation_gap(microgrid: Microgrid, rounds: int) -> float:
    """Lemma IV.4 (ii): the share of the relaxed cost's first excess over its optimum that the rounds leave.

    Optimal allocations are not unique, so their cost is compared. The step falls as 1/t, as Assumption IV.3
    asks. That is slow, so only the first unit of each kind takes part, and all of them are neighbours.
    """
    units = {unit.kind: unit for unit in reversed(microgrid.units)}
    few = replace(microgrid, units=tuple(units.values()))
    links = weighted(adjacency("complete", [unit.name for unit in few.units], 0), few)
    best = optimal_allocation(few)
    messages = np.zeros_like(best)
    with open_peers(InProcess(), few, links, AllocationAgent) as peers:
        for step in np.r_[0.0, falling_step(few.terms)[0] / (1 + np.arange(rounds) / _HALVING)]:
            messages = peers.exchange("round", messages, step)
        reached = np.array(peers.ask("show_allocation"))
    first, last, least = (relaxed_cost(few, each) for each in (np.zeros_like(best), reached, best))
    return abs(last - least) / max(first - least, 1e-6 * few.terms.cost_scale)


def violation_bound(microgrid: Microgrid, allocation: np.ndarray) -> xr.Dataset:
    """Theorem IV.5 at an allocation: the integer plans' `violation` of the balance, and its `bound`.

    Problem (26) is solved without η ≤ M, and with the least M that keeps ℓ below the allocation. `computable`
    says whether it has a solution as printed too. `fractional` counts the units outside I_Z.
    """
    terms, cheapest = microgrid.terms, microgrid.terms.step_hours * column_prices(microgrid.terms).min()
    violation, bound = np.zeros((2, *allocation.shape[1:]))
    fractional, computable = 0, True
    for unit, own in zip(microgrid.units, allocation, strict=True):
        relaxed, integer = (_answer(unit, terms, own, relaxed=each) for each in (True, False))
        violation += integer.use
        # An integer plan that costs no more than the relaxed one is itself a solution of (17).
        if not isinstance(unit, Dispatchable) or integer.cost <= relaxed.cost + 1e-5 * terms.cost_scale:
            bound += integer.recourse
            continue
        least = _least_use(formulate(unit, terms), terms)
        big_m = max((least - own).max(), 0.0)
        starved = _answer(unit, terms, least - big_m, relaxed=False)
        own_cost = integer.cost - _recourse_cost(integer.recourse, terms)
        bound += (starved.cost - own_cost) / cheapest if cheapest else np.inf
        fractional += 1
        computable &= bool(starved.recourse.max() <= big_m + 1e-6 * terms.power_scale)
    rows = {"violation": violation, "bound": bound}
    result = xr.Dataset({name: (("row", "hour"), values, {"units": "kW"}) for name, values in rows.items()})
    return result.assign(fractional=fractional, computable=computable)


def _answer(unit: Unit, terms: Terms, allocation: np.ndarray, *, relaxed: bool) -> _Answer:
    """The optimum of problem (17) if `relaxed`, and else of (19)."""
    power, cost = fixed_balance(unit, terms)[0], 0.0
    if isinstance(unit, Dispatchable):
        program = formulate(unit, terms)
        penalty, _ = recourse_penalty(_rows(1.0, terms) * allocation, column_prices(terms))
        solution = _solve(with_penalty(program, penalty, terms), terms, relaxed=relaxed)[: len(program.cost)]
        power, cost = program.consumption(solution), program.cost @ solution + program.constant
    use = _rows(power, terms)
    recourse = np.maximum(use - allocation, 0)
    return _Answer(use, recourse, cost + _recourse_cost(recourse, terms))


def _least_use(program: Program, terms: Terms) -> np.ndarray:
    """The least of each row of H x by itself."""
    ends = []
    for sign in 1, -1:
        aims = (replace(program, cost=sign * row) for row in program.power.toarray())
        powers = [program.consumption(_solve(aim, terms, relaxed=True)) for aim in aims]
        ends.append(np.broadcast_to(sign * np.diag(powers), terms.shape))
    return np.vstack(ends)


def _rows(power: np.ndarray | float, terms: Terms) -> np.ndarray:
    """H x for a net consumption A x."""
    each = np.broadcast_to(power, terms.shape)
    return np.vstack([each, -each])


def _recourse_cost(recourse: np.ndarray, terms: Terms) -> float:
    return terms.step_hours * float((column_prices(terms) * recourse).sum())


def _solve(program: Program, terms: Terms, *, relaxed: bool) -> np.ndarray:
    highs = Highs(program, "a problem of the theorems", terms.cost_scale, relaxed=relaxed)
    highs.solve()
    return highs.solution
