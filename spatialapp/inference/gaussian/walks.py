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

Each column of G_k costs a solve. Those of an effect of the periods are all multiples of a, so G_k is held as a few
*columns* times a small matrix, their *mix*.

Each layer is a vector of `algebra.constrained`, whose M_k M_k' stands for P_k⁻¹.
The part of z for the constant eigenvector is all excess.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.linalg import block_diag

from spatialapp.inference.algebra import constrained
from spatialapp.inference.algebra.cholesky import Cholesky, cholesky_for
from spatialapp.inference.algebra.constrained import Root
from spatialapp.inference.common.latent import Block, GivenTheta, gather
from spatialapp.inference.common.runtime import traced
from spatialapp.inference.gaussian.elimination import JITTER, Core, Integrated
from spatialapp.inference.gaussian.sums import Sums
from spatialapp.models.arrays import Array, static
from spatialapp.models.fields import Walks


class _Conditional(NamedTuple):
    """The layers given the core. Every array starts with the layer."""

    roots: Root
    intercept: Array  # (layer, area): M_k' r_k
    columns: Array  # (layer, column, area): M_k' times the columns of G_k
    mix: Array  # (layer, column, shared element)


@traced
class WalkingField:
    """An `Elimination`."""

    walks: Walks
    cholesky: Cholesky  # of each P_k
    position: int = static()
    shared: tuple[int, ...] = static()
    by_period: tuple[int, ...] = static()

    @classmethod
    def of(cls, block: Block) -> "WalkingField":
        assert block.layered is not None
        walks = block.effects[block.layered.position].field.walks
        assert walks is not None
        cholesky = cholesky_for(walks.over_areas.rows, walks.over_areas.cols, walks.over_areas.size)
        return cls(walks, cholesky, *block.layered)

    def integrate(self, block: Block, given: GivenTheta, sums: Sums) -> Integrated[_Conditional]:
        over_areas = self.walks.over_areas
        weights = self._by_cell(block, sums.weight)
        loading = given.loadings[self.position].reshape(weights.shape)[:, 0]  # (area,)
        diagonal = loading**2 * weights.max(axis=1) + JITTER
        on_diagonal = jnp.pad(diagonal, (0, len(over_areas.rows) - over_areas.size))

        slope = self._in_layers(block, sums.slope[None], weights)
        columns, mix = self._columns_and_mix(block, given, sums, weights)
        rights = loading * jnp.concatenate([slope, columns], axis=1)

        def one_layer(layer: tuple[Array, Array]) -> tuple[Root, Array, Array]:
            eigenvalue, its_rights = layer
            factor = self.cholesky.factor(eigenvalue * over_areas.arrays[0] + on_diagonal)
            root, log_det = constrained.constrain(
                self.cholesky, factor, jnp.ones(over_areas.size), over_areas.constraints
            )
            return root, jax.lax.map(partial(constrained.whiten, self.cholesky, root), its_rights), log_det

        roots, solved, log_dets = jax.lax.map(one_layer, (self.walks.eigenvalues, rights))
        products = jnp.einsum("kca,kda->kcd", solved, solved)
        return Integrated(
            sums=sums,
            conditional=_Conditional(roots, intercept=solved[:, 0], columns=solved[:, 1:], mix=mix),
            log_det=log_dets.sum(),
            shared_precision=(mix.mT @ products[:, 1:, 1:] @ mix).sum(axis=0),
            shared_right=jnp.einsum("kcs,kc->s", mix, products[:, 1:, 0]),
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
        return conditional.intercept - ((conditional.mix @ shared)[..., None] * conditional.columns).sum(axis=1)

    def _by_layer(self, z: Array) -> Array:
        """(eigenvector, area), with the constant one first."""
        return z.reshape(-1, self.cholesky.size)

    def _by_cell(self, block: Block, by_bin: Array) -> Array:
        """Sums over the last axis, as (..., area, period)."""
        shape = (*by_bin.shape[:-1], self.cholesky.size, len(self.walks.eigenvectors))
        return block.effects[self.position].sum_by_level(by_bin).reshape(shape)

    def _in_layers(self, block: Block, by_bin: Array, weights: Array) -> Array:
        """Weighted sums, from (column, bin) to (layer, column, area).

        Each is taken about its weighted mean in the area, which keeps H positive definite where cells have no rows.
        """
        by_cell = self._by_cell(block, by_bin)
        totals = weights.sum(axis=1)
        by_cell -= weights * (by_cell.sum(axis=2) / jnp.where(totals > 0, totals, 1))[..., None]
        return jnp.einsum("cap,pk->kca", by_cell, self.walks.eigenvectors)

    def _columns_and_mix(self, block: Block, given: GivenTheta, sums: Sums, weights: Array) -> tuple[Array, Array]:
        """Of each G_k, without the interaction's own sd."""
        periods, layers = self.walks.eigenvectors.shape

        def unmixed(by_bin: Array) -> tuple[Array, Array]:
            return self._in_layers(block, by_bin, weights), jnp.tile(jnp.eye(len(by_bin)), (layers, 1, 1))

        def of_effect(k: int) -> tuple[Array, Array]:
            effect = block.effects[k]
            loadings = jnp.diag(given.loadings[k])
            if k not in self.by_period:
                return unmixed(effect.in_bins(loadings) * sums.weight)
            assert effect.level is not None
            mix = self.walks.eigenvectors.T @ gather(loadings, effect.level[:periods]).T
            return jnp.tile(weights[:, 0], (layers, 1, 1)), mix[:, None]

        columns, mixes = zip(*map(of_effect, self.shared), unmixed(sums.cross), strict=True)
        return jnp.concatenate(columns, axis=1), jax.vmap(block_diag)(*mixes)
