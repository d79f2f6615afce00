"""Rank-normalised split R-hat and effective sample sizes (Vehtari et al. 2021), for many quantities at once.

ArviZ takes them one by one, which is about ten times as slow.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import ndtri


class Convergence(NamedTuple):
    """One value per quantity; NaN where the quantity is undefined."""

    rhat: np.ndarray
    bulk: np.ndarray
    tail: np.ndarray


def convergence(draws: np.ndarray) -> Convergence:
    """`draws` is (chain, draw, quantity)."""
    halves = _halves(draws)
    scores, middle = _normal_scores(halves)
    edge = ndtri(0.95)
    with np.errstate(all="ignore"):
        rhat = np.fmax(_rhat(scores), _rhat(_normal_scores(np.abs(halves - middle))[0]))
        tails = [_ess((side * scores > edge).astype(np.float32)) for side in (-1, 1)]
        defined = np.isfinite(halves).all(axis=(1, 2)) & (np.ptp(halves, axis=(1, 2)) > 0)
        return Convergence(*(np.where(defined, part, np.nan) for part in (rhat, _ess(scores), np.minimum(*tails))))


def bulk_ess(draws: np.ndarray) -> np.ndarray:
    return _ess(_normal_scores(_halves(draws))[0])


def _halves(draws: np.ndarray) -> np.ndarray:
    """(quantity, half of a chain, draw)."""
    half = draws.shape[1] // 2
    return np.ascontiguousarray(np.concatenate([draws[:, :half], draws[:, -half:]]).transpose(2, 0, 1))


def _normal_scores(halves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The normal scores of the ranks, and the medians."""
    flat = halves.reshape(len(halves), -1)
    size, order, scores = flat.shape[1], flat.argsort(axis=1), np.empty(flat.shape, np.float32)
    np.put_along_axis(scores, order, ndtri((np.arange(size) + 0.625) / (size + 0.25)), axis=1)
    middle = np.take_along_axis(flat, order[:, size // 2 - 1 : size // 2 + 1], axis=1).mean(axis=1)
    return scores.reshape(halves.shape), middle[:, None, None]


def _rhat(halves: np.ndarray) -> np.ndarray:
    length = halves.shape[2]
    return np.sqrt((length - 1) / length + halves.mean(2).var(1, ddof=1) / halves.var(2, ddof=1).mean(1), dtype=float)


def _ess(halves: np.ndarray) -> np.ndarray:
    """By Geyer's initial monotone sequence."""
    _, count, length = halves.shape
    means, padded = halves.mean(axis=2, keepdims=True), fft.next_fast_len(2 * length, real=True)
    transform = fft.rfft(halves - means, padded)
    covariance = fft.irfft((transform.real**2 + transform.imag**2).mean(axis=1), padded)[:, :length] / length
    within = covariance[:, :1] * length / (length - 1)
    rho = 1 - (within - covariance) / np.maximum(covariance[:, :1] + means.var(axis=1, ddof=1), 1e-30)
    rho[:, 0] = 1
    even, odd = rho[:, : length - 3 : 2], rho[:, 1 : length - 2 : 2]
    pairs = np.minimum.accumulate(np.maximum(even + odd, 0), axis=1)
    after = np.take_along_axis(rho, 2 * (pairs > 0).sum(axis=1, keepdims=True), axis=1)[:, 0]
    time = 2 * pairs.sum(axis=1, dtype=float) - 1 + np.maximum(after, 0)
    return count * length / np.maximum(time, 1 / np.log10(count * length))
