from collections import Counter

import numpy as np
import pandas as pd
import pytest

import gridchance as gc
from gridchance.papers.microgrid.instances import price_day
from microgrid_cases import town

PRICES = pd.Series(np.repeat([5.0, 9, 1, 3], 24), pd.date_range("2022-05-31", periods=96, freq="h", tz="CET"))


def test_the_papers_counts():
    counts = Counter(unit.kind for unit in town(0).units)
    assert list(counts.values()) == [5, 5, 15, 10, 10, 3, 1]


def test_the_median_day_or_the_one_asked_for():
    assert price_day(PRICES, "", [6])[0] == "2022-06-03"
    assert price_day(PRICES, "2022-05-31", [6])[1].tolist() == [5] * 24


@pytest.mark.parametrize(
    ("day", "message"),
    [("", r"in months \[7\]"), ("2023-01-01", "on 2023-01-01"), ("1/6/22", "a date such as")],
)
def test_no_such_day(day, message):
    with pytest.raises(gc.InputError, match=message):
        price_day(PRICES, day, [7])
