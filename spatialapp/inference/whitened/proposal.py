"""Proposals for theta: moves that leave a mixture of Student t distributions invariant.

A move draws afresh from the mixture; or draws from a nearby component, on the other side of its centre;
or shrinks towards or reflects through that centre and adds noise (preconditioned Crank-Nicolson), in all of
theta or in a subset. Each is accepted by the ratio of posterior to mixture alone.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from scipy.special import logsumexp, softmax

from spatialapp.models.arrays import Array, backend

COMPONENTS, FREEDOM = 7, 10.0
# The last component is a wide one, so that no region is ever much likelier than the mixture supposes.
GUARD_WEIGHT, GUARD_WIDTH = 0.1, 3.0
FLATTENING = 0.3
# The first two kinds of move, which change all of theta.
FRESH, ACROSS = 0, 1


class Mixture(NamedTuple):
    log_weights: Array
    centres: Array
    roots: Array
    inverse_roots: Array
    log_heights: Array

    @classmethod
    def of(cls, weights: np.ndarray, centres: np.ndarray, covariances: np.ndarray) -> "Mixture":
        """Components are repeated up to `COMPONENTS`, so that the shape of compiled code stays the same."""
        middle = weights @ centres
        overall = np.tensordot(weights, covariances, 1) + (weights * (centres - middle).T) @ (centres - middle)
        which = np.r_[np.arange(COMPONENTS - 1) % len(weights), len(weights)]
        weights, centres = np.r_[(1 - GUARD_WEIGHT) * weights, GUARD_WEIGHT], np.vstack([centres, middle])
        roots = np.linalg.cholesky(np.concatenate([covariances, GUARD_WIDTH**2 * overall[None]]))[which]
        log_weights = np.log(weights / np.bincount(which))[which]
        log_heights = log_weights - np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        return cls(log_weights, centres[which], roots, np.linalg.inv(roots), log_heights)

    @classmethod
    def standard(cls, dimension: int) -> "Mixture":
        return cls.of(np.ones(1), np.zeros((1, dimension)), np.eye(dimension)[None])

    def components(self, theta: Array) -> tuple[Array, Array]:
        """Each component's weighted log density at theta, and theta's squared distance from its centre."""
        xp, _ = backend(theta, self.centres)
        distances = ((self.inverse_roots * (theta[..., None, :] - self.centres)[..., None, :]).sum(-1) ** 2).sum(-1)
        return self.log_heights - (FREEDOM + theta.shape[-1]) / 2 * xp.log1p(distances / FREEDOM), distances

    def log_density(self, theta: Array) -> Array:
        xp, _ = backend(theta, self.centres)
        logs = self.components(theta)[0]
        return xp.log(xp.exp(logs - logs.max(-1, keepdims=True)).sum(-1)) + logs.max(-1)

    def steps(self, subsets: np.ndarray) -> np.ndarray:
        """Per subset and component: the map from a whitened vector to its part that changes the subset alone."""
        steps = np.zeros((len(subsets), *self.roots.shape))
        for step, subset in zip(steps, subsets, strict=True):
            step[:, subset] = np.linalg.pinv(self.inverse_roots[:, :, subset])
        return steps

    def propose(
        self, theta: Array, steps: Array, kind: Array, correlation: Array, gumbel: Array, student: Array
    ) -> Array:
        """`student` is a normal vector over the root of a chi-square with `freedom` degrees."""
        (logs, distances), fresh, across = self.components(theta), kind == FRESH, kind == ACROSS
        correlation = jnp.where(across, 0.0, correlation)
        k = jnp.argmax(jnp.where(fresh, self.log_weights, logs) + gumbel)
        spread = jnp.sqrt((1 - correlation**2) * (FREEDOM + jnp.where(fresh, 0, distances[k])))
        whitened = (self.inverse_roots[k] * (theta - self.centres[k])).sum(-1)
        student = jnp.where(across & ((student * whitened).sum() > 0), -student, student)
        return theta + (steps[k] * ((correlation - 1) * whitened + spread * student)).sum(-1)


def freedom(fresh: Array, dimension: int) -> Array:
    return FREEDOM + dimension * ~fresh


def fit_mixture(draws: np.ndarray, count: int, guess: np.ndarray, trust: float) -> Mixture:
    """Fit `count` components by EM. Each covariance is shrunk to `guess` as if that came from `trust` draws.

    Draws in thin regions count for more, because a chain sticks wherever the mixture is too low.
    """
    values, vectors = np.linalg.eigh(guess)
    order = np.argsort(np.argsort(draws @ vectors[:, np.argmax(values)]))
    shares = np.eye(count)[order * count // len(draws)]
    for _ in range(1 if count == 1 else 15):
        sizes = shares.sum(axis=0) + 1e-9
        centres = shares.T @ draws / sizes[:, None]
        gaps = draws - centres[:, None]
        scatter = (gaps * shares.T[..., None]).transpose(0, 2, 1) @ gaps
        covariances = (scatter + trust * guess / count) / (sizes + trust)[:, None, None]
        weights = 0.9 * sizes / sizes.sum() + 0.1 / count
        mixture = Mixture.of(weights, centres, 0.9 * covariances)
        logs = mixture.components(draws)[0][:, :count] - mixture.log_weights[:count] + np.log(weights)
        emphasis = np.exp(-FLATTENING * np.maximum(logsumexp(logs, axis=1) - logs.max(), -8))
        shares = softmax(logs, axis=1) * (emphasis / emphasis.mean())[:, None]
    return mixture
