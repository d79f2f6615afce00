"""Sets JAX up when imported (64-bit numbers, the compilation cache), and has helpers for its trees of arrays."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial, wraps
from typing import TypeVar, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np

from spatialapp.inference.common.chains import cores
from spatialapp.inference.common.compilation_cache import use_cache
from spatialapp.inference.common.trace_cache import call_through_cache
from spatialapp.models.arrays import Array
from spatialapp.models.fields import Field, Walks
from spatialapp.models.numerics.spectra import Spectrum
from spatialapp.models.parameters.parameter import Hyper

T = TypeVar("T")

# Our programs are long loops of small steps. Spreading one step over threads wastes time (chains are spread instead),
# and the older, lighter code generator halves the wait for compilation. Sums stay whole, so that they fuse.
_COMPILER_OPTIONS = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,tree_reduction_rewriter,cse_barrier_expander",
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_parallel_codegen_split_count": 1,
    "xla_backend_optimization_level": 1,
    "xla_llvm_disable_expensive_passes": True,
}
if jax.__version_info__ < (0, 5):
    # The last JAX for Intel Macs would interpret the loops of `algebra.loops`.
    _COMPILER_OPTIONS["xla_cpu_use_thunk_runtime"] = False


@dataclass_transform(frozen_default=True)
def traced(cls: type[T]) -> type[T]:
    """A frozen dataclass whose arrays JAX takes as arguments, so that data are never compiled into cached code."""
    return jax.tree_util.register_dataclass(dataclass(frozen=True, eq=False)(cls))


def compiled(function: Callable[..., T], *, thoroughly: bool = False) -> Callable[..., T]:
    """`jax.jit` with those of our compiler options that this version of JAX knows, found out at the first call.

    It is for calls from NumPy: JAX cannot differentiate or vectorise the result. Compiled `thoroughly`, it takes a
    fifth longer to start and its sparse solves a quarter less.
    """

    @cache
    def jitted() -> Callable[..., T]:
        options = _known_options() | ({"xla_backend_optimization_level": 2} if thoroughly else {})
        return jax.jit(wraps(function)(partial(call_through_cache, function)), compiler_options=options)

    return lambda *arguments: jitted()(*arguments)


def stored(arrays: T) -> T:
    """The same arrays, worked out once. Otherwise XLA works each element out again wherever it is used."""
    return jax.lax.optimization_barrier(arrays)


def choose(accept: Array, proposed: T, current: T) -> T:
    """`proposed if accept else current`, inside compiled code, for two like trees of arrays."""
    accept = stored(accept)
    return jax.tree.map(lambda new, old: old if new is old else jnp.where(accept, new, old), proposed, current)


def concatenate_trees(trees: Sequence[T]) -> T:
    """Like trees of arrays, joined along their first axis."""
    return jax.tree.map(lambda *arrays: np.concatenate(arrays), *trees)


def stack_trees(trees: Sequence[T]) -> T:
    """Like trees of arrays, joined along a new first axis."""
    return jax.tree.map(lambda *arrays: np.stack(arrays), *trees)


def slice_tree(tree: T, rows: slice) -> T:
    """Some rows of each array of a tree, as NumPy arrays."""
    return jax.tree.map(lambda array: np.asarray(array)[rows], tree)


def blank_rows(example: T, count: int) -> T:
    """Room for `count` trees like this one, along a new first axis."""
    return jax.tree.map(lambda array: jnp.zeros((count, *array.shape), array.dtype), example)


def set_row(rows: T, index: Array, row: T) -> T:
    """A tree of arrays, with one row of each replaced."""
    return jax.tree.map(lambda whole, new: whole.at[index].set(new), rows, row)


@cache
def _known_options() -> dict[str, object]:
    if _compiles_with(_COMPILER_OPTIONS):
        return _COMPILER_OPTIONS
    return {name: value for name, value in _COMPILER_OPTIONS.items() if _compiles_with({name: value})}


def _compiles_with(options: dict[str, object]) -> bool:
    try:
        jax.jit(stored, compiler_options=options).lower(np.zeros(1)).compile()
    except (RuntimeError, ValueError):
        return False
    return True


def _set_up_jax() -> None:
    if cores() != os.cpu_count():
        # Given idle threads, XLA passes a chain's small steps between them, which costs half as much again.
        os.environ.setdefault("PJRT_NPROC", str(cores()))
    jax.config.update("jax_enable_x64", val=True)
    jax.config.update("jax_cpu_enable_async_dispatch", val=False)
    use_cache()

    # These are defined where JAX may not be imported, so they cannot be `traced` themselves.
    for cls in (Field, Walks, Spectrum, Hyper):
        jax.tree_util.register_dataclass(cls)


_set_up_jax()
