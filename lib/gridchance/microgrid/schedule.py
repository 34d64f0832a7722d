"""Scheduling a microgrid by any of the three methods, into one verified and labelled result."""

import warnings
from collections.abc import Sequence
from concurrent.futures import Executor
from numbers import Integral, Real

import networkx as nx
import numpy as np
import xarray as xr

from gridchance.errors import (
    GridchanceWarning,
    InputError,
    check_choice,
    check_seconds,
    check_share,
    check_whole,
)
from gridchance.executors import choose_executor
from gridchance.microgrid import central
from gridchance.microgrid.bars import bars
from gridchance.microgrid.distributed import primal_decomposition, proximal
from gridchance.microgrid.distributed.graph import adjacency, diameter, weighted
from gridchance.microgrid.formulation import follows_scenario
from gridchance.microgrid.reports import central_result, distributed_result, doubts
from gridchance.microgrid.system import Microgrid
from gridchance.microgrid.units import Generator, Storage
from gridchance.solvers import choose_solver

METHODS = ("central", "primal_decomposition", "proximal")
MAX_ROUNDS = 1_000_000
MAX_MESSAGE_VALUES = 20_000_000
"""Of units times scenarios times steps, which the distributed methods hold several times over."""
MAX_FOLLOWING_VALUES = 2_000_000
"""Of units that follow the scenario times scenarios times steps, which the central program holds."""
_SOLVERS_PER_PROCESS = 20
"""With fewer generators and storages than this for each, local processes cost a round more than they save."""


