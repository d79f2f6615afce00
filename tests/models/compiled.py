"""JAX in float64, compiled without the optimisation that a single call would not repay."""

import jax

jax.config.update("jax_enable_x64", True)


def run(function, *arguments):
    options = {"xla_backend_optimization_level": 0, "xla_llvm_disable_expensive_passes": True}
    return jax.jit(function).lower(*arguments).compile(options)(*arguments)
