"""Pareto smoothed importance sampling (PSIS), for many rows at once.

Of a row's S importance ratios, the largest M = min(S / 5, 3 sqrt(S)) are its tail. A generalised Pareto distribution,
with shape k and scale sigma, is fitted to their excess over the next ratio, u. The z-th of them is then replaced by

    u + sigma / k * ((1 - p)^-k - 1),    p = (z - 1/2) / M,

which is that distribution's quantile, but by no more than the largest raw ratio. The shape k measures how far the
estimate can be trusted. Source: Vehtari, Simpson, Gelman, Yao and Gabry (2024), Pareto smoothed importance sampling.

ArviZ takes the rows one by one, which is about four times as slow.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel, log_softmax, softmax

# Above this Pareto k, an importance sampling estimate is unreliable (Vehtari et al. 2024).
BAD_K = 0.7
# No distribution is fitted to a tail with fewer draws.
SHORTEST_TAIL = 5
# The estimate of k is pulled towards this value, with the weight of this many draws (Vehtari et al. 2024).
PRIOR_K = 0.5
PRIOR_DRAWS = 10
# The number of draws at which the two rules for the length of the tail, S / 5 and 3 sqrt(S), meet.
_RULES_MEET = 225


class SmoothedWeights(NamedTuple):
    """Normalised `log_weights` as (draw, row), and each row's `pareto_k`.

    k is NaN where the draws are too few or too alike to tell, and infinite where a few hold all of the weight.
    """

    log_weights: np.ndarray
    pareto_k: np.ndarray


def smooth_weights(log_ratios: np.ndarray) -> SmoothedWeights:
    """Smooth the log importance ratios, which are (draw, row)."""
    draws, rows = log_ratios.shape
    tail_length = int(3 * draws**0.5) if draws > _RULES_MEET else draws // 5
    if tail_length < SHORTEST_TAIL:
        return SmoothedWeights(log_softmax(log_ratios, axis=0), np.full(rows, np.nan))

    # As (row, draw), scaled so that each row's largest ratio is 1.
    log_weights = np.ascontiguousarray((log_ratios - log_ratios.max(axis=0)).T)
    positions = _positions_of_largest(log_weights, tail_length + 1)
    largest = np.take_along_axis(log_weights, positions, axis=1)
    cutoff = np.exp(largest[:, :1])
    log_tail = largest[:, 1:]

    with np.errstate(all="ignore"):
        k, scale = _fit_generalised_pareto(np.exp(log_tail) - cutoff)
        # With depth = -log(1 - p), the quantile is u + sigma * depth * exprel(k * depth), which also holds at k = 0.
        depth = -np.log1p(-np.arange(0.5, tail_length) / tail_length)
        log_quantiles = np.log(cutoff + scale[:, None] * depth * exprel(k[:, None] * depth))

    has_fit = np.isfinite(k) & (scale > 0) & (log_tail[:, 0] < log_tail[:, -1])
    smoothed_tail = np.where(has_fit[:, None], np.minimum(log_quantiles, 0), log_tail)
    np.put_along_axis(log_weights, positions[:, 1:], smoothed_tail, axis=1)

    # A fit fails if the tail is flat, which is harmless, or if it falls so steeply that most of it underflows.
    is_steep = log_tail[:, 0] < -1
    k_without_fit = np.where(is_steep, np.inf, np.nan)
    return SmoothedWeights(log_softmax(log_weights, axis=1).T, np.where(has_fit, k, k_without_fit))


def _positions_of_largest(values: np.ndarray, number: int) -> np.ndarray:
    """For each row of `values`, where its `number` largest are, from the smallest of them to the largest."""
    unsorted = np.argpartition(values, -number, axis=1)[:, -number:]
    order = np.take_along_axis(values, unsorted, axis=1).argsort(axis=1)
    return np.take_along_axis(unsorted, order, axis=1)


def _fit_generalised_pareto(excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shape k and the scale sigma for each row of n sorted excesses x, by Zhang and Stephens (2009).

    With b = -k / sigma, the likelihood is greatest at k(b) = mean(log(1 - b x)), where its logarithm is

        l(b) = n (log(-b / k(b)) - k(b) - 1).

    The estimate of b is its mean, weighted by exp(l(b)), over a grid of m = 30 + sqrt(n) quantiles of a prior:

        b_j = 1 / max(x) + (1 - sqrt(m / (j - 1/2))) / (3 * first quartile of x).

    Then sigma = -k(b) / b, and the shape that is returned is (n k(b) + PRIOR_DRAWS * PRIOR_K) / (n + PRIOR_DRAWS).
    """
    n = excess.shape[1]
    m = 30 + int(n**0.5)
    quartile = excess[:, [int(n / 4 + 0.5) - 1]]

    b_grid = 1 / excess[:, -1:] + (1 - np.sqrt(m / np.arange(0.5, m))) / (3 * quartile)  # (row, m)
    products = np.einsum("rm,rn->rmn", -b_grid, excess)
    k_grid = np.log1p(products, out=products) @ np.full(n, 1 / n)
    log_likelihood = n * (np.log(-b_grid / k_grid) - k_grid - 1)
    b = (b_grid * softmax(log_likelihood, axis=1)).sum(axis=1)

    k = np.log1p(-b[:, None] * excess).mean(axis=1)
    shrunken_k = (n * k + PRIOR_DRAWS * PRIOR_K) / (n + PRIOR_DRAWS)
    return shrunken_k, -k / b
