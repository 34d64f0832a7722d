"""Result files: xarray Datasets in NetCDF, with units and a format version."""

from collections.abc import Sequence
from io import BytesIO
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from gridchance import __version__
from gridchance.errors import InputError, listing
from gridchance.files import replacing

FORMAT_VERSION = 1


def with_units(**variables: tuple[str | Sequence[str], Any, str]) -> dict[str, tuple]:
    """Variables for a Dataset, each from its dimensions, values and unit: `cost=("hour farm", cost, "$")`."""
    return {
        name: (dims.split() if isinstance(dims, str) else dims, values, {"units": unit})
        for name, (dims, values, unit) in variables.items()
    }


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
    content = BytesIO()  # HDF5 does not survive a write that fails, as on a full disk
    with _timeless_file(content) as hdf5, h5netcdf.File(hdf5, "w") as file:
        stored.dump_to_store(xr.backends.H5NetCDFStore(file, mode="w"), encoding=encoding)
    with replacing(path) as draft:
        draft.write_bytes(content.getbuffer())


def _timeless_file(content: BytesIO) -> h5py.File:
    """A new file without timestamps, so that equal results are equal bytes and DVC re-runs nothing."""
    creation = h5py.h5p.create(h5py.h5p.FILE_CREATE)
    creation.set_obj_track_times(False)
    order = h5py.h5p.CRT_ORDER_TRACKED | h5py.h5p.CRT_ORDER_INDEXED  # as NetCDF-4 requires
    creation.set_link_creation_order(order)
    creation.set_attr_creation_order(order)
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    access.set_fileobj_driver(h5py.h5fd.fileobj_driver, content)
    return h5py.File(h5py.h5f.create(repr(content).encode(), h5py.h5f.ACC_TRUNC, fcpl=creation, fapl=access))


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
