import numpy as np
import pandas as pd
import pytest

import gridchance as gc
from gridchance.series.hours import hourly_series


def quarters(start="2023-06-01", days=2):
    index = pd.date_range(start, periods=96 * days, freq="15min", name="time")
    return pd.DataFrame({"Wind": np.arange(96.0 * days)}, index)


@pytest.mark.parametrize(
    ("zones", "first"),
    [
        ({"timezone": "Asia/Tokyo"}, "2023-05-31 15:00"),
        ({"timezone": "Asia/Kolkata"}, "2023-05-31 18:30"),
        ({"timezone": "Asia/Tokyo", "clock": "UTC"}, "2023-06-01 00:00"),
    ],
)
def test_a_table_without_a_zone_is_read_as_its_file_is(tmp_path, zones, first):
    quarters().to_csv(tmp_path / "wind.csv")
    for source in tmp_path / "wind.csv", quarters(), quarters().Wind[::-1]:
        hours = hourly_series("wind", source, **zones)
        assert hours.index[0] == pd.Timestamp(first, tz="UTC")
        assert hours.attrs["timezone"] == zones["timezone"]
        np.testing.assert_array_equal(hours.Wind, np.arange(1.5, 192, 4))


def test_columns_are_chosen_before_they_must_be_numbers():
    assert list(hourly_series("wind", quarters().assign(Note="calm"), columns=["wind"])) == ["Wind"]


def test_a_time_that_the_clock_skips_is_named():
    with pytest.raises(gc.InputError, match="skips or repeats 2023-03-26 02:00"):
        hourly_series("wind", quarters("2023-03-25"), "Europe/Berlin")
