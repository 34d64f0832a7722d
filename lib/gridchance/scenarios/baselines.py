"""The two models that a GAN has to beat: resampling of real days, and a Gaussian copula."""

import numpy as np

from gridchance.scenarios.archive import Arrays


def fit_resampling(days: np.ndarray) -> Arrays:
    """The model is the training days themselves."""
    return {"days": days}


def draw_resampling(model: Arrays, count: int, rng: np.random.Generator) -> np.ndarray:
    """Training days, drawn with replacement."""
    return rng.choice(model["days"], count)


def fit_copula(days: np.ndarray) -> Arrays:
    """Each hour's empirical quantiles, and a square root of the correlation of the hours' normal scores."""
    from scipy.stats import norm, rankdata

    scores = norm.ppf((rankdata(days, axis=0) - 0.5) / len(days))
    scores -= scores.mean(axis=0)
    length = np.linalg.norm(scores, axis=0)
    # An hour that never varies has no correlation, and needs none.
    _, singular, axes = np.linalg.svd(scores / np.where(length > 0, length, 1), full_matrices=False)
    return {"quantiles": np.sort(days, axis=0), "root": (axes.T * singular) @ axes}


def draw_copula(model: Arrays, count: int, rng: np.random.Generator) -> np.ndarray:
    """Correlated normal scores, mapped through each hour's quantiles."""
    from scipy.special import ndtr

    quantiles, root = model["quantiles"], model["root"]
    levels = ndtr(rng.standard_normal((count, len(root))) @ root)
    grid = (np.arange(len(quantiles)) + 0.5) / len(quantiles)
    return np.column_stack([np.interp(u, grid, q) for u, q in zip(levels.T, quantiles.T, strict=True)])
