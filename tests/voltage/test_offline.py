from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import gridchance as gc
from gridchance import voltage as gv
from gridchance.papers.voltage.checks import pandapower_mismatch, power_gap, sample_rounding, violation_rate
from gridchance.voltage import relaxed

CONTROL = gv.Control(window=1)


@pytest.fixture(scope="module")
def rooms(feeder):
    """The offline paper's devices."""
    homes = gv.default_placement(feeder.network)[1]
    return gv.Feeder(feeder.network, feeder.inverters, gv.air_conditioners(homes, cost=100, spread=0))


@pytest.fixture(scope="module")
def optimum(rooms, noon):
    return gv.solve_relaxed(rooms, noon, CONTROL)


def gap(run, optimum):
    return abs(run.voltage.mean("iteration") - optimum.voltage[0]).max()


def test_the_optimum_binds_and_holds_on_pandapowers_flow(rooms, optimum):
    assert optimum.voltage.max() == pytest.approx(1.04, abs=1e-7)
    assert pandapower_mismatch(rooms.network, optimum, 1) < 2e-6


@pytest.mark.parametrize("halving", [None, 100])
def test_the_running_mean_reaches_the_optimum(rooms, noon, optimum, halving):
    run = gv.iterate_prices(rooms, noon, CONTROL, 25_000, halving=halving)
    assert gap(run, optimum) < 1e-4
    assert (run.power - run.relaxed).mean() == pytest.approx(0, abs=0.02)  # four standard errors


@pytest.mark.parametrize("ac", [True, False])
@pytest.mark.parametrize("regularisation", [0, 0.02])
def test_without_discrete_devices_the_iteration_ends_at_the_optimum(feeder, noon, regularisation, ac):
    alone, control = gv.Feeder(feeder.network, feeder.inverters), gv.Control(regularisation=regularisation)
    run, best = (
        gv.iterate_prices(alone, noon, control, 5000, ac=ac),
        gv.solve_relaxed(alone, noon, control, ac=ac),
    )
    assert run.voltage[-1].values == pytest.approx(best.voltage[0].values, abs=2e-6)
    assert run.injection_q[-1].values == pytest.approx(best.injection_q[0].values, abs=0.05)
    assert (best.voltage.max() > 1.041) == bool(regularisation)


def test_groupings_share_the_optimum_and_their_variances_lie_in_order_below_their_bounds(
    rooms, noon, optimum
):
    largest = []
    for grouping in "on_off", "independent", "stepped":
        grouped = replace(rooms, air_conditioners=gv.group_devices(rooms.air_conditioners, grouping))
        best, run = (
            gv.solve_relaxed(grouped, noon, CONTROL),
            gv.iterate_prices(grouped, noon, CONTROL, 20_000),
        )
        assert best.cost == pytest.approx(optimum.cost.item(), rel=1e-6)
        assert gap(run, optimum) < 1e-3
        variance, bounds = (
            run.voltage[3000:].var("iteration"),
            gv.voltage_variance(grouped, best.consumption[0]),
        )
        assert (variance <= bounds.sel(bound="worst_case")).all()
        assert (bounds.diff("bound") >= 0).all()
        largest.append(variance.max())
    assert largest == sorted(largest, reverse=True)


def test_the_exact_variance_equals_an_enumeration(feeder):
    pair = gv.Feeder(
        feeder.network, feeder.inverters, gv.air_conditioners({33: 1}), gv.batteries({13: 1}, spread=0)
    )
    outcomes = np.array([[0, -4], [0, 0], [4, -4], [4, 0]]) @ feeder.linear.resistance[:, [32, 12]].T / 1000
    weights = np.outer([0.75, 0.25], [0.4, 0.6]).ravel()
    expected = weights @ (outcomes - weights @ outcomes) ** 2
    assert gv.voltage_variance(pair, [1, -1.6]).sel(bound="exact").values == pytest.approx(
        expected, abs=1e-20
    )


def test_cantellis_margin_holds_for_a_skewed_draw_where_the_printed_one_fails():
    rare = 0.06  # a voltage that is 1 this often, and else 0
    variance, excess = rare * (1 - rare), 1 - rare
    assert gv.safety_margin(variance, 0.05, "printed") < excess < gv.safety_margin(variance, 0.05)
    assert gv.safety_margin(variance, rare) == pytest.approx(excess)
    assert variance / gv.safety_margin(variance, 0.05, "chebyshev") ** 2 == pytest.approx(0.05)
    with pytest.raises(gc.InputError, match="above 0 and below 1"):
        gv.safety_margin(variance, 5)


def test_tightened_limits_meet_the_requested_probability(rooms, noon, optimum):
    bounds = gv.voltage_variance(rooms, optimum.consumption[0])
    rates = []
    for margin in 0.0, gv.safety_margin(bounds.sel(bound="worst_case"), 0.1):
        best = gv.solve_relaxed(rooms, noon, replace(CONTROL, margin=margin))
        rates.append(violation_rate(sample_rounding(rooms, best, 2000), CONTROL.limits))
    assert rates[0].rate_low > 0.4
    assert rates[1].rate_high < 0.1


def test_receding_horizon_follows_each_slots_optimum_and_carries_the_states(feeder, noon):
    ratings, homes = gv.default_placement(feeder.network)
    few = dict.fromkeys(homes, 4)
    devices = gv.inverters(ratings), gv.air_conditioners(few, cost=50), gv.batteries(few, cost=3e5)
    run = gv.recede(gv.Feeder(feeder.network, *devices), noon, gv.Control(), 3, 4000)
    assert abs(run.voltage_mean - run.voltage_optimum).max() < 2e-4
    assert run.state[:, 100:].values == pytest.approx(0.5 + run.power[:, 100:].values.cumsum(axis=0) / 80)
    assert run.power[:, 100:].any()


