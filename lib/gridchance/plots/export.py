"""Writing a study's figures to files."""

from collections.abc import Callable
from contextlib import ExitStack
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import matplotlib as mpl
import xarray as xr
from matplotlib.figure import Figure

from gridchance.errors import InputError, check_choice
from gridchance.files import replacing
from gridchance.plots.style import STYLE

# Without these, files carry dates and versions, and differ from one run to the next.
_METADATA: dict[str, dict[str, Any]] = {
    "png": {"Software": None},
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
}


def has_figures(study: str) -> bool:
    """Whether the library draws this study. A user's own study draws in its notebook."""
    module = f"gridchance.plots.{study}"
    return study.isidentifier() and bool(find_spec(module)) and hasattr(import_module(module), "FIGURES")


def study_figures(study: str) -> dict[str, Callable[[xr.Dataset], Figure]]:
    """A study's drawing functions, by the name of their file."""
    if not has_figures(study):
        raise InputError(
            f"There are no figures for a study named {study!r}. Its page has those of its notebook."
        )
    figures = import_module(f"gridchance.plots.{study}").FIGURES
    return {f"{study}_{name}": draw for name, draw in figures.items()}


def export_figures(result: xr.Dataset, folder: Path, file_format: str = "png") -> list[Path]:
    """Write every figure, with its caption as metadata. No earlier file is replaced until all are drawn.

    A figure that the folder has in another format is renewed in that too, so that none shows an earlier run.
    """
    check_choice("figure format", file_format, _METADATA)
    paths = []
    with ExitStack() as drafts, mpl.rc_context(STYLE):
        for name, draw in study_figures(result.attrs["study"]).items():
            paths.append(folder / f"{name}.{file_format}")
            for suffix, metadata in _METADATA.items():
                if (path := folder / f"{name}.{suffix}") == paths[-1] or path.exists():
                    figure = draw(result)  # anew, since saving moves its layout a little
                    caption = {
                        "Subject" if suffix == "pdf" else "Description": getattr(figure, "caption", "")
                    }
                    figure.savefig(drafts.enter_context(replacing(path)), metadata=metadata | caption)
    return paths
