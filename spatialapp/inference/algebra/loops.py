"""Loops over single numbers, which XLA turns into plain machine loops.

It does so for a loop whose body, with any loops inside it, touches under a kilobyte. It works in place as long as each
body writes to one element of one array. Otherwise a loop is right but many times slower, so
tests/inference/algebra/test_cholesky.py checks both for the loops that we have.

Indices are unsigned, which spares the test for a negative one at every access.
"""

from collections.abc import Callable

import jax
import numpy as np

from spatialapp.models.arrays import Array

Index = np.uint32


def loop(start: Array, stop: Array, body: Callable[[Array, Array], Array], array: Array) -> Array:
    """`for k in range(start, stop): array = body(k, array)`."""
    start, stop = (jax.lax.convert_element_type(bound, Index) for bound in (start, stop))

    def one_round(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        k, array = carry
        return k + Index(1), body(k, array)

    _, array = jax.lax.while_loop(lambda carry: carry[0] < stop, one_round, (start, array))
    return array


def get(array: Array, k: Array) -> Array:
    """`array[k]`."""
    return jax.lax.dynamic_index_in_dim(array, k, keepdims=False)


def put(array: Array, k: Array, value: Array) -> Array:
    """`array[k] = value`."""
    return jax.lax.dynamic_update_index_in_dim(array, value, k, axis=0)


def subtract(array: Array, k: Array, value: Array) -> Array:
    """`array[k] -= value`."""
    return put(array, k, get(array, k) - value)


def take(array: Array, indices: Array) -> Array:
    """`array[indices]`, with no check of their bounds."""
    return array.at[indices].get(mode="promise_in_bounds")
