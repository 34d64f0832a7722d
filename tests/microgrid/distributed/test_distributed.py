from dataclasses import replace

import cvxpy as cp
import networkx as nx
import numpy as np
import osqp
import pytest

import gridchance as gc
from gridchance.executors import InProcess
from gridchance.microgrid import Microgrid
from gridchance.microgrid.distributed import proximal_agent
from gridchance.microgrid.distributed.graph import adjacency
from gridchance.microgrid.distributed.peers import open_peers
from gridchance.microgrid.distributed.primal_decomposition import AllocationAgent
from gridchance.microgrid.distributed.proximal_agent import ProximalAgent
from gridchance.microgrid.units import Unit
from microgrid_cases import estate, in_megawatts, town, village

pytestmark = pytest.mark.filterwarnings("ignore:The plan is not proven")
DISTRIBUTED = ["primal_decomposition", "proximal"]
AGENTS = [(AllocationAgent, 6, (20.0,)), (ProximalAgent, 3, ())]


def optimum(microgrid):
    return gc.schedule_microgrid(microgrid, "central").cost.item()


def test_proximal_at_the_papers_size_in_kilowatts_and_megawatts():
    microgrid = town(0)
    costs = [gc.schedule_microgrid(each).cost.item() for each in (microgrid, in_megawatts(microgrid))]
    assert costs[0] == pytest.approx(optimum(microgrid), rel=1e-3)
    assert costs[1] == pytest.approx(costs[0], rel=1e-6)


def test_proximal_on_the_reference_instance(reference_data):
    plan = gc.schedule_microgrid(gc.load_microgrid(reference_data / "microgrid" / "reference.yaml"))
    assert plan.lower_bound <= 776.845 <= plan.cost * (1 + 1e-6) <= 776.845 * 1.001


def test_algorithm_1_at_the_papers_size():
    plan, best = gc.schedule_microgrid(town(0), "primal_decomposition"), optimum(town(0))
    assert plan.lower_bound <= best <= plan.cost <= 1.03 * best


@pytest.mark.parametrize("prices", ["positive", "negative", "islanded"])
@pytest.mark.parametrize(("steps", "step_hours"), [(8, 0.25), (1, 2.0)])
def test_proximal_on_awkward_microgrids(prices, steps, step_hours):
    microgrid = village(1, steps, step_hours, prices)
    plan, best = gc.schedule_microgrid(microgrid), optimum(microgrid)
    assert plan.lower_bound <= best + 1e-6
    assert plan.cost.item() == pytest.approx(best, rel=1e-3)


def test_proximal_with_a_shortage_price_far_above_all_costs():
    microgrid = replace(village(2, 12), shortage_price=1000)
    assert gc.schedule_microgrid(microgrid).cost.item() == pytest.approx(optimum(microgrid), rel=1e-3)


@pytest.mark.parametrize("method", DISTRIBUTED)
def test_any_stop_is_feasible_and_checkpoints_change_nothing(method):
    microgrid = village(prices="negative")
    plan = gc.schedule_microgrid(microgrid, method, rounds=40, checkpoints=[0, 1, 5])
    assert list(plan["round"]) == [0, 1, 5, 40]
    assert (plan.cost_by_round >= optimum(microgrid) - 1e-6).all()
    assert plan.power.equals(gc.schedule_microgrid(microgrid, method, rounds=40).power)
    assert gc.schedule_microgrid(microgrid, method, rounds=0, pairs=False).cost > plan.cost


def test_local_recourse_bounds_the_imbalance_and_the_printed_sign_diverges():
    plan, printed = (
        gc.schedule_microgrid(village(), "primal_decomposition", rounds=60, step_size=step, checkpoints=[0])
        for step in (3, -3)
    )
    assert (plan.imbalance <= plan.shortage_bound + 1e-9).all()
    assert (-plan.imbalance <= plan.surplus_bound + 1e-9).all()
    assert (plan.local_cost_by_round >= plan.cost_by_round - 1e-9).all()
    assert plan.local_cost_by_round.diff("round") < 0 < printed.local_cost_by_round.diff("round")


@pytest.mark.parametrize("method", DISTRIBUTED)
def test_a_lone_unit(method):
    microgrid = Microgrid(village().units[3:4], 0.6, 0.1)
    assert gc.schedule_microgrid(microgrid, method, rounds=5).cost.item() == pytest.approx(optimum(microgrid))


@pytest.mark.parametrize(
    ("microgrid", "position"),
    [
        (site, n)
        for site in (village(), village(prices="negative"), estate(1))
        for n in range(len(site.units))
    ],
)
def test_multipliers_are_those_of_eq_17(microgrid, position):
    """CVXPY solves (17) as printed. Multipliers are optimal if they attain its value in the dual."""
    agent = AllocationAgent(microgrid.units[position], microgrid.terms, 0)
    allocation = np.random.default_rng(position).normal(0, 12, agent.allocation.shape)
    multipliers = agent.round(-allocation, 1.0)
    use, cost, rules = agent.own_use, 0, []
    if program := agent.program:
        x = cp.Variable(len(program.cost), bounds=[program.lower, program.upper])
        use = agent.signs @ (program.power @ x + program.base_power)[None]
        cost = program.cost @ x + program.constant
        if len(program.row_upper):
            rules = [program.rows @ x <= program.row_upper, program.rows @ x >= program.row_lower.clip(-1e3)]
    eta, prices = cp.Variable(allocation.shape, nonneg=True), agent.column_prices
    primal = cp.Problem(
        cp.Minimize(cost + cp.sum(cp.multiply(prices, eta))), [*rules, use <= allocation + eta]
    )
    dual = agent.dual_value(np.subtract(*np.split(multipliers, 2))) - (multipliers * allocation).sum()
    assert ((multipliers >= -1e-12) & (multipliers <= prices + 1e-12)).all()
    assert dual == pytest.approx(primal.solve("CLARABEL"), abs=1e-5)


