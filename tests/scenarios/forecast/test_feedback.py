import numpy as np
import pytest

from gridchance.scenarios.forecast.feedback import (
    conformal_stretch,
    daily_margin,
    daily_stretch,
    most_misses,
    spare_misses,
    usual_reach,
)
from gridchance.scenarios.forecast.walk import refits


@pytest.mark.parametrize("alpha", [0.2, 0.04, 0.008])
def test_the_stretch_is_the_quantile_of_the_scores_and_one_unknown(alpha):
    scores = np.random.default_rng(0).exponential(size=1000)
    assert conformal_stretch(scores, alpha) == np.quantile(
        [*scores, np.inf], 1 - alpha, method="inverted_cdf"
    )


def test_too_few_scores_give_no_finite_stretch():
    assert conformal_stretch(np.arange(19.0), 0.05) == 18
    assert conformal_stretch(np.arange(18.0), 0.05) == conformal_stretch(np.arange(18.0), -0.01) == np.inf


@pytest.mark.parametrize("epsilon", [0.01, 0.05, 0.3])
@pytest.mark.parametrize("hours", [9, 24])
def test_the_bound_holds_when_every_score_is_a_record(epsilon, hours):
    """Without feedback, every hour of such a history would miss."""
    day, scores = np.arange(800).repeat(hours), np.arange(800.0 * hours)
    stretch = daily_stretch(scores, day, epsilon)
    misses = np.cumsum((scores > stretch)[~np.isnan(stretch)])
    assert (misses <= [most_misses(n + 1, epsilon) for n in range(len(misses))]).all()
    assert misses[-1] > 0.7 * epsilon * len(misses)


SAFE = np.log(101)


def excess_misses(scores, day, epsilon):
    level = daily_margin(scores, day, epsilon)
    missed = (scores > level)[np.isfinite(level + scores)]
    return np.max(np.cumsum(missed - 0.8 * epsilon))


@pytest.mark.parametrize("seed", range(30))
def test_the_margins_bound_holds_for_bursts_gaps_and_uneven_days(seed):
    rng = np.random.default_rng(seed)
    epsilon, days = rng.choice([0.01, 0.05, 0.3]), np.sort(rng.choice(450, 400, replace=False))
    day = days.repeat(rng.integers(rng.integers(1, 25), 26, len(days)))
    spell = rng.choice([0, 1, 2, SAFE, SAFE], 450)[day // rng.integers(1, 60)]
    scores = np.where(rng.random(len(day)) < 0.05, np.nan, spell * rng.random(len(day)) ** rng.choice([0, 1]))
    assert excess_misses(scores, day, epsilon) <= spare_misses(scores, day, SAFE)


@pytest.mark.parametrize("epsilon", [0.01, 0.05])
def test_an_opponent_who_sees_each_range_nearly_reaches_the_margins_bound(epsilon):
    day, scores = np.arange(90).repeat(24), np.zeros(90 * 24)
    for today in range(15, 90):
        scores[day == today] = min(daily_margin(scores, day, epsilon)[24 * today] + 1e-9, SAFE)
    assert 0.85 < excess_misses(scores, day, epsilon) / spare_misses(scores, day, SAFE) <= 1


def test_the_level_moves_two_days_after_the_misses_and_never_falls_below_zero():
    day, scores = np.arange(80).repeat(24), np.zeros(80 * 24)
    scores[70 * 24 : 70 * 24 + 12] = 1
    level = daily_margin(scores, day, 0.05)[::24]
    assert np.isnan(level[:15]).all()
    assert level[15:18] == pytest.approx([0.5, 0.5, 0.5 - 0.35 * 0.04])
    assert level[70:73] == pytest.approx([0, 0, 0.35 * (0.5 - 0.04)])


def test_the_usual_reach_is_the_mean_of_the_year_known():
    day = np.arange(500)
    assert usual_reach(1.0 * day, day, day >= 0)[[1, 10, 499]].tolist() == [1, 4, np.mean(range(133, 498))]


def test_fits_see_a_bounded_past_and_predict_each_day_once():
    day = np.arange(4000)
    fits = list(refits(day, np.ones(4000, bool)))
    assert max(len(past) for past, _ in fits) == 730
    assert all(past[-1] == ahead[0] - 2 for past, ahead in fits)
    np.testing.assert_array_equal(np.concatenate([ahead for _, ahead in fits]), day[56:])
