"""`make quick` leaves out the tests that were measured as slow, and no others."""

import os
import subprocess
import sys
from pathlib import Path

from pace import LIST, listed

TESTS = """
import pytest, pace

clock = [0]
pace.cpu_seconds = lambda: clock[0]

@pytest.fixture(scope="module")
def dear():
    clock[0] += 9

def test_long():
    clock[0] += 9

def test_pays(dear): ...
def test_shares(dear): ...
def test_mended(): ...
def test_not_run(): ...
"""


def test_retiming_lists_slow_tests_and_the_users_of_slow_fixtures(tmp_path):
    def run(*arguments):
        environment = os.environ | {
            "PYTHONPATH": str(Path(__file__).parent),
            "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        }
        command = [sys.executable, "-m", "pytest", "-q", "-p", "pace", "-p", "xdist.plugin", *arguments]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    def named(names):
        return {f"tests/test_a.py::test_{name}" for name in names.split()}

    (tmp_path / "tests").mkdir()
    (tmp_path / "pytest.ini").write_text("[pytest]\nmarkers = slow")
    (tmp_path / "tests/test_a.py").write_text(TESTS)
    (tmp_path / LIST).write_text("\n".join(named("mended not_run removed")))
    run("--retime", "-n", "1", "-k", "not not_run")
    assert listed(tmp_path) == named("long pays shares not_run")
    assert "1 passed, 4 deselected" in run("-m", "not slow")
