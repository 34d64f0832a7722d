"""Every released module, public name, argument and notebook parameter is still there."""

import ast
import inspect
import pickle
import subprocess
import sys
from importlib import import_module

import nbformat
import pytest
import yaml

from gridchance.errors import InputError
from gridchance.released import MOVED, RENAMED, keeps_old_names, renamed
from gridchance.workflow.notebooks import find_notebook, read_parameter_file
from gridchance.workflow.parameters import declared_parameters
from offered import defined_names, offered_names, read_modules
from release import COMMITS, FIRST, SECOND


def lost_names(owner, body, where):
    """What a released module or class defined, and today's `owner` lacks or calls differently."""
    for node in body:
        for name in defined_names(node):
            if name.startswith("_") and name != "__init__":
                continue
            if not hasattr(owner, name):
                if name not in getattr(owner, "__annotations__", ()):
                    yield f"{where}.{name}"
            elif isinstance(node, ast.ClassDef):
                yield from lost_names(getattr(owner, name), node.body, f"{where}.{name}")
                if not same_fields(node, getattr(owner, name)):
                    yield f"{where}.{name}(...)"
            elif isinstance(node, ast.FunctionDef) and not same_call(node, getattr(owner, name)):
                yield f"{where}.{name}(...)"


def present_names(today, now):
    """The present name of each renamed argument, if a call really takes the old one for the new."""
    found = {}
    for old, new in RENAMED.get(today.__name__, {}).items():
        if old not in now:
            try:
                today(**{old: None, new: None})
            except (TypeError, InputError) as error:
                if "two names of one parameter" in str(error):
                    found[old] = new
    return found


def same_fields(node, today):
    """A dataclass or a named tuple takes its released fields in their order, and needs no others."""
    if not vars(today).keys() & {"__dataclass_fields__", "_fields"}:
        return True
    now = inspect.signature(today).parameters
    names = present_names(today, now)
    fields = [
        names.get(part.target.id, part.target.id) for part in node.body if isinstance(part, ast.AnnAssign)
    ]
    own = [name for name in now if name in today.__annotations__]
    fields = [name for name in fields if name in now]
    return own[: len(fields)] == fields and all(
        now[name].default is not inspect._empty for name in own[len(fields) :]
    )


def same_call(node, today):
    """Arguments keep their names and places, optional ones stay so, and new ones are optional."""
    today = getattr(today, "__func__", getattr(today, "py_func", today))
    if not callable(today):  # a property
        return True
    now, given = inspect.signature(today).parameters, node.args
    names = present_names(today, now)
    placed = [names.get(argument.arg, argument.arg) for argument in given.posonlyargs + given.args]
    keywords = {
        names.get(argument.arg, argument.arg): default
        for argument, default in zip(given.kwonlyargs, given.kw_defaults, strict=True)
    }
    needed = {*placed[: len(placed) - len(given.defaults)], *(k for k, v in keywords.items() if v is None)}
    needed_now = {name for name, p in now.items() if p.default is p.empty and "VAR" not in p.kind.name}
    return list(now)[: len(placed)] == placed and set(keywords) <= set(now) and needed_now <= needed


def test_every_public_name_of_the_first_release_keeps_its_module_and_its_arguments(released):
    lost, lib = [], released(FIRST) / "lib"
    for path in sorted(lib.rglob("*.py")):
        name = ".".join(path.relative_to(lib).with_suffix("").parts).removesuffix(".__init__")
        tree = ast.parse(path.read_text("utf-8"))
        if path.stem == "__init__":
            texts = [node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)]
            exported = [text for text in texts if isinstance(text, str) and text.isidentifier()]
            lost += [
                f"{name}.{each}"
                for each in exported
                if each != "gridchance" and not hasattr(import_module(name), each)
            ]
        elif path.stem != "__main__":
            lost += lost_names(import_module(name), tree.body, name)
    assert lost == []


def test_every_module_of_the_second_release_is_imported(released):
    modules = [import_module(name) for name in read_modules(released(SECOND))]
    assert len(modules) == 306


def test_every_name_that_the_second_release_offered_keeps_its_module_and_its_arguments(released):
    offered = offered_names(released(SECOND))
    assert {
        ("gridchance", "schedule_day"),  # a stub's, through another stub
        ("gridchance.plots.day_ahead", "commitment"),  # a notebook's
        ("gridchance.cli", "main"),  # an example's
        ("gridchance.grid.crosscheck", "pandapower_voltage"),  # in the manual's text
    } <= offered.keys()
    lost = [
        name
        for (module, _), node in offered.items()
        for name in lost_names(import_module(module), [node], module)
    ]
    assert lost == []


@pytest.mark.parametrize(
    "then",
    [
        "def gone(): ...",
        "def f(b, a): ...",
        "def f(a, b=1): ...",
        "def f(a): ...",
        "def f(a, b, *, d=1): ...",
    ],
)
def test_a_changed_call_is_noticed(then):
    class Today:
        def f(a, b, c=1): ...

    assert list(lost_names(Today, ast.parse("def f(a, b): ...").body, "")) == []
    assert list(lost_names(Today, ast.parse(then).body, "")) != []


def test_a_renamed_argument_counts_only_if_its_old_name_is_taken():
    class Today:
        def size_reserves(data_capacity): ...

    then = ast.parse("def size_reserves(capacity): ...").body
    assert list(lost_names(Today, then, "")) == [".size_reserves(...)"]
    Today.size_reserves = keeps_old_names(Today.size_reserves)
    assert list(lost_names(Today, then, "")) == []


def test_a_released_name_is_the_present_module_itself():
    assert all(import_module(then) is import_module(now) for then, now in MOVED.items())
    assert pickle.loads(b"cgridchance.scenarios.markov\nMarkovErrors\n.").__module__.endswith(
        "forecast.markov"
    )


def test_a_released_name_works_as_the_first_import_and_as_an_attribute():
    code = (
        "from gridchance.series import zones; import gridchance.grid as g; g.matpower.from_matpower, g.newton"
    )
    assert subprocess.run([sys.executable, "-W", "error", "-c", code]).returncode == 0


@pytest.mark.parametrize("commit", COMMITS)
def test_notebooks_keep_their_parameters_and_those_their_types(released, commit, tmp_path):
    for path in sorted((released(commit) / "notebooks").glob("*.ipynb")):
        (cell,) = [
            c for c in nbformat.read(path, as_version=4).cells if "parameters" in c.metadata.get("tags", [])
        ]
        then = {name: parameter.default for name, parameter in declared_parameters(cell.source).items()}
        (tmp_path / "given.yaml").write_text(yaml.safe_dump({path.stem: then}))
        notebook, names = find_notebook(path.stem), RENAMED.get(path.stem, {})
        now = renamed(read_parameter_file(tmp_path / "given.yaml", notebook), names)
        for name, value in renamed(then, names).items():
            assert repr(now[name]) == repr(value), (
                path.name,
                name,
            )  # 1 and 1.0 are equal, but for their text
