"""The reserve studies' checks pass on a sound schedule, and fail on a planted fault."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.text import Text
from scipy.stats import binom

import gridchance as gc
from gridchance.executors import InProcess
from gridchance.papers.reserve import (
    ReserveExperiment,
    farm_sites,
    judge_coverage,
    judge_limits,
    judge_overloads,
    price_risks,
    run_algorithm_1,
    scale_errors,
    violation_words,
    why_untested,
)
from gridchance.plots.export import study_figures
from gridchance.reserve.uncertainty import box_vertices, share_outside
from gridchance.scenarios import load_wind_history, wind_day
from release import STORED
from reserve_cases import changed

HALVES = {bus: "east" if bus in (1, 4, 5, 9) else "west" for bus in range(1, 10)}


@pytest.fixture(scope="module")
def history():
    return scale_errors(load_wind_history(), 0.056)


def experiment(history, network="case30", buses=(10,), hours=(12,), capacity=40.0):
    wind = wind_day(history, "12-10", buses, [capacity / len(buses)] * len(buses))
    rng, factors = np.random.default_rng(0), wind.select(hours, [0.978])[1]
    drawn, fresh = wind.sample(541, rng), wind.sample(2000, rng)
    return ReserveExperiment(gc.load_network(network), wind, factors, drawn, fresh, executor=InProcess())


def test_a_sound_schedule_passes_and_one_for_five_samples_fails(history):
    sound = experiment(history, "case9", [5])
    careless = replace(sound, errors=sound.errors[:5])
    plans = {"careless": careless.schedule("vertex"), "sound": sound.schedule("vertex")}
    result = sound.compare(plans)
    judged = judge_limits(result, "joint", 0.05, printed="careless", repaired="sound")
    assert (judged["holds"], judged["holds_repaired"], judged["untested"]) == (False, True, "")
    assert judge_coverage(result)["holds"]
    assert not judge_coverage(careless.compare({"careless": plans["careless"]}))["holds"]
    # The largest shortfall that was not planned for is what the reserves lack, but for a change in losses.
    lacking = (careless.errors.min("sample") - sound.fresh.min("sample")).sel(hour=12).item()
    surplus = (sound.fresh.max("sample") - careless.errors.max("sample")).sel(hour=12).item()
    size = float(violation_words(result, "careless", "reserve").split()[-2])
    assert size == pytest.approx(max(lacking, surplus), rel=0.1)


def test_a_guarantee_that_cannot_fail_is_not_tested():
    saturated = experiment(load_wind_history(), "case9", [5])
    assert "cannot fail" in judge_coverage(saturated.compare({"DC": saturated.schedule("dc")}))["untested"]


def test_unrated_lines_are_not_tested_and_a_missing_hour_is_no_pass(history):
    unrated = experiment(history, changed("case9", "branches", rating=np.full(9, np.inf)), [5], [3, 12])
    plan = unrated.schedule("dc")
    result = unrated.compare({"none": None, "part": plan.sel(hour=[3]), "whole": plan})
    assert judge_limits(result, "line", 0.05, printed="part", repaired="whole")["untested"].endswith(
        "a rating"
    )
    judged = judge_limits(result, "voltage", 0, printed="part", repaired="whole")
    assert (judged["holds"], judged["holds_repaired"]) == (False, True)
    assert "no schedule in 1 of 2 hours" in judged["ours"]
    assert why_untested(result, "voltage", "none", "whole") == "there is no schedule from none"
    assert study_figures("reserve_vertex")["reserve_vertex_printed_against_repaired"](result).caption


def test_overloads_are_judged_by_the_median_draw(history):
    """DC overloads a line of case30 at the peak whatever its samples, and none at low load."""
    day = experiment(history, hours=[3, 12])
    day = replace(day, load_factor=day.load_factor.copy(data=[0.7, 0.978]))
    result = day.compare({"DC": day.schedule("dc")})
    first = result.violation_rate.sel(scheme="DC", kind="line")
    assert first.values.tolist() == [0, 1]
    assert day.redraw_overloads(first, 2, np.random.default_rng(1), "dc").values.tolist() == [1, 1]
    for draws, holds in (
        ([0.2, 0.01, 0.02], True),
        ([0.01, 0.2, 0.06], False),
        ([0.01, np.nan, np.nan], False),
    ):
        judged = judge_overloads(
            result.assign(printed_overloads=("draw", draws)), printed="DC", repaired="DC"
        )
        assert judged["holds"] == holds


def test_the_sets_miss_what_their_convex_hulls_miss(history):
    farms = experiment(history, buses=[10, 7, 8])
    boxes, cut_box = farms.outside_sets().sel(hour=12)
    drawn, fresh = farms.errors.values[:, 12], farms.fresh.values[:, 12]
    assert cut_box == pytest.approx(share_outside(box_vertices(drawn), fresh))
    mixed = np.mean((fresh.min(axis=1) < 0) & (fresh.max(axis=1) > 0))
    assert 0.3 < mixed <= boxes <= mixed + cut_box


def test_rank_one_comes_with_the_small_resistance(history):
    plain = experiment(history, "case9", [5])
    assert not gc.solve_opf(plain.network).rank_one
    assert gc.solve_opf(plain.with_small_resistance().network).rank_one


def test_theorem_3_fails_when_the_areas_samples_understate_the_errors(history):
    whole = experiment(history, "two_case14", [9], capacity=60.0)
    narrow = replace(whole, errors={1: 0.2 * whole.errors, 2: 0.2 * whole.errors})
    options = gc.ReserveOptions(step=1e4, xi_tolerance=1e-8, max_iterations=200)
    plan, _ = run_algorithm_1(narrow, None, options)
    rate = narrow.validate(plan).violation_rate.sel(kind="joint").item()
    assert rate >= narrow.outside_sets().max() - 0.01 > 0.05  # errors outside outrun the reserves


def test_a_run_that_does_not_stop_leaves_its_history(history):
    options = gc.ReserveOptions(xi_tolerance=1e-8, max_iterations=2)
    plan, rounds = run_algorithm_1(experiment(history, "case9", [5]), HALVES, options)
    assert plan is None
    assert rounds.xi.sel(hour=12, iteration=[1, 2]).min() > 1e-8


def test_no_figure_gives_a_repaired_form_the_papers_bare_name():
    for study in "reserve_vertex", "reserve_affine":
        result = gc.load_result(STORED / f"results/{study}.nc")
        texts = [
            text.get_text() for draw in study_figures(study).values() for text in draw(result).findobj(Text)
        ]
        named = [text for text in texts if "OPF-RS" in text]
        assert named
        assert [text for text in named if "repaired" not in text and "as printed" not in text] == []


def test_a_lower_risk_takes_more_samples_and_costs_more(history):
    priced = price_risks(experiment(history, "case9", [5]), "vertex", [0.4, 0.05], np.random.default_rng(0))
    assert priced.risk.values.tolist() == [0.05, 0.4]
    # The fewest samples for which at most one error in the tail has a chance of 1e-5.
    for risk, count in priced.risk_samples.to_series().items():
        assert binom.cdf(1, count, risk) <= 1e-5 < binom.cdf(1, count - 1, risk)
    assert priced.risk_cost[0] > priced.risk_cost[1]
    assert priced.risk_violation_rate[0] < priced.risk_violation_rate[1] <= 0.4


def test_further_farms_stand_at_the_largest_loads_without_a_generator():
    """In case30, bus 8 has 30 MW and bus 7 has 22.8. Bus 2 has 21.7 and a generator, and bus 21 has 17.5."""
    assert farm_sites(gc.load_network("case30"), 10, 4) == [10, 8, 7, 21]