def messages_by_round(microgrid, agent, rows, arguments, rounds):
    """The messages and allocations of each round, on a path of the units."""
    links = adjacency(nx.path_graph(7), [unit.name for unit in microgrid.units], 0) * 3
    messages, history = np.zeros((7, rows, 6)), []
    with open_peers(InProcess(), microgrid, links, agent) as peers:
        for _ in range(rounds):
            messages = peers.exchange("round", messages, *arguments)
            history.append((messages, peers.ask("show_allocation")))
    return map(np.array, zip(*history, strict=True))


@pytest.mark.parametrize(("agent", "rows", "arguments"), AGENTS)
def test_allocations_keep_their_sum_in_every_round(agent, rows, arguments):
    _, allocations = messages_by_round(village(), agent, rows, arguments, 100)
    assert abs(allocations).max() > 10
    assert abs(allocations.sum(axis=1)).max() < 1e-10


@pytest.mark.parametrize(("agent", "rows", "arguments"), AGENTS)
def test_news_of_a_unit_travels_one_link_a_round(agent, rows, arguments):
    microgrid = village()
    *others, grid = microgrid.units
    dearer = replace(microgrid, units=[*others, replace(grid, buy_price=grid.buy_price + 0.1)])
    before, after = (
        next(messages_by_round(each, agent, rows, arguments, 60)) for each in (microgrid, dearer)
    )
    changed = (before != after).any(axis=(2, 3))
    first_round = changed.argmax(axis=0)
    assert changed.any(axis=0).all()
    assert (np.diff(first_round) < 0).all()


@pytest.mark.parametrize("agent", [AllocationAgent, ProximalAgent])
def test_an_agent_holds_no_other_unit(agent):
    microgrid, made = village(), []
    links = adjacency("complete", [unit.name for unit in microgrid.units], 0)
    with open_peers(InProcess(), microgrid, links, lambda *given: made.append(agent(*given))):
        pass

    def held(thing):
        if isinstance(thing, Unit | Microgrid):
            return {thing}
        parts = thing if isinstance(thing, list | tuple) else getattr(thing, "__dict__", {}).values()
        ours = isinstance(thing, list | tuple) or type(thing).__module__.startswith("gridchance")
        return set().union(*map(held, parts)) if ours else set()

    assert len(made) == 7
    assert all(held(each) == {each.unit} for each in made)


def test_rounds_that_osqp_does_not_finish_still_give_a_good_plan(monkeypatch):
    monkeypatch.setitem(proximal_agent._OSQP, "max_iter", 1)
    plan, best = gc.schedule_microgrid(village(), rounds=40), optimum(village())
    assert plan.lower_bound <= best + 1e-6
    assert plan.cost.item() == pytest.approx(best, rel=0.02)


def test_ctrl_c_during_a_solve_of_osqp_is_a_keyboard_interrupt(monkeypatch):
    """OSQP takes the signal itself, and says so only in its status."""
    solve = osqp.OSQP.solve

    def interrupted(solver, **options):
        answer = solve(solver, **options)
        answer.info.status = "interrupted"
        return answer

    monkeypatch.setattr(osqp.OSQP, "solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        gc.schedule_microgrid(village())


def test_a_graph_on_names_or_positions():
    names = [unit.name for unit in village().units]
    plans = [
        gc.schedule_microgrid(village(), graph=g, rounds=20)
        for g in ("ring", nx.cycle_graph(names), nx.cycle_graph(7))
    ]
    assert plans[0].identical(plans[1]) and plans[0].identical(plans[2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"graph": nx.disjoint_union(nx.path_graph(5), nx.path_graph(2))}, "disconnected.* turbine, feeder"),
        ({"graph": nx.path_graph(6)}, "a node for each of the 7 units"),
        ({"graph": nx.cycle_graph(7, nx.DiGraph)}, "directed"),
        ({"graph": "rign"}, "Did you mean 'ring'"),
        ({"method": "centrl"}, "Did you mean 'central'"),
        ({"rounds": -1}, "rounds must be"),
        ({"rounds": 5, "checkpoints": [6]}, "checkpoints must be"),
        ({"seed": -1}, "seed must be"),
        ({"step_size": 3}, "step_size belongs"),
        ({"method": "primal_decomposition", "step_size": (3, 0)}, "step_size must be"),
        ({"method": "central", "rounds": 5}, "no rounds"),
        ({"method": "central", "gap": -1}, "gap must be"),
        ({"method": "central", "time_limit": 0}, "time_limit must be"),
        ({"method": "proximal", "time_limit": 5}, "time_limit belongs"),
        ({"proven_within": -1}, "proven_within must be"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(gc.InputError, match=message):
        gc.schedule_microgrid(village(), **options)
