"""Moves of one effect's atoms, with its labels summed out.

An atom that lands beside another splits that cluster, and one that leaves merges its own cluster into the rest.

Target
    p(a) m, with the m of `collapsed` and standard normal atoms, whose density is phi.

Proposal
    Pick an atom s and another, o, uniformly. Then one of four, with equal chances: swap their values; draw a_s* from
    its prior; or draw it from N(a_o, sd²), with either sd of NEAR. Over o and the last three, a_s* has the density

        q(a) = (phi(a) + sum_sd mean_o N(a; a_o, sd²)) / 3

    which does not depend on a_s.

Acceptance
    A swap is its own reverse and keeps the prior:    r = m* / m
    Otherwise:                                        r = (m* / m) * (q(a_s) / phi(a_s)) / (q(a_s*) / phi(a_s*))

Source
    Swaps are from Papaspiliopoulos and Roberts (2008). The rest is an independence sampler (Tierney 1994).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from spatialapp.inference.common.runtime import choose
from spatialapp.inference.gibbs.moves.clusters.collapsed import AreaLikelihoods, log_marginal
from spatialapp.inference.gibbs.moves.noise import accepts, normal, random_index, uniform
from spatialapp.models.arrays import Array

STEPS = 4
NEAR = (0.05, 0.3)
# The kinds of proposal. One follows for each sd of NEAR.
SWAP, FROM_PRIOR = range(2)


class AtomNoise(NamedTuple):
    """For all steps; every array starts with the step."""

    uniforms: Array  # (4,): for s, for o, for the kind, and to accept
    normal: Array  # (), for a_s*

    @classmethod
    def request(cls) -> "AtomNoise":
        """What `draw_noise` is to draw."""
        return cls(uniform(STEPS, 4), normal(STEPS))


class Atoms(NamedTuple):
    """The atoms, with what follows from them."""

    values: Array  # a: (atom,)
    likelihoods: Array  # L: (atom, area)
    log_marginal: Array  # log m


def move_atoms(atoms: Atoms, weights: Array, likelihoods_of: AreaLikelihoods, noise: AtomNoise) -> Atoms:
    """A few steps. `weights` is w, as (atom, area)."""
    size = len(atoms.values)

    def step(current: Atoms, noise: AtomNoise) -> tuple[Atoms, None]:
        u_atom, u_other, u_kind, u_accept = noise.uniforms
        a = current.values
        s = random_index(size, u_atom)
        o = (s + 1 + random_index(size - 1, u_other)) % size
        kind = random_index(2 + len(NEAR), u_kind)

        # For a swap, the sd around a_o is 0.
        near_other = a[o] + jnp.array([0.0, 0.0, *NEAR])[kind] * noise.normal
        new_value = jnp.where(kind == FROM_PRIOR, noise.normal, near_other)
        is_s = np.arange(size) == s
        takes_old_value = (kind == SWAP) & (np.arange(size) == o)

        values = jnp.where(is_s, new_value, jnp.where(takes_old_value, a[s], a))
        others = jnp.where(takes_old_value[:, None], current.likelihoods[s], current.likelihoods)
        likelihoods = jnp.where(is_s[:, None], likelihoods_of(new_value), others)
        proposed = Atoms(values, likelihoods, log_marginal(weights, likelihoods))

        log_hastings = _log_q_over_prior(a[s], a, ~is_s) - _log_q_over_prior(new_value, a, ~is_s)
        log_ratio = proposed.log_marginal - current.log_marginal + jnp.where(kind == SWAP, 0.0, log_hastings)
        return choose(accepts(u_accept, log_ratio), proposed, current), None

    last, _ = jax.lax.scan(step, atoms, noise)
    return last


def _log_q_over_prior(value: Array, atoms: Array, is_other: Array) -> Array:
    """log(3 q(value) / phi(value))."""
    near = sum(jnp.exp(-0.5 * ((value - atoms) / sd) ** 2 + 0.5 * value**2) / sd for sd in NEAR)  # (atom,)
    return jnp.log(1 + (near * is_other).sum() / (len(atoms) - 1))
