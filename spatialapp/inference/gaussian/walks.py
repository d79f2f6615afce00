"""Eliminates an interaction that is a random walk in each area, with its constraint for every area.

Its precision is R ⊗ K, where R is over the areas and K over the periods. Write area i's walk as sum_k c_ki v_k, where
v_k are the eigenvectors of K with eigenvalues lambda_k, less the constant one. Then every walk sums to zero. If the
cells of area i all have one weight a_i, as `Block.evened` sees to, the *layers* c_k are independent given the core,
each with the map-sized precision

    P_k = lambda_k R + sd² diag(a)

An effect that is constant within each area is then orthogonal to the layers. The rest of the core is *shared*: the
coefficients, and short effects such as those of the periods. Let the columns of G_k be the shared elements' entries of
H in layer k, and r_k that layer's part of H m. With s their values,

    c_k has the mean P_k⁻¹ (r_k - G_k s)        their block of H loses sum_k G_k' P_k⁻¹ G_k

Each layer is a vector of `algebra.constrained`, whose M_k M_k' stands for P_k⁻¹.
The part of z for the constant eigenvector is all excess.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp

from spatialapp.inference.algebra import constrained
from spatialapp.inference.algebra.cholesky import Cholesky, cholesky_for
from spatialapp.inference.algebra.constrained import Root
from spatialapp.inference.common.latent import Block, GivenTheta
from spatialapp.inference.common.runtime import traced
from spatialapp.inference.gaussian.elimination import JITTER, Core, Integrated
from spatialapp.inference.gaussian.sums import Sums
from spatialapp.models.arrays import Array, static
from spatialapp.models.fields import Walks


class _Conditional(NamedTuple):
    """The layers given the core. Every array starts with the layer."""

    roots: Root
    intercept: Array  # (layer, area): M_k' r_k
    on_shared: Array  # (layer, shared element, area): M_k' G_k


@traced
class WalkingField:
    """An `Elimination`."""

    walks: Walks
    cholesky: Cholesky  # of each P_k
    position: int = static()
    shared: tuple[int, ...] = static()

    @classmethod
    def of(cls, block: Block) -> "WalkingField":
        assert block.layered is not None
        walks = block.effects[block.layered.position].field.walks
        assert walks is not None
        cholesky = cholesky_for(walks.over_areas.rows, walks.over_areas.cols, walks.over_areas.size)
        return cls(walks, cholesky, block.layered.position, block.layered.shared)

    def integrate(self, block: Block, given: GivenTheta, sums: Sums) -> Integrated[_Conditional]:
        over_areas = self.walks.over_areas
        weights = self._by_cell(block, sums.weight)
        loading = given.loadings[self.position].reshape(weights.shape)[:, 0]  # (area,)
        on_diagonal = (
            jnp.zeros(len(over_areas.rows)).at[: over_areas.size].set(loading**2 * weights.max(axis=1) + JITTER)
        )

        # Each is taken about its weighted mean in the area, which keeps H positive definite where cells have no rows.
        by_cell = jnp.concatenate([self._by_cell(block, sums.slope)[None], self._shared_by_cell(block, given, sums)])
        by_cell -= weights * (by_cell.sum(axis=2) / (weights.sum(axis=1) + JITTER))[..., None]
        rights = jnp.einsum("sap,pk->ksa", by_cell * loading[:, None], self.walks.eigenvectors)

        def one_layer(layer: tuple[Array, Array]) -> tuple[Root, Array, Array]:
            eigenvalue, its_rights = layer
            factor = self.cholesky.factor(eigenvalue * over_areas.arrays[0] + on_diagonal)
            root, log_det = constrained.constrain(
                self.cholesky, factor, jnp.ones(over_areas.size), over_areas.constraints
            )
            return root, jax.lax.map(partial(constrained.whiten, self.cholesky, root), its_rights), log_det

        roots, solved, log_dets = jax.lax.map(one_layer, (self.walks.eigenvalues, rights))
        products = jnp.einsum("ksa,kta->kst", solved, solved).sum(axis=0)
        return Integrated(
            sums=sums,
            conditional=_Conditional(roots, intercept=solved[:, 0], on_shared=solved[:, 1:]),
            log_det=log_dets.sum(),
            shared_precision=products[1:, 1:],
            shared_right=products[1:, 0],
        )

    def field_at(self, block: Block, given: GivenTheta, conditional: _Conditional, core: Core, z: Array) -> Array:
        shifted = self._mean_z(conditional, core) + self._by_layer(z)[1:]
        layers = jax.lax.map(lambda layer: constrained.colour(self.cholesky, *layer), (conditional.roots, shifted))
        return (layers.T @ self.walks.eigenvectors.T).ravel()

    def z_of(
        self, block: Block, given: GivenTheta, conditional: _Conditional, core: Core, *, field: Array, normals: Array
    ) -> Array:
        normals = self._by_layer(normals)
        layers = (field.reshape(self.cholesky.size, -1) @ self.walks.eigenvectors).T
        shifted = jax.lax.map(
            lambda layer: constrained.uncolour(self.cholesky, *layer), (conditional.roots, layers, normals[1:])
        )
        return jnp.concatenate([normals[0], (shifted - self._mean_z(conditional, core)).ravel()])

    def log_excess(self, conditional: _Conditional, z: Array) -> Array:
        z = self._by_layer(z)
        return jax.vmap(Root.log_excess)(conditional.roots, z[1:]).sum() - 0.5 * (z[0] ** 2).sum()

    def _mean_z(self, conditional: _Conditional, core: Core) -> Array:
        """The means of the layers are M_k times these."""
        shared = jnp.concatenate([*(core.fields[k] for k in self.shared), core.coefficients])
        return conditional.intercept - shared @ conditional.on_shared

    def _by_layer(self, z: Array) -> Array:
        """(eigenvector, area), with the constant one first."""
        return z.reshape(-1, self.cholesky.size)

    def _by_cell(self, block: Block, by_bin: Array) -> Array:
        """Sums over the last axis, as (..., area, period)."""
        return block.effects[self.position].sum_by_level(by_bin).reshape(*by_bin.shape[:-1], self.cholesky.size, -1)

    def _shared_by_cell(self, block: Block, given: GivenTheta, sums: Sums) -> Array:
        """The weighted design of the shared elements, as (shared element, area, period)."""
        by_bin = []
        for k in self.shared:
            effect = block.effects[k]
            by_bin.append(effect.in_bins(jnp.diag(given.loadings[k])) * sums.weight)
        return self._by_cell(block, jnp.concatenate([*by_bin, sums.cross]))
