"""Spares the factorisation in a move of theta, which on a large map is most of a step.

Any mean m(theta) and invertible L(theta) leave the target exact, as long as the same theta always gives the
same ones. The true mean and Cholesky factor only make z most nearly standard normal. On a large map the posterior of
theta is narrow, and across it each of their entries is close to a quadratic in

    s = R⁻¹ (theta - centre),    where R R' is the covariance of theta.

So warm-up factors at a few anchors, and steps take the quadratic through those. Beyond its `reach`, where the quadratic
would make z stick, a step factors after all.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from spatialapp.inference.algebra.sparse import SparseFactor
from spatialapp.inference.common.chains import on_all_cores
from spatialapp.inference.gaussian.layout import Shortcut
from spatialapp.models.arrays import Array, backend

# In sds of theta. The first of the reaches that holds is taken.
_ANCHOR_DISTANCE = 2.4
_REACHES = (5.0, 4.0, 3.0, 2.0)
_COVERED_SDS = 2.5
# A reach holds if there the quadratic changes log pi by no more than this for each sd, as a root mean square over z.
_ERROR_PER_SD = 0.3


class Interpolated(NamedTuple):
    """What a `Shortcut` gives at one theta."""

    factor: SparseFactor
    scaled_mean: Array


class Interpolant(NamedTuple):
    """Those as quadratics in s."""

    centre: Array  # (hyperparameter,)
    inverse_root: Array  # R⁻¹
    reach: Array  # the length of s up to which it is used
    terms: Interpolated  # each array starts with the term of `_powers`

    @classmethod
    def unused(cls, dimension: int, like: Interpolated) -> "Interpolant":
        """One that reaches nowhere, so that compiled code serves before and after it is fitted."""
        count = len(_powers(np.zeros(dimension)))
        like = like._replace(factor=_compact(like.factor))
        terms = jax.tree.map(lambda array: np.zeros((count, *array.shape), array.dtype), like)
        return cls(np.zeros(dimension), np.zeros((dimension, dimension)), np.zeros(()), terms)

    def covers(self, centre: np.ndarray, covariance: np.ndarray) -> bool:
        """Whether it reaches nearly all of such a posterior."""
        inverse_root = np.asarray(self.inverse_root)
        distance = np.linalg.norm(inverse_root @ (centre - np.asarray(self.centre)))
        widest_sd = np.linalg.norm(inverse_root @ np.linalg.cholesky(covariance), 2)
        return bool(distance + _COVERED_SDS * widest_sd < float(self.reach))


class Interpolation(Shortcut):
    """An interpolant at one theta, inside compiled code."""

    is_rough = True

    def __init__(self, interpolant: Interpolant, theta: Array) -> None:
        s = (interpolant.inverse_root * (theta - interpolant.centre)).sum(axis=1)
        self._is_within_reach = jnp.linalg.norm(s) < interpolant.reach
        self._powers = _powers(s)
        self._terms = interpolant.terms

    def factor(self, exact: Callable[[], Array]) -> Array:
        def interpolated() -> SparseFactor:
            return jax.tree.map(self._sum, self._terms.factor)

        return jax.lax.cond(self._is_within_reach, interpolated, lambda: _compact(exact()))

    def scaled_mean(self, exact: Callable[[], Array]) -> Array:
        return jax.lax.cond(self._is_within_reach, lambda: self._sum(self._terms.scaled_mean), exact)

    def _sum(self, terms: Array) -> Array:
        return sum(power * terms[k] for k, power in enumerate(self._powers.astype(terms.dtype)))


def fit_interpolant(
    centre: np.ndarray, covariance: np.ndarray, exact: Callable[[np.ndarray], Interpolated]
) -> Interpolant:
    """Through the centre, a step up and down each axis of s, and a step along each pair. It reaches nowhere yet."""
    root = np.linalg.cholesky(covariance)
    axes = np.eye(len(centre))
    firsts, seconds = np.triu_indices(len(centre), 1)
    anchors = _ANCHOR_DISTANCE * np.vstack([0 * centre, axes, -axes, (axes[firsts] + axes[seconds]) / 2**0.5])
    weights = np.linalg.inv([_powers(s) for s in anchors])  # (term, anchor)

    values = on_all_cores(exact, centre + anchors @ root.T)
    terms = jax.tree.map(lambda *arrays: np.tensordot(weights, arrays, 1).astype(arrays[0].dtype), *values)
    return Interpolant(centre, np.linalg.inv(root), np.zeros(()), terms)


def with_reach(interpolant: Interpolant, log_density: Callable[[Interpolant, np.ndarray], np.ndarray]) -> Interpolant:
    """With the longest reach that holds at both ends of each axis of s. An end that holds is taken to hold nearer in.

    `log_density` gives log pi under an interpolant, for each row of theta and the same few draws of z, as (theta, z).
    """
    root = np.linalg.inv(interpolant.inverse_root)
    never = interpolant._replace(reach=np.zeros(()))
    always = interpolant._replace(reach=np.full((), np.inf))

    failing = np.vstack([root.T, -root.T])  # (direction, hyperparameter)
    for reach in _REACHES:
        theta = interpolant.centre + reach * failing
        with np.errstate(invalid="ignore"):
            errors = log_density(always, theta) - log_density(never, theta)
        holds = np.sqrt(np.mean(errors**2, axis=1)) <= _ERROR_PER_SD * reach
        failing = failing[~holds]
        if not len(failing):
            return interpolant._replace(reach=np.full((), reach))
    return never


def _compact(factor: SparseFactor) -> SparseFactor:
    """U in single precision, which halves the memory that a step reads. Solves with it are still in double."""
    return factor._replace(lower=factor.lower.astype(np.float32), upper=factor.upper.astype(np.float32))


def _powers(s: Array) -> Array:
    """1, each element of s, and each product of two."""
    xp, _ = backend(s)
    firsts, seconds = np.triu_indices(len(s))
    return xp.concatenate([xp.ones(1), s, s[firsts] * s[seconds]])
