"""Keeps each traced program beside the compiled ones. Tracing takes longer than a small map's sampling.

JAX finds compiled code by the traced program, so that can never be stale. A traced program is found by all that it
depends on: the source of spatialapp, the versions and settings of the libraries, and the shapes and static fields of
the arguments. Where any of those is in doubt, the function is traced anew.
"""

import hashlib
import io
import pickle
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from types import NotImplementedType
from typing import TypeVar

import jax
import psutil

import spatialapp
from spatialapp.inference.common.compilation_cache import cache_in_use

T = TypeVar("T")

_KNOWN_PACKAGES = ("spatialapp", "jax", "jaxlib", "numpy", "builtins")
_LIBRARIES = ("jax", "jaxlib", "numpy", "numpyro", "scipy")
# An older one does not load LAPACK for a kept program, and crashes.
_OLDEST_JAX = (0, 10)


def call_through_cache(function: Callable[..., T], *arguments: object) -> T:
    """`function(*arguments)`, inside `jax.jit`."""
    shapes = jax.tree.map(
        lambda each: jax.ShapeDtypeStruct(each.shape, each.dtype, weak_type=each.weak_type), arguments
    )
    folder = cache_in_use()
    key = folder and _key(function, shapes)
    if not (folder and key):
        return function(*arguments)

    if entry := folder.get(key):
        return pickle.loads(entry).call(*arguments)
    exported = jax.export.export(jax.jit(function))(*shapes)
    # The function that would give its gradient cannot be pickled.
    folder.put(key, pickle.dumps(replace(exported, _get_vjp=None)))
    return exported.call(*arguments)


class _KnownCodeOnly(pickle.Pickler):
    """Pickles name functions and classes, which says what they do only if their source is part of the key."""

    def reducer_override(self, obj: object) -> NotImplementedType:
        module = getattr(obj, "__module__", None)
        if callable(obj) and module and not _is_known(module):
            raise pickle.PicklingError(module)
        return NotImplemented


def _is_known(module: str) -> bool:
    return module.partition(".")[0] in _KNOWN_PACKAGES


def _key(function: Callable[..., object], shapes: object) -> str | None:
    source = _source()
    if source is None or jax.__version_info__ < _OLDEST_JAX or not _is_known(function.__module__):
        return None
    leaves, structure = jax.tree.flatten(shapes)
    versions = [spatialapp.__version__, *map(version, _LIBRARIES)]
    described = repr([function.__module__, function.__name__, leaves, source, versions, jax.config.values])

    pickled = io.BytesIO()
    try:
        _KnownCodeOnly(pickled).dump(structure)
    except (pickle.PicklingError, AttributeError):
        return None
    return f"traced-{hashlib.sha256(described.encode() + pickled.getvalue()).hexdigest()}"


@cache
def _source() -> list[tuple[int, float]] | None:
    """The size and time of each file. None if one has changed since this process may have loaded it."""
    files = [path.stat() for path in sorted(Path(spatialapp.__file__).parent.rglob("*.py"))]
    started = psutil.Process().create_time()
    if any(file.st_mtime > started for file in files):
        return None
    return [(file.st_size, file.st_mtime) for file in files]
