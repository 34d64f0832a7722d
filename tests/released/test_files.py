"""Results, models and input files that were stored with a release open whole."""

import json

import numpy as np
import pytest

import gridchance as gc
from gridchance.microgrid import load_site
from gridchance.plots.export import export_figures
from gridchance.released import RENAMED, renamed
from gridchance.scenarios import draw_errors, load_error_model, load_models
from gridchance.workflow.claims import VERDICTS, Claim, claims_table
from gridchance.workflow.notebooks import find_notebook, read_parameter_file
from gridchance.workflow.study import read_summary
from gridchance.workflow.verify import verify_run
from gridchance.yaml_files import read_yaml
from release import (
    COMMITS,
    FIRST,
    FOLDERS,
    RESULTS,
    SECOND,
    STORED,
    describe_error_model,
    describe_models,
    describe_result,
    describe_site,
    describe_units,
)

EXPECTED = {commit: json.loads((FOLDERS[commit] / "expected.json").read_text()) for commit in COMMITS}


def test_every_study_has_a_stored_result():
    assert {study: commit for commit in COMMITS for study in EXPECTED[commit]["results"]} == RESULTS
    assert len(RESULTS) == 12


@pytest.mark.parametrize(("study", "commit"), RESULTS.items())
def test_a_result_opens_whole_and_draws(study, commit, tmp_path):
    result = gc.load_result(FOLDERS[commit] / f"results/{study}.nc")
    assert EXPECTED[commit]["results"][study].items() <= describe_result(result).items()
    drawn = export_figures(result, tmp_path, "svg")
    assert set(EXPECTED[commit]["figures"][study]) <= {path.stem for path in drawn}
    assert all(path.stat().st_size > 5000 for path in drawn)


@pytest.mark.parametrize(("study", "commit"), RESULTS.items())
def test_a_summary_still_gives_its_claims(study, commit):
    stored = json.loads((FOLDERS[commit] / f"results/{study}.json").read_text("utf-8"))
    summary = read_summary(FOLDERS[commit] / "results", study)
    claims = [Claim(**claim) for claim in summary["claims"]]
    assert summary["metrics"] == stored["metrics"]
    assert [claim.verdict for claim in claims] == [claim["verdict"] for claim in stored["claims"]]
    assert sum(claims_table(claims).count(f"**{verdict}**") for verdict in VERDICTS) == len(claims)


def test_models_open_whole_and_draw_the_same_days():
    models = load_models(STORED / "models")
    assert describe_models(models) == EXPECTED[FIRST]["models"]
    for name, mean_day in EXPECTED[FIRST]["mean_days"].items():
        days = models.model(name, "solar").sample(10, np.random.default_rng(0))
        np.testing.assert_allclose(days.mean(axis=0), mean_day, atol=1e-4, err_msg=name)


@pytest.mark.parametrize("name", ["markov", "resampling", "copula", "gan"])
def test_an_error_model_opens_whole_and_draws_the_same_days(name):
    model = load_error_model(FOLDERS[SECOND] / f"error_models/{name}.npz")
    assert EXPECTED[SECOND]["error_models"][name].items() <= describe_error_model(model).items()
    errors = draw_errors(model, np.full((24, 2), 0.4), 10, np.random.default_rng(0))
    np.testing.assert_allclose(errors.mean(axis=(0, 2)), EXPECTED[SECOND]["mean_errors"][name], atol=1e-5)


@pytest.mark.parametrize("commit", COMMITS)
def test_params_yaml_is_read_as_it_was_written(released, commit):
    file = released(commit) / "params.yaml"
    for name, section in read_yaml(file).items():
        if name != "sources":
            names = RENAMED.get(name, {})
            assert renamed(read_parameter_file(file, find_notebook(name)), names) == renamed(section, names)


def test_a_microgrid_file_keeps_its_optimum():
    plan = gc.schedule_microgrid(gc.load_microgrid(STORED / "site.yaml"), "central")
    assert plan.cost.item() == pytest.approx(EXPECTED[FIRST]["site_cost"], rel=1e-5)


def test_a_site_with_a_history_is_read_whole():
    site = load_site(FOLDERS[SECOND] / "inputs/site.yaml", model="resampling")
    assert EXPECTED[SECOND]["site"].items() <= describe_site(site).items()
    house, roof, *_ = site.outcomes(2000).units
    energy = {"house": house.demand.mean(axis=0).sum(), "roof": roof.scenarios.mean(axis=0).sum()}
    assert energy == pytest.approx(EXPECTED[SECOND]["site_energy"], rel=0.005)


def test_a_table_of_units_is_read_whole():
    assert EXPECTED[SECOND]["units"].items() <= describe_units(FOLDERS[SECOND] / "inputs").items()


def test_a_reference_still_tells_its_own_run_from_another(tmp_path):
    results, reference = FOLDERS[SECOND] / "results", FOLDERS[SECOND] / "reference"
    (same,) = verify_run(results, reference)
    assert (same.compared, same.differences) == (EXPECTED[SECOND]["findings"], [])
    summary = read_summary(results, same.study)
    summary["metrics"][metric := next(iter(summary["tolerances"]))] = 1e9
    (tmp_path / f"{same.study}.json").write_text(json.dumps(summary))
    (other,) = verify_run(tmp_path, reference)
    assert [line.partition(":")[0] for line in other.differences] == [metric]
