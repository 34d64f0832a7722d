"""What `make` installs, and with which interpreter. Scripts stand in for Python, pip and uv."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")

# It makes a venv of copies of itself. An installation fails while it can take a line from the file `outage`.
PROGRAM = """#!/bin/sh
case "$*" in
  *base_prefix*) echo NAME ;;
  "-m venv"*)
    case "$*" in *--clear*) rm -r .venv 2>/dev/null ;; esac
    mkdir -p .venv/bin
    for name in python python3 uv dvc gridchance jupyter mypy pytest ruff; do cp "$0" .venv/bin/$name; done ;;
  *requirements.lock*)
    if [ -s outage ]; then tail -n +2 outage > rest; mv rest outage; exit 1; fi
    all="$*"; echo "NAME ${all##*-e }" >> installed ;;
esac
"""


@pytest.fixture
def make(tmp_path):
    """Runs make, and gives what was installed: the interpreter, the extras, and whether TensorFlow was."""
    for name in "Makefile", "pyproject.toml", "requirements.lock":
        shutil.copy(ROOT / name, tmp_path)
    for folder in "bin", ".dvc":
        (tmp_path / folder).mkdir()
    for name in "python3", "other":
        (tmp_path / "bin" / name).write_text(PROGRAM.replace("NAME", name))
        (tmp_path / "bin" / name).chmod(0o755)

    def make(*arguments, outage=0, status=0):
        (tmp_path / "outage").write_text("\n" * outage)
        (tmp_path / "installed").write_text("")
        environment = {"PATH": f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}"}
        done = subprocess.run(["make", *arguments], cwd=tmp_path, env=environment, capture_output=True)
        assert done.returncode == status, done.stderr
        lines = [line.split() for line in (tmp_path / "installed").read_text().splitlines()]
        extras = {line[1].strip(".[]") for line in lines} - {""}
        return {line[0] for line in lines}, extras, any("--excludes" not in line for line in lines)

    return make


@pytest.mark.parametrize(
    ("target", "extras", "tensorflow"),
    [
        ("reproduce", set(), True),
        ("figures", set(), False),
        ("verify", set(), False),
        ("lint", {"lint"}, False),
        ("quick", {"lint", "test"}, True),
        ("test", {"lint", "test"}, True),
        ("lab", {"lab"}, True),
        ("bench", {"bench"}, True),
    ],
)
def test_a_target_installs_what_it_needs_once(make, target, extras, tensorflow):
    assert make(target) == ({"python3"}, extras, tensorflow)
    assert make(target) == (set(), set(), False)


def test_another_interpreter_replaces_the_first_and_then_stays(make):
    make("lint")
    assert make("lint", "PYTHON=other") == ({"other"}, {"lint"}, False)
    assert make("lint", "PYTHON=other") == (set(), set(), False)
    assert make("lab") == ({"other"}, {"lab"}, True)
    assert make("setup", "PYTHON=python3") == ({"python3"}, set(), True)


def test_a_set_up_that_failed_can_be_tried_with_another_interpreter(make):
    make("setup", outage=99, status=2)
    assert make("setup", "PYTHON=other")[0] == {"other"}


def test_an_installation_that_breaks_off_is_tried_again(make):
    assert make("verify", outage=4) == ({"python3"}, set(), False)
