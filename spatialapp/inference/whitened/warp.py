"""A change of variables u(theta) that straightens a skewed or curved posterior of theta, for the sake of proposals.

Each coordinate is shifted and scaled by functions of the ones before it, and then skewed by the sinh-arcsinh map of
Jones and Pewsey (2009, Biometrika 96, 761-780):

    a_k = ((theta_k - centre_k) / spread_k - shift_k) / scale_k        shift_k, scale_k depend on u_1 ... u_(k-1)
    u_k = sinh(tail_k arcsinh(a_k) - skew_k)

The map is triangular, so up to a constant

    log |du / dtheta| = sum_k log tail_k - log scale_k + log((1 + u_k²) / (1 + a_k²)) / 2

It is fitted to the changes in log posterior that warm-up's proposals met, which say far more than the draws alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from spatialapp.inference.whitened.proposal import FREEDOM, Mixture
from spatialapp.models.arrays import Array, backend

MOST_DIMENSIONS = 5
# How far the fit is expected to stray from the normal approximation, against a noise of 1 in each trial.
_PRIOR_SD = 0.6
# Changes in log posterior level off at this size, so that hopeless proposals all count alike.
_LARGEST_CHANGE = 5
_DIFFERENCE = 1e-6


class _Coordinate(NamedTuple):
    """The map of one coordinate, given the earlier ones."""

    shift: Array
    log_scale: Array
    skew: Array
    log_tail: Array

    def log_slope(self, so_far: Array, a: Array, u: Array) -> Array:
        """The log determinant so far, with this coordinate's term added."""
        xp, _ = backend(a, u)
        return so_far + self.log_tail - self.log_scale + 0.5 * xp.log((1 + u**2) / (1 + a**2))


class Warp(NamedTuple):
    """u(theta).

    Row k of `coefficients` has coordinate k's shift, log scale, skew and log tail. Four numbers follow for each earlier
    coordinate: its linear and quadratic terms in the shift, and then in the log scale.
    """

    centre: Array  # (d,)
    spread: Array  # (d,)
    coefficients: Array  # (d, 4 d)

    @classmethod
    def identity(cls, dimension: int) -> "Warp":
        """u = theta."""
        return cls(np.zeros(dimension), np.ones(dimension), np.zeros((dimension, 4 * dimension)))

    def forward(self, theta: Array) -> tuple[Array, Array]:
        """u, and log |du / dtheta|."""
        xp, _ = backend(theta, self.coefficients)
        standardised = (theta - self.centre) / self.spread
        us: list[Array] = []
        log_slope = 0.0
        for k in range(len(self.centre)):
            coordinate = self._next_coordinate(us)
            a = (standardised[..., k] - coordinate.shift) * xp.exp(-coordinate.log_scale)
            us.append(xp.sinh(xp.exp(coordinate.log_tail) * xp.arcsinh(a) - coordinate.skew))
            log_slope = coordinate.log_slope(log_slope, a, us[k])
        return xp.stack(us, axis=-1), log_slope

    def inverse(self, u: Array) -> tuple[Array, Array]:
        """The theta that `forward` takes to u, and log |du / dtheta| there."""
        xp, _ = backend(u, self.coefficients)
        us = [u[..., k] for k in range(len(self.centre))]
        standardised = []
        log_slope = 0.0
        for k in range(len(us)):
            coordinate = self._next_coordinate(us[:k])
            a = xp.sinh((xp.arcsinh(us[k]) + coordinate.skew) * xp.exp(-coordinate.log_tail))
            standardised.append(coordinate.shift + a * xp.exp(coordinate.log_scale))
            log_slope = coordinate.log_slope(log_slope, a, us[k])
        return self.centre + self.spread * xp.stack(standardised, axis=-1), log_slope

    def _next_coordinate(self, earlier: Sequence[Array]) -> _Coordinate:
        """Shifts grow no faster than a straight line, and scales are bounded."""
        row = self.coefficients[len(earlier)]
        shift, log_scale, skew, log_tail = (row[j] for j in range(4))
        for k, u in enumerate(earlier, 1):
            shift_linear, shift_square, scale_linear, scale_square = (row[4 * k + j] for j in range(4))
            bounded = u / (1 + u**2 / 4) ** 0.5
            shift = shift + u * (shift_linear + shift_square * bounded)
            log_scale = log_scale + bounded * (scale_linear + scale_square * bounded)
        return _Coordinate(shift, log_scale, skew, log_tail)


class Trials(NamedTuple):
    """Proposals of theta that were made, whether accepted or not."""

    start: np.ndarray  # (trial, d)
    end: np.ndarray  # (trial, d)
    change: np.ndarray  # (trial,): in the log posterior

    def errors(self, predicted: np.ndarray) -> np.ndarray:
        """Of predicted changes in the log posterior."""
        return _LARGEST_CHANGE * (np.tanh(predicted / _LARGEST_CHANGE) - np.tanh(self.change / _LARGEST_CHANGE))

    def mean_error(self, warp: Warp, mixture: Mixture) -> float:
        """If the posterior is taken to be this mixture after this warp."""

        def log_density(theta: np.ndarray) -> np.ndarray:
            u, log_slope = warp.forward(theta)
            return mixture.log_density(u) + log_slope

        return float(np.abs(self.errors(log_density(self.end) - log_density(self.start))).mean())


def fit_warp(trials: Trials, centre: np.ndarray, covariance: np.ndarray) -> Warp:
    """The warp under which a standard Student t best explains the trials, by robust, penalised least squares."""
    dimension = len(centre)
    spread = np.sqrt(np.diag(covariance))
    points = np.stack([trials.start, trials.end])  # (2, trial, d)

    # Start from the normal approximation: linear shifts and constant scales, from the root of the correlations.
    root = np.linalg.cholesky(covariance) / spread[:, None]
    first = Warp.identity(dimension).coefficients
    first[:, 4::4] = np.tril(root, -1)[:, :-1]
    first[:, 1] = np.log(np.diag(root))
    free = np.arange(4 * dimension) < 4 * np.arange(1, dimension + 1)[:, None]

    def coefficients(changes: np.ndarray) -> np.ndarray:
        """(d, 4 d, candidate), from changes as (candidate, free coefficient)."""
        candidates = np.repeat(first[..., None], len(changes), axis=2)
        candidates[free] += changes.T
        return candidates

    def residuals(changes: np.ndarray) -> np.ndarray:
        """(candidate, trial and then free coefficient)."""
        u, log_slope = Warp(centre, spread, coefficients(changes)[..., None, None]).forward(points)
        log_density = log_slope - (FREEDOM + dimension) / 2 * np.log1p((u**2).sum(axis=-1) / FREEDOM)
        errors = trials.errors(log_density[:, 1] - log_density[:, 0])
        return np.hstack([np.nan_to_num(errors, nan=2 * _LARGEST_CHANGE), changes / _PRIOR_SD])

    def jacobian(change: np.ndarray) -> np.ndarray:
        """By forward differences, all in one call."""
        values = residuals(change + _DIFFERENCE * np.eye(len(change) + 1, len(change), -1))
        return (values[1:] - values[0]).T / _DIFFERENCE

    with np.errstate(all="ignore"):
        best = least_squares(
            lambda change: residuals(change[None])[0],
            np.zeros(free.sum()),
            jacobian,
            loss="soft_l1",
            ftol=3e-3,
            max_nfev=15,
        )
    return Warp(centre, spread, coefficients(best.x[None])[..., 0])
