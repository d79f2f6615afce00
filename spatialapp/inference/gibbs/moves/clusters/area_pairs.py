"""Local moves of one effect's ICARs, pair of areas by pair of areas, with its labels summed out.

Where sd * f is large, u is 0 or 1, and an area can change its cluster only if its own f changes sign. A move of the
whole ICAR seldom manages that.

Target
    p(f) m, with the m of `collapsed`.

Proposal
    Pick one of the pairings of `gibbs.pairings` uniformly. For each of its pairs (i, j), pick a random subset of the
    sticks. For each of those, f_is* = f_is + delta and f_js* = f_js - delta, with delta drawn from the prior along that
    line. This is a Gibbs step for the prior, which therefore cancels.

Acceptance
    For each pair on its own, since pairs are independent under the prior and m is a product over areas:

        r = m_i* m_j* / (m_i m_j)        m_i = sum_s w_is L_i(a_s)

Source
    Knorr-Held (1999), Conditional prior proposals in dynamic models, Scandinavian Journal of Statistics 26, 129-144.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from spatialapp.inference.gibbs.moves.noise import accepts, normal, random_index, uniform
from spatialapp.inference.gibbs.pairings import PAIRINGS, Pairings
from spatialapp.models.arrays import Array

STEPS = 2
# Each pair has its own chance that a stick is in the subset, uniform over this range.
LEAST_CHANCE = 0.1
RANGE_OF_CHANCES = 0.5


class PairNoise(NamedTuple):
    """For all steps; every array starts with the step."""

    pairing: Array  # (), to pick one
    subset: Array  # (stick, pair)
    uniforms: Array  # (2, pair): for the chance of the subset, and to accept
    normals: Array  # (stick, pair)

    @classmethod
    def request(cls, sticks: int, pairs: int) -> "PairNoise":
        """What `draw_noise` is to draw."""
        return cls(
            uniform(STEPS), uniform(STEPS, sticks, pairs), uniform(STEPS, 2, pairs), normal(STEPS, sticks, pairs)
        )


def move_area_pairs(
    pairings: Pairings, icars: Array, likelihoods: Array, weights_of: Callable[[Array], Array], noise: PairNoise
) -> Array:
    """New ICARs, as (stick, area). `likelihoods` is (atom, area), and `weights_of` gives w for any columns of f."""

    def step(icars: Array, noise: PairNoise) -> tuple[Array, None]:
        u_chance, u_accept = noise.uniforms
        areas, gradients, sds = pairings.select(random_index(PAIRINGS, noise.pairing))
        in_subset = noise.subset < LEAST_CHANCE + RANGE_OF_CHANCES * u_chance
        delta = in_subset * sds * (sds * (icars @ gradients) + noise.normals)  # (stick, pair)

        # Every i, and then every j.
        moving = areas.ravel()
        change = jnp.hstack([delta, -delta])
        before_and_after = jnp.hstack([icars[:, moving], icars[:, moving] + change])
        marginals = (weights_of(before_and_after) * jnp.tile(likelihoods[:, moving], 2)).sum(axis=0)
        # From (before or after, i or j, pair).
        log_before, log_after = jnp.log(marginals).reshape(2, 2, -1).sum(axis=1)

        accept = accepts(u_accept, log_after - log_before)  # (pair,)
        return icars.at[:, moving].add(change * jnp.tile(accept, 2)), None

    icars, _ = jax.lax.scan(step, icars, noise)
    return icars
