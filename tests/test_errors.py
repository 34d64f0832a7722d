from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

from gridchance.errors import InputError, as_date, check_seconds, check_share


@pytest.mark.parametrize(
    ("ends", "allowed", "refused"),
    [({}, 0, 1), ({"zero": False, "one": True}, 1, 0), ({}, np.float32(0.5), np.int64(2))],
)
def test_a_share_may_be_an_end_only_where_that_is_allowed(ends, allowed, refused):
    check_share("gap", allowed, **ends)
    with pytest.raises(InputError, match="gap must be a share"):
        check_share("gap", refused, **ends)


@pytest.mark.parametrize("check", [check_share, check_seconds])
@pytest.mark.parametrize("value", [-1, np.nan, "0.5", None, [0.5]])
def test_what_is_negative_or_no_number_is_neither_a_share_nor_seconds(check, value):
    with pytest.raises(InputError, match="limit must be"):
        check("limit", value)


def test_seconds_may_be_numpy_numbers_but_not_zero():
    check_seconds("time_limit", np.int64(60))
    with pytest.raises(InputError, match="positive number of seconds"):
        check_seconds("time_limit", 0)


@pytest.mark.parametrize(
    "day",
    [
        " 2020-07-06",
        date(2020, 7, 6),
        datetime(2020, 7, 6),
        pd.Timestamp("2020-07-06"),
        np.datetime64("2020-07-06"),
        np.datetime64("2020-07-06", "ns"),
    ],
)
def test_a_date_may_come_in_any_usual_type(day):
    assert as_date("day", day) == date(2020, 7, 6)


@pytest.mark.parametrize("day", ["06/07/2020", "2020-02-30", "2020-07-06 12:00", "", None, pd.NaT])
def test_what_is_not_one_whole_day_is_no_date(day):
    with pytest.raises(InputError, match="day must be a date"):
        as_date("day", day)
