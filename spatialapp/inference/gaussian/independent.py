"""Eliminates an independent field that has a level for each bin, and so a diagonal block in H."""

from typing import NamedTuple

import jax.numpy as jnp

from spatialapp.inference.common.latent import Block, Effect, GivenTheta
from spatialapp.inference.common.runtime import traced
from spatialapp.inference.gaussian.elimination import Core, Integrated
from spatialapp.inference.gaussian.sums import Sums
from spatialapp.models.arrays import Array, static


class _Conditional(NamedTuple):
    """The field given the core. Its mean is intercept - on_fields * (their sum) - beta @ on_coefficients."""

    intercept: Array  # (bin,)
    on_fields: Array  # (bin,)
    on_coefficients: Array  # (coefficient, bin)
    sd: Array  # (bin,)

    def mean(self, block: Block, given: GivenTheta, core: Core) -> Array:
        return self.intercept - self.on_fields * core.in_bins(block, given) - core.coefficients @ self.on_coefficients


@traced
class IndependentField:
    """An `Elimination`."""

    position: int = static()
    shared = None

    @staticmethod
    def suits(effect: Effect) -> bool:
        return effect.field.independent and effect.level is None and effect.multiplier is None

    def integrate(self, block: Block, given: GivenTheta, sums: Sums) -> Integrated[_Conditional]:
        loading = given.loadings[self.position]
        prior_precision = given.precisions[self.position].entries
        precision = prior_precision + loading**2 * sums.weight  # (bin,)
        rate = loading / precision
        share_left = prior_precision / precision
        field = _Conditional(
            intercept=rate * sums.slope,
            on_fields=rate * sums.weight,
            on_coefficients=rate * sums.cross,
            sd=1 / jnp.sqrt(precision),
        )
        left = Sums(
            coefficient_precision=sums.coefficient_precision - (loading * field.on_coefficients) @ sums.cross.T,
            coefficient_right=sums.coefficient_right - sums.cross @ (loading * field.intercept),
            weight=share_left * sums.weight,
            cross=share_left * sums.cross,
            slope=share_left * sums.slope,
        )
        return Integrated(left, field, log_det=jnp.log(precision).sum())

    def field_at(self, block: Block, given: GivenTheta, conditional: _Conditional, core: Core, z: Array) -> Array:
        return conditional.mean(block, given, core) + conditional.sd * z

    def z_of(
        self, block: Block, given: GivenTheta, conditional: _Conditional, core: Core, *, field: Array, normals: Array
    ) -> Array:
        return (field - conditional.mean(block, given, core)) / conditional.sd

    def log_excess(self, conditional: _Conditional, z: Array) -> Array:
        return 0.0
