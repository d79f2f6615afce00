"""The random numbers of a Gibbs move, and the small steps that the moves share."""

import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from spatialapp.models.arrays import Array


def noise(
    key: Array, times: int, uniforms: Sequence[tuple[int, ...]], normals: Sequence[tuple[int, ...]]
) -> list[Array]:
    """Arrays of these shapes for each of `times` steps. They come from one call, since each call is slow to compile."""
    ends = times * np.cumsum([math.prod(shape) for shape in (*uniforms, *normals)])
    flat, first = jax.random.uniform(key, (ends[-1],), minval=2.0**-53), ends[len(uniforms) - 1]
    flat = jnp.concatenate([flat[:first], 2**0.5 * jax.lax.erf_inv(2 * flat[first:] - 1)])
    pieces = jnp.split(flat, ends[:-1])
    return [piece.reshape(times, *shape) for piece, shape in zip(pieces, (*uniforms, *normals), strict=True)]


def between(low: float, high: float, uniform: Array) -> Array:
    """A step size, evenly on the log scale. Steps of many sizes need no adaptation."""
    return low * jnp.exp(uniform * np.log(high / low))


def turned(current: Array, fresh: Array, share: Array) -> Array:
    """A move that keeps a normal prior as it is: a `share` of 1 or more draws anew."""
    share = jnp.minimum(share, 1.0)
    return jnp.sqrt(1 - share**2) * current + share * fresh


def accepted(uniform: Array, log_ratio: Array) -> Array:
    return (jnp.log(uniform) < log_ratio) & (log_ratio < np.inf)


def choose(accept: Array, new: Any, old: Any) -> Any:
    return jax.tree.map(lambda a, b: b if a is b else jnp.where(accept, a, b), new, old)


def one_of(size: int, uniform: Array) -> Array:
    return jnp.minimum(size * uniform, size - 1).astype(np.int32)


def categorical(weights: Array, uniform: Array) -> Array:
    """A position along the first axis, in proportion to the weights."""
    below = np.tri(len(weights)) @ weights
    return (below[:-1] < uniform * below[-1]).sum(axis=0).astype(np.int32)
