"""Finding the notebooks, and reading their titles and parameters."""

import re
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gridchance
from gridchance.errors import InputError, check_choice
from gridchance.files import workspace_root
from gridchance.workflow.parameters import Parameter, aliases, check_parameters, declared_parameters
from gridchance.yaml_files import read_yaml

if TYPE_CHECKING:
    from nbformat import NotebookNode

FIRST = "start_here"
PRESENTATION = ("figures", "report")
"""Notebooks that present saved results, and are no studies themselves."""


@dataclass(frozen=True)
class Notebook:
    """A parameterised notebook. `study` names its result, and may differ from `name` in a user's copy."""

    name: str
    path: Path
    title: str
    parameters: dict[str, Parameter]
    study: str = ""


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


def study_names() -> list[str]:
    """The notebooks that are studies, with the newcomer's first."""
    return sorted(set(notebook_paths()) - set(PRESENTATION), key=lambda name: (name != FIRST, name))


def read_cells(path: Path) -> list["NotebookNode"]:
    """A notebook file's cells."""
    import nbformat  # With JupyterLab installed this takes seconds, and several commands never need it.

    try:
        return nbformat.read(path, as_version=4).cells
    except (OSError, ValueError, nbformat.ValidationError) as error:
        raise InputError(f"Cannot read the notebook {path}: {error}") from error


def find_notebook(name: str) -> Notebook:
    """Read the notebook of that name."""
    paths = notebook_paths()
    check_choice("study", name, paths)
    cells = read_cells(paths[name])
    code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    started = re.search(r"""^[^#\n]*\bstart_study\(\s*["']([^"']+)""", code, re.MULTILINE)
    study = started[1] if started else name
    tagged = [cell.source for cell in cells if "parameters" in cell.metadata.get("tags", [])]
    try:
        parameters = declared_parameters("\n".join(tagged), study)
    except (ValueError, SyntaxError) as error:
        raise InputError(f"Cannot read the notebook {paths[name]}: {error}") from error
    first = cells[0].source.partition("\n")[0] if cells and cells[0].cell_type == "markdown" else ""
    return Notebook(name, paths[name], first.lstrip("# "), parameters, study)


def read_parameter_file(path: Path, notebook: Notebook) -> dict[str, Any]:
    """The parameters, named as in a file that holds them alone or, like params.yaml, in a section."""
    content = read_yaml(path)
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold lines of the form 'name: value'.")
    sections = [*notebook_paths(), "sources"]
    try:
        unknown = [key for key in content if key not in {*notebook.parameters, *aliases(notebook.parameters)}]
        if any(key in sections or get_close_matches(str(key), sections, cutoff=0.85) for key in unknown):
            for key in content:
                check_choice("section", key, sections)
            if notebook.name not in content:
                raise InputError(f"There is no section {notebook.name!r}.")
            content = content[notebook.name] or {}
            if not isinstance(content, dict):
                raise InputError(f"Section {notebook.name!r} must hold lines of the form 'name: value'.")
        return dict(zip(content, check_parameters(notebook.parameters, content).values(), strict=True))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
