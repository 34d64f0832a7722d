"""Microgrids: the distributed gaps and times, Algorithm 1's round against CVXPY, and a week against PyPSA."""

import time
from collections.abc import Iterator

import cvxpy as cp
import numpy as np

import gridchance as gc
from gridchance.executors import InProcess, run_tasks
from gridchance.microgrid import Microgrid
from gridchance.microgrid.distributed.graph import adjacency
from gridchance.microgrid.distributed.peers import open_peers
from gridchance.microgrid.distributed.primal_decomposition import AllocationAgent
from gridchance.microgrid.system import RECOURSES
from gridchance.papers.microgrid.instances import RETAIL_TARIFF, paper_microgrid, regional_load_shapes
from gridchance.scenarios import load_days
from measure import Row, in_fresh_process, seconds, table
from microgrid_sites import JUDGED, site
from microgrid_week import GAP, in_pypsa, week


class CvxpyAgent(AllocationAgent):
    """Solves eq. (17) on the same local set through a parametrised CVXPY problem, compiled once."""

    def __init__(self, *given):
        super().__init__(*given)
        if program := self.program:
            x = cp.Variable(len(program.cost), bounds=[program.lower, program.upper])
            self.granted = cp.Parameter(self.allocation.shape)
            eta = cp.Variable(self.allocation.shape, nonneg=True)
            self.coupling = self.signs @ (program.power @ x + program.base_power)[None] <= self.granted + eta
            rules, equal = [self.coupling], program.row_lower == program.row_upper
            if equal.any():
                rules.append(program.rows[equal] @ x == program.row_upper[equal])
            if not equal.all():
                rules.append(program.rows[~equal] @ x <= program.row_upper[~equal])
            self.problem = cp.Problem(cp.Minimize(program.cost @ x + cp.sum(self.prices @ eta)), rules)

    def round(self, heard, step):
        if self.program is None:
            return super().round(heard, step)
        self.granted.value = self.allocation = self.allocation + step * (
            self.degree * self.multipliers - heard
        )
        self.problem.solve("HIGHS", warm_start=True)
        assert self.problem.status == cp.OPTIMAL
        self.multipliers = self.coupling.dual_value
        return self.multipliers


def round_seconds(microgrid: Microgrid, agent: type, rounds: int = 25) -> float:
    """The mean time of a round after the first, which compiles."""
    links = adjacency("random", [unit.name for unit in microgrid.units], 0)
    with open_peers(InProcess(), microgrid, links, agent) as peers:
        messages = peers.exchange("round", np.zeros((peers.count, 10, 24)), 0.0)
        start = time.perf_counter()
        for _ in range(rounds):
            messages = peers.exchange("round", messages, 3.0)
        return (time.perf_counter() - start) / rounds


def timed_proximal(microgrid: Microgrid) -> tuple[float, float]:
    """Seconds in one process, and the per cent by which the cost exceeds the method's own lower bound."""
    plans = []
    taken = seconds(lambda: plans.append(gc.schedule_microgrid(microgrid, executor=InProcess())))
    return taken, 100 * float(plans[0].cost / plans[0].lower_bound - 1)


def proximal_gap(microgrid: Microgrid, seed: int) -> float:
    plan = gc.schedule_microgrid(microgrid, seed=seed, executor=InProcess(), proven_within=None)
    best = gc.schedule_microgrid(microgrid, "central").cost.item()
    return 100 * (plan.cost.item() - best) / abs(best)


def awkward_sites() -> Row:
    with gc.open_executor() as executor:
        gaps = run_tasks(executor, proximal_gap, [(site(seed), 0) for seed in JUDGED])
    return Row(
        "Microgrid: proximal above the central optimum, 30 islands, weak grids and awkward tariffs",
        f"at most {max(gaps):.2f}%, median {np.median(gaps):.2f}%",
        target="2%, median 1%",
        met=max(gaps) <= 2 and np.median(gaps) <= 1,
    )


def against_pypsa(recourse: str) -> Row:
    """CPU seconds from the site's arrays to its optimum, after both have solved a small case."""
    for microgrid in week(recourse, days=1, scenarios=2), week(recourse):
        start = time.process_time()
        cost = gc.schedule_microgrid(microgrid, "central", solver="highs", gap=GAP).cost.item()
        middle = time.process_time()
        peer_cost = in_pypsa(microgrid)
        ours, peer = middle - start, time.process_time() - middle
    return Row(
        f"Microgrid: a week of quarter-hours with 20 scenarios, recourse {recourse}",
        f"{ours:.1f} s, {peer / ours:.1f} times as fast; {cost:,.2f} EUR",
        f"PyPSA: {peer:.1f} s; {peer_cost:,.2f} EUR",
        "no slower, the same cost",
        ours <= peer and abs(cost - peer_cost) <= GAP * abs(peer_cost),
    )


def run() -> Iterator[Row]:
    days, shapes = load_days("rts-gmlc").training, regional_load_shapes([6, 7, 8])

    def instance(seed: int, copies: int = 1) -> Microgrid:
        chosen = np.random.default_rng(seed).choice(len(days["solar"]), 5, replace=False)
        solar, wind = days["solar"][chosen], days["wind"][chosen]
        return paper_microgrid(shapes, solar, wind, RETAIL_TARIFF, seed=seed, copies=copies)

    with gc.open_executor() as executor:
        gaps = run_tasks(executor, proximal_gap, [(instance(seed), seed) for seed in range(10)])
    yield Row(
        "Microgrid: proximal above the central optimum, ten seeded instances",
        f"at most {max(gaps):.3f}%, median {np.median(gaps):.3f}%",
        target="0.1%",
        met=max(gaps) <= 0.1,
    )

    yield awkward_sites()
    yield from map(against_pypsa, RECOURSES)

    (small, _), small_memory = in_fresh_process(timed_proximal, instance(0))
    yield Row("Microgrid: proximal, 49 units, one process", f"{small:.1f} s", target="8 s", met=small <= 8)
    (large, gap), large_memory = in_fresh_process(timed_proximal, instance(0, 10))
    yield Row(
        "Microgrid: proximal above its lower bound, 481 units", f"{gap:.3f}%", target="0.5%", met=gap <= 0.5
    )
    for what, big, base, unit in (
        ("time", large, small, "s"),
        ("peak memory", large_memory, small_memory, "MB"),
    ):
        yield Row(
            f"Microgrid: proximal's {what}, 481 against 49 units",
            f"{big:.0f} {unit}, {big / base:.1f} times",
            target="12 times",
            met=big <= 12 * base,
        )

    ours, peer = (round_seconds(instance(0), agent) for agent in (AllocationAgent, CvxpyAgent))
    yield Row(
        "Microgrid: a round of Algorithm 1",
        f"{1000 * ours:.1f} ms, {peer / ours:.1f} times as fast",
        f"parametrised CVXPY and HiGHS: {1000 * peer:.0f} ms",
        "4 times",
        peer >= 4 * ours,
    )


if __name__ == "__main__":
    print(table(run()))
