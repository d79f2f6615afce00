"""Pareto smoothed importance sampling (Vehtari, Simpson, Gelman, Yao and Gabry 2024), for many rows at once.

ArviZ takes them one by one, which is about four times as slow.
"""

import numpy as np
from scipy.special import exprel, log_softmax, softmax

LEAST_TAIL = 5
# The estimate of k is pulled towards this value, with the weight of this many draws.
PRIOR_K, PRIOR_DRAWS = 0.5, 10


def smoothed(log_ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Normalised log weights as (draw, row), and each row's Pareto k.

    k is NaN where the draws are too few or too alike to tell, and infinite where a few hold all of the weight.
    """
    draws, rows = log_ratios.shape
    length = int(3 * draws**0.5) if draws > 225 else draws // 5
    if length < LEAST_TAIL:
        return log_softmax(log_ratios, axis=0), np.full(rows, np.nan)
    values = np.ascontiguousarray((log_ratios - log_ratios.max(axis=0)).T)
    largest = np.argpartition(values, -length - 1, axis=1)[:, -length - 1 :]
    largest = np.take_along_axis(largest, np.take_along_axis(values, largest, axis=1).argsort(axis=1), axis=1)
    ordered = np.take_along_axis(values, largest, axis=1)
    cutoff, tail = np.exp(ordered[:, :1]), ordered[:, 1:]
    with np.errstate(all="ignore"):
        k, scale = _generalized_pareto(np.exp(tail) - cutoff)
        depth = -np.log1p(-np.arange(0.5, length) / length)
        quantiles = np.log(cutoff + scale[:, None] * depth * exprel(k[:, None] * depth))
    fitted = np.isfinite(k) & (scale > 0) & (tail[:, 0] < tail[:, -1])
    np.put_along_axis(values, largest[:, 1:], np.where(fitted[:, None], np.minimum(quantiles, 0), tail), axis=1)
    return log_softmax(values, axis=1).T, np.where(fitted, k, np.where(tail[:, 0] < -1, np.inf, np.nan))


def _generalized_pareto(excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shape and scale for each row of sorted excesses, by the method of Zhang and Stephens (2009)."""
    size = excess.shape[1]
    points = 30 + int(size**0.5)
    quartile = excess[:, [int(size / 4 + 0.5) - 1]]
    grid = 1 / excess[:, -1:] + (1 - np.sqrt(points / np.arange(0.5, points))) / (3 * quartile)
    shapes = np.log1p(-grid[:, :, None] * excess[:, None, :]).mean(axis=2)
    best = (grid * softmax(size * (np.log(-grid / shapes) - shapes - 1), axis=1)).sum(axis=1)
    shape = np.log1p(-best[:, None] * excess).mean(axis=1)
    return (size * shape + PRIOR_DRAWS * PRIOR_K) / (size + PRIOR_DRAWS), -shape / best
