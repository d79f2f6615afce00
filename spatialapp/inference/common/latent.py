"""The model as every sampler sees it.

Given the hyperparameters theta, each predictor is linear in a Gaussian vector: its coefficients and its fields, all
of unit scale. Theta is unconstrained, and 0 is a sensible place to start. Everything here runs on NumPy or JAX arrays.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np

from spatialapp.data.outcomes.censored import Censored
from spatialapp.inference.common.runtime import traced
from spatialapp.models.arrays import Array, backend, static
from spatialapp.models.families.likelihood import Likelihood
from spatialapp.models.fields import Field
from spatialapp.models.parameters.parameter import Hyper

Parts = tuple[Array, ...]
"""One predictor's Gaussian vector: its coefficients, then each of its fields."""


# Hyperparameters follow the sinh of theta over this scale. That shortens the long tails of sds near 0, and the
# plateaus that vague priors give where a dispersion or zero inflation is not needed.
STRETCH = 2.0


def pick(values: Array, index: Array | None) -> Array:
    return values if index is None else values[..., index]


def total(values: Array, index: Array | None, size: int) -> Array:
    """The transpose of `pick`: sums along the last axis by index."""
    return values if index is None else jax.ops.segment_sum(values.T, index, size).T


@traced
class Effect:
    """A field in a predictor. `level` is each cell's level, None if they coincide; `theta` locates its parameters.

    The field of a varying coefficient is multiplied by each cell's covariate, `by`.
    """

    field: Field
    level: Array | None
    by: Array | None
    theta: tuple[int, ...] = static()

    def times(self, by_cell: Array) -> Array:
        return by_cell if self.by is None else self.by * by_cell


class Setting(NamedTuple):
    """What one predictor takes from theta."""

    offset: Array
    prior_target: Array
    loadings: tuple[Array, ...]
    precisions: tuple[tuple[Array, Array], ...]


@traced
class Block:
    """One predictor. A cell is a set of rows that share the level of every field, and its multiplier;
    `cell` is each row's.

    The coefficients are those of the Gaussian vector, with columns `design`, and then those at `theta`, with columns
    `theta_design`. Their normal priors say that `prior_rows @ coefficients - prior_target` is standard normal.
    The user's coefficients are `to_user @ coefficients + user_origin`. `unit` is the predictor's typical spread.
    A constant dispersion or zero predictor has a single row, which broadcasts.
    """

    design: Array
    theta_design: Array
    offset: Array
    prior_rows: Array
    prior_target: Array
    to_user: Array
    user_origin: Array
    cell: Array | None
    effects: tuple[Effect, ...]
    unit: Array
    name: str = static()
    cells: int = static()
    theta: tuple[int, ...] = static()

    @property
    def sizes(self) -> tuple[int, ...]:
        return (len(self.design), *(effect.field.size for effect in self.effects))

    @property
    def size(self) -> int:
        return sum(self.sizes)

    @property
    def field_theta(self) -> tuple[int, ...]:
        """Where the parameters of its fields sit in theta."""
        return tuple(sorted({place for effect in self.effects for place in effect.theta}))

    def at(self, values: Sequence[Array], with_precisions: bool = True) -> Setting:
        offset, target = self.offset, self.prior_target
        for k, place in enumerate(self.theta):
            offset = offset + values[place] * self.theta_design[k]
            target = target - values[place] * self.prior_rows[:, len(self.design) + k]
        own = [(effect.field, [values[place] for place in effect.theta]) for effect in self.effects]
        loadings = tuple(field.scale(*theta) * field.loading for field, theta in own)
        return Setting(
            offset, target, loadings, tuple(field.precision(*theta) for field, theta in own if with_precisions)
        )

    def predictor(self, setting: Setting, parts: Parts) -> Array:
        eta = setting.offset + parts[0] @ self.design if len(self.design) else setting.offset
        fields = zip(self.effects, setting.loadings, parts[1:], strict=True)
        by_cell = [effect.times(pick(loading * u, effect.level)) for effect, loading, u in fields]
        return eta + pick(sum(by_cell[1:], by_cell[0]), self.cell) if by_cell else eta

    def log_prior(self, setting: Setting, parts: Parts) -> Array:
        misfit = (self.prior_rows[:, : len(self.design)] * parts[0]).sum(axis=1) - setting.prior_target
        fields = zip(self.effects, setting.precisions, parts[1:], strict=True)
        return sum((e.field.log_density(u, *precision) for e, precision, u in fields), -0.5 * (misfit**2).sum())


@traced
class LatentModel:
    """Rows that are not `used` hold harmless stand-in data and count for nothing."""

    y: Array
    trials: Array
    used: Array
    hypers: tuple[Hyper, ...]
    theta_unit: Array
    blocks: tuple[Block, ...]
    likelihood: Likelihood = static()
    censored: Censored | None = None

    @property
    def size(self) -> int:
        return sum(block.size for block in self.blocks)

    @property
    def stages(self) -> tuple[int, ...]:
        """The blocks that have a Gaussian vector, or else the mean alone."""
        return tuple(k for k, block in enumerate(self.blocks) if block.size) or (0,)

    def split(self, flat: Array) -> tuple[Parts, ...]:
        """The last axis of a flat Gaussian vector, cut into each predictor's parts."""
        ends = np.cumsum([0, *(size for block in self.blocks for size in block.sizes)])
        pieces = (flat[..., start:stop] for start, stop in itertools.pairwise(ends))
        return tuple(tuple(next(pieces) for _ in block.sizes) for block in self.blocks)

    def values(self, theta: Array) -> tuple[list[Array], Array]:
        """The hyperparameters on their own scales, and theta's log prior."""
        xp, _ = backend(theta)
        growth = xp.exp(theta / STRETCH)
        stretched, log_slope = STRETCH / 2 * (growth - 1 / growth), xp.log(growth + 1 / growth).sum(axis=-1)
        pairs = [h.evaluate(h.start + self.theta_unit[k] * stretched[..., k]) for k, h in enumerate(self.hypers)]
        return [value for value, _ in pairs], sum((log_prior for _, log_prior in pairs), log_slope)

    def at(self, theta: Array) -> tuple[tuple[Setting, ...], Array]:
        values, log_prior = self.values(theta)
        return tuple(block.at(values) for block in self.blocks), log_prior

    def predictors(self, settings: Sequence[Setting], x: Sequence[Parts]) -> dict[str, Array]:
        return {b.name: b.predictor(setting, parts) for b, setting, parts in zip(self.blocks, settings, x, strict=True)}

    def log_likelihood(self, etas: dict[str, Array], outside: Array = -np.inf) -> Array:
        """Each row's log likelihood."""
        xp, _ = backend(*etas.values())
        return xp.where(self.used, self.likelihood.log_density(self.y, etas, self.trials, outside, self.censored), 0.0)

    def log_joint(self, settings: Sequence[Setting], x: Sequence[Parts], outside: Array = -np.inf) -> Array:
        """The log density of the data and the Gaussian vector, given theta."""
        priors = sum(b.log_prior(setting, parts) for b, setting, parts in zip(self.blocks, settings, x, strict=True))
        return priors + self.log_likelihood(self.predictors(settings, x), outside).sum()
