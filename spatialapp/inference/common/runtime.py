"""Sets JAX up: 64-bit numbers, the compilation cache, and our values as its arguments."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TypeVar, dataclass_transform

import jax

from spatialapp.inference.common.chains import cores
from spatialapp.inference.common.compilation_cache import use_cache
from spatialapp.models.fields import Field
from spatialapp.models.numerics.graph_algebra import Spectrum
from spatialapp.models.parameters.parameter import Hyper

T = TypeVar("T")


@dataclass_transform(frozen_default=True)
def traced(cls: type[T]) -> type[T]:
    """A frozen dataclass whose arrays JAX takes as arguments, so that data are never compiled into cached code."""
    return jax.tree_util.register_dataclass(dataclass(frozen=True, eq=False)(cls))


# Our programs are long loops of small steps. Spreading one step over threads wastes time (chains are spread instead),
# and the older, lighter code generator halves the wait for compilation. Sums stay whole, so that they fuse.
_OPTIONS = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,tree_reduction_rewriter",
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_parallel_codegen_split_count": 1,
    "xla_backend_optimization_level": 1,
    "xla_llvm_disable_expensive_passes": True,
}


def compiled(function: Callable[..., T]) -> Callable[..., T]:
    """`jax.jit` with our compiler options, if this version of JAX knows them."""
    tuned = cache(lambda: jax.jit(function, compiler_options=_known_options()))
    return lambda *arguments: tuned()(*arguments)


@cache
def _known_options() -> dict[str, object]:
    def works(options: dict[str, object]) -> bool:
        try:
            jax.jit(lambda: (), compiler_options=options).lower().compile()
        except (RuntimeError, ValueError):
            return False
        return True

    return _OPTIONS if works(_OPTIONS) else {name: value for name, value in _OPTIONS.items() if works({name: value})}


if cores() != os.cpu_count():
    # Given idle threads, XLA passes a chain's small steps between them, which costs half as much again.
    os.environ.setdefault("PJRT_NPROC", str(cores()))
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_cpu_enable_async_dispatch", False)
use_cache()
for _value in (Field, Spectrum, Hyper):
    jax.tree_util.register_dataclass(_value)
