"""Result files: xarray Datasets in NetCDF, with units and a format version."""

from pathlib import Path

import numpy as np
import xarray as xr

from gridchance import __version__
from gridchance.errors import InputError, listing
from gridchance.files import replacing

FORMAT_VERSION = 1


def save_result(result: xr.Dataset, path: str | Path) -> None:
    """Write a result under a temporary name and rename it. Every variable needs a `units` attribute."""
    bare = [name for name, variable in result.data_vars.items() if "units" not in variable.attrs]
    if bare:
        raise InputError(f"These variables have no 'units' attribute: {listing(bare, 50)}.")
    stored = result.drop_encoding().assign_attrs(format_version=FORMAT_VERSION, package_version=__version__)
    # NetCDF attributes have no booleans.
    stored.attrs = {k: int(v) if isinstance(v, bool | np.bool_) else v for k, v in stored.attrs.items()}
    encoding = {
        name: {"zlib": True, "complevel": 1, "shuffle": True}
        for name, variable in stored.data_vars.items()
        if variable.size > 10_000 and variable.dtype.kind in "fiu"
    }
    with replacing(path) as draft:
        stored.to_netcdf(draft, engine="h5netcdf", encoding=encoding)


def load_result(path: str | Path) -> xr.Dataset:
    """Read a whole result into memory, and close its file."""
    if not Path(path).is_file():
        raise InputError(f"There is no result at {path}. Run the study first.")
    try:
        result = xr.load_dataset(path, engine="h5netcdf", decode_timedelta=False)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"{path} is damaged or is not a result file ({error}). Run the study again."
        ) from error
    found = result.attrs.get("format_version")
    if found is None:
        raise InputError(f"{path} has no format_version, so gridchance did not write it.")
    if found != FORMAT_VERSION:
        raise InputError(
            f"{path} has format {found}; this gridchance reads format {FORMAT_VERSION}. Upgrade it."
        )
    return result
