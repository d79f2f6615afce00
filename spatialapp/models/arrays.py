"""Lets one definition of a density serve JAX, for sampling, and NumPy, for summaries."""

from dataclasses import field
from types import ModuleType
from typing import Any, NamedTuple, TypeAlias  # noqa: TID251  (see Array)

import numpy as np
import scipy.special

Array: TypeAlias = Any
"""A NumPy array, a JAX array or a number. JAX's types cannot be named where JAX must stay unloaded."""

# From here on, Stirling's series is more accurate than a difference of log gammas.
_STIRLING_FROM = 1e4


class Backend(NamedTuple):
    """`numpy` and `scipy.special`, or their counterparts in JAX."""

    numpy: ModuleType
    special: ModuleType


def static(**options: Any) -> Any:  # noqa: ANN401  (it stands in for a field of any type, as `field` does)
    """A dataclass field that JAX compiles in, as opposed to an array that it passes as an argument."""
    return field(metadata={"static": True}, **options)


def is_jax(*arrays: Array) -> bool:
    return any(type(array).__module__.startswith("jax") for array in arrays)


def backend(*arrays: Array) -> Backend:
    """The modules that suit these arrays: JAX's if any of them is JAX's."""
    if not is_jax(*arrays):
        return Backend(np, scipy.special)
    import jax.numpy
    import jax.scipy.special

    return Backend(jax.numpy, jax.scipy.special)


def held_fixed(array: Array) -> Array:
    """The array, with no gradient flowing through it."""
    if not is_jax(array):
        return array
    import jax

    return jax.lax.stop_gradient(array)


def softplus(x: Array) -> Array:
    """log(1 + exp(x))."""
    return backend(x).numpy.logaddexp(0.0, x)


def log_rising(x: Array, steps: Array) -> Array:
    """log(Gamma(x + steps) / (Gamma(x) x^steps)), accurate also when x is huge and the two gammas cancel."""
    xp, special = backend(x, steps)
    # Both branches are evaluated, so each is given an x at which it and its gradient are finite.
    small = xp.minimum(x, _STIRLING_FROM)
    large = xp.maximum(x, _STIRLING_FROM)
    direct = special.gammaln(small + steps) - special.gammaln(small) - steps * xp.log(small)
    stirling = (large + steps - 0.5) * xp.log1p(steps / large) - steps - steps / (12 * large * (large + steps))
    return xp.where(x < _STIRLING_FROM, direct, stirling)
