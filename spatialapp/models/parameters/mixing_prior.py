"""The penalised complexity prior of BYM2's mixing, phi (Riebler and others, 2016; Simpson and others, 2017).

Let lambda_i be the non-zero eigenvalues of the scaled ICAR precision, and e_i = 1 / lambda_i - 1. The distance of
BYM2 from independent effects is the root of twice their Kullback-Leibler divergence:

    d(phi)² = sum_i [phi e_i - log(1 + phi e_i)]

The prior makes d(phi) / d(1) exponential, truncated to (0, 1), with the rate that gives P(phi < u) = alpha.
"""

from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import exprel

from spatialapp.models.arrays import Array, backend
from spatialapp.models.numerics.spectra import Spectrum

# Below this size of x, x - log(1 + x) loses its digits, and its series takes over.
_SERIES_BELOW = 1e-4
# The rates that are searched. exp(-rate) overflows a little below the lower end.
_LOWEST_RATE = -600
_HIGHEST_RATE = 1e9


class Distance(NamedTuple):
    """d(phi), and its derivative."""

    value: Array
    slope: Array


def mixing_distance(scaled: Spectrum, mixing: Array) -> Distance:
    """The distance at each `mixing`, which is (..., 1). The results are (...)."""
    xp, _ = backend(mixing)
    excess = 1 / scaled.values - 1  # (eigenvalue,)
    x = mixing * excess  # (..., eigenvalue)

    # (x - log(1 + x)) / x². Taking phi² out of the sum keeps the derivative finite at phi = 0.
    is_small = xp.abs(x) < _SERIES_BELOW
    safe = xp.where(is_small, 1.0, x)
    ratio = xp.where(is_small, 0.5 - x / 3 + x**2 / 4, (safe - xp.log1p(safe)) / safe**2)

    root = xp.sqrt((scaled.weights * excess**2 * ratio).sum(axis=-1))
    return Distance(
        value=mixing[..., 0] * root,
        slope=(scaled.weights * excess**2 / (1 + x)).sum(axis=-1) / (2 * root),
    )


def greatest_distance(scaled: Spectrum) -> float:
    """d(1), the distance of a wholly smooth effect."""
    return float(mixing_distance(scaled, np.ones(1)).value)


def mixing_rate(scaled: Spectrum, u: float, alpha: float) -> float:
    """The rate of d(phi) / d(1) for which P(phi < u) = alpha. A ValueError means that there is none."""
    at_u, at_one = mixing_distance(scaled, np.array([[u], [1.0]])).value

    def excess_probability(rate: float) -> float:
        return _truncated_exponential_cdf(at_u / at_one, rate) - alpha

    return float(scipy.optimize.brentq(excess_probability, _LOWEST_RATE, _HIGHEST_RATE, maxiter=500))


def mixing_cdf(scaled: Spectrum, rate: float, values: np.ndarray) -> np.ndarray:
    """P(phi < value) for each of the values."""
    shares = mixing_distance(scaled, values[:, None]).value / greatest_distance(scaled)
    return _truncated_exponential_cdf(shares, rate)


def _truncated_exponential_cdf(share: Array, rate: float) -> Array:
    """(1 - exp(-rate share)) / (1 - exp(-rate)), for a share in (0, 1). The rate may be 0 or negative."""
    return share * exprel(-rate * share) / exprel(-rate)
