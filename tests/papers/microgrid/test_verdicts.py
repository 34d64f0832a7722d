"""Every verdict of the microgrid study passes on the sound library, and fails on a planted fault."""

import pytest

from gridchance.microgrid.distributed.primal_decomposition import AllocationAgent
from gridchance.papers import microgrid as paper
from study_runs import findings, outcomes

SITE = """
shortage_price: 0.6
surplus_price: 0.1
units:
- {name: diesel, kind: generator, min_power: 4, max_power: 12, cost_linear: 0.2, running_cost: 0.1}
- {name: homes, kind: critical_load, demand: [8, 14]}
- {name: roof, kind: solar, scenarios: [[0, 2]]}
- {name: feeder, kind: grid, max_power: 10, buy_price: [0.1, 0.1], sell_price: [0, 0]}
"""
IDENTITIES = "The allocations keep", "A stop gives"
PROGRESS = "With a slowly falling", "The cost improves", "Algorithm 1 computes"


@pytest.fixture
def judge(tmp_path):
    def run(site=SITE):
        (tmp_path / "site.yaml").write_text(site)
        return findings("microgrid", tmp_path, microgrid_file=str(tmp_path / "site.yaml"), rounds=1000)

    return run


def test_the_claims_hold_once_the_misprints_are_mended(judge):
    found = judge()
    assert outcomes(found, *IDENTITIES, "With a slowly falling") == {"reproduced"}
    assert outcomes(found, "The cost improves", "The imbalance of the limiting") == {"repaired"}
    assert outcomes(found, "At least N", "In the paper's simulation") == {"not tested"}


def test_without_integers_the_theorem_holds_as_printed_and_the_plans_are_good(judge):
    found = judge(SITE.replace("min_power: 4", "min_power: 0").replace(", running_cost: 0.1", ""))
    assert outcomes(found, "The imbalance of the limiting") == {"reproduced"}
    assert outcomes(found, "Algorithm 1 computes") <= {"reproduced", "repaired"}


def test_agents_that_ignore_prices_make_no_progress(judge, monkeypatch):
    sound = AllocationAgent.round
    monkeypatch.setattr(AllocationAgent, "round", lambda agent, heard, step: sound(agent, heard, 0.0))
    assert outcomes(judge(), *PROGRESS) == {"not reproduced"}


def test_allocations_that_grow_from_nothing_break_the_bounds(judge, monkeypatch):
    sound, optimal = AllocationAgent.round, paper.optimal_allocation

    def grasping(agent, heard, step):
        agent.allocation = agent.allocation + 0.1
        return sound(agent, heard, step)

    monkeypatch.setattr(AllocationAgent, "round", grasping)
    monkeypatch.setattr(paper, "optimal_allocation", lambda case: optimal(case) + 20)
    assert outcomes(judge(), *IDENTITIES, "The imbalance of the limiting") == {"not reproduced"}
