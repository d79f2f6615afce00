"""What `layout` asks of a field that it takes out of the matrix to be factored.

x is the core and that field. The core's precision is then a Schur complement, and the field is drawn given the core.
"""

from typing import Generic, NamedTuple, Protocol, TypeVar

import jax.numpy as jnp
import numpy as np

from spatialapp.inference.common.latent import Block, GivenTheta
from spatialapp.inference.gaussian.sums import Sums
from spatialapp.models.arrays import Array

Conditional = TypeVar("Conditional")

# Added to the diagonal of intrinsic fields, so that H is positive definite. It changes the map from z to x alone,
# never the posterior.
JITTER = 1e-6


class Core(NamedTuple):
    """The part of x that is not eliminated."""

    coefficients: Array
    fields: dict[int, Array]  # by their positions among the block's effects

    @property
    def flat(self) -> Array:
        """As one vector, in the order of H."""
        return jnp.concatenate([*self.fields.values(), self.coefficients])

    def in_bins(self, block: Block, given: GivenTheta, without: int | None = None) -> Array:
        """What its fields, but for one, add to the predictor of each bin."""
        fields = (k for k in self.fields if k != without)
        return sum(block.effects[k].in_bins(given.loadings[k] * self.fields[k]) for k in fields)


class Integrated(NamedTuple, Generic[Conditional]):
    """The result of integrating the field out."""

    sums: Sums  # what is left of them
    conditional: Conditional  # the field given the core
    log_det: Array  # its share of log det H + log det S
    shared_precision: Array = np.zeros((0, 0))  # to take from H, among the `shared` elements of the core
    shared_right: Array = np.zeros(0)  # and from H m


class Elimination(Protocol[Conditional]):
    """A way to take one field out."""

    @property
    def position(self) -> int:
        """Of the field, among the block's effects."""

    @property
    def shared(self) -> tuple[int, ...] | None:
        """The effects that, with the coefficients after them, have `Integrated.shared_precision`. None if none do."""

    def integrate(self, block: Block, given: GivenTheta, sums: Sums) -> Integrated[Conditional]:
        """At one theta."""

    def field_at(self, block: Block, given: GivenTheta, conditional: Conditional, core: Core, z: Array) -> Array:
        """The field, from its own part of z."""

    def z_of(
        self, block: Block, given: GivenTheta, conditional: Conditional, core: Core, *, field: Array, normals: Array
    ) -> Array:
        """A z for which `field_at` gives this field. Any excess is taken from `normals`."""

    def log_excess(self, conditional: Conditional, z: Array) -> Array:
        """-e'e / 2."""
