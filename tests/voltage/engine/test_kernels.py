import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, strategies as st

from gridchance.voltage.engine.kernels import Fleet, draw_level, pv_response, window_response

TIGHT = {"solver": "CLARABEL", "tol_gap_abs": 1e-13, "tol_gap_rel": 1e-13, "tol_feas": 1e-13}


def one_device(levels, leak, gain, preferred, low, high, cost):
    no_pv = np.zeros(0, int), np.zeros(0), np.zeros(0), np.zeros(0)
    columns = (np.array([value], float) for value in (levels, leak, gain, preferred, low, high, cost))
    return Fleet(*no_pv, np.zeros(1, int), *columns)


def test_the_inverters_response_equals_cvxpy():
    rng = np.random.default_rng(0)
    p, q = cp.Variable(), cp.Variable()
    available, cost_p, cost_q = (cp.Parameter(nonneg=True) for _ in range(3))
    pull, beta = cp.Parameter(), cp.Parameter()
    problem = cp.Problem(
        cp.Minimize(cost_p * p**2 + cost_q * q**2 - pull * p - beta * q),
        [p >= 0, p <= available, cp.norm(cp.hstack([p, q])) <= 1],
    )
    binding = set()
    for _ in range(200):
        available.value, (cost_p.value, cost_q.value) = rng.uniform(0, 1.2), rng.uniform(0.3, 4, 2)
        alpha, beta.value = rng.normal(0, 3, 2)
        pull.value = 2 * cost_p.value * available.value + alpha
        problem.solve(solver="SCS", eps=1e-10)  # an interior-point method stops 1e-5 short of the circle
        assert problem.status == cp.OPTIMAL
        ours = pv_response(available.value, 1.0, cost_p.value, cost_q.value, alpha, beta.value)
        assert ours == pytest.approx([float(p.value), float(q.value)], abs=1e-6)
        binding.add((ours[0] == 0, ours[0] == available.value, np.hypot(*ours) > 1 - 1e-9))
    assert len(binding) == 6  # the interior, both edges, the circle and both corners


@pytest.mark.parametrize("slots", [1, 2, 4, 12])
@pytest.mark.parametrize("kind", ["air conditioner", "battery"])
def test_a_discrete_devices_response_equals_cvxpy(kind, slots):
    rng, at_band = np.random.default_rng(slots), 0
    for _ in range(15):
        if kind == "battery":
            model = [-rng.uniform(3.6, 4.4), 0, 4], 0.0, 0.0125, 0.5, 0.4, 0.6, 10 ** rng.uniform(2, 4)
        else:
            model = [0, 4], 0.1, -rng.uniform(0.9, 1.1), 75.0, 70.0, 80.0, 10 ** rng.uniform(-1, 1)
        levels, leak, gain, preferred, low, high, cost = model
        start = low + (high - low) * rng.beta(0.5, 0.5)
        outdoor, price = rng.uniform(72, 100, slots), rng.normal(0, 30, slots)
        power, offset = cp.Variable(slots), cp.Variable(slots + 1)
        constraints = [
            offset[0] == start - preferred,
            offset[1:] == offset[:-1] + leak * (outdoor - preferred - offset[:-1]) + gain * power,
            *(offset >= low - preferred, offset <= high - preferred, power >= levels[0], power <= levels[-1]),
        ]
        cp.Problem(cp.Minimize(cost * cp.sum_squares(offset[1:]) + price @ power), constraints).solve(**TIGHT)
        ours = window_response(one_device(*model), 0, start, outdoor, price)
        assert ours == pytest.approx(power.value, abs=1e-6)
        at_band += np.abs(offset.value[1:]).max() > (high - low) / 2 - 1e-7
    assert at_band


@pytest.mark.parametrize(("state", "outdoor", "price", "expected"), [(79, 140, 1e4, 4), (70, 40, -1e4, 0)])
def test_a_room_that_cannot_keep_its_band_ignores_prices(state, outdoor, price, expected):
    room = one_device([0, 4], 0.1, -1, 75, 70, 80, 1)
    plan = window_response(room, 0, float(state), np.full(4, float(outdoor)), np.full(4, price))
    assert plan == pytest.approx(expected)


@given(st.lists(st.floats(-10, 10), min_size=2, max_size=6), st.floats(0, 1))
def test_rounding_is_unbiased_between_neighbouring_levels(levels, share):
    levels = np.sort(levels)
    relaxed = np.clip(levels[0] + share * np.ptp(levels), levels[0], levels[-1])
    uniforms = (np.arange(1000) + 0.5) / 1000
    drawn = np.array([draw_level(levels, relaxed, -np.inf, np.inf, uniform) for uniform in uniforms])
    assert set(drawn) <= set(levels)
    assert not ((levels > drawn.min()) & (levels < drawn.max())).any()
    assert drawn.mean() == pytest.approx(relaxed, abs=np.ptp(levels) / 1000 + 1e-12)


@pytest.mark.parametrize(
    ("relaxed", "least", "most", "expected"),
    [(3, -9, 3.5, {0}), (-1, -2, 9, {0}), (1, -2, 9, {0, 4}), (2, 2.5, 3, {4}), (0, -20, -10, {-4})],
)
def test_safe_rounding_keeps_to_the_allowed_levels_or_takes_the_nearest(relaxed, least, most, expected):
    arguments = np.array([-4.0, 0.0, 4.0]), float(relaxed), float(least), float(most)
    assert {draw_level(*arguments, uniform) for uniform in np.linspace(0, 0.999, 50)} == expected
