"""Many days under each policy: the state handed on, resuming, and the comparison."""

from importlib import import_module

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gridchance as gc
from gridchance.day_ahead import against_the_rule, back_test_summary, days_from, savings
from gridchance.executors import InProcess
from two_buses import DAY, NEXT, network, system, unit

DAYS = days_from(DAY, 3)
module = import_module("gridchance.day_ahead.operation.back_test")


@pytest.fixture(scope="module")
def town():
    case = network(unit(0, 60, 20), unit(10, 60, 35, idle=150), unit(5, 60, 90, bus=2))
    rows = [{"generator": 2, "min_down": 4, "start_cost": 900, "initial_hours": -9}]
    rows += [{"generator": 3, "fast": 1, "start_cost": 40, "initial_hours": -9}]
    real = 50 + 20 * np.random.default_rng(0).standard_normal(72)
    return system(case, np.full(72, 100), wind=np.full(72, 50), real=real.clip(0, 100), spread=20, rows=rows)


def run(town, *arguments, **settings):
    return gc.back_test(town, *arguments, executor=InProcess(), **settings)


@pytest.fixture(scope="module")
def result(town):
    return run(town, DAYS, ["priced", "spinning", "rule", "foresight"])


def test_no_policy_beats_foresight_and_only_the_rule_needs_its_starts(result):
    total = result.sum("day")
    assert total.realised_cost.idxmin() == "foresight"
    assert total.shed_without_starts.sel(policy="rule") > 50 and not total.shed.any()
    assert total.wind_used.sel(policy="spinning") < total.wind_used.sel(policy="priced")
    assert back_test_summary(result).loc["Saving on the rule", "rule"] == "+0.00%"


def test_a_day_begins_as_the_last_one_ended_unless_it_stands_alone(town, result):
    assert result.start_cost.sel(policy="spinning").values.tolist() == [900, 0, 0]
    assert run(town, DAYS[[2, 0]], "spinning").start_cost.values.tolist() == [[900, 900]]


def test_an_interrupted_run_goes_on_and_a_changed_one_does_not(town, result, tmp_path, monkeypatch):
    whole, done = module._run_day, []

    def until_the_third(system, date, *rest):
        done.append(date)
        if len(done) == 3:
            raise KeyboardInterrupt
        return whole(system, date, *rest)

    monkeypatch.setattr(module, "_run_day", until_the_third)
    with pytest.raises(KeyboardInterrupt):
        run(town, DAYS, ["rule"], checkpoints=tmp_path)
    xr.testing.assert_equal(run(town, DAYS, ["rule"], checkpoints=tmp_path), result.sel(policy=["rule"]))
    assert done == [*DAYS, DAYS[2]]
    run(town, DAYS, ["rule"], checkpoints=tmp_path, starts="minimum")
    assert len(done) == 7


def test_a_cluster_gives_the_same_days(town, result, scheduler):
    found = gc.back_test(town, DAYS, ["rule", "foresight"], scheduler=scheduler)
    xr.testing.assert_equal(found, result.sel(policy=["rule", "foresight"]))


def test_a_day_that_cannot_be_served_sheds_and_the_run_goes_on():
    own = system(network(unit(0, 100, 20)), np.where(np.arange(48) == 9, 130, 80))
    with pytest.warns(gc.GridchanceWarning, match=f"rule: {DAY} cannot be served in full: 30 MWh"):
        found = run(own, [DAY, NEXT], ["rule"])
    assert found.shed.values[0] == pytest.approx([30, 0])


@pytest.mark.parametrize(
    ("days", "policies", "message"),
    [
        ([DAY, DAY], ["rule"], "each day once"),
        (days_from(DAY, 4), ["rule"], "lacks hour 0, .* of 2021-04-04"),
        ([DAY], ["rule", "prised"], "Did you mean 'priced'"),
        ([DAY], ["priced_in_dc"], "policy for the DC network"),
    ],
)
def test_bad_input_is_refused_before_any_day_is_run(town, days, policies, message, monkeypatch):
    monkeypatch.setattr(module, "_run_day", pytest.fail)
    with pytest.raises(gc.InputError, match=message):
        run(town, days, policies)


def test_the_interval_is_near_students_and_a_loss_is_called_one():
    loss = np.random.default_rng(0).normal(2, 5, 200)
    costs = xr.DataArray(
        [100 + loss, np.full(200, 100), np.full(200, 90)],
        {"policy": ["priced", "rule", "foresight"], "day": pd.date_range(DAY, periods=200, freq="2D")},
    ).to_dataset(name="realised_cost")
    found, reach = savings(costs).sel(policy="priced"), 1.972 * loss.std(ddof=1) / np.sqrt(200)
    assert [found.low, found.high] == pytest.approx((-loss.mean() + [-reach, reach]) / 100, abs=5e-4)
    assert found.gap_closed == pytest.approx(-loss.mean() / 10)
    assert f"{loss.mean() / 100:.1%} more than the operators' 3+5 rule" in against_the_rule(costs)
