"""Linear quantile regression of the error on the forecast's features, by Newton's method."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

_SMOOTHING = 0.05
_RIDGE = 0.02
_LEAST_SPREAD = 1e-6
_MOST_STEPS = 50


def fit_quantiles(
    features: np.ndarray, errors: np.ndarray, levels: Sequence[float]
) -> tuple[np.ndarray, np.ndarray]:
    """The knots and the coefficients (column, level) for `predict_quantiles`.

    The quantiles are piecewise linear in the forecast, with knots at its quartiles, and linear in the other
    features. A ridge holds the latter back.
    """
    knots = np.quantile(features[:, 0], np.linspace(0, 1, 5))
    centre, scale = features[:, 1:].mean(axis=0), features[:, 1:].std(axis=0).clip(_LEAST_SPREAD)
    design = np.hstack([_hats(features[:, 0], knots), (features[:, 1:] - centre) / scale])
    is_hat = np.arange(design.shape[1]) < len(knots)
    start = np.linalg.lstsq(design.T @ design, design.T @ errors)[0]
    residuals = errors - design @ start
    spread, width = max(errors.std(), _LEAST_SPREAD), _SMOOTHING * max(residuals.std(), _LEAST_SPREAD)

    fitted = []
    for level, shift in zip(levels, np.quantile(residuals, levels), strict=True):
        ridge = ~is_hat * _RIDGE * 2 * np.sqrt(level * (1 - level)) / spread
        fitted.append(_minimise(design, errors, level, width, ridge, 1e-4 / spread, start + shift * is_hat))
    heights, slopes = np.split(np.transpose(fitted), [len(knots)])
    slopes = slopes / scale[:, None]
    return knots, np.vstack([heights - centre @ slopes, slopes])


def predict_quantiles(features: np.ndarray, knots: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """The error's quantiles (row, level), sorted so that they never cross."""
    design = np.hstack([_hats(features[:, 0], knots), features[:, 1:]])
    return np.sort(np.einsum("rc,cl->rl", design, coefficients), axis=1)


def _hats(forecast: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Columns that sum to one, and so hold the intercept. A repeated knot gets a column of zeros."""
    distinct, columns = np.unique(knots, return_index=True)
    return np.column_stack([np.interp(forecast, distinct, columns == knot) for knot in range(len(knots))])


def _minimise(
    design: np.ndarray,
    errors: np.ndarray,
    level: float,
    width: float,
    ridge: np.ndarray,
    least_curvature: float,
    coefficients: np.ndarray,
) -> np.ndarray:
    """Minimise the pinball loss, with its corner rounded over `width`, from the given coefficients."""

    def loss(trial: np.ndarray) -> float:
        residuals = errors - design @ trial
        rounding = width * np.log1p(np.exp(-np.abs(residuals) / width))
        return (level * residuals - residuals.clip(max=0) + rounding).mean() + ridge @ trial**2 / 2

    current = loss(coefficients)
    for _ in range(_MOST_STEPS):
        below = expit((design @ coefficients - errors) / width)
        gradient = design.T @ (below - level) / len(errors) + ridge * coefficients
        curvature = below * (1 - below) / width + least_curvature
        hessian = (design.T * curvature) @ design / len(errors) + np.diag(ridge)
        step = np.linalg.lstsq(hessian, gradient)[0]
        while (lower := loss(coefficients - step)) > current:
            step /= 2
        coefficients, gain, current = coefficients - step, current - lower, lower
        if gain <= 1e-5 * current:
            break
    return coefficients
