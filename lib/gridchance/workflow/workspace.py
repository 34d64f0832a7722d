"""A workspace: the notebooks and the pipeline, in a folder of the user's own."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from gridchance.errors import InputError, listing
from gridchance.workflow.notebooks import template_folder

_SETTINGS = {
    ".dvc/config": "[core]\n    analytics = false\n    check_update = false\n",
    ".dvc/.gitignore": "/config.local\n/tmp\n/cache\n",
    ".dvcignore": ".ipynb_checkpoints/\n",
    "data/.gitignore": "/prepared/\n/results/\n",
    "data/own/.gitkeep": "",
}


def create_workspace(folder: Path) -> None:
    """Copy the notebooks and the pipeline into `folder`, and set DVC up. Nothing is overwritten."""
    template = template_folder()
    files = {
        f"notebooks/{path.name}": path.read_text("utf-8") for path in (template / "notebooks").glob("*.ipynb")
    }
    files["params.yaml"] = (template / "params.yaml").read_text("utf-8")
    files["dvc.yaml"] = _pipeline((template / "dvc.yaml").read_text("utf-8"))
    files |= _SETTINGS
    taken = sorted(name for name in files if (folder / name).exists())
    if taken:
        raise InputError(f"{folder} already holds {listing(taken)}. Choose a new folder.")
    try:
        for name, text in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text, encoding="utf-8")
        if not _has_git(folder):
            (folder / ".dvc" / "config.local").write_text("[core]\n    no_scm = true\n")
    except OSError as error:
        raise InputError(f"Cannot create a workspace in {folder}: {error.strerror}.") from error


def _pipeline(text: str) -> str:
    """The pipeline without the library's sources and lock list, run by this interpreter even if inactive."""
    text = re.sub(r"^#.*`make pipeline`.*\n", "", text, flags=re.MULTILINE)
    text = re.sub(r",?\s+requirements\.lock,[^]]*", "", text)  # the library's paths follow it, to the end
    text = re.sub(r"^ +deps: \[]\n", "", text, flags=re.MULTILINE)
    python = (
        subprocess.list2cmdline([sys.executable]) if sys.platform == "win32" else shlex.quote(sys.executable)
    )
    return re.sub(
        r"^( +)cmd: gridchance ",
        lambda cmd: f"{cmd[1]}cmd: >-\n{cmd[1]}  {python} -m gridchance ",
        text,
        flags=re.MULTILINE,
    )


def _has_git(folder: Path) -> bool:
    """Make sure of a git repository, which DVC's experiments need, if git is installed."""
    if not shutil.which("git"):
        return False
    inside = (
        subprocess.run(["git", "rev-parse", "--git-dir"], cwd=folder, capture_output=True).returncode == 0
    )
    return (
        inside or subprocess.run(["git", "init", "--quiet"], cwd=folder, capture_output=True).returncode == 0
    )
