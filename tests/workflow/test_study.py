import json
import warnings

import pytest
import xarray as xr
from IPython.core.formatters import DisplayFormatter

import gridchance as gc
from gridchance.plots.export import has_figures, study_figures
from gridchance.plots.style import new_figure
from gridchance.workflow.study import read_summary


def start(folder):
    cell = f"seed = 0\noutput_dir = {str(folder)!r}"
    return gc.start_study("demo", {"In": [cell], "seed": 0, "output_dir": str(folder)})


def finish(study, metrics=None):
    study.save(study.label(xr.Dataset(), solver="none", data_source="synthetic"), metrics)
    return read_summary(study.folder, "demo")


def test_verdicts_and_questions_are_kept_apart(tmp_path):
    study = start(tmp_path)
    study.cite("Authors, Title", version="the preprint")
    study.claim("A", where="Theorem 1", paper="1", ours="1", holds=True)
    study.claim("B", paper="1", ours="2", holds=False, holds_repaired=True)
    study.claim("C", paper="1", ours="3", holds=False)
    study.claim("D", paper="1", ours="nan", holds=True, untested="no line | has a rating")
    study.question("Is it fast?", ours="3 s", answer=xr.DataArray(False))
    study.metric("cost", xr.DataArray(2.5), relative=0.1)
    summary = finish(study, {"rounds": 3})
    verdicts = [claim["verdict"] for claim in summary["claims"]]
    assert verdicts == ["reproduced", "repaired", "not reproduced", "not tested"]
    assert summary["questions"] == [{"question": "Is it fast?", "ours": "3 s", "answer": "no"}]
    assert summary["metrics"] == {"cost": 2.5, "rounds": 3}
    assert summary["tolerances"] == {"cost": {"relative": 0.1, "absolute": 0}}
    shown = study.show_claims().data
    assert "| A | Theorem 1 | 1 | 1 | **reproduced** |" in shown
    assert r"no line \| has a rating | **not tested**" in shown
    assert "Version read: the preprint." in shown


def test_each_run_in_a_kernel_records_and_prints_its_own_warnings_once(tmp_path, capsys):
    others = []
    with warnings.catch_warnings():
        warnings.resetwarnings()
        warnings.showwarning = lambda message, *_: others.append(str(message))
        for _ in range(2):
            study = start(tmp_path)
            for _ in range(2):
                warnings.warn("The back-test is above ε.", gc.GridchanceWarning, stacklevel=1)
        warnings.warn("Another library's", stacklevel=1)
    assert finish(study)["warnings"] == ["The back-test is above ε."]
    assert json.loads(gc.load_result(tmp_path / "demo.nc").warnings) == ["The back-test is above ε."]
    assert capsys.readouterr().err == "Warning: The back-test is above ε.\n" * 2
    assert others == ["Another library's"]


def test_a_notebook_shows_a_figures_caption_as_text(monkeypatch):
    shown = []
    monkeypatch.setattr("IPython.display.display", shown.append)
    figure, _ = new_figure(xr.Dataset(), "Title", caption="It costs $3\n  or $4.")
    DisplayFormatter().format(figure)
    assert shown[0].data.startswith(b"\x89PNG")
    assert shown[1].data == r"It costs \$3 or \$4."


def test_a_file_that_is_no_summary_is_refused(tmp_path):
    (tmp_path / "demo.json").write_text("[]")
    with pytest.raises(gc.InputError, match="not a study's summary"):
        read_summary(tmp_path, "demo")


@pytest.mark.parametrize(
    ("value", "limits", "message"),
    [
        (0, {"least": 1}, "x must be at least 1, but it is 0"),
        (0.0, {"above": 0}, "x must be above 0, but it is 0.0"),
        ([0.1, 1], {"above": 0, "below": 1}, "each above 0 and below 1, but it is"),
        ([], {"least": 0}, "needs one or more values"),
        (float("inf"), {"least": 0}, "but it is inf"),
    ],
)
def test_a_parameter_out_of_range_is_refused(tmp_path, value, limits, message):
    study = start(tmp_path)
    study.parameters |= {"x": value, "fine": [1, 2]}
    study.require("fine", least=1, below=3)
    with pytest.raises(gc.InputError, match=message):
        study.require("x", **limits)


@pytest.mark.parametrize("name", ["reserve", "strategies", "style", "export", "my-study", "mine"])
def test_a_users_study_may_be_named_like_a_module_that_draws_no_study(name):
    assert has_figures("feeder") and not has_figures(name)
    with pytest.raises(gc.InputError, match="no figures for a study"):
        study_figures(name)
