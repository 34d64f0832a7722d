"""One entry for every source of networks."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gridchance.errors import InputError, check_choice
from gridchance.grid.cases import BUILT_IN, built_in
from gridchance.grid.m_file import read_m_file
from gridchance.grid.matpower import from_matpower
from gridchance.grid.network import Network


def load_network(source: str | os.PathLike | Mapping[str, Any] | Network) -> Network:
    """A built-in network, a MATPOWER file or a PYPOWER case."""
    if isinstance(source, Network):
        return source
    if isinstance(source, Mapping):
        return from_matpower("case", source)
    path = Path(source)
    if not path.suffix:
        check_choice("network", source, BUILT_IN)
        return built_in(str(source))
    try:
        return from_matpower(path.stem, read_m_file(path.read_bytes()))
    except (InputError, OSError) as error:
        raise InputError(f"{path}: {error}") from error
