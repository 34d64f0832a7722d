import numpy as np
import pytest
import xarray as xr
from pypower.api import case30, ppoption, runpf
from scipy.stats import binomtest

import gridchance as gc
from gridchance.papers.reserve.comparison import compare_schedules
from gridchance.validation import reserve
from gridchance.validation.intervals import binomial_interval
from reserve_cases import schedule, wind


@pytest.fixture(scope="module")
def plan():
    return schedule()


def errors(mismatches):
    return wind([0], mismatches, [10])[1]


def by_pypower(plan, mismatch):
    """Which kinds of limit PYPOWER's power flow passes, and its line loadings."""
    case, hour = case30(), plan.isel(hour=0)
    case["bus"][:, 2:4] *= 0.978
    case["bus"][9, 2] -= 15 + mismatch
    case["gen"][:, 1] = hour.generator_p - mismatch * (hour.share_up if mismatch < 0 else hour.share_down)
    case["gen"][:, 5] = hour.generator_v
    solved = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))[0]
    bus, gen, branch = solved["bus"], solved["gen"], solved["branch"]
    flow = np.maximum(np.hypot(branch[:, 13], branch[:, 14]), np.hypot(branch[:, 15], branch[:, 16]))
    change = gen[:, 1] - hour.generator_p.values
    excess = [
        (flow - branch[:, 5]) / 100,
        np.maximum(bus[:, 7] - bus[:, 11], bus[:, 12] - bus[:, 7]),
        np.maximum(gen[:, 1] - gen[:, 8], gen[:, 9] - gen[:, 1]) / 100,
        np.maximum(gen[:, 2] - gen[:, 3], gen[:, 4] - gen[:, 2]) / 100,
        np.maximum(change - hour.reserve_up.values, -change - hour.reserve_down.values) / 100,
    ]
    return [kind.max() > 1e-4 for kind in excess], 100 * flow / branch[:, 5]


def test_every_count_and_loading_matches_pypower(plan):
    mismatches = np.linspace(-130, 130, 53)
    violated, loading = map(np.array, zip(*(by_pypower(plan, m) for m in mismatches), strict=True))
    result = gc.validate_schedule("case30", plan, errors(mismatches))
    assert violated.any(axis=0).all()
    assert not violated.all(axis=0).any()
    assert result.violations.values[0].tolist() == [*violated.sum(axis=0), 0, violated.any(axis=1).sum()]
    np.testing.assert_allclose(
        result.line_loading, np.quantile(loading, reserve.QUANTILES, axis=0), atol=1e-3
    )


def test_a_sample_without_a_power_flow_is_a_violation(plan):
    counts = gc.validate_schedule("case30", plan, errors([0, -5000, 1])).violations[0]
    assert counts.sel(kind=["not_converged", "joint", "line"]).values.tolist() == [1, 1, 0]


def test_batches_do_not_change_the_counts(plan, monkeypatch):
    drawn = errors(np.random.default_rng(0).normal(0, 10, 900))
    whole = gc.validate_schedule("case30", plan, drawn)
    monkeypatch.setattr(reserve, "VALUES_IN_A_BATCH", 7000)
    xr.testing.assert_equal(gc.validate_schedule("case30", plan, drawn).violations, whole.violations)


def test_a_saved_schedule_validates_alike(plan, tmp_path):
    gc.save_result(plan, tmp_path / "plan.nc")
    results = [
        gc.validate_schedule("case30", p, errors([-20, 0]))
        for p in (plan, gc.load_result(tmp_path / "plan.nc"))
    ]
    xr.testing.assert_identical(*results)


@pytest.mark.parametrize("count", [0, 1, 37, 200])
def test_intervals_are_scipys_exact_ones(count):
    np.testing.assert_allclose(
        binomial_interval(count, 200, 0.9), binomtest(count, 200).proportion_ci(0.9), atol=1e-10
    )


def test_pandapower_rechecks_and_a_missing_schedule_leaves_nan(plan, monkeypatch):
    arguments = gc.load_network("case30"), {"none": None, "ours": plan}, errors([-9, 3, 20]), errors([1])
    result = compare_schedules(*arguments)
    assert 0 < result.pandapower_difference < 1e-7
    np.testing.assert_array_equal(result.violation_rate.sel(kind="joint", hour=0), [np.nan, 1 / 3])
    monkeypatch.setattr("gridchance.grid.crosscheck.pandapower_voltage", lambda *_: np.ones((3, 30)))
    with pytest.raises(gc.SolverError, match="pandapower's differ"):
        compare_schedules(*arguments)


def test_bad_input_is_named(plan):
    for network, given, drawn, message in [
        ("case9", plan, errors([1]), "has generators at buses 1, 2, 22"),
        ("case30", plan.drop_vars("share_up"), errors([1]), "lacks share_up"),
        ("case30", plan.assign(reserve_up=plan.reserve_up * np.nan), errors([1]), "NaN.*reserve_up"),
        ("case30", plan, errors([np.nan]), "errors has 1 NaN"),
    ]:
        with pytest.raises(gc.InputError, match=message):
            gc.validate_schedule(network, given, drawn)


def test_sizes_and_whole_days_are_counted(plan):
    day = xr.concat([plan, plan.assign_coords(hour=[1])], "hour", data_vars="all")
    drawn = xr.DataArray(
        [[[0], [0]], [[-60], [0]], [[0], [30]], [[-60], [30]]], dims=("sample", "hour", "farm")
    )
    result = gc.validate_schedule("case30", day, drawn.assign_coords(farm=[10]))
    assert result.violation_rate.sel(kind="joint").values.tolist() == [0.5, 0.5]
    assert result.day_violation_rate.sel(kind="joint") == 0.75
    overload = by_pypower(plan, -60)[1].max() - 100
    assert overload > 1
    assert result.largest_excess.sel(hour=0, kind="line").item() == pytest.approx(overload, abs=1e-3)
