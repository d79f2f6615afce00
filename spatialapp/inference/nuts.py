"""NumPyro's No-U-Turn sampler: the reference, and the fallback.

Target
    The posterior of `common.latent`, in theta, the coefficients and one free vector v_k for each field. A field is
    the projection u_k = v_k - C' C v_k onto its constraints, whose rows C are orthonormal. The directions that this
    removes get a standard normal density, which makes the target proper and leaves that of u as it is:

        log p = log p(theta) + log p(x | theta) + log p(y | x, theta) - sum_k |C v_k|² / 2

Proposal and acceptance
    Those of `numpyro.infer.NUTS`, unchanged. Step size and mass matrix adapt during warm-up only.

Source
    Hoffman and Gelman (2014), The No-U-Turn sampler, Journal of Machine Learning Research 15, 1593-1623.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer import NUTS
from numpyro.infer.hmc import HMCState

from spatialapp.inference.common.chains import Progress, SamplerFailure, on_all_cores
from spatialapp.inference.common.interface import Batch, Counts, Segment
from spatialapp.inference.common.latent import GaussianVector, LatentModel
from spatialapp.inference.common.reporting import report_batch
from spatialapp.inference.common.runtime import (
    blank_rows,
    compiled,
    concatenate_trees,
    set_row,
    slice_tree,
    stack_trees,
)
from spatialapp.models.arrays import Array
from spatialapp.models.resolving.resolved import Model

WARM_UP = 700
TARGET_ACCEPTANCE = 0.9
TRANSITIONS_PER_CALL = 25
# Up to this many hyperparameters and coefficients share a dense mass matrix.
MOST_DENSE_MASS = 60

Position = dict[str, Array]
"""NumPyro's form of a point. "scalars" is theta and then all coefficients; "fields" is all v_k, if there are any."""


class _Point(NamedTuple):
    """A position in the model's terms."""

    theta: Array
    vectors: list[GaussianVector]
    log_removed: Array  # -sum_k |C v_k|² / 2


class _Record(NamedTuple):
    """What is kept of a transition."""

    theta: Array  # (hyperparameter,)
    x: Array  # (element of x,)
    diverged: Array
    hit_bound: Array


def _unpack(latent: LatentModel, position: Position) -> _Point:
    theta, scalars = jnp.split(position["scalars"], [len(latent.hypers)])
    free = position.get("fields", jnp.zeros(0))
    vectors = []
    log_removed = 0.0
    for block in latent.blocks:
        coefficients, scalars = jnp.split(scalars, [block.width])
        fields = []
        for effect in block.effects:
            v, free = jnp.split(free, [effect.field.size])
            removed = effect.field.removed(v)
            fields.append(v - removed)
            log_removed -= 0.5 * (removed**2).sum()
        vectors.append(GaussianVector(coefficients, tuple(fields)))
    return _Point(theta, vectors, log_removed)


def _potential(latent: LatentModel, outside: float, position: Position) -> Array:
    """-log p."""
    point = _unpack(latent, position)
    givens, log_prior = latent.given(point.theta)
    return -(log_prior + point.log_removed + latent.log_joint(givens, point.vectors, outside))


def _kernel(latent: LatentModel, position: Position, key: Array, outside: float = -np.inf) -> tuple[NUTS, HMCState]:
    """NumPyro's kernel and its first state. The kernel cannot sample until it has made one."""
    dense_mass = [("scalars",)] if 0 < len(position["scalars"]) <= MOST_DENSE_MASS else False
    kernel = NUTS(
        potential_fn=partial(_potential, latent, outside), target_accept_prob=TARGET_ACCEPTANCE, dense_mass=dense_mass
    )
    return kernel, kernel.init(key, WARM_UP, position, model_args=(), model_kwargs={})


@compiled
def _initial_state(latent: LatentModel, position: Position, key: Array) -> HMCState:
    _, state = _kernel(latent, position, key)
    return state


def _hit_bound(latent: LatentModel, before: HMCState, after: HMCState) -> Array:
    """Whether a transition diverged only by leaving the likelihood's support: it does not if that wall is removed."""
    if not latent.likelihood.bounded:
        return jnp.zeros((), bool)
    without_wall, _ = _kernel(latent, before.z, before.rng_key, outside=0.0)
    return jax.lax.cond(after.diverging, lambda: ~without_wall.sample(before, (), {}).diverging, lambda: False)


