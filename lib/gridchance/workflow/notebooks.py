"""Finding the notebooks, and reading their titles and parameters."""

from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import nbformat

import gridchance
from gridchance.errors import InputError, check_choice
from gridchance.files import workspace_root
from gridchance.workflow.parameters import Parameter, check_parameters, declared_parameters
from gridchance.yaml_files import read_yaml

PRESENTATION = ("figures", "report")
"""Notebooks that present saved results, and are no studies themselves."""


@dataclass(frozen=True)
class Notebook:
    """A parameterised notebook."""

    name: str
    path: Path
    title: str
    parameters: dict[str, Parameter]


def template_folder() -> Path:
    """Where `notebooks/`, `dvc.yaml` and `params.yaml` are: the checkout, or the copy in the wheel."""
    package = Path(gridchance.__file__).parent
    return package / "template" if package.parent.name != "lib" else package.parents[1]


def notebook_paths() -> dict[str, Path]:
    """The notebooks by name. A workspace's own copies take the place of the packaged ones."""
    roots = [template_folder()]
    if (workspace_root() / "dvc.yaml").exists():
        roots.append(workspace_root())
    return {path.stem: path for root in roots for path in sorted((root / "notebooks").glob("*.ipynb"))}


def find_notebook(name: str) -> Notebook:
    """Read the notebook of that name."""
    paths = notebook_paths()
    check_choice("study", name, paths)
    try:
        cells = nbformat.read(paths[name], as_version=4).cells
        tagged = [cell.source for cell in cells if "parameters" in cell.metadata.get("tags", [])]
        parameters = declared_parameters("\n".join(tagged))
    except (OSError, ValueError, SyntaxError, nbformat.ValidationError) as error:
        raise InputError(f"Cannot read the notebook {paths[name]}: {error}") from error
    title = cells[0].source.partition("\n")[0].lstrip("# ") if cells else ""
    return Notebook(name, paths[name], title, parameters)


def read_parameter_file(path: Path, notebook: Notebook) -> dict[str, Any]:
    """A notebook's parameters from a file that holds them alone or, like params.yaml, in a section."""
    content = read_yaml(path)
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold lines of the form 'name: value'.")
    sections = [*notebook_paths(), "sources"]
    try:
        unknown = [key for key in content if key not in notebook.parameters]
        if any(key in sections or get_close_matches(str(key), sections, cutoff=0.85) for key in unknown):
            for key in content:
                check_choice("section", key, sections)
            if notebook.name not in content:
                raise InputError(f"There is no section {notebook.name!r}.")
            content = content[notebook.name] or {}
            if not isinstance(content, dict):
                raise InputError(f"Section {notebook.name!r} must hold lines of the form 'name: value'.")
        return check_parameters(notebook.parameters, content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