def schedule_microgrid(
    microgrid: Microgrid,
    method: str | None = None,
    *,
    solver: str = "auto",
    gap: float = 1e-5,
    time_limit: float | None = None,
    proven_within: float | None = 0.02,
    pairs: bool = True,
    graph: nx.Graph | str = "random",
    rounds: int | None = None,
    step_size: float | tuple[float, float] | None = None,
    checkpoints: Sequence[int] = (),
    seed: int = 0,
    executor: Executor | None = None,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Plan the dispatchable units for the least expected cost, the paper's problem (13).

    Parameters
    ----------
    method
        "central" solves one MILP. "primal_decomposition" is the paper's Algorithm 1, and "proximal" is ADMM.
        Unset: "proximal", or "central" if there is a `time_limit` or only it can plan for the microgrid.
    solver
        For the central method: "auto", "mosek" or "highs". Agents always use HiGHS and OSQP.
    gap
        The relative distance from the optimum at which the central solver may stop.
    time_limit
        Seconds after which the central solver stops with the best plan that it has.
    proven_within
        A plan whose `lower_bound` is further below its cost than this share, and than the central method's
        `gap`, comes with a `GridchanceWarning`. None: never.
    pairs
        Whether a distributed method may let two units share their models, and re-solve together.
    graph
        Who exchanges messages: "random", "ring", "complete", or a graph on the units' names or positions.
    rounds
        Exchanges of messages. Unset: 1600 for "proximal" and 1000 for "primal_decomposition", and up to ten
        times as many on a graph that is more than eight hops across.
    step_size
        Of Algorithm 1, in kW per EUR/kWh: a constant, or the first and last of a geometric sequence.
        A negative one gives eq. (18) as printed, which diverges. Unset: a falling one, scaled from the
        data and longer on links to flexible units.
    checkpoints
        Rounds at which to note the cost of stopping there. They do not change the answer.
    seed
        Of the random graph.
    executor, scheduler
        Where the agents live. Unset: in this process, or in local processes if the microgrid is large.

    Returns
    -------
    Dataset
        `total_cost` (also named `cost`) and its `lower_bound`; `power` (unit, hour), the net consumption of
        each dispatchable unit; and the other variables that docs/microgrid.md lists. The checker has verified
        and priced the plan.
    """
    if not isinstance(microgrid, Microgrid):
        raise InputError(
            f"Expected a Microgrid, not a {type(microgrid).__name__}. Read one with load_microgrid."
        )
    barred = bars(microgrid.dispatchable)
    if method is None:
        plain = microgrid.recourse == "imbalance" and time_limit is None and not barred
        method = "proximal" if plain else "central"
    check_choice("method", method, METHODS)
    solver = choose_solver(solver, "integer")
    if step_size is not None and method != "primal_decomposition":
        raise InputError(f"step_size belongs to the method 'primal_decomposition', not to {method!r}.")
    if not microgrid.dispatchable:
        raise InputError("There is nothing to schedule. Add a generator, storage, controllable load or grid.")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed must be a whole number that is not negative, but it is {seed!r}.")
    links = adjacency(graph, [unit.name for unit in microgrid.units], seed)
    if proven_within is not None and not (isinstance(proven_within, Real) and proven_within >= 0):
        raise InputError(f"proven_within must be a share such as 0.02, or None, but it is {proven_within!r}.")
    if method == "central":
        if rounds is not None or len(checkpoints):
            raise InputError("The central method has no rounds or checkpoints.")
        plan = _central(microgrid, solver, gap, time_limit)
        return _with_doubts(
            microgrid, plan, None if proven_within is None else max(proven_within, 1.01 * gap)
        )

    if time_limit is not None:
        raise InputError(f"time_limit belongs to the method 'central'. Limit the rounds of {method!r}.")
    if microgrid.recourse != "imbalance":
        raise InputError(
            f"The method {method!r} fixes every unit's power beforehand, so it cannot plan for recourse "
            f"{microgrid.recourse!r}. Use method='central'."
        )
    if barred:
        raise InputError(
            f"The method {method!r} cannot keep {barred[0].field}, which binds several units. Use "
            "method='central'."
        )
    if rounds is None:
        rounds = proximal.ROUNDS if method == "proximal" else primal_decomposition.ROUNDS
        rounds *= min(diameter(links) // 9 + 1, 10)
    _check_rounds(microgrid, rounds, checkpoints)
    solvers = sum(isinstance(unit, Generator | Storage) for unit in microgrid.units)
    with choose_executor(executor, scheduler, solvers // _SOLVERS_PER_PROCESS) as chosen:
        if method == "proximal":
            run = proximal.run_proximal(microgrid, links, chosen, rounds, checkpoints, pairs)
        else:
            if step_size is None:
                step_size, links = (
                    primal_decomposition.falling_step(microgrid.terms),
                    weighted(links, microgrid),
                )
            steps = _step_sizes(step_size, rounds)
            run = primal_decomposition.run_primal_decomposition(
                microgrid, links, chosen, steps, checkpoints, pairs
            )
    used = "OSQP and HIGHS" if method == "proximal" else "HIGHS"
    plan = distributed_result(microgrid, run).assign_attrs(
        method=method, solver=used, rounds=rounds, seed=seed
    )
    return _with_doubts(microgrid, plan, proven_within)


def _central(microgrid: Microgrid, solver: str, gap: float, time_limit: float | None) -> xr.Dataset:
    check_share("gap", gap)
    if time_limit is not None:
        check_seconds("time_limit", time_limit)
    following = sum(follows_scenario(unit, microgrid.recourse) for unit in microgrid.dispatchable)
    if (values := following * np.prod(microgrid.terms.shape)) > MAX_FOLLOWING_VALUES:
        raise InputError(
            f"Units that follow the scenario times scenarios times steps is {values:,}, more than the limit "
            f"of {MAX_FOLLOWING_VALUES:,}. Use fewer scenarios."
        )
    plans, claimed, bound = central.optimise(microgrid, solver, gap, time_limit)
    plan = central_result(microgrid, plans, claimed, gap if bound is None else np.inf)
    if bound is not None:
        plan["lower_bound"] = plan.lower_bound.copy(data=min(bound, plan.cost.item()))
    return plan.assign_attrs(method="central", solver=solver)


def _with_doubts(microgrid: Microgrid, plan: xr.Dataset, proven_within: float | None) -> xr.Dataset:
    messages = doubts(microgrid, plan, proven_within)
    for message in messages:
        warnings.warn(message, GridchanceWarning, stacklevel=3)
    return plan.assign(total_cost=plan.cost).assign_attrs(warning=" ".join(messages))


def _check_rounds(microgrid: Microgrid, rounds: int, checkpoints: Sequence[int]) -> None:
    check_whole("rounds", rounds, 0, MAX_ROUNDS)
    if outside := [each for each in checkpoints if not isinstance(each, Integral) or not 0 <= each <= rounds]:
        raise InputError(f"checkpoints must be whole numbers from 0 to {rounds}, but one is {outside[0]!r}.")
    values = len(microgrid.units) * np.prod(microgrid.terms.shape)
    if values > MAX_MESSAGE_VALUES:
        raise InputError(
            f"Units times scenarios times steps is {values:,}, more than the distributed methods' limit of "
            f"{MAX_MESSAGE_VALUES:,}. Use fewer scenarios, or method='central'."
        )


def _step_sizes(ends: float | tuple[float, float], rounds: int) -> np.ndarray:
    values = np.atleast_1d(ends)
    numbers = values.shape in ((1,), (2,)) and values.dtype.kind in "iuf" and np.isfinite(values).all()
    if not numbers or values[0] * values[-1] <= 0:
        raise InputError(
            f"step_size must be a number other than 0, or a pair of one sign, but it is {ends!r}."
        )
    return np.geomspace(values[0], values[-1], rounds)
