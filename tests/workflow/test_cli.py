import json
import os
import signal
import subprocess
import sys
import time

import nbformat
import pytest

import gridchance as gc
from gridchance.cli import main

STUDY = """
import os, pathlib, time
import xarray as xr
import gridchance as gc

study = gc.start_study("demo", globals())
if action == "wait":
    pathlib.Path("started").touch()
    time.sleep(60)
if action == "die":
    os._exit(1)
1 / (action != "crash")
study.claim("A claim", paper="1", ours=text, holds=False, holds_repaired=True)
result = xr.Dataset(attrs={"python": os.sys.prefix})
study.save(study.label(result, solver="none", data_source=text), {"seed": seed})
"""


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    """A workspace with a tiny study of the user's own, and a `python3` kernel that belongs elsewhere."""
    monkeypatch.chdir(tmp_path)
    assert main(["init", "."]) == 0
    parameters = 'action = ""\ntext = ""\nseed = 0\noutput_dir = ""'
    cells = [
        nbformat.v4.new_code_cell(parameters, metadata={"tags": ["parameters"]}),
        nbformat.v4.new_code_cell(STUDY),
    ]
    kernel = {"name": "python3", "language": "python", "display_name": "Python 3"}
    nbformat.write(
        nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}), "notebooks/demo.ipynb"
    )
    (tmp_path / "jupyter/kernels/python3").mkdir(parents=True)
    (tmp_path / "jupyter/kernels/python3/kernel.json").write_text(json.dumps(kernel | {"argv": ["false"]}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    return tmp_path


def demo(*arguments):
    return ["run", "demo", "--no-figures", "--out", "out {x} $y", *arguments]


def test_list_shows_studies_and_parameters(capsys):
    assert main(["list"]) == 0
    assert "epsilon = 0.05  # the accepted probability" in capsys.readouterr().out


def test_text_stays_text_and_a_failed_or_interrupted_run_changes_nothing(workspace, capsys):
    text, out = "\"); print('x') # {seed} \\n $(ls) ü", workspace / "out {x} $y"
    assert main(demo("-p", "text", text, "-p", "seed", "3")) == 0
    result = gc.load_result(out / "demo.nc")
    assert (result.data_source, result.seed, result.python) == (text, 3, sys.prefix)
    assert json.loads((out / "demo.json").read_text("utf-8"))["claims"][0]["verdict"] == "repaired"
    before = {path: path.read_bytes() for path in out.iterdir()}

    for action, message in ("crash", "ZeroDivisionError"), ("die", "kernel of demo died"):
        assert main(demo("-p", "action", action)) == 1
        assert message in capsys.readouterr().err
    command = [sys.executable, "-m", "gridchance", *demo("-p", "action", "wait")]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        while not (workspace / "started").exists():
            assert process.poll() is None
            time.sleep(0.1)
        os.kill(process.pid, signal.SIGINT)
        assert b"Traceback" not in process.communicate(timeout=50)[1]
    assert process.returncode == 130
    assert {path: path.read_bytes() for path in out.iterdir() if path.name != "demo.failed.ipynb"} == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "reserve_vertx"], "Did you mean 'reserve_vertex'"),
        (["run", "reserve_vertex", "-p", "epsilom", "0.1"], "Did you mean 'epsilon'"),
        (["run", "reserve_vertex", "-p", "samples", "100"], "100 samples are too few"),
        (["run", "reserve_vertex", "--params", "absent.yaml"], "Cannot read absent.yaml"),
        (["init", "."], "already holds"),
    ],
)
def test_a_users_error_is_one_message(workspace, capsys, arguments, message):
    assert main(arguments) == 1
    printed = capsys.readouterr().err
    assert message in printed
    assert "Traceback" not in printed
