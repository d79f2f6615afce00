"""One predictor's Gaussian vector given theta, when the log likelihood is the surrogate b eta - w eta² / 2.

An independent effect with a level per cell is eliminated analytically. What is left, the core, is the other fields
and then the coefficients; it has the sparse precision H. Constraints are imposed by kriging.
"""

from itertools import combinations
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular

from spatialapp.inference.common.cholesky import Pattern
from spatialapp.inference.common.latent import Block, Parts, Setting, pick, total
from spatialapp.inference.common.runtime import traced
from spatialapp.models.arrays import Array, static

# Added to the diagonal of intrinsic fields, and to H in proportion, so that H is positive definite. It changes
# the surrogate alone, never the posterior.
JITTER, RELATIVE_JITTER = 1e-6, 1e-12


class Gaussian(NamedTuple):
    """`gain` and `spread` are S⁻¹ C H⁻¹ and S⁻¹, for the constraints C and S = C H⁻¹ C'.

    `pull` gives the eliminated effect from the rest: its mean, slope on the other fields and on the coefficients,
    and its sd.
    """

    w: Array
    b: Array
    factor: Array
    mean: Array
    gain: Array
    spread: Array
    pull: tuple[Array, ...]
    log_jacobian: Array


@traced
class Layout:
    """The shape of one predictor's core. `kept` and `eliminated` are positions among its effects."""

    pattern: Pattern
    constraints: Array
    kept: tuple[int, ...] = static()
    eliminated: int | None = static()

    @classmethod
    def of(cls, block: Block) -> "Layout":
        alone = [k for k, e in enumerate(block.effects) if e.field.independent and e.level is None and e.by is None]
        eliminated = alone[-1] if alone else None
        kept = tuple(k for k in range(len(block.effects)) if k != eliminated)
        effects, width = [block.effects[k] for k in kept], len(block.design)
        starts = np.cumsum([0, *(effect.field.size for effect in effects)])
        size, places, constraints = int(starts[-1]) + width, [], []
        for effect, start in zip(effects, starts, strict=False):
            own = start + np.arange(effect.field.size)
            places += [(start + effect.field.rows, start + effect.field.cols)]
            places += [(np.tile(own, width), np.repeat(starts[-1] + np.arange(width), len(own)))]
            constraints.append(np.pad(effect.field.constraints, ((0, 0), (start, size - start - len(own)))))
        by_cell = [start + pick(np.arange(e.field.size), e.level) for e, start in zip(effects, starts, strict=False)]
        places += [*combinations(by_cell, 2), tuple(starts[-1] + part for part in np.triu_indices(width))]
        rows, cols = (np.concatenate(part).astype(np.int32) for part in zip(*places, strict=True))
        return cls(Pattern.of(rows, cols, size), np.vstack([np.zeros((0, size)), *constraints]), kept, eliminated)

    def condition(self, block: Block, setting: Setting, w: Array, b: Array, slot: Array) -> Gaussian:
        width, shift = len(block.design), b - w * setting.offset
        weighted, prior = block.design * w, block.prior_rows[:, : len(block.design)]
        square = weighted @ block.design.T + prior.T @ prior
        rounding = RELATIVE_JITTER * square * np.eye(width)
        right = block.design @ shift + setting.prior_target @ prior
        weight, cross, shift = (total(values, block.cell, block.cells) for values in (w, weighted, shift))
        pull: tuple[Array, ...] = ()
        log_det = jnp.zeros(())
        if self.eliminated is not None:
            loading, own = setting.loadings[self.eliminated], setting.precisions[self.eliminated][0]
            precision = own + loading**2 * weight
            rate, left = loading / precision, own / precision
            pull, log_det = (
                (rate * shift, rate * weight, rate * cross, 1 / jnp.sqrt(precision)),
                jnp.log(precision).sum(),
            )
            square, right = square - (loading * pull[2]) @ cross.T, right - cross @ (loading * pull[0])
            weight, cross, shift = left * weight, left * cross, left * shift
        if not self.pattern.size:
            nothing = jnp.zeros(0)
            return Gaussian(w, b, nothing, nothing, nothing, nothing, pull, -0.5 * log_det)

        entries, rights, loadings = [], [], []
        for k in self.kept:
            effect, loading, own = block.effects[k], setting.loadings[k], setting.precisions[k][0]
            size = effect.field.size
            diagonal = own[:size] + loading**2 * total(effect.times(effect.times(weight)), effect.level, size)
            diagonal = diagonal * (1 + RELATIVE_JITTER) + JITTER * bool(len(effect.field.constraints))
            entries += [diagonal, own[size:], (loading * total(effect.times(cross), effect.level, size)).ravel()]
            rights.append(loading * total(effect.times(shift), effect.level, size))
            loadings.append(effect.times(pick(loading, effect.level)))
        entries += [weight * first * second for first, second in combinations(loadings, 2)]
        entries.append((square * (1 + 1e3 * RELATIVE_JITTER * np.eye(width)) + rounding)[np.triu_indices(width)])
        columns = jnp.vstack([jnp.concatenate([*rights, right]), self.constraints]).T
        factor, solved, core_log_det = self.pattern.factor(jnp.concatenate(entries), columns, slot)
        spread, spread_log_det = _inverse(self.constraints @ solved[:, 1:])
        log_jacobian = -0.5 * (log_det + core_log_det + spread_log_det)
        return Gaussian(w, b, factor, solved[:, 0], spread @ solved[:, 1:].T, spread, pull, log_jacobian)

    def colour(self, gaussian: Gaussian, z: Array) -> Array:
        """Standard normal z as deviations of the core, followed by the eliminated effect's own z."""
        return self._on_core(self.pattern.colour, gaussian, z)

    def whiten(self, gaussian: Gaussian, gradient: Array) -> Array:
        """The transpose of `colour`."""
        return self._on_core(self.pattern.whiten, gaussian, gradient)

    def parts(self, block: Block, setting: Setting, gaussian: Gaussian, deviation: Array) -> tuple[Parts, Array]:
        """The Gaussian vector at a deviation, and the log density of the directions that kriging removes."""
        size, removed = self.pattern.size, 0.0
        core = gaussian.mean + deviation[:size]
        if len(self.constraints):
            excess = self.constraints @ deviation[:size]
            core = core - (self.constraints @ core) @ gaussian.gain
            removed = -0.5 * excess @ gaussian.spread @ excess
        fields, start = {}, 0
        for k in self.kept:
            fields[k] = core[start : start + block.effects[k].field.size]
            start += len(fields[k])
        coefficients = core[start:]
        if self.eliminated is not None:
            expected = self._expected(block, setting, gaussian, coefficients, fields)
            fields[self.eliminated] = expected + gaussian.pull[3] * deviation[size:]
        return (coefficients, *(fields[k] for k in range(len(fields)))), removed

    def locate(self, block: Block, setting: Setting, gaussian: Gaussian, parts: Parts, normal: Array) -> Array:
        """A z that gives these parts. The directions that kriging removes are drawn anew from `normal`."""
        pieces = []
        if self.pattern.size:
            deviation = jnp.concatenate([*(parts[1 + k] for k in self.kept), parts[0]]) - gaussian.mean
            if count := len(self.constraints):
                excess = solve_triangular(jnp.linalg.cholesky(gaussian.spread), normal[:count], lower=True, trans=1)
                deviation = deviation + (excess - self.constraints @ deviation) @ gaussian.gain
            pieces.append(self.pattern.uncolour(gaussian.factor, deviation))
        if self.eliminated is not None:
            expected = self._expected(block, setting, gaussian, parts[0], parts[1:])
            pieces.append((parts[1 + self.eliminated] - expected) / gaussian.pull[3])
        return jnp.concatenate(pieces)

    def _expected(
        self, block: Block, setting: Setting, gaussian: Gaussian, coefficients: Array, fields: Array
    ) -> Array:
        """The mean of the eliminated effect given the core."""
        mean, on_fields, on_coefficients, _ = gaussian.pull
        kept = ((block.effects[k], setting.loadings[k] * fields[k]) for k in self.kept)
        others = sum(effect.times(pick(values, effect.level)) for effect, values in kept)
        return mean - on_fields * others - coefficients @ on_coefficients

    def _on_core(self, solve: Array, gaussian: Gaussian, vector: Array) -> Array:
        size = self.pattern.size
        return jnp.concatenate([solve(gaussian.factor, vector[:size]), vector[size:]]) if size else vector


def _inverse(matrix: Array) -> tuple[Array, Array]:
    """The inverse and log determinant of a small positive definite matrix."""
    if len(matrix) <= 1:
        return 1 / matrix, jnp.log(matrix).sum()
    root = jnp.linalg.cholesky(matrix)
    inverse_root = jnp.linalg.inv(root)
    return inverse_root.T @ inverse_root, 2 * jnp.log(jnp.diagonal(root)).sum()
