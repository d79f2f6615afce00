"""The random numbers of a Gibbs move, and the small steps that the moves make of them.

A move lists what one of its steps needs in a NamedTuple of `uniform(...)` and `normal(...)`. `draw_noise` returns the
same tuple, filled with arrays. The shapes in such a tuple's comments are those of one step.
"""

import math
from dataclasses import dataclass
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from spatialapp.models.arrays import Array

T = TypeVar("T")

# Uniforms stay above 0, so that their logs and normal quantiles are finite.
_LEAST_UNIFORM = 2.0**-53


@dataclass(frozen=True)
class _Request:
    shape: tuple[int, ...]
    is_normal: bool


def uniform(*shape: int) -> Array:
    """Stands for an array of uniforms on (0, 1), until `draw_noise` draws it."""
    return _Request(shape, is_normal=False)


def normal(*shape: int) -> Array:
    """Stands for an array of standard normals, until `draw_noise` draws it."""
    return _Request(shape, is_normal=True)


def draw_noise(key: Array, steps: int, requests: T) -> T:
    """Each requested array, as (step, ...). All come from one call of the generator, as each is slow to compile."""
    wanted, structure = jax.tree.flatten(requests)
    uniforms_first = sorted(range(len(wanted)), key=lambda k: wanted[k].is_normal)
    ends = steps * np.cumsum([math.prod(wanted[k].shape) for k in uniforms_first])
    uniform_count = steps * sum(math.prod(request.shape) for request in wanted if not request.is_normal)

    flat = jax.random.uniform(key, (ends[-1],), minval=_LEAST_UNIFORM)
    normals = 2**0.5 * jax.lax.erf_inv(2 * flat[uniform_count:] - 1)
    pieces = jnp.split(jnp.concatenate([flat[:uniform_count], normals]), ends[:-1])

    arrays = {k: piece.reshape(steps, *wanted[k].shape) for k, piece in zip(uniforms_first, pieces, strict=True)}
    return jax.tree.unflatten(structure, [arrays[k] for k in range(len(wanted))])


def log_uniform(low: float, high: float, u: Array) -> Array:
    """A step size, evenly on the log scale. Steps of many sizes need no adaptation."""
    return low * jnp.exp(u * np.log(high / low))


def crank_nicolson(current: Array, fresh: Array, step: Array) -> Array:
    """sqrt(1 - step²) current + step fresh, where `fresh` is drawn from a centred normal. From 1 on, it is `fresh`.

    This preconditioned Crank-Nicolson (pCN) proposal is reversible with respect to that normal. So if the normal is
    the prior, it cancels from the acceptance ratio. See Cotter, Roberts, Stuart and White (2013), MCMC methods for
    functions, Statistical Science 28, 424-446.
    """
    step = jnp.minimum(step, 1.0)
    return jnp.sqrt(1 - step**2) * current + step * fresh


def accepts(u: Array, log_ratio: Array) -> Array:
    """True with probability min(1, r), and never if log r is not finite."""
    return (jnp.log(u) < log_ratio) & (log_ratio < np.inf)


def random_index(size: int, u: Array) -> Array:
    """One of 0 to size - 1, all equally likely."""
    return jnp.minimum(size * u, size - 1).astype(np.int32)


def categorical(weights: Array, u: Array) -> Array:
    """A position along the first axis, in proportion to the weights; one for each column, if there are columns."""
    cumulative = np.tri(len(weights)) @ weights
    return (cumulative[:-1] < u * cumulative[-1]).sum(axis=0).astype(np.int32)
