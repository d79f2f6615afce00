"""From moments to quantiles.

A value with given moments is taken to be a cubic in a standard normal N (Fleishman 1978):

    mean + sd (N + p (N² - 1) + q (N³ - 3 N)) / sqrt(1 + 2 p² + 6 q²).

p and q are chosen to give its skewness and kurtosis. Its quantiles are then that cubic at the normal scores.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from spatialapp.results.draws.posterior import spaced_positions
from spatialapp.results.draws.quantiles import SCORES
from spatialapp.results.marginals.stein import Moments

_STEPS = 20
# Beyond these, the cubic would turn back well within the scores.
_LIMITS_OF_P = (-0.3, 0.3)
_LIMITS_OF_Q = (-0.03, 0.2)


def cubic_quantiles(moments: Moments) -> np.ndarray:
    """(value, score). Where the cubic turns back far out in a tail, its values are put in order."""
    p = np.zeros_like(moments.mean)
    q = np.zeros_like(p)
    for _ in range(_STEPS):
        # Each takes a step on its own equation, at about the rate at which that depends on it.
        p = np.clip(p + (moments.skewness - _skewness(p, q)) / (6 + 36 * np.abs(q)), *_LIMITS_OF_P)
        q = np.clip(q + (moments.excess_kurtosis - _excess_kurtosis(p, q)) / (24 + 500 * np.abs(q)), *_LIMITS_OF_Q)

    cubic = SCORES + np.outer(p, SCORES**2 - 1) + np.outer(q, SCORES**3 - 3 * SCORES)
    scale = moments.sd / np.sqrt(_variance(p, q))
    return moments.mean[:, None] + scale[:, None] * np.sort(cubic, axis=1)


def mixed_quantiles(components: Sequence[np.ndarray], shares: np.ndarray) -> np.ndarray:
    """The quantiles of a mixture, from those of its components. All are (value, score)."""
    if len(components) == 1 or not components[0].size:
        return components[0]
    points = np.sort(np.hstack(components), axis=1)
    points = points[:, spaced_positions(points.shape[1], 2 * len(SCORES))]
    scores = np.broadcast_to(SCORES, components[0].shape)
    below = sum(
        share * ndtr(_interpolate_rows(points, component, scores))
        for component, share in zip(components, shares, strict=True)
    )
    return _interpolate_rows(scores, ndtri(below), points)


def _variance(p: np.ndarray, q: np.ndarray) -> np.ndarray:
    return 1 + 2 * p * p + 6 * q * q


def _skewness(p: np.ndarray, q: np.ndarray) -> np.ndarray:
    variance = _variance(p, q)
    return p * (6 + 8 * p * p + q * (36 + 108 * q)) / (variance * np.sqrt(variance))


def _excess_kurtosis(p: np.ndarray, q: np.ndarray) -> np.ndarray:
    of_q = 3 + q * (24 + q * (252 + q * (1296 + 3348 * q)))
    of_both = p * p * (60 + 60 * p * p + q * (576 + 2232 * q))
    return (of_q + of_both) / _variance(p, q) ** 2 - 3


def _interpolate_rows(x: np.ndarray, known_x: np.ndarray, known_y: np.ndarray) -> np.ndarray:
    """`np.interp` in each row. The rows are scaled to run from 0 to 1 and laid end to end, so that one call serves."""
    low = known_x[:, :1]
    width = known_x[:, -1:] - low
    starts = 2 * np.arange(len(x))[:, None]
    laid_out = starts + np.clip((x - low) / width, 0, 1)
    return np.interp(laid_out, (starts + (known_x - low) / width).ravel(), known_y.ravel())
