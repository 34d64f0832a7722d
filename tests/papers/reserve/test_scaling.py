import numpy as np
import pytest

import gridchance as gc
from gridchance.papers.reserve.scaling import scale_errors
from gridchance.scenarios import load_wind_history, wind_day


@pytest.fixture(scope="module")
def history():
    return load_wind_history("rts-gmlc")


def test_scaled_errors_have_the_spread_and_keep_their_shape(history):
    scaled = scale_errors(history, 0.056)
    before, after = ((one.actual - one.forecast).sum(axis=2).ravel() for one in (history, scaled))
    assert after.std() == pytest.approx(0.056 * 2507.9)
    assert np.corrcoef(before, after)[0, 1] == pytest.approx(1)
    assert scaled.actual.min() >= 0
    assert "from a standard deviation of 18.4% of capacity to 5.6%" in scaled.provenance


@pytest.mark.parametrize("seed", range(3))
def test_the_studies_samples_span_the_farm_only_unscaled(history, seed):
    def saturated_hours(one):
        wind = wind_day(one, "12-10", [10], [40.0])
        power = wind.forecast + wind.sample(541, np.random.default_rng(seed))
        return (power.max("sample") - power.min("sample") > 39.999).sum()

    assert saturated_hours(history) >= 18
    assert saturated_hours(scale_errors(history, 0.056)) == 0


@pytest.mark.parametrize("spread", [0, -0.1, 0.3, np.nan])
def test_errors_are_only_made_smaller(history, spread):
    with pytest.raises(gc.InputError, match=r"spread is 0\.184"):
        scale_errors(history, spread)
