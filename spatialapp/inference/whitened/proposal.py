"""Proposals that are reversible with respect to a mixture of Student t distributions, q.

    q(u) = sum_k weight_k t_nu(u; c_k, R_k R_k'),    in d dimensions, with nu = FREEDOM

Write a = R_k⁻¹ (u - c_k). A Student t is a normal with a random variance s: a | s ~ N(0, s I), and
s | a ~ (nu + a'a) / chi²(nu + d). With n standard normal, the kinds of proposal are:

FRESH
    k ~ weight, s = nu / chi²(nu), a* = sqrt(s) n. This is an independent draw from q.
The others draw k and s from their distributions given u, and then move a reversibly with respect to N(0, s I):
ACROSS
    a* = ±sqrt(s) n, with the sign for which a*'a < 0. Its density 2 N(a*; 0, s I) [a*'a < 0] is such a move.
Autoregressive, with a correlation rho
    a* = a + P ((rho - 1) a + sqrt((1 - rho²) s) n). P projects on the directions in which only a given subset of u
    changes. For all of u, P = I and this is the preconditioned Crank-Nicolson step.

In every case q(u) Q(u -> u*) = q(u*) Q(u* -> u), so the Hastings factor is q(u) / q(u*).

Source
    Tran, Pitt and Kohn (2016), Adaptive Metropolis-Hastings sampling using reversible dependent mixture proposals,
    Statistics and Computing 26, 361-381. ACROSS is our own; tests/inference/whitened/test_proposal.py checks each kind.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from spatialapp.models.arrays import Array, backend

COMPONENTS = 7
FREEDOM = 10.0
# The last component is a wide, defensive one, so that no region is ever much likelier than the mixture supposes.
DEFENSIVE_WEIGHT = 0.1
DEFENSIVE_WIDTH = 3.0
_DEFENSIVE_WEIGHT_IF_WIDENED = 0.03
_WIDENING = 0.3
# The numbers of the first two kinds of proposal, which change all of u. Every higher number is autoregressive.
FRESH = 0
ACROSS = 1

_EM_ROUNDS = 15
# In EM a draw counts as its density to the power -_FLATTENING, down to a log density this far below the highest.
_FLATTENING = 0.3
_LOWEST_LOG_DENSITY = -8


class Mixture(NamedTuple):
    """q. Every array starts with the component."""

    log_weights: Array  # (component,)
    centres: Array  # c: (component, d)
    roots: Array  # R: (component, d, d)
    inverse_roots: Array  # R⁻¹: (component, d, d)
    log_heights: Array  # log weight - log det R: (component,)

    @classmethod
    def of(
        cls, weights: np.ndarray, centres: np.ndarray, covariances: np.ndarray, defensive: float = DEFENSIVE_WEIGHT
    ) -> "Mixture":
        """These components and a defensive one, repeated up to `COMPONENTS` so that compiled code keeps its shape."""
        mean = weights @ centres
        covariance = np.tensordot(weights, covariances, 1) + (weights * (centres - mean).T) @ (centres - mean)
        source = np.r_[np.arange(COMPONENTS - 1) % len(weights), len(weights)]

        weights = np.r_[(1 - defensive) * weights, defensive]
        centres = np.vstack([centres, mean])
        covariances = np.concatenate([covariances, DEFENSIVE_WIDTH**2 * covariance[None]])

        roots = np.linalg.cholesky(covariances)[source]
        log_weights = np.log(weights / np.bincount(source))[source]
        log_heights = log_weights - np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        return cls(log_weights, centres[source], roots, np.linalg.inv(roots), log_heights)

    @classmethod
    def standard(cls, dimension: int) -> "Mixture":
        """One standard Student t, and its defensive component."""
        return cls.of(np.ones(1), np.zeros((1, dimension)), np.eye(dimension)[None])

    @classmethod
    def widened(cls, dimension: int) -> "Mixture":
        """For a posterior close to `standard`. Being wider, it soon leaves the tails, whose effective size is least."""
        width = 1 + _WIDENING / dimension**0.5
        covariances = width**2 * np.eye(dimension)[None]
        return cls.of(np.ones(1), np.zeros((1, dimension)), covariances, _DEFENSIVE_WEIGHT_IF_WIDENED)

    def components(self, u: Array) -> tuple[Array, Array]:
        """Each component's weighted log density at u, up to a constant, and its a'a. Both are (..., component)."""
        xp, _ = backend(u, self.centres)
        gaps = u[..., None, :] - self.centres  # (..., component, d)
        standardised = (self.inverse_roots * gaps[..., None, :]).sum(axis=-1)
        distances = (standardised**2).sum(axis=-1)
        return self.log_heights - (FREEDOM + u.shape[-1]) / 2 * xp.log1p(distances / FREEDOM), distances

    def log_density(self, u: Array) -> Array:
        """log q(u), up to a constant."""
        _, special = backend(u, self.centres)
        log_densities, _ = self.components(u)
        return special.logsumexp(log_densities, axis=-1)

    def projections(self, subsets: np.ndarray) -> np.ndarray:
        """R P, which turns a change of a into one of u within a subset: (subset, component, d, d)."""
        projections = np.zeros((len(subsets), *self.roots.shape))
        for projection, subset in zip(projections, subsets, strict=True):
            projection[:, subset] = np.linalg.pinv(self.inverse_roots[:, :, subset])
        return projections

    def propose(self, u: Array, kind: "Kind", gumbel: Array, student: Array) -> Array:
        """u*. `gumbel` is (component,). `student` is n / sqrt(chi²), with the degrees of `chi_square_freedom`."""
        log_densities, distances = self.components(u)
        fresh = kind.number == FRESH
        across = kind.number == ACROSS
        rho = jnp.where(across, 0.0, kind.correlation)

        # The largest of log probabilities plus Gumbel noise is a categorical draw.
        k = jnp.argmax(jnp.where(fresh, self.log_weights, log_densities) + gumbel)
        spread = jnp.sqrt((1 - rho**2) * (FREEDOM + jnp.where(fresh, 0, distances[k])))
        a = (self.inverse_roots[k] * (u - self.centres[k])).sum(axis=-1)
        student = jnp.where(across & ((student * a).sum() > 0), -student, student)

        change = (rho - 1) * a + spread * student
        return u + (kind.projections[k] * change).sum(axis=-1)


class Kind(NamedTuple):
    """A kind of proposal."""

    number: Array
    correlation: Array  # rho; 0 for FRESH, and ignored for ACROSS
    projections: Array  # R P for its subset: (component, d, d)


def chi_square_freedom(kinds: Array, dimension: int) -> Array:
    """The degrees of freedom behind s, for proposals with these numbers."""
    return FREEDOM + dimension * (kinds != FRESH)


def fit_mixture(draws: np.ndarray, count: int, prior_covariance: np.ndarray, prior_draws: float) -> Mixture:
    """Fit `count` components by EM. Each covariance is shrunk to the prior one, as if that came from so many draws.

    Draws in thin regions count for more, because a chain sticks wherever the mixture is too low.
    """
    # Start from equal slices along the longest axis.
    values, vectors = np.linalg.eigh(prior_covariance)
    ranks = np.argsort(np.argsort(draws @ vectors[:, np.argmax(values)]))
    shares = np.eye(count)[ranks * count // len(draws)]  # (draw, component)

    for _ in range(1 if count == 1 else _EM_ROUNDS):
        sizes = shares.sum(axis=0) + 1e-9
        centres = shares.T @ draws / sizes[:, None]
        gaps = draws - centres[:, None]  # (component, draw, d)
        scatter = (gaps * shares.T[..., None]).transpose(0, 2, 1) @ gaps
        covariances = (scatter + prior_draws * prior_covariance / count) / (sizes + prior_draws)[:, None, None]
        # A tenth of the weight is spread evenly. A Student t is wider than its scale matrix, so that is narrowed.
        weights = 0.9 * sizes / sizes.sum() + 0.1 / count
        mixture = Mixture.of(weights, centres, 0.9 * covariances)

        log_densities, _ = mixture.components(draws)
        log_joint = log_densities[:, :count] - mixture.log_weights[:count] + np.log(weights)
        log_density = np.logaddexp.reduce(log_joint, axis=1, keepdims=True)
        emphasis = np.exp(-_FLATTENING * np.maximum(log_density - log_joint.max(), _LOWEST_LOG_DENSITY))
        shares = np.exp(log_joint - log_density) * emphasis / emphasis.mean()
    return mixture
