"""Integrates, or draws, a normal effect that belongs to one row.

The effect is `sd * e` with e standard normal, added to the predictor `centre`. The row's likelihood is

    integral of p(y | centre + sd e) N(e; 0, 1) de.

Nodes sit at the integrand's mode and follow its curvature (adaptive Gauss-Hermite quadrature; Liu and Pierce 1994).
Nodes placed by the prior would miss the narrow peak that a large count gives.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from spatialapp.models.arrays import Array, backend, held_fixed

Density = Callable[[Array], Array]
"""The log likelihood at a value of the predictor."""
Slopes = Callable[[Array], tuple[Array, Array]]
"""Its gradient, and minus its curvature."""

# A Newton step moves the predictor by at most this much, since exp(predictor) makes it overshoot.
_LONGEST_STEP = 2
# The flat part of the envelope reaches this many widths from the mode.
_FLAT_WIDTHS = 1.2
_LEAST_DROP = 1e-3
_MOST_TRIES = 200


class Peak(NamedTuple):
    """The mode of the integrand in e, and the sd of the normal that matches its curvature there."""

    mode: Array
    width: Array


class Nodes(NamedTuple):
    """The mean of f(e) for a standard normal e is about sum(weights * f(points))."""

    points: np.ndarray
    weights: np.ndarray


def find_peak(slopes: Slopes, centre: Array, sd: Array, start: Array, steps: int) -> Peak:
    """Newton's method on log p(y | centre + sd e) - e² / 2. No gradient flows through where the nodes are put."""
    xp, _ = backend(centre, sd)
    centre = held_fixed(centre)
    sd = held_fixed(sd)
    mode = held_fixed(start)
    for _ in range(steps):
        gradient, curvature = slopes(centre + sd * mode)
        precision = 1 + sd**2 * xp.maximum(curvature, 0)
        step = (sd * gradient - mode) / precision
        mode = mode + xp.clip(step, -_LONGEST_STEP / sd, _LONGEST_STEP / sd)
    return Peak(mode, precision**-0.5)


@cache
def normal_nodes(count: int) -> Nodes:
    """Gauss-Hermite nodes and weights for a standard normal."""
    points, weights = np.polynomial.hermite_e.hermegauss(count)
    return Nodes(points, weights / weights.sum())


def log_integral(log_density: Density, centre: Array, sd: Array, peak: Peak, count: int) -> Array:
    """The log of the likelihood averaged over the effect, from `count` nodes.

    With e = mode + width z, the integral is the mean over a standard normal z of

        width p(y | centre + sd e) N(e; 0, 1) / N(z; 0, 1).
    """
    xp, _ = backend(centre, sd)
    nodes = normal_nodes(count)
    along_first_axis = (count, *np.ones(peak.mode.ndim, int))
    z = nodes.points.reshape(along_first_axis)
    weights = nodes.weights.reshape(along_first_axis)

    e = peak.mode + peak.width * z  # (count, ...)
    terms = log_density(centre + sd * e) - (e**2 - z**2) / 2 + np.log(weights)
    # A library's logsumexp would round `width` in differently, and so change the draws that a seed gives.
    largest = held_fixed(terms.max(axis=0))
    return xp.log(xp.exp(terms - largest).sum(axis=0) * peak.width) + largest


def draw_effect(
    rng: np.random.Generator, log_density: Callable[[np.ndarray, np.ndarray], np.ndarray], peak: Peak
) -> np.ndarray:
    """Exact draws from log-concave densities, one per element of flat arrays, by rejection.

    `log_density(e, which)` evaluates the elements `which`. Write e = mode + reach t, and let `drop` be how far the log
    density falls from the mode to t = -1 or t = 1. Relative to the mode, the log of the envelope is

        0            for |t| <= 1, with mass 2
        -drop |t|    beyond, with mass exp(-drop) / drop on each side.

    The tails extend the chords from the mode, which concavity puts above the density.
    """
    mode = peak.mode
    reach = _FLAT_WIDTHS * peak.width
    waiting = np.arange(len(mode))
    at_mode = log_density(mode, waiting)
    left_drop = np.maximum(at_mode - log_density(mode - reach, waiting), _LEAST_DROP)
    right_drop = np.maximum(at_mode - log_density(mode + reach, waiting), _LEAST_DROP)
    left_mass = np.exp(-left_drop) / left_drop
    right_mass = np.exp(-right_drop) / right_drop

    drawn = mode.copy()
    for _ in range(_MOST_TRIES):
        if not len(waiting):
            break
        # One uniform picks the piece of the envelope, and in the flat piece the place too.
        place = rng.uniform(-1 - left_mass[waiting], 1 + right_mass[waiting])
        in_tail = np.abs(place) > 1
        drop = np.where(place < 0, left_drop[waiting], right_drop[waiting])
        tail_t = np.sign(place) * (1 + rng.exponential(size=len(place)) / drop)
        t = np.where(in_tail, tail_t, place)
        e = mode[waiting] + reach[waiting] * t

        log_envelope = np.where(in_tail, -drop * np.abs(t), 0.0)
        log_acceptance = log_density(e, waiting) - at_mode[waiting] - log_envelope
        accepted = -rng.exponential(size=len(e)) < log_acceptance
        drawn[waiting[accepted]] = e[accepted]
        waiting = waiting[~accepted]
    return drawn
