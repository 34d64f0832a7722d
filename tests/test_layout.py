"""Imports point one way, and the pipeline knows which files each stage imports."""

import ast
import re
from pathlib import Path

import networkx as nx
import pytest
import yaml

from gridchance.workflow.workspace import create_workspace
from gridchance.yaml_files import read_yaml
from import_graph import FILES, ROOT, bindings, graph, imported, modules_behind, parse
from pipeline import PAGES, PLOTS, written

LAYERS = [
    {"grid", "series", "milp"},
    {"scenarios", "commitment"},
    {"reserve", "microgrid", "voltage"},
    {"day_ahead"},
    {"validation"},
    {"papers"},
]
BELOW = {name: set().union(*LAYERS[:depth]) for depth, layer in enumerate(LAYERS) for name in layer}
PACKAGES = {path.parent.name for path in (ROOT / "lib/gridchance").glob("*/__init__.py")}
STAGES = {name: stage.get("do", stage) for name, stage in read_yaml(ROOT / "dvc.yaml")["stages"].items()}
PIPELINE = (ROOT / "dvc.yaml").read_text("utf-8")
REPLICATIONS = {"scenarios", "microgrid", *(name for name in STAGES if name.startswith("voltage_"))}
REPLICATIONS |= {"reserve_vertex", "reserve_affine", "reserve_multi_area"}


def test_a_package_imports_only_from_the_layers_below_it():
    wrong = []
    for module, used in graph().edges:
        own, other = (f"{name}.".split(".")[1] for name in (module, used))
        if other in PACKAGES - BELOW.get(own, set()) - {own} and own != "cli":
            wrong.append((module, used))
    assert wrong == []


def test_no_modules_and_no_folders_import_each_other():
    assert list(nx.simple_cycles(graph())) == []
    folder = {module: path.parent for module, path in FILES.items()}
    nested = {path for path in folder.values() if path.parent.name in PACKAGES}
    between = {(folder[a], folder[b]) for a, b in graph().edges if {folder[a], folder[b]} <= nested}
    assert list(nx.simple_cycles(nx.DiGraph((a, b) for a, b in between if a != b))) == []


def test_each_folder_of_tests_mirrors_one_of_the_library():
    folders = {path.parent.relative_to(ROOT / "tests") for path in (ROOT / "tests").rglob("test_*.py")}
    assert {folder for folder in folders if not (ROOT / "lib/gridchance" / folder).is_dir()} == {
        Path("released")
    }


def test_no_product_module_and_no_owners_study_imports_the_papers_code():
    product = {module for module in FILES if not module.startswith("gridchance.papers")}
    assert sorted(modules_behind(product) - product) == []
    for study in "start_here", "reserve_sizing", "day_ahead", "feeder", "microgrid_plan":
        assert imported(parse(ROOT / f"notebooks/{study}.ipynb")) <= product, study


def test_the_pipeline_lists_what_each_stage_imports():
    assert written(PIPELINE) == PIPELINE, "dvc.yaml is out of date. Run: make pipeline"


def stale_after(file):
    """The stages that depend on a file of the library, or on a folder above it."""
    path = Path("lib/gridchance", file)
    assert (ROOT / path).is_file()
    return {name for name, stage in STAGES.items() if {path, *path.parents} & set(map(Path, stage["deps"]))}


@pytest.mark.parametrize(
    ("file", "stale", "fresh"),
    [
        ("workflow/pages/templates/style.css", set(), set(STAGES)),
        ("plots/style.py", {"figures"}, set(STAGES) - {"figures"}),
        ("scenarios/gan/trainer.py", {"scenarios"}, {"feeder", "voltage_online"}),
        ("scenarios/forecast/sizing.py", {"reserve_sizing", "day_ahead"}, {"scenarios", "microgrid"}),
        ("day_ahead/schedule.py", {"day_ahead"}, REPLICATIONS),
        ("commitment/formulation.py", {"day_ahead"}, REPLICATIONS),
        ("milp/solver.py", {"day_ahead", "microgrid", "microgrid_plan"}, {"scenarios"}),
    ],
)
def test_a_change_makes_only_the_stages_stale_that_it_can_affect(file, stale, fresh):
    assert stale <= stale_after(file) <= set(STAGES) - fresh


def test_no_result_can_depend_on_a_page_or_a_drawing():
    """So a study's stage need not list them."""
    shown = {module for module in FILES if module.startswith((PAGES, PLOTS))}
    assert {module for module, used in graph().edges if used in shown} - shown == {"gridchance.cli"}
    for study in STAGES.keys() - {"data", "figures"}:
        tree = parse(ROOT / f"notebooks/{study}.ipynb")
        drawing = {name for name, dotted, _ in bindings(tree) if dotted.startswith(PLOTS)}
        assigned = [node for node in ast.walk(tree) if isinstance(node, ast.Assign | ast.Return)]
        kept = {part.id for node in assigned for part in ast.walk(node) if isinstance(part, ast.Name)}
        assert not drawing & kept, study


def test_writing_the_pipeline_keeps_what_was_written_by_hand():
    stage = "stages:\n  mine:  # why\n    cmd: gridchance run start_here\n{}    outs: [a.nc]\n"
    for deps in "", "    deps:\n      - my file.csv  # measured\n      - lib/gridchance/gone.py\n":
        text = written(stage.format(deps))
        mine = yaml.safe_load(text)["stages"]["mine"]
        assert mine["outs"] == ["a.nc"] and "# why" in text and "gone.py" not in text
        assert {"notebooks/start_here.ipynb", "lib/gridchance/cli.py"} < set(mine["deps"])
        assert ("my file.csv" in mine["deps"]) == ("# measured" in text) == bool(deps)
        assert written(text) == text


def test_a_workspace_keeps_every_dependency_but_the_library(tmp_path):
    create_workspace(tmp_path)
    for name, stage in read_yaml(tmp_path / "dvc.yaml")["stages"].items():
        own = [dep for dep in STAGES[name]["deps"] if not dep.startswith(("lib/", "requirements.lock"))]
        assert stage.get("do", stage).get("deps", []) == own


def test_only_the_known_modules_import_by_a_computed_name():
    """Such an import is hidden from the checks above."""
    computing = {module for module, path in FILES.items() if re.search(r"import_module\(", path.read_text())}
    assert computing == {"gridchance.released", "gridchance.plots.export", "gridchance.grid.cases"}