def _record(latent: LatentModel, state: HMCState, hit_bound: Array) -> _Record:
    point = _unpack(latent, state.z)
    x = jnp.concatenate(jax.tree.leaves(point.vectors))
    return _Record(point.theta, x, state.diverging & ~hit_bound, hit_bound)


@compiled
def _run(latent: LatentModel, state: HMCState, length: Array) -> tuple[HMCState, _Record]:
    """Up to `TRANSITIONS_PER_CALL` transitions. The first `length` rows of the record are filled."""
    kernel, _ = _kernel(latent, state.z, state.rng_key)

    def transition(k: Array, carry: tuple[HMCState, _Record]) -> tuple[HMCState, _Record]:
        before, records = carry
        after = kernel.sample(before, (), {})
        return after, set_row(records, k, _record(latent, after, _hit_bound(latent, before, after)))

    blank = blank_rows(_record(latent, state, jnp.zeros((), bool)), TRANSITIONS_PER_CALL)
    return jax.lax.fori_loop(0, length, transition, (state, blank))


class NutsChains:
    """Chains of NUTS, each with its own warm-up. They are `common.interface.Chains`."""

    thin = 1
    most_transitions = 32_000
    transitions_per_segment = TRANSITIONS_PER_CALL
    burn_in = 0.0

    def __init__(self, latent: LatentModel, rngs: list[np.random.Generator], progress: Progress) -> None:
        self._latent = latent
        self._on_device = jax.device_put(latent)
        self._states = [self._first_state(rng) for rng in rngs]
        # The first call compiles, which threads would each do.
        self._states[0], _ = _run(self._on_device, self._states[0], 0)

        for done in range(0, WARM_UP, TRANSITIONS_PER_CALL):
            progress("Warming up", done / WARM_UP)
            self.advance(TRANSITIONS_PER_CALL, 1)

    def sample(self, model: Model, draws: int, thin: int) -> Segment:
        """`advance`, in the user's terms."""
        return report_batch(model, self._latent, self.advance(draws, thin))

    def advance(self, draws: int, thin: int) -> Batch:
        """Advance each chain by `draws * thin` transitions."""
        chains = range(len(self._states))
        records = stack_trees(on_all_cores(partial(self._advance_chain, transitions=draws * thin, thin=thin), chains))
        counts = Counts(records.diverged.size, int(records.diverged.sum()), int(records.hit_bound.sum()))
        return Batch(records.theta, records.x, counts)

    def retune(self, theta: np.ndarray) -> bool:
        """NUTS has no second warm-up."""
        return False

    def _first_state(self, rng: np.random.Generator) -> HMCState:
        """At a uniform draw from a cube around 0, which shrinks until the data are possible."""
        latent = self._latent
        coefficients = sum(block.width for block in latent.blocks)
        for half_width in 0.5 ** np.arange(1, 16):
            position = {"scalars": rng.uniform(-half_width, half_width, len(latent.hypers) + coefficients)}
            if latent.size > coefficients:
                position["fields"] = rng.uniform(-half_width, half_width, latent.size - coefficients)
            state = _initial_state(self._on_device, position, rng.integers(2**32, size=2, dtype=np.uint32))
            if np.isfinite(state.potential_energy):
                return jax.tree.map(np.asarray, state)
        raise SamplerFailure("The data are impossible at every starting point that was tried.")

    def _advance_chain(self, chain: int, transitions: int, thin: int) -> _Record:
        """Theta and x are thinned. Divergences and hits on the bound are those of every transition."""
        pieces = []
        for done in range(0, transitions, TRANSITIONS_PER_CALL):
            length = min(TRANSITIONS_PER_CALL, transitions - done)
            self._states[chain], records = _run(self._on_device, self._states[chain], length)
            records = slice_tree(records, slice(length))
            kept = slice(-(done + 1) % thin, None, thin)
            pieces.append(records._replace(theta=records.theta[kept].copy(), x=records.x[kept].copy()))
        return concatenate_trees(pieces)
