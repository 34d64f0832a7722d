import numpy as np
import pytest

from gridchance.microgrid import Microgrid
from gridchance.microgrid.units import CriticalLoad, Generator
from gridchance.papers.microgrid.theorems import optimal_allocation, relaxed_cost, violation_bound
from microgrid_cases import plain_optimum, village


def test_the_bound_of_one_generator_by_hand():
    """Relaxed, it runs at 2 kW. Its integer plan is off, which leaves 2 kW short at 0.6 EUR/kWh.

    With M = 0 it may use between 0 and −10 kW, so in (26) it pays at least 0.6·(10 − u) + 0.1·u + 0.2·u,
    which is 3 EUR at u = 10. Over d_min = 0.1 that is 30 kW.
    """
    diesel = Generator(name="diesel", min_power=9, max_power=10, cost_linear=0.2)
    microgrid = Microgrid([diesel, CriticalLoad(name="load", demand=[2])], 0.6, 0.1)
    allocation = optimal_allocation(microgrid)
    assert allocation[0].ravel() == pytest.approx([-2, 2])
    theorem = violation_bound(microgrid, allocation)
    assert theorem.violation.values.ravel() == pytest.approx([2, -2])
    assert theorem.bound.values.ravel() == pytest.approx([30, 30])
    assert (theorem.fractional, theorem.computable) == (1, False)


@pytest.mark.parametrize("seed", range(2))
def test_the_optimal_allocation_adds_up_and_no_trade_improves_it(seed):
    microgrid = village(seed, step_hours=0.5)
    best = optimal_allocation(microgrid)
    assert best.sum(axis=0) == pytest.approx(0, abs=1e-9)
    trade = np.random.default_rng(seed).normal(0, 0.1, best.shape)
    least = relaxed_cost(microgrid, best)
    assert least < relaxed_cost(microgrid, best + trade - trade.mean(axis=0))
    assert least <= plain_optimum(microgrid) + 1e-6
    theorem = violation_bound(microgrid, best)
    assert (theorem.violation <= theorem.bound + 1e-6).all()
