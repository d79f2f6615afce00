"""Plain regressions without random effects: maximum-likelihood Poisson and binomial ones, and a basis to fit them in.

Both families have their canonical link. With the linear predictor eta, and but for a constant,

    log likelihood = sum_i (y_i eta_i - b_i(eta_i)),

where the cumulant function b also gives the mean b', the variance b'' and the chance of a zero, exp(-b):

    Poisson     b = size exp(eta)
    binomial    b = size log(1 + exp(eta))
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

_MOST_STEPS = 100
# Newton's method stops when a step promises to raise twice the log likelihood by less than this.
_LEAST_GAIN = 1e-10
# A log likelihood that falls by less than this share of itself has changed only by rounding.
_ROUNDING = 1e-12
# These keep exp() finite in a wild step, and the weights above 0.
_LARGEST_EXPONENT = 500
_LEAST_VARIANCE = 1e-300
# A direction whose singular value is below this share of the largest is determined by the others.
_RANK_TOLERANCE = 1e-7


class FittedCounts(NamedTuple):
    """Each row's fitted distribution."""

    mean: np.ndarray
    variance: np.ndarray
    chance_of_zero: np.ndarray


@dataclass(frozen=True, eq=False)
class CountRegression:
    """Counts `y` with their denominators `size`, which are trials if `binomial` and exposures otherwise."""

    y: np.ndarray
    size: np.ndarray
    binomial: bool

    def fit(self, design: np.ndarray) -> FittedCounts:
        """Newton's method from the overall rate, with step halving. `design` (rows, columns) spans an intercept."""
        at_risk = self.size - self.y if self.binomial else self.size
        eta = np.full(len(self.y), np.log(self.y.sum() / at_risk.sum()))

        for _ in range(_MOST_STEPS):
            residuals = self.y - self._mean(eta)
            information = design.T @ (self._variance(eta)[:, None] * design)
            score = design.T @ residuals
            step = design @ np.linalg.lstsq(information, score)[0]
            if residuals @ step < _LEAST_GAIN:
                eta = eta + step
                break

            before = self._log_likelihood(eta)
            while self._log_likelihood(eta + step) < before - _ROUNDING * abs(before):
                step /= 2
            eta = eta + step

        return FittedCounts(self._mean(eta), self._variance(eta), np.exp(-self._cumulant(eta)))

    def _cumulant(self, eta: np.ndarray) -> np.ndarray:
        if self.binomial:
            return self.size * np.logaddexp(0, eta)
        return self.size * np.exp(np.minimum(eta, _LARGEST_EXPONENT))

    def _mean(self, eta: np.ndarray) -> np.ndarray:
        return self.size * (expit(eta) if self.binomial else np.exp(eta))

    def _variance(self, eta: np.ndarray) -> np.ndarray:
        mean = self._mean(eta)
        variance = mean * expit(-eta) if self.binomial else mean
        return np.maximum(variance, _LEAST_VARIANCE)

    def _log_likelihood(self, eta: np.ndarray) -> float:
        return self.y @ eta - self._cumulant(eta).sum()


def varies(columns: np.ndarray) -> np.ndarray:
    """Whether each column has more than one value."""
    return (columns != columns[:1]).any(axis=0)


def orthonormal_basis(columns: np.ndarray) -> np.ndarray:
    """Orthonormal columns that span an intercept and `columns`, so that neither units nor collinearity matter."""
    varying = columns[:, varies(columns)]
    if varying.size:
        varying = (varying - varying.mean(axis=0)) / varying.std(axis=0)

    with_intercept = np.column_stack([np.ones(len(columns)), varying])
    directions, singular_values, _ = np.linalg.svd(with_intercept, full_matrices=False)
    return directions[:, singular_values > _RANK_TOLERANCE * singular_values.max(initial=0)]
