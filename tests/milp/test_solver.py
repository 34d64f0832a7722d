import signal
import threading
import time
from copy import copy
from functools import partial

import mosek
import numpy as np
import pytest
from scipy import optimize
from tqdm import tqdm

from gridchance.milp import watch
from gridchance.milp.program import Milp
from gridchance.milp.solver import Goal, Solver


def two_plants():
    """A load of 5 is met by up to 3 at the price 1, and by the rest at the price 4."""
    milp = Milp()
    x = milp.variables(2, 0, [3, 9], [1, 4])
    return milp, x, milp.require((1, x[None]), lower=5, upper=5)


def market_split():
    """Cornuéjols and Dawande's problem, on which a search takes hours."""
    milp, weights = Milp(), np.random.default_rng(0).integers(0, 100, (6, 50))
    x, miss = milp.variables(50, 0, 1, integer=True), milp.variables((6, 2), cost=1)
    half = weights.sum(axis=1) // 2
    milp.require((weights, np.tile(x, (6, 1))), ([1, -1], miss), lower=half, upper=half)
    return milp


def test_a_relaxation_has_its_prices():
    milp, x, row = two_plants()
    found = Solver(milp, "HIGHS").solve(milp.lower, milp.upper)
    assert (found.cost, *found.duals[row], *found.reduced_costs[x]) == pytest.approx((11, 4, -3, 0))


def test_a_kept_relaxation_follows_every_change():
    rng, (milp, _, _) = np.random.default_rng(0), two_plants()
    solver = Solver(milp, "HIGHS")
    for _ in range(20):
        milp.cost[rng.integers(len(milp.cost))] = rng.normal()
        milp.row_upper[rng.integers(len(milp.row_upper))] += 1
        milp.upper[rng.integers(len(milp.upper))] += 1
        new = milp.variables(2, 0, 9, rng.normal(size=2))
        milp.require((1, new), (rng.random(2) / 9, rng.integers(new[0], size=2)), lower=1, upper=6)
        peer = optimize.milp(milp.cost, bounds=(milp.lower, milp.upper), constraints=milp.rows())
        assert solver.solve(milp.lower, milp.upper).cost == pytest.approx(peer.fun)


def test_growing_seldom_moves_the_arrays_and_keeps_what_was_written():
    milp, moves = Milp(), 0
    for number in range(1000):
        before = milp.cost
        column = milp.variables(1)
        milp.cost[column] = number
        moves += not np.shares_memory(before, milp.cost)
    assert moves <= 11 and milp.cost.tolist() == list(range(1000))


def test_a_copy_and_a_replaced_array_grow_by_themselves():
    milp, x, _ = two_plants()
    other = copy(milp)
    other.cost = np.zeros(2)
    other.variables(1, cost=7), milp.variables(1, cost=8), other.require((1, x), upper=2)
    assert (other.cost.tolist(), milp.cost.tolist()) == ([0, 0, 7], [1, 4, 8])
    assert (len(other.rows()[1]), len(milp.rows()[1])) == (3, 1)


@pytest.mark.parametrize("light", [False, True])
def test_a_search_fills_a_knapsack(light):
    milp = Milp()
    x = milp.variables(3, 0, 1, [-6, -5, -5], integer=True)
    milp.require(([3, 2.6, 2.4], x[None]), upper=5)
    found = Solver(milp, "HIGHS").solve(milp.lower, milp.upper, Goal(0, light=light))
    assert (found.cost, found.bound, found.timed_out) == pytest.approx((-10, -10, False))


def test_a_long_search_shows_its_gap_and_a_short_solve_nothing(monkeypatch, capsys):
    monkeypatch.setattr(watch, "progress", partial(tqdm, disable=False, mininterval=0))
    short, long = two_plants()[0], market_split()
    Solver(short, "HIGHS").solve(short.lower, short.upper)
    assert capsys.readouterr().err == ""
    found = Solver(long, "HIGHS", 1.5).solve(long.lower, long.upper, Goal(0))
    assert found.timed_out and "gap 100.00%" in capsys.readouterr().err


def test_ctrl_c_ends_a_search_and_its_thread(request):
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    request.addfinalizer(partial(signal.signal, signal.SIGINT, earlier))
    milp, before = market_split(), set(threading.enumerate())
    threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
    began = time.monotonic()
    with pytest.raises(KeyboardInterrupt):
        Solver(milp, "HIGHS", 60).solve(milp.lower, milp.upper, Goal(0))
    assert time.monotonic() - began < 1.5
    for thread in set(threading.enumerate()) - before:
        thread.join(20)
        assert not thread.is_alive()


@pytest.mark.parametrize("found", [True, False])
def test_mosek_at_its_time_limit_gives_its_plan_and_bound_if_it_has_them(monkeypatch, found):
    """MOSEK's optimiser, which needs a licence, is mocked."""

    def run_out(task):
        task.putxx(mosek.soltype.itg, [3, 2])
        return mosek.rescode.trm_max_time

    status = "prim_feas" if found else "unknown"
    monkeypatch.setattr(mosek.Task, "optimize", run_out)
    monkeypatch.setattr(mosek.Task, "getsolsta", lambda *_: getattr(mosek.solsta, status))
    monkeypatch.setattr(mosek.Task, "getprosta", lambda *_: getattr(mosek.prosta, status))
    monkeypatch.setattr(mosek.Task, "getintinf", lambda _, item: item == mosek.iinfitem.mio_obj_bound_defined)
    monkeypatch.setattr(mosek.Task, "getdouinf", lambda _, item: 9.0 * (item == mosek.dinfitem.mio_obj_bound))
    milp, x, _ = two_plants()
    milp.integer[x] = True
    answer = Solver(milp, "MOSEK", 5).solve(milp.lower, milp.upper, Goal(0))
    assert answer.timed_out and (answer.cost, answer.bound) == ((11, 9) if found else (np.inf, -np.inf))
