"""The released notebooks and the released manual's examples run against today's library."""

import json
import shutil
import subprocess
import sys

import pytest
import yaml

from gridchance.cli import main
from gridchance.workflow.notebooks import find_notebook
from gridchance.yaml_files import read_yaml
from release import COMMITS, FIRST, FOLDERS, RESULTS, SECOND, examples, outline

pytestmark = pytest.mark.compat
STUDIES = {FIRST: [study for study in RESULTS if RESULTS[study] == FIRST], SECOND: list(RESULTS)}
FIRST_PAGES = [
    "api",
    "clusters",
    "microgrid",
    "networks",
    "own-data",
    "reserve",
    "scenarios",
    "series",
    "voltage",
]
LATER_PAGES = ["day-ahead", "feeders", "microgrid-plan", "nonlinear", "reserve-papers", "sizing"]
PAGES = {FIRST: FIRST_PAGES, SECOND: FIRST_PAGES + LATER_PAGES}


def of_each_commit(name, cases):
    return pytest.mark.parametrize(("commit", name), [(c, case) for c in COMMITS for case in cases[c]])


@pytest.fixture
def workspace(released, commit, tmp_path, monkeypatch):
    """A user's copy of the released notebooks, with the released params.yaml made small."""
    shutil.copytree(released(commit) / "notebooks", tmp_path / "notebooks")
    shutil.copy(released(commit) / "dvc.yaml", tmp_path)
    parameters = read_yaml(released(commit) / "params.yaml")
    for study in STUDIES[commit]:
        parameters[study] |= read_yaml(released(commit) / f"tests/small/{study}.yaml")
    (tmp_path / "params.yaml").write_text(yaml.safe_dump(parameters))
    monkeypatch.chdir(tmp_path)
    return tmp_path


@of_each_commit("study", STUDIES)
def test_a_study_runs_and_gives_all_that_it_gave(workspace, commit, study):
    assert find_notebook(study).path.parent == workspace / "notebooks"
    assert main(["run", study, "--params", "params.yaml", "--out", "out", "--format", "svg"]) == 0
    now = outline(workspace / "out", study)
    if RESULTS[study] == commit:
        then = outline(FOLDERS[commit] / "results", study)
    else:
        then = json.loads((FOLDERS[commit] / "outlines.json").read_text("utf-8"))[study]
    assert then["dimensions"].items() <= now["dimensions"].items()
    for name, labels in then["labels"].items():
        assert set(labels) <= set(now["labels"][name]), name
    assert set(then["metrics"]) <= set(now["metrics"])
    assert then["claims"] == now["claims"]


@pytest.mark.parametrize("commit", COMMITS)
def test_figures_and_the_report_are_made_from_the_stored_results(workspace, commit):
    for earlier in COMMITS[: COMMITS.index(commit) + 1]:
        shutil.copytree(FOLDERS[earlier] / "results", workspace / "data/results", dirs_exist_ok=True)
    for notebook in "figures", "report":
        assert main(["run", notebook, "--params", "params.yaml"]) == 0
    report = (workspace / "docs/report.md").read_text("utf-8")
    assert all(f"(../figures/{study}/" in report for study in STUDIES[commit])


@pytest.mark.parametrize("commit", COMMITS)
def test_the_pages_are_all_those_with_examples(released, commit):
    assert {page.stem for page in released(commit).rglob("*.md") if examples(page)} == set(PAGES[commit])


@of_each_commit("page", PAGES)
def test_the_manuals_examples_run(released, commit, page, tmp_path):
    (tmp_path / "example.py").write_text("\n".join(examples(released(commit) / f"docs/{page}.md")), "utf-8")
    done = subprocess.run([sys.executable, "example.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
