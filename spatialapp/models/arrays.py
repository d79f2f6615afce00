"""Lets one definition of a density serve JAX, for sampling, and NumPy, for summaries."""

from dataclasses import field
from typing import Any

import numpy as np
import scipy.special

Array = Any


def static(**options: Any) -> Any:
    """A dataclass field that JAX compiles in, as opposed to an array that it passes as an argument."""
    return field(metadata={"static": True}, **options)


def is_jax(*arrays: Array) -> bool:
    return any(type(array).__module__.startswith("jax") for array in arrays)


def backend(*arrays: Array) -> tuple[Any, Any]:
    """The `numpy` and `scipy.special` modules that suit these arrays."""
    if not is_jax(*arrays):
        return np, scipy.special
    import jax.numpy
    import jax.scipy.special

    return jax.numpy, jax.scipy.special


def held_fixed(array: Array) -> Array:
    """The array, with no gradient flowing through it."""
    if not is_jax(array):
        return array
    import jax

    return jax.lax.stop_gradient(array)


def softplus(x: Array) -> Array:
    """log(1 + exp(x))."""
    return backend(x)[0].logaddexp(0.0, x)


def log_rising(x: Array, steps: Array) -> Array:
    """log(Gamma(x + steps) / (Gamma(x) x^steps)), accurate also when x is huge and the two gammas cancel."""
    xp, special = backend(x, steps)
    small, large = xp.minimum(x, 1e4), xp.maximum(x, 1e4)
    direct = special.gammaln(small + steps) - special.gammaln(small) - steps * xp.log(small)
    stirling = (large + steps - 0.5) * xp.log1p(steps / large) - steps - steps / (12 * large * (large + steps))
    return xp.where(x < 1e4, direct, stirling)
