"""Imports point one way, and the pipeline knows which files each stage imports."""

import ast
import re
from pathlib import Path

import networkx as nx
import pytest

from gridchance.yaml_files import read_yaml
from import_graph import FILES, ROOT, files_behind, graph, imported, parse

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


def stage_files(name):
    """The files behind a stage's command, its notebook and, for `figures`, every study's drawings."""
    command = STAGES[name]["cmd"].split()[1]
    cli = parse(FILES["gridchance.cli"])
    others = {"_list", "_run", "_figures", "_site", "_init", "_fetch", "_verify"} - {f"_{command}"}
    others |= {"_draw"} if command == "fetch" else set()
    cli.body = [node for node in cli.body if not (isinstance(node, ast.FunctionDef) and node.name in others)]
    modules = imported(cli)
    if command == "run":
        modules |= imported(parse(ROOT / f"notebooks/{name}.ipynb"))
    if name == "figures":
        modules |= {module for module in FILES if module.startswith("gridchance.plots.")}
    return files_behind(modules) | {Path("lib/gridchance", file) for file in ("__main__.py", "cli.py")}


@pytest.mark.parametrize("name", STAGES)
def test_a_stage_depends_on_what_it_imports_and_on_no_other_package(name):
    files, deps = stage_files(name), set(map(Path, STAGES[name]["deps"]))
    assert Path("requirements.lock") in deps
    assert sorted(file.as_posix() for file in files if not deps & {file, *file.parents}) == []
    used = {part for file in files for part in (file, *file.parents)}
    assert sorted(dep.as_posix() for dep in deps - used if dep.parts[0] == "lib") == []


def test_only_the_known_modules_import_by_a_computed_name():
    """Such an import is hidden from the checks above."""
    computing = {module for module, path in FILES.items() if re.search(r"import_module\(", path.read_text())}
    assert computing == {"gridchance.released", "gridchance.plots.export", "gridchance.grid.cases"}
