"""Keeps each traced program beside the compiled ones. Tracing takes longer than a small map's sampling.

JAX finds compiled code by the traced program, so that can never be stale. A traced program is found by all that it
depends on: the source of spatialapp, the versions and settings of the libraries, and the shapes and static fields of
the arguments. Where any of those is in doubt, the function is traced anew.

So a traced function must take all that it depends on as an argument. What it finds by name in a registry, to which a
script may have added, is not part of the key: see `LatentModel.added_family`.
"""

import hashlib
import io
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from types import NotImplementedType
from typing import TypeVar, cast

import jax
import psutil

import spatialapp
from spatialapp.inference.common.compilation_cache import CheckedCache, cache_in_use

T = TypeVar("T")

_KNOWN_PACKAGES = ("spatialapp", "jax", "jaxlib", "numpy", "builtins")
_LIBRARIES = ("jax", "jaxlib", "numpy", "numpyro", "scipy")
# An older one does not load LAPACK for a kept program, and crashes.
_OLDEST_JAX = (0, 10)


def call_through_cache(function: Callable[..., T], *arguments: object) -> T:
    """`function(*arguments)`, inside `jax.jit`."""
    folder = cache_in_use()
    if folder:
        # The cache must never cost a fit, whatever a later JAX does. An error of the function's own is raised below.
        with suppress(Exception):
            if exported := _kept_or_new(folder, function, arguments):
                return cast(T, exported.call(*arguments))
    return function(*arguments)


def _kept_or_new(
    folder: CheckedCache, function: Callable[..., object], arguments: tuple[object, ...]
) -> "jax.export.Exported | None":
    """The traced program. None if it may not be kept."""
    shapes = jax.tree.map(
        lambda each: jax.ShapeDtypeStruct(each.shape, each.dtype, weak_type=each.weak_type), arguments
    )
    key = _key(function, shapes)
    if not key:
        return None
    if entry := folder.get(key):
        return cast("jax.export.Exported", pickle.loads(entry))

    exported = jax.export.export(jax.jit(function))(*shapes)
    # The function that would give its gradient cannot be pickled.
    folder.put(key, pickle.dumps(replace(exported, _get_vjp=None)))
    return exported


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
    versions = [sys.version, *map(_version_in_use, _LIBRARIES)]
    settings = [jax.default_backend(), jax.config.values]
    described = repr([function.__module__, function.__name__, leaves, source, versions, settings])

    pickled = io.BytesIO()
    try:
        _KnownCodeOnly(pickled).dump(structure)
    except (pickle.PicklingError, AttributeError):
        return None
    return f"traced-{hashlib.sha256(described.encode() + pickled.getvalue()).hexdigest()}"


def _version_in_use(library: str) -> str:
    """A library may have been upgraded since this process loaded it."""
    return getattr(sys.modules.get(library), "__version__", None) or version(library)


def _source() -> str | None:
    """A digest of the files. None if they cannot be read, or if one has changed since this process may have loaded it.

    Installers and archives can give a new file an old time of modification, so `st_ctime` counts too.
    """
    paths = sorted(Path(spatialapp.__file__).parent.rglob("*.py"))
    try:
        contents = [path.read_bytes() for path in paths]
        times = [max(file.st_mtime, file.st_ctime) for file in map(Path.stat, paths)]
    except OSError:
        return None
    if not paths or max(times) > psutil.Process().create_time():
        return None
    return hashlib.sha256(b"\0".join(contents)).hexdigest()
