"""Turning files and globs into a list of files."""

import glob
import os
from collections.abc import Sequence
from pathlib import Path

from gridchance.errors import InputError
from gridchance.files import workspace_root

Paths = str | os.PathLike | Sequence[str | os.PathLike]


def given_paths(paths: Paths) -> list[str]:
    """The entries as strings, without the empty ones."""
    entries = paths if isinstance(paths, list | tuple) else [paths]
    if not all(isinstance(entry, str | os.PathLike) for entry in entries):
        raise InputError(f"Expected a file, a glob or a list of them, not {paths!r:.80}.")
    given = [str(entry) for entry in entries if str(entry).strip()]
    if not given:
        raise InputError("No data is given: name a source, a file or a glob.")
    return given


def matching_files(entry: str) -> list[Path]:
    """The file of this name, or else a glob's files; from the working directory, or else the workspace."""
    entry = os.path.expanduser(entry)
    for base in (Path(), workspace_root()):
        if os.path.isfile(base / entry):
            return [base / entry]
        matches = sorted(base / match for match in glob.glob(entry, root_dir=base, recursive=True))
        if files := [match for match in matches if match.is_file()]:
            return files
    return []


def find_files(paths: Paths) -> list[Path]:
    """Each file once. Every entry must match something."""
    files: dict[Path, Path] = {}
    for entry in given_paths(paths):
        matches = matching_files(entry)
        if not matches and os.path.isdir(entry):
            raise InputError(f"{entry} is a folder. Name its files, as in {os.path.join(entry, '*.csv')}.")
        if not matches:
            raise InputError(f"No file matches {entry}.")
        files |= {match.resolve(): match for match in matches}
    return list(files.values())
