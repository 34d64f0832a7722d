"""What editors, type checkers and a bare `import gridchance` see."""

import ast
import inspect
import re
import subprocess
import sys
from importlib import import_module

import jedi
import pytest

import gridchance as gc
from gridchance.released import moved_names
from import_graph import FILES, ROOT, exports, parse

STUBBED = [package for package in FILES if exports(package)]


def loaded_by(code):
    printed = subprocess.check_output([sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"])
    return set(printed.decode().split())


def test_importing_the_package_loads_no_numerical_library():
    assert not loaded_by("import gridchance") & {"numpy", "pandas", "xarray", "scipy", "cvxpy"}


def test_the_public_names_load_without_tensorflow_and_are_in_the_manual():
    assert "tensorflow" not in loaded_by("from gridchance import *")
    manual = (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for name in gc.__all__ if not re.search(rf"`(gc|gridchance)\.{name}\b", manual)] == []


@pytest.mark.parametrize("package", STUBBED)
def test_a_stub_offers_type_checkers_what_the_package_has(package):
    module = import_module(package)
    aliases = [
        alias
        for node in parse(FILES[package].with_suffix(".pyi")).body
        for alias in vars(node).get("names", [])
    ]
    stated = {alias.asname for alias in aliases}  # only `name as name` exports a name from a stub
    assert stated == set(module.__all__) - set(moved_names(package)) == set(dir(module))
    assert all(hasattr(module, name) for name in stated)
    assert not hasattr(module, "no_such_name")


@pytest.mark.parametrize("package", STUBBED)
def test_public_functions_say_what_they_take(package):
    module = import_module(package)
    functions = [each for name in module.__all__ if inspect.isfunction(each := getattr(module, name))]
    heads = [ast.parse(inspect.getsource(function)).body[0] for function in functions]
    vague = [
        h.name for h in heads if re.search(r"\bAny\b", ast.unparse(h.args) + " " + ast.unparse(h.returns))
    ]
    assert vague == []


def test_an_editor_completes_names_and_shows_signatures():
    def script(line):
        project = jedi.Project(ROOT, added_sys_path=[ROOT / "lib"])
        environment = jedi.InterpreterEnvironment()
        return jedi.Script(f"import gridchance as gc\n{line}", project=project, environment=environment)

    assert set(gc.__all__) <= {completion.name for completion in script("gc.").complete()}
    for call, first in [("gc.schedule_reserves(", "network"), ("gc.voltage.simulate_day(", "feeder")]:
        assert script(call).get_signatures()[0].params[0].name == first
