import copy
import json

import pytest

from gridchance.cli import main
from gridchance.workflow.verify import verify_run

SUMMARY = {
    "data_source": "synthetic",
    "parameters": {"seed": 0},
    "metrics": {"cost": 100.0, "rates": {"a": [0.01, None]}, "seconds": 3},
    "tolerances": {"cost": {"relative": 0.02, "absolute": 0}, "rates": {"relative": 0, "absolute": 0.005}},
    "claims": [{"claim": "It converges", "paper": "", "ours": "in 9 rounds", "verdict": "reproduced"}],
    "questions": [{"question": "Is it safe?", "ours": "1%", "answer": "yes"}],
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """A workspace whose reference is SUMMARY, and a function that saves a later run."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data/results").mkdir(parents=True)
    (tmp_path / "data/results/demo.timings.json").write_text("{}")

    def save(change=lambda summary: None):
        change(summary := copy.deepcopy(SUMMARY))
        (tmp_path / "data/results/demo.json").write_text(json.dumps(summary))

    save()
    assert main(["verify", "--accept"]) == 0
    return save


def test_another_seed_passes_within_the_tolerances(run, capsys):
    def reseed(summary):
        summary["parameters"]["seed"] = 1
        summary["metrics"] = {"cost": 101.9, "rates": {"a": [0.014, None]}, "seconds": 30}
        summary["claims"][0]["ours"] = "in 12 rounds"

    run(reseed)
    assert main(["verify"]) == 0
    printed = capsys.readouterr().out
    assert "demo: agrees in 4 findings" in printed
    assert "seed is 1, and was 0" in printed
    assert "no tolerance for seconds" in printed


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda s: s["metrics"].update(cost=102.1), "cost: 102.1, but the reference has 100 ± 2"),
        (lambda s: s["metrics"].update(cost=None), "cost: None"),
        (lambda s: s["metrics"].update(cost=float("nan")), "cost: nan"),
        (lambda s: s["metrics"].pop("cost"), "cost: absent"),
        (lambda s: s["metrics"].update(rates={"a": [0.02, None]}), "rates[a][0]: 0.02"),
        (lambda s: s["metrics"].update(rates={"a": [0.01]}), "rates[a]"),
        (lambda s: (s["metrics"].update(cost=150), s["tolerances"]["cost"].update(relative=1)), "cost: 150"),
        (lambda s: s["claims"][0].update(verdict="not tested"), "“It converges”: not tested, but"),
        (lambda s: s["claims"].clear(), "“It converges”: absent"),
        (lambda s: s["claims"].append(s["claims"][0] | {"claim": "New"}), "“New”: reproduced"),
        (lambda s: s["questions"][0].update(answer="no"), "“Is it safe?”: no"),
        (lambda s: s.clear(), "not a study's summary"),
    ],
)
def test_a_planted_error_fails_and_is_named(run, capsys, fault, message):
    run(fault)
    assert main(["verify"]) == 1
    assert message in capsys.readouterr().out


def test_a_study_without_claims_is_verified_by_its_metrics(run):
    run(lambda summary: summary.update(claims=[], questions=[]))
    assert main(["verify", "--accept", "demo"]) == 0
    assert main(["verify"]) == 0
    run(lambda summary: summary.update(claims=[], questions=[], tolerances={}))
    assert main(["verify", "--accept"]) == 0
    assert main(["verify"]) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["other"], "no reference for other"),
        (["--reference", "nowhere"], "no reference for any study"),
        (["--results", "reference"], "both the run and the reference"),
        (["--results", "nowhere"], "Run the study demo first"),
        (["--accept", "--results", "nowhere"], "no results in nowhere"),
    ],
)
def test_nothing_to_compare_is_no_pass(run, capsys, arguments, message):
    assert main(["verify", *arguments]) == 1
    assert message in "".join(capsys.readouterr())


def test_a_changed_parameter_is_noted_under_its_present_name(tmp_path):
    for folder, parameters in ("then", {"wind_buses": [5], "source": ["a"]}), ("now", {"farm_buses": [7]}):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "start_here.json").write_text(json.dumps(SUMMARY | {"parameters": parameters}))
    (comparison,) = verify_run(tmp_path / "now", tmp_path / "then")
    assert comparison.notes[0] == "farm_buses is [7], and was [5] in the reference."
