"""Integrates a normal effect out of a Poisson or binomial density in closed form, where the peak is narrow.

Write the effect as sd e, and let h(e) = log p(y | centre + sd e) - e² / 2. At a point near the peak, let h have the
curvature -1 / width², and let h1, h3 and h4 be its first, third and fourth derivatives in units of that width. Then

    log integral = h + log(width) + h1 (h1 + h3) / 2 + h4 / 8 + 5 h3² / 24,

which is Laplace's approximation with the next term of its series. It takes one evaluation where quadrature takes many.
"""

from functools import partial

import numpy as np

from spatialapp.models.distributions import LogConcave
from spatialapp.models.numerics.quadrature import find_peak

# The logarithm is within 6e-4 if the peak is narrower than this on the scale of the link, and |h1| is below this.
_NARROW_PEAK = 0.5
_MOST_SLOPE = 0.02
_NEWTON_STEPS = 2


def narrow_log_integral(
    distribution: LogConcave, y: np.ndarray, n: np.ndarray, *, centre: np.ndarray, sd: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """NaN where the peak is wide, or too far from the predictor `start`."""
    # The peak need only be found roughly, and single precision is quicker.
    single = partial(np.asarray, dtype=np.float32)
    slopes = partial(distribution.slopes, single(y), n=single(n))
    e = find_peak(slopes, single(centre), single(sd), single((start - centre) / sd), _NEWTON_STEPS).mode.astype(float)

    eta = centre + sd * e
    slope, weight = distribution.slopes(y, eta, n)
    third, fourth = distribution.higher_derivatives(eta)
    width = 1 / np.sqrt(1 + sd * sd * weight)
    spread = sd * width  # the width on the scale of the link

    h = distribution.log_density(y, eta, None, n) - e * e / 2
    h1 = spread * slope - width * e
    share_of_data = weight * spread * spread
    h3 = -third * share_of_data * spread
    h4 = -fourth * share_of_data * spread * spread
    log_integral = h + np.log(width) + h1 * (h1 + h3) / 2 + h4 / 8 + 5 / 24 * h3 * h3
    return np.where((spread < _NARROW_PEAK) & (np.abs(h1) < _MOST_SLOPE), log_integral, np.nan)
