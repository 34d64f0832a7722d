import numpy as np
import pytest
import scoringrules

from gridchance.scenarios import scores

RNG = np.random.default_rng(0)
DRAWN, REAL = RNG.random((40, 24)), RNG.random((7, 24))


def test_energy_and_variogram_scores_equal_those_of_scoringrules():
    ensembles = np.broadcast_to(DRAWN, (len(REAL), *DRAWN.shape))
    energy = scoringrules.es_ensemble(REAL, ensembles, estimator="fair", backend="numpy")
    variogram = scoringrules.vs_ensemble(REAL, ensembles, p=0.5, backend="numpy")
    np.testing.assert_allclose(scores.energy_scores(DRAWN, REAL), energy)
    np.testing.assert_allclose(scores.variogram_scores(DRAWN, REAL), variogram)


def test_an_autoregression_on_a_daily_shape_has_its_known_statistics():
    lags = np.array([1, 2, 5])
    covariance = 0.8 ** abs(np.subtract.outer(range(24), range(24)))
    days = np.random.default_rng(1).multivariate_normal(np.arange(24) ** 2, covariance, 20_000)
    np.testing.assert_allclose(scores.autocorrelation(days, lags), 0.8**lags, atol=0.01)
    assert scores.ramp_spread(days) == pytest.approx(np.sqrt(2 * (1 - 0.8)), rel=0.01)
    assert scores.energy_spread(days) == pytest.approx(np.sqrt(covariance.sum()), rel=0.02)


def test_distances_by_hand():
    shift = np.linspace(0, 1, 24)
    np.testing.assert_allclose(scores.marginal_distances(REAL[::-1] + shift, REAL), shift)
    nearest = scores.nearest_distances(np.array([[3, 4], [9, 9]]), np.array([[0, 0], [9, 9], [20, 0]]))
    assert list(nearest) == [5, 0]
