"""A change of variables that straightens a skewed or curved posterior of theta, for the sake of proposals.

Each coordinate is shifted and scaled by functions of the ones before it, then skewed by a sinh-arcsinh map. The warp is
fitted to the changes in log posterior that warm-up's proposals met, which say far more than the draws alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from spatialapp.inference.whitened.proposal import FREEDOM, Mixture
from spatialapp.models.arrays import Array, backend

MOST_DIMENSIONS, MOST_OFFERS = 5, 500
# How far the fit is expected to stray from the normal approximation, against a noise of 1 in each offer.
PRIOR_SD = 0.6


class Offers(NamedTuple):
    """Proposals that were made: from where, to where, and the change in log posterior."""

    start: np.ndarray
    end: np.ndarray
    gain: np.ndarray

    def errors(self, predicted: np.ndarray) -> np.ndarray:
        """Hopeless proposals all count alike."""
        return 5 * (np.tanh(predicted / 5) - np.tanh(self.gain / 5))

    def misfit(self, warp: "Warp", mixture: Mixture) -> float:
        before, after = (mixture.log_density(u) + slope for u, slope in map(warp.straighten, (self.start, self.end)))
        return float(np.abs(self.errors(after - before)).mean())


class Warp(NamedTuple):
    """Row k of `shape` is coordinate k's shift, log scale, skew and log tail weight, then four numbers for each
    earlier coordinate. It applies to (theta - `centre`) / `spread`."""

    centre: Array
    spread: Array
    shape: Array

    @classmethod
    def none(cls, dimension: int) -> "Warp":
        return cls(np.zeros(dimension), np.ones(dimension), np.zeros((dimension, 4 * dimension)))

    def straighten(self, theta: Array) -> tuple[Array, Array]:
        """u, and the log determinant of its slope in theta, up to a constant."""
        xp, _ = backend(theta, self.shape)
        standard, log_slope = (theta - self.centre) / self.spread, 0.0
        us: list[Array] = []
        for k in range(len(self.centre)):
            shift, log_scale, skew, log_tail = self._given(us)
            a = (standard[..., k] - shift) * xp.exp(-log_scale)
            us.append(xp.sinh(xp.exp(log_tail) * xp.arcsinh(a) - skew))
            log_slope = log_slope + log_tail - log_scale + 0.5 * xp.log((1 + us[k] ** 2) / (1 + a**2))
        return xp.stack(us, axis=-1), log_slope

    def bend(self, u: Array) -> tuple[Array, Array]:
        """The theta that `straighten` takes to u, and the same log determinant."""
        xp, _ = backend(u, self.shape)
        us, standard, log_slope = [u[..., k] for k in range(len(self.centre))], [], 0.0
        for k, own in enumerate(us):
            shift, log_scale, skew, log_tail = self._given(us[:k])
            a = xp.sinh((xp.arcsinh(own) + skew) * xp.exp(-log_tail))
            standard.append(shift + a * xp.exp(log_scale))
            log_slope = log_slope + log_tail - log_scale + 0.5 * xp.log((1 + own**2) / (1 + a**2))
        return self.centre + self.spread * xp.stack(standard, axis=-1), log_slope

    def _given(self, earlier: Sequence[Array]) -> tuple[Array, ...]:
        """Shifts grow no faster than a straight line, and scales are bounded."""
        row = self.shape[len(earlier)]
        shift, log_scale = row[0], row[1]
        for k, u in enumerate(earlier, 1):
            levelled = u / (1 + u**2 / 4) ** 0.5
            shift = shift + u * (row[4 * k] + row[4 * k + 1] * levelled)
            log_scale = log_scale + levelled * (row[4 * k + 2] + row[4 * k + 3] * levelled)
        return shift, log_scale, row[2], row[3]


def fit_warp(offers: Offers, centre: np.ndarray, covariance: np.ndarray) -> Warp:
    """The warp under which a standard Student t best explains the offers, starting from a normal approximation."""
    dimension, spread = len(centre), np.sqrt(np.diag(covariance))
    root, first = np.linalg.cholesky(covariance) / spread[:, None], Warp.none(dimension).shape
    first[:, 4::4], first[:, 1] = np.tril(root, -1)[:, :-1], np.log(np.diag(root))
    free = np.arange(4 * dimension) < 4 * np.arange(1, dimension + 1)[:, None]
    points = np.stack([offers.start, offers.end])

    def warps(changes: np.ndarray) -> Warp:
        shape = np.repeat(first[..., None], len(changes), axis=2)
        shape[free] += changes.T
        return Warp(centre, spread, shape[..., None, None])

    def errors(changes: np.ndarray) -> np.ndarray:
        u, log_slope = warps(changes).straighten(points)
        heights = log_slope - (FREEDOM + dimension) / 2 * np.log1p((u**2).sum(-1) / FREEDOM)
        return np.hstack([np.nan_to_num(offers.errors(heights[:, 1] - heights[:, 0]), nan=10), changes / PRIOR_SD])

    def slopes(change: np.ndarray) -> np.ndarray:
        values = errors(change + 1e-6 * np.eye(len(change) + 1, len(change), -1))
        return (values[1:] - values[0]).T / 1e-6

    with np.errstate(all="ignore"):
        best = least_squares(
            lambda change: errors(change[None])[0], np.zeros(free.sum()), slopes, loss="soft_l1", ftol=3e-3, max_nfev=15
        )
    return Warp(centre, spread, warps(best.x[None]).shape[..., 0, 0, 0])
