from dataclasses import replace

import highspy
import mosek
import numpy as np
import pytest

import gridchance as gc
from gridchance import solvers
from gridchance.microgrid import Microgrid, central
from gridchance.microgrid.units import CriticalLoad, Grid, Storage
from microgrid_cases import in_megawatts, plain_optimum, village


def test_reference_instance(reference_data):
    microgrid = gc.load_microgrid(reference_data / "microgrid" / "reference.yaml")
    for each in microgrid, replace(microgrid, physical_bounds=False):
        assert gc.schedule_microgrid(each, "central").cost.item() == pytest.approx(776.845, rel=1e-5)


@pytest.mark.parametrize("prices", ["positive", "negative", "islanded"])
@pytest.mark.parametrize(("seed", "steps", "step_hours"), [(0, 6, 1.0), (1, 10, 0.25), (2, 3, 3.0)])
def test_equals_the_plain_formulation(prices, seed, steps, step_hours):
    microgrid = village(seed, steps, step_hours, prices)
    plan, optimum = gc.schedule_microgrid(microgrid, "central"), plain_optimum(microgrid)
    assert plan.cost.item() == pytest.approx(optimum, rel=2e-5)
    assert plan.lower_bound <= optimum
    assert gc.schedule_microgrid(in_megawatts(microgrid), "central").cost.item() == pytest.approx(
        optimum, rel=2e-5
    )


def test_arbitrage_by_hand(tmp_path):
    """5 kW bought at 0.1 store 4 kWh, which serve the load in place of power at 0.5."""
    battery = Storage(name="b", capacity=10, initial_energy=0, max_power=9, charge_efficiency=0.8)
    grid = Grid(name="g", max_power=1e9, buy_price=[0.1, 0.5], sell_price=[0, 0])
    microgrid = Microgrid([battery, CriticalLoad(name="l", demand=[1, 4]), grid], 2, 0)
    plan = gc.schedule_microgrid(microgrid, "central")
    assert plan.cost.item() == pytest.approx(0.6)
    np.testing.assert_allclose(plan.power.sel(unit=["b", "g"]), [[5, -4], [-6, 0]], atol=1e-9)
    np.testing.assert_allclose(plan.energy, [[4, 0]], atol=1e-9)
    gc.save_result(plan, tmp_path / "plan.nc")
    assert gc.load_result(tmp_path / "plan.nc").equals(plan)


@pytest.mark.filterwarnings("ignore:Argument sub")
def test_compiles_for_mosek(monkeypatch):
    """Everything up to MOSEK's own optimiser runs, which needs no licence."""
    tasks = []

    def optimize(task):
        tasks.append((task.getnumintvar(), task.getdouparam(mosek.dparam.mio_tol_rel_gap)))
        raise mosek.Error(mosek.rescode.err_missing_license_file, "no licence")

    monkeypatch.setattr(solvers, "mosek_problem", lambda: None)
    monkeypatch.setattr(mosek.Task, "optimize", optimize)
    with pytest.raises(gc.SolverError, match="MOSEK failed"):
        gc.schedule_microgrid(village(), "central", gap=1e-3)
    assert tasks == [(18, 1e-3)]


@pytest.mark.skipif(not solvers.mosek_problem(), reason="MOSEK is licensed")
def test_without_a_licence():
    assert gc.schedule_microgrid(village(), "central").solver == "HIGHS"
    with pytest.raises(gc.SolverError, match="licence"):
        gc.schedule_microgrid(village(), "central", solver="mosek")


def test_a_status_is_not_ignored(monkeypatch):
    monkeypatch.setattr(central, "solver_options", lambda *_: {"time_limit": 0.0})
    with pytest.raises(gc.SolverError, match="no plan within the time_limit"):
        gc.schedule_microgrid(village(), "central", solver="highs")


def test_a_wrong_answer_is_caught(monkeypatch):
    formulate = central.formulate
    monkeypatch.setattr(central, "formulate", lambda *given: replace(formulate(*given), constant=0.0))
    with pytest.raises(gc.SolverError, match="but its plan costs"):
        gc.schedule_microgrid(village(), "central")


def test_a_plan_at_the_time_limit_is_kept_and_says_that_it_is_not_proven(monkeypatch):
    """HiGHS stops at its first plan, which stands in for a clock that has run out."""
    microgrid, options = village(0, 18, prices="islanded"), central.solver_options
    optimum = plain_optimum(microgrid)
    monkeypatch.setattr(
        central, "solver_options", lambda *given: options(*given) | {"mip_max_improving_sols": 1}
    )
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: highspy.HighsModelStatus.kTimeLimit)
    with pytest.warns(gc.GridchanceWarning, match="not proven.*Raise time_limit"):
        plan = gc.schedule_microgrid(microgrid, "central", solver="highs", time_limit=60, proven_within=0)
    assert plan.lower_bound <= optimum <= plan.cost + 1e-6


def test_an_unset_method_suits_the_microgrid():
    microgrid = village(0, 3)
    assert gc.schedule_microgrid(microgrid, rounds=5, proven_within=None).method == "proximal"
    assert gc.schedule_microgrid(microgrid, time_limit=60).method == "central"
    plan = gc.schedule_microgrid(replace(microgrid, recourse="meter"))
    assert plan.method == "central" and plan.total_cost == plan.cost


def test_the_released_form_for_cvxpy_has_the_same_optimum():
    microgrid = village(0, 3)
    programs = [central.formulate(unit, microgrid.terms) for unit in microgrid.dispatchable]
    problem, _ = central.central_problem(central.extensive_form(microgrid, programs, strict=True).whole, 1)
    assert problem.solve("HIGHS") == pytest.approx(central.solve_central(microgrid, "HIGHS", 0)[1], rel=1e-4)
