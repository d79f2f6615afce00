"""Rank-normalised split R-hat and effective sample sizes, for many quantities at once.

The definitions are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), Bayesian Analysis 16, 667-718.
ArviZ takes quantities one by one, which is about ten times as slow.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

_TAIL_EDGE = float(ndtri(0.95))  # A NumPy double would have the scores compared in double precision.
# Up to this many lags, sums of products are quicker than a Fourier transform.
_FEW_LAGS = 12


class Convergence(NamedTuple):
    """One value per quantity; NaN where the quantity is undefined or constant."""

    rhat: np.ndarray  # the larger of those of the ranks and of the ranks of the distances from the median
    bulk: np.ndarray  # the effective sample size of the ranks
    tail: np.ndarray  # the smaller of those of the 5% and 95% quantiles

    @property
    def least_ess(self) -> np.ndarray:
        """The smaller effective sample size, which the verdict goes by and tables show."""
        return np.fmin(self.bulk, self.tail)


def convergence(draws: np.ndarray) -> Convergence:
    """Of draws as (chain, draw, quantity)."""
    halves = _split_chains(draws)
    scores, medians = _normal_scores_and_medians(halves)
    with np.errstate(all="ignore"):
        folded_scores, _ = _normal_scores_and_medians(np.abs(halves - medians))
        rhat = np.fmax(_rhat(scores), _rhat(folded_scores))
        lower_tail = _ess((scores < -_TAIL_EDGE).astype(np.float32))
        upper_tail = _ess((scores > _TAIL_EDGE).astype(np.float32))
        extent = np.ptp(halves, axis=(1, 2))
        defined = np.isfinite(extent) & (extent > 0)
        return Convergence(
            rhat=np.where(defined, rhat, np.nan),
            bulk=np.where(defined, _ess(scores), np.nan),
            tail=np.where(defined, np.minimum(lower_tail, upper_tail), np.nan),
        )


def bulk_ess(draws: np.ndarray) -> np.ndarray:
    """The bulk effective sample size of each quantity, from draws as (chain, draw, quantity)."""
    scores, _ = _normal_scores_and_medians(_split_chains(draws))
    return _ess(scores)


def _split_chains(draws: np.ndarray) -> np.ndarray:
    """(quantity, half of a chain, draw)."""
    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, -half:]])
    return np.ascontiguousarray(halves.transpose(2, 0, 1))


def _normal_scores_and_medians(halves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both from one sort. The score of rank r among n is the normal quantile of (r - 3/8) / (n + 1/4)."""
    pooled = halves.reshape(len(halves), -1)
    size = pooled.shape[1]
    order = _order_of_rows(pooled)

    scores = np.empty(pooled.size, np.float32)
    of_ranks = ndtri((np.arange(size) + 0.625) / (size + 0.25)).astype(np.float32)
    scores[order.ravel()] = np.tile(of_ranks, len(order))  # Twice as fast as broadcasting.
    middle_two = pooled.ravel()[order[:, size // 2 - 1 : size // 2 + 1]]
    return scores.reshape(halves.shape), middle_two.mean(axis=1)[:, None, None]


def _order_of_rows(values: np.ndarray) -> np.ndarray:
    """The `argsort` of each row, as positions in the flattened array.

    NumPy orders 16-bit integers several times as fast as floats. So single precision is ordered by the low half of its
    bits, and then, keeping that order among ties, by the high half.
    """
    starts = np.arange(0, values.size, values.shape[1])[:, None]
    if values.dtype != np.float32:
        return values.argsort(axis=1) + starts
    bits = values.view(np.int32)
    keys = bits ^ ((bits >> 31) & 0x7FFFFFFF)  # The bits of a negative number run backwards.
    by_low_half = keys.astype(np.uint16).argsort(axis=1, kind="stable") + starts
    high_halves = (keys >> 16).astype(np.int16).take(by_low_half)
    return by_low_half.take(high_halves.argsort(axis=1, kind="stable") + starts)


def _rhat(halves: np.ndarray) -> np.ndarray:
    length = halves.shape[2]
    means = halves.mean(axis=2)
    squares = np.einsum("qcd,qcd->qc", halves, halves) - length * means**2  # Normal scores are too near 0 to cancel.
    between = means.var(axis=1, ddof=1)
    within = squares.mean(axis=1) / (length - 1)
    return np.sqrt((length - 1) / length + between / within, dtype=float)


def _ess(halves: np.ndarray) -> np.ndarray:
    """The number of draws over the autocorrelation time.

    The sum for that mostly ends within a few lags, so only the quantities for which it does not are given them all.
    """
    _, chains, length = halves.shape
    time, has_ended = _autocorrelation_time(_autocorrelations(halves, min(_FEW_LAGS, length)))
    if not has_ended.all():
        time[~has_ended], _ = _autocorrelation_time(_autocorrelations(halves[~has_ended], length))

    # Antithetic chains can have a time near 0, so the size is capped at n log10(n).
    return chains * length / np.maximum(time, 1 / np.log10(chains * length))


def _autocorrelation_time(rho: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By Geyer's initial monotone sequence, from (quantity, lag), and whether that ended within these lags."""
    lags = rho.shape[1]
    pair_sums = rho[:, : lags - 3 : 2] + rho[:, 1 : lags - 2 : 2]
    monotone = np.minimum.accumulate(np.maximum(pair_sums, 0), axis=1)
    next_even_lag = 2 * (monotone > 0).sum(axis=1, keepdims=True)
    next_rho = np.take_along_axis(rho, next_even_lag, axis=1)[:, 0]
    return 2 * monotone.sum(axis=1, dtype=float) - 1 + np.maximum(next_rho, 0), (monotone == 0).any(axis=1)


def _autocorrelations(halves: np.ndarray, lags: int) -> np.ndarray:
    """(quantity, lag), from all chains together, so that a difference between their means counts as correlation."""
    _, chains, length = halves.shape
    means = halves.mean(axis=2, keepdims=True)
    covariance = _lagged_products(halves - means, lags) / (chains * length)

    within = covariance[:, :1] * length / (length - 1)
    overall = covariance[:, :1] + means.var(axis=1, ddof=1)
    rho = 1 - (within - covariance) / np.maximum(overall, 1e-30)
    rho[:, 0] = 1
    return rho


def _lagged_products(deviations: np.ndarray, lags: int) -> np.ndarray:
    """(quantity, lag): the sum over all chains of each draw times the one that comes so many later."""
    quantities, _, length = deviations.shape
    if lags <= _FEW_LAGS:
        # The zeros keep the chains apart.
        joined = np.pad(deviations, ((0, 0), (0, 0), (0, lags))).reshape(quantities, -1)
        return np.column_stack([np.vecdot(joined[:, :-lags], joined[:, lag : lag - lags]) for lag in range(lags)])

    padded = 64 * -(-length // 32)  # At least twice the length, and a multiple of 64 for speed.
    transform = np.fft.rfft(deviations, padded)
    return np.fft.irfft((transform.real**2 + transform.imag**2).sum(axis=1), padded)[:, :lags]
