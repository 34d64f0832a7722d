"""The released commits, and digests by which their files are compared with what today's library reads."""

import hashlib
import io
import json
import re
import subprocess
import tarfile
from pathlib import Path

import numpy as np

import gridchance as gc

FIRST, SECOND = COMMITS = "f12ccf7", "457ca7a"
STORED = Path(__file__).with_name("released")
FOLDERS = {FIRST: STORED, SECOND: STORED / SECOND}
RESULTS = {path.stem: commit for commit in COMMITS for path in sorted(FOLDERS[commit].glob("results/*.nc"))}
"""The commit that stored each study's result."""


def unpack(commit, folder):
    """Write the commit's tree into the folder. False if this copy of the project has no such history."""
    command = ["git", "archive", commit, ":!figures"]
    try:
        archive = subprocess.run(command, cwd=STORED.parents[1], capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return False
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
    return True


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), flags=re.DOTALL | re.MULTILINE)


def digest(*parts):
    return hashlib.sha256(repr([np.asarray(part).tolist() for part in parts]).encode()).hexdigest()[:16]


def describe_result(result):
    """A digest of each variable, with its dimensions and attributes, and of each global attribute."""
    variables = {
        name: digest(variable.values, variable.dims, *variable.attrs, *variable.attrs.values())
        for name, variable in result.variables.items()
    }
    return variables | {f"attribute {name}": digest(value) for name, value in result.attrs.items()}


def outline(folder, study):
    """What a run gave, without its numbers."""
    result = gc.load_result(folder / f"{study}.nc")
    summary = json.loads((folder / f"{study}.json").read_text("utf-8"))
    return {
        "dimensions": {name: " ".join(variable.dims) for name, variable in result.variables.items()},
        "labels": {
            name: list(index) for name, index in result.indexes.items() if index.inferred_type == "string"
        },
        "metrics": list(summary["metrics"]),
        "claims": [claim["claim"] for claim in summary["claims"]],
    }


def describe_models(models):
    """A digest of the days, the settings and each fitted array."""
    days = models.days
    found = {
        "days": digest(
            *days.training.values(), *days.held_out.values(), days.training_dates, days.held_out_dates
        ),
        "about": digest(days.provenance, repr(days.capacity), repr(models.settings)),
    }
    for name, kinds in models.fitted.items():
        for kind, model in kinds.items():
            found[f"{name} {kind}"] = digest(model.night, *model.arrays, *model.arrays.values())
    return found


def describe_error_model(model):
    """A digest of each fitted array."""
    fields = dict(vars(model))
    weights = {f"weights {name}": array for name, array in fields.pop("weights", {}).items()}
    return {name: digest(array) for name, array in (fields | weights).items()}


def describe_site(site):
    """A digest of the site's clock, and of each field of each unit."""
    fields = {
        f"{unit.name} {field}": digest(
            [(trip.leave, trip.back, trip.energy) for trip in value] if field == "trips" else value
        )
        for unit in site.template.units
        for field, value in vars(unit).items()
    }
    return fields | {"times": digest(site.times.astype(str)), "recourse": site.template.recourse}


def describe_units(folder):
    """A digest of each column that `load_system` reads from the folder's table of units."""
    from gridchance.reserve.commitment import load_system

    wind = folder / "forecast.csv"
    columns = {"forecast_columns": ["pv"], "actual_columns": ["pv"]}
    units = load_system("case9", wind, wind, [5], [10.0], units=folder / "units.csv", **columns).units
    return {name: digest(column) for name, column in units.items()}
