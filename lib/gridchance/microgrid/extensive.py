"""The whole microgrid as one program, with a copy for each scenario of what follows the scenario."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from scipy import sparse

from gridchance.microgrid.balance import balanced, rebalanced, site_balance, which_are_loads
from gridchance.microgrid.bars import bars
from gridchance.microgrid.formulation import UnitPlan, decided_beforehand, follows_scenario, read_plan
from gridchance.microgrid.meter import Meter, plain_meter
from gridchance.microgrid.program import Program, placed, stack
from gridchance.microgrid.system import Microgrid
from gridchance.microgrid.units import Grid


@dataclass(frozen=True)
class Extensive:
    """`whole` is the program. Each unit's `columns` say where its variables are, (copy, variable)."""

    microgrid: Microgrid
    programs: list[Program]
    whole: Program
    columns: list[np.ndarray]
    meter: Meter | None = None

    def plans(self, solution: np.ndarray) -> list[UnitPlan]:
        plans = []
        for unit, program, columns in zip(
            self.microgrid.dispatchable, self.programs, self.columns, strict=True
        ):
            if self.meter and isinstance(unit, Grid):
                plans.append(UnitPlan(self.meter.power(self.whole.consumption(solution))))
                continue
            follows = follows_scenario(unit, self.microgrid.recourse)
            each = [read_plan(unit, program, solution[own]) for own in columns[: None if follows else 1]]
            plans.append(
                UnitPlan(np.array([plan.power for plan in each]), each[0].on) if follows else each[0]
            )
        return plans


def extensive_form(microgrid: Microgrid, programs: list[Program], *, strict: bool) -> Extensive:
    """The dispatchable units' `programs` with their balance. `strict` is that of `balanced`."""
    form = _balanced_form(microgrid, programs, strict)
    whole, terms = form.whole, microgrid.terms
    for bar in bars(microgrid.dispatchable):
        limits, copies = bar.limit(site_balance(microgrid)[0, :, : terms.steps]), len(form.columns[0])
        limits = limits if copies > 1 else limits.min(axis=0, keepdims=True)
        parts = [part for part in zip(bar.weights, programs, form.columns, strict=True) if part[0]]
        rows = sum(w * placed(p.power[: terms.steps], columns, len(whole.cost)) for w, p, columns in parts)
        room = limits - sum(w * p.base_power[: terms.steps] for w, p, _ in parts)
        whole = replace(
            whole,
            rows=sparse.vstack([whole.rows, rows / terms.power_scale], format="csr"),
            row_lower=np.r_[whole.row_lower, np.full(room.size, -np.inf)],
            row_upper=np.r_[whole.row_upper, room.ravel() / terms.power_scale],
        )
    return replace(form, whole=whole)


def _balanced_form(microgrid: Microgrid, programs: list[Program], strict: bool) -> Extensive:
    units, terms, rest = microgrid.dispatchable, microgrid.terms, site_balance(microgrid)
    loads, ends = which_are_loads(units), np.cumsum([len(program.cost) for program in programs])
    if microgrid.recourse == "imbalance":
        whole = balanced(loads, programs, rest, terms, strict=strict)
        return Extensive(microgrid, programs, whole, np.split(np.arange(ends[-1])[None], ends[:-1], axis=1))

    if strict and (meter := plain_meter(microgrid, rest)):
        kept = [not isinstance(unit, Grid) for unit in units]
        ends = np.cumsum([len(program.cost) * keep for program, keep in zip(programs, kept, strict=True)])
        others = list(compress(loads, kept)), list(compress(programs, kept))
        whole = balanced(*others, meter.widened, terms, strict=True, penalty=meter.penalty(stack(others[1])))
        return Extensive(
            microgrid, programs, whole, np.split(np.arange(ends[-1])[None], ends[:-1], axis=1), meter
        )

    certain = replace(terms, probabilities=np.ones(1))
    one = balanced(loads, programs, rest[:, :1], certain, strict=strict)
    copies = [rebalanced(one, loads, programs, rest[:, [r]], certain) for r in range(rest.shape[1])]
    shared = np.zeros(len(one.cost), dtype=bool)
    shared[: ends[-1]] = np.concatenate(
        [
            decided_beforehand(u, p, microgrid.recourse, terms.steps)
            for u, p in zip(units, programs, strict=True)
        ]
    )
    whole, columns = _joined(copies, terms.probabilities, shared)
    return Extensive(microgrid, programs, whole, np.split(columns, ends, axis=1)[:-1])


def _joined(copies: list[Program], weights: np.ndarray, shared: np.ndarray) -> tuple[Program, np.ndarray]:
    """Programs that differ only in their rows' bounds, with the `shared` variables in common and first."""
    one, count = copies[0], len(copies)
    first, second = np.flatnonzero(shared), np.flatnonzero(~shared)
    repeated = abs(one.rows) @ ~shared > 0
    once, each = one.rows[~repeated], one.rows[repeated]
    rows = sparse.block_array(
        [
            [once[:, first], None],
            [sparse.vstack([each[:, first]] * count), sparse.block_diag([each[:, second]] * count)],
        ],
        format="csr",
    )
    origin = np.r_[first, np.tile(second, count)]
    columns = np.empty((count, len(shared)), dtype=int)
    columns[:, first] = np.arange(len(first))
    columns[:, second] = np.arange(len(first), len(origin)).reshape(count, -1)
    whole = replace(
        one,
        cost=np.r_[one.cost[first], np.kron(weights, one.cost[second])],
        rows=rows,
        row_lower=np.concatenate([one.row_lower[~repeated], *(copy.row_lower[repeated] for copy in copies)]),
        row_upper=np.concatenate([one.row_upper[~repeated], *(copy.row_upper[repeated] for copy in copies)]),
        lower=one.lower[origin],
        upper=one.upper[origin],
        integer=one.integer[origin],
        power=sparse.csr_array((len(one.base_power), len(origin))),
    )
    return whole, columns