def test_a_solve_that_stalls_is_taken_only_if_it_is_close(rooms, noon, optimum, monkeypatch):
    for unreachable in "tol_gap_abs", "tol_gap_rel":
        monkeypatch.setitem(relaxed._CLARABEL, unreachable, 0.0)
    stalled = gv.solve_relaxed(rooms, noon, CONTROL)
    assert stalled.cost == pytest.approx(optimum.cost.item(), rel=1e-5)
    monkeypatch.setitem(relaxed._CLARABEL, "max_iter", 6)
    with pytest.raises(gc.SolverError, match="CLARABEL"):
        gv.solve_relaxed(rooms, noon, CONTROL)


def test_more_draws_than_fit_into_memory_are_made_in_parts_with_the_same_result(
    feeder, rooms, noon, optimum, monkeypatch
):
    def both():
        return sample_rounding(rooms, optimum, 1000), gv.recede(feeder, noon, CONTROL, 1, 1001, period=2)

    sampled, receded = both()
    whole = gv.iterate_prices(feeder, noon, CONTROL, 1001, period=2, inertia=0.5)
    assert receded.power[0].values == pytest.approx(whole.power[-1].values)
    assert receded.power_mean[0].values == pytest.approx(whole.power[250:].mean("draw").values)

    monkeypatch.setattr("gridchance.voltage.checks.MOST_VALUES", 200_000)
    with pytest.raises(gc.InputError, match="draws in one run"):
        gv.iterate_prices(feeder, noon, CONTROL, 1001, period=2)
    for in_parts, at_once in zip(both(), (sampled, receded), strict=True):
        xr.testing.assert_allclose(in_parts, at_once, rtol=0, atol=1e-9)


def test_devices_that_overreact_together_are_reported_and_inertia_calms_them(feeder, noon):
    control = gv.Control(window=4)
    with pytest.raises(gc.ConvergenceError, match=r"overreact together.* below 0\.033.* inertia"):
        gv.iterate_prices(feeder, noon, control, 3000)
    run = gv.iterate_prices(feeder, noon, control, 12_000, inertia=0.9)
    assert gap(run, gv.solve_relaxed(feeder, noon, control)) < 1e-3


@pytest.mark.parametrize(("period", "step_factor"), [(1, 1.9), (60, 0.032)])
def test_either_advised_step_calms_them_without_inertia(feeder, noon, period, step_factor):
    control = gv.Control(step_factor=step_factor, rounding="printed")
    run = gv.iterate_prices(feeder, noon, control, 3000 * period, period=period)
    best = gv.solve_relaxed(feeder, noon, control)
    assert gap(run.isel(iteration=slice(2000 * period, None)), best) < 1e-3
    assert power_gap(feeder, run.power[2000:].mean("draw"), best.consumption[0]) < 0.01


def test_the_curvature_of_all_devices_bounds_the_duals_hessian(feeder):
    few = replace(feeder, air_conditioners=gv.air_conditioners({33: 2}), batteries=gv.batteries({13: 1}))
    (r, x), (pv, devices) = few.sensitivity(few.inverters), (few.inverters, few.discrete)
    hessian = np.kron(np.eye(3), r / (2 * pv.curtailment_cost) @ r.T + x / (2 * pv.reactive_cost) @ x.T)
    for i, column in enumerate(few.sensitivity(devices)[0].T):
        states = devices.gain[i] * np.tril((1 - devices.leak[i]) ** np.subtract.outer(range(3), range(3)))
        own = 2 * devices.cost[i] * states.T @ states
        assert devices.cost_curvature(3)[i] == pytest.approx(np.linalg.eigvalsh(own)[0])
        hessian += np.kron(np.linalg.inv(own), np.outer(column, column))
    assert few.curvature < np.linalg.eigvalsh(hessian)[-1] <= few.full_curvature(3)
    assert few.full_curvature(3) == pytest.approx(np.linalg.eigvalsh(hessian)[-1], rel=1e-3)


def test_a_multiplier_is_the_price_of_its_limit(rooms, noon):
    at = [gv.solve_relaxed(rooms, noon, replace(CONTROL, margin=m), ac=False) for m in (0.0099, 0.01, 0.0101)]
    assert at[1].multiplier.sum() == pytest.approx((at[2].cost - at[0].cost).item() / 0.0002, rel=1e-3)


def test_what_cannot_be_solved_is_reported(rooms, noon):
    with pytest.raises(gc.ConvergenceError, match="step size diverges"):
        gv.iterate_prices(rooms, noon, replace(CONTROL, step_factor=8), 600)
    with pytest.raises(gc.InfeasibleError, match=r"No control can keep .* node 1 is at 1.0000 p.u."):
        gv.solve_relaxed(rooms, noon, replace(CONTROL, limits=(0.9, 0.99)))
    with pytest.raises(gc.InfeasibleError, match="No control can keep"):
        gv.iterate_prices(rooms, noon, replace(CONTROL, limits=(0.9, 0.99)), 600)
    with pytest.raises(gc.InfeasibleError, match=r"comfort band of 70 to 80 °F cannot be kept.* too weak"):
        gv.solve_relaxed(rooms, replace(noon, outdoor=np.full(8, 200)), CONTROL)
    with pytest.raises(gc.InputError, match=r"at most \d+ iterations"):
        gv.iterate_prices(rooms, noon, CONTROL, 10**9)
