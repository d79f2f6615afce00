"""Sets JAX up: 64-bit numbers, the compilation cache, and our values as its arguments."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar, dataclass_transform

import jax
from platformdirs import user_cache_path

from spatialapp.models.fields import Field
from spatialapp.models.graph_algebra import Spectrum
from spatialapp.models.parameters import Hyper

T = TypeVar("T")


@dataclass_transform(frozen_default=True)
def traced(cls: type[T]) -> type[T]:
    """A frozen dataclass whose arrays JAX takes as arguments, so that data are never compiled into cached code."""
    return jax.tree_util.register_dataclass(dataclass(frozen=True, eq=False)(cls))


def _use_cache() -> None:
    chosen = os.environ.get("SPATIALAPP_CACHE")
    if chosen == "off" or jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        return
    folder = Path(chosen) if chosen else user_cache_path("spatialapp", appauthor=False) / "compiled"
    with suppress(OSError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


jax.config.update("jax_enable_x64", True)
_use_cache()
for _value in (Field, Spectrum, Hyper):
    jax.tree_util.register_dataclass(_value)
