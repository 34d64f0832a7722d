import time

import numpy as np
import pytest
import xarray as xr

import gridchance as gc
from gridchance.files import replacing

RESULT = xr.Dataset(
    {"power": (("unit", "hour"), np.ones((2, 6000)), {"units": "kW"})}, {"unit": ["$a$", "ü"]}
)


def test_a_result_comes_back_whole_and_is_the_same_bytes_each_time(tmp_path):
    for name in "a.nc", "b.nc":
        gc.save_result(RESULT.assign_attrs(safe=True), tmp_path / name)
        time.sleep(1.1)  # HDF5 stamps whole seconds
    loaded = gc.load_result(tmp_path / "a.nc")
    xr.testing.assert_equal(loaded, RESULT)
    assert loaded.attrs == {"safe": 1, "format_version": 1, "package_version": gc.__version__}
    assert (tmp_path / "a.nc").read_bytes() == (tmp_path / "b.nc").read_bytes()


@pytest.mark.parametrize("bad", [RESULT.assign(bare=1), RESULT.assign_attrs(unwritable={})])
def test_a_failed_write_leaves_the_earlier_file(tmp_path, bad):
    gc.save_result(RESULT, tmp_path / "a.nc")
    with pytest.raises((gc.InputError, TypeError), match=r"bare|HDF5"):
        gc.save_result(bad, tmp_path / "a.nc")
    xr.testing.assert_equal(gc.load_result(tmp_path / "a.nc"), RESULT)
    assert [path.name for path in tmp_path.iterdir()] == ["a.nc"]


def test_a_folder_is_replaced_whole_or_not_at_all(tmp_path):
    def write(name, then=lambda: None):
        with replacing(tmp_path / "models") as draft:
            draft.mkdir()
            (draft / name).touch()
            then()

    write("first")
    write("second")
    with pytest.raises(ZeroDivisionError):
        write("third", lambda: 1 / 0)
    assert [path.name for path in tmp_path.rglob("*")] == ["models", "second"]


def test_unreadable_results_are_named(tmp_path):
    (tmp_path / "text.nc").write_text("not a result")
    RESULT.to_netcdf(tmp_path / "foreign.nc", engine="h5netcdf")
    RESULT.assign_attrs(format_version=99).to_netcdf(tmp_path / "later.nc", engine="h5netcdf")
    for name, message in {
        "none": "no result",
        "text": "damaged",
        "foreign": "no format",
        "later": "99",
    }.items():
        with pytest.raises(gc.InputError, match=message):
            gc.load_result(tmp_path / f"{name}.nc")
