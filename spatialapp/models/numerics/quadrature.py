"""Integrates, or draws, a normal effect that belongs to one row.

The effect is `sd * e` with e standard normal, added to the predictor `centre`. Nodes sit at the integrand's mode
and follow its curvature; nodes placed by the prior would miss the narrow peak that a large count gives.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from spatialapp.models.arrays import Array, backend, held_fixed

Density = Callable[[Array], Array]
Slopes = Callable[[Array], tuple[Array, Array]]


def find_peak(slopes: Slopes, centre: Array, sd: Array, start: Array, steps: int) -> tuple[Array, Array]:
    """The mode of e and the width around it. `slopes` gives the log likelihood's gradient and minus its curvature."""
    xp, _ = backend(centre, sd)
    centre, sd, mode = held_fixed(centre), held_fixed(sd), held_fixed(start)
    for _ in range(steps):
        gradient, curvature = slopes(centre + sd * mode)
        precision = 1 + sd**2 * xp.maximum(curvature, 0)
        mode = mode + xp.clip((sd * gradient - mode) / precision, -2 / sd, 2 / sd)
    return mode, precision**-0.5


@cache
def normal_nodes(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Hermite nodes and weights for a standard normal."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()


def log_integral(log_density: Density, centre: Array, sd: Array, peak: tuple[Array, Array], count: int) -> Array:
    """The log of the likelihood averaged over the effect."""
    xp, _ = backend(centre, sd)
    mode, width = peak
    nodes, weights = (part.reshape(-1, *[1] * mode.ndim) for part in normal_nodes(count))
    e = mode + width * nodes
    terms = log_density(centre + sd * e) - (e**2 - nodes**2) / 2 + np.log(weights)
    top = held_fixed(terms.max(axis=0))
    return xp.log(xp.exp(terms - top).sum(axis=0) * width) + top


def draw_effect(
    rng: np.random.Generator, log_density: Callable[[np.ndarray, np.ndarray], np.ndarray], peak: tuple[Array, Array]
) -> np.ndarray:
    """Exact draws from log-concave densities, one per element of flat arrays, by rejection.

    `log_density(e, which)` evaluates the elements `which`. The envelope is flat around the mode and follows the
    chords from the mode beyond that, which concavity puts above the density.
    """
    mode, reach = peak[0], 1.2 * peak[1]
    waiting, drawn = np.arange(len(mode)), mode.copy()
    top = log_density(mode, waiting)
    drops = np.maximum([top - log_density(mode + side * reach, waiting) for side in (-1, 1)], 1e-3)
    tails = np.exp(-drops) / drops
    for _ in range(200):
        if not len(waiting):
            break
        left, right = tails[:, waiting]
        place = rng.uniform(-1 - left, 1 + right)
        drop = np.where(place < 0, *drops[:, waiting])
        outside = np.abs(place) > 1
        offset = np.where(outside, np.sign(place) * (1 + rng.exponential(size=len(place)) / drop), place)
        e = mode[waiting] + reach[waiting] * offset
        gap = log_density(e, waiting) - top[waiting] + outside * drop * np.abs(offset)
        accepted = -rng.exponential(size=len(e)) < gap
        drawn[waiting[accepted]] = e[accepted]
        waiting = waiting[~accepted]
    return drawn
