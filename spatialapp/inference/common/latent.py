"""The model as every sampler sees it: a latent Gaussian model.

Each predictor (mean, dispersion, zero) is one `Block`. Given the hyperparameters theta it is linear in a Gaussian
vector x, which holds its coefficients beta and its fields u_k:

    eta = offset(theta) + X beta + sum_k multiplier_k * loading_k(theta) * u_k[level]
    beta:  A beta - a(theta) ~ N(0, I)
    u_k ~ N(0, R_k(theta)⁻¹), subject to C_k u_k = 0

The posterior is p(theta) p(x | theta) prod_i p(y_i | eta_i). Fields have unit scale: their sds are in the loadings.
Theta is unconstrained, and 0 is a sensible place to start. Everything here runs on NumPy or JAX arrays.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np

from spatialapp.data.counts.censored import Censored
from spatialapp.inference.common.runtime import traced
from spatialapp.inference.common.surrogate import Quadratic
from spatialapp.models.arrays import Array, backend, is_jax, static
from spatialapp.models.families.family import Family
from spatialapp.models.families.likelihood import Likelihood
from spatialapp.models.fields import Field
from spatialapp.models.parameters.parameter import Hyper

# Hyperparameters follow STRETCH * sinh(theta / STRETCH). That shortens the long tails of sds near 0, and the
# plateaus that vague priors give where a dispersion or zero inflation is not needed.
STRETCH = 2.0
# Lets the rows of a cell without data share its weight.
_LEAST_WEIGHT = 1e-9


def gather(values: Array, index: Array | None) -> Array:
    """`values[..., index]`. An index of None stands for 0, 1, 2, ..., and costs nothing."""
    return values if index is None else values[..., index]


def sum_by(values: Array, index: Array | None, size: int) -> Array:
    """The transpose of `gather`: sums of the last axis by index, `size` of them. NumPy's values must be a vector."""
    if index is None:
        return values
    if is_jax(values):
        return jax.ops.segment_sum(values.T, index, size).T
    return np.bincount(index, values, size)


class GaussianVector(NamedTuple):
    """One predictor's x."""

    coefficients: Array  # beta: (..., coefficient)
    fields: tuple[Array, ...]  # each u_k: (..., level)


class Precision(NamedTuple):
    """R_k(theta)."""

    entries: Array  # of its upper triangle, at the field's `rows` and `cols`; the diagonal comes first
    log_det: Array  # up to a constant


class GivenTheta(NamedTuple):
    """All that one predictor takes from theta."""

    offset: Array  # (row,), with the contribution of the coefficients that are in theta
    prior_target: Array  # a(theta)
    loadings: tuple[Array, ...]  # of each field: (level,)
    precisions: tuple[Precision, ...]


class Hyperparameters(NamedTuple):
    """Theta in the model's terms."""

    values: list[Array]  # each on its own scale, such as an sd
    log_prior: Array  # of theta, with the Jacobian, up to a constant


class Layered(NamedTuple):
    """An interaction that is sampled in layers: see `gaussian.walks`. All are positions among a block's effects."""

    position: int
    shared: tuple[int, ...]  # the other effects that change within areas
    by_period: tuple[int, ...]  # those of them that depend on the period alone, in a panel with one bin for each cell


class Runs(NamedTuple):
    """Levels that come in order, each in a run of this length, round after round. So do a full panel's axes."""

    rounds: int
    levels: int
    length: int

    @classmethod
    def of(cls, index: np.ndarray | None, levels: int) -> "Runs | None":
        """None for any other index."""
        if index is None:
            return None
        length = int(np.argmax(index != 0)) or len(index)
        runs = cls(len(index) // (levels * length), levels, length)
        return runs if np.array_equal(index, runs.gather(np.arange(levels))) else None

    def gather(self, by_level: Array) -> Array:
        """As the function of that name, which is several times as slow."""
        xp, _ = backend(by_level)
        others = by_level.shape[:-1]
        return xp.broadcast_to(by_level[..., None, :, None], (*others, *self)).reshape(*others, np.prod(self))

    def sum(self, values: Array) -> Array:
        """As `sum_by`."""
        return values.reshape(*values.shape[:-1], *self).sum(axis=(-3, -1))


@traced
class Effect:
    """A field in a predictor."""

    field: Field
    level: Array | None  # (bin,): each bin's level of the field; None if bins and levels coincide
    multiplier: Array | None  # (bin,): the covariate of a varying coefficient
    theta: tuple[int, ...] = static()  # where the field's parameters are in theta
    runs: Runs | None = static(default=None)  # `level` again, if it is so regular

    def times(self, by_bin: Array) -> Array:
        """Multiplied by the covariate, if there is one."""
        return by_bin if self.multiplier is None else self.multiplier * by_bin

    def in_bins(self, by_level: Array) -> Array:
        """What these values add to the predictor of each bin."""
        return self.times(self.runs.gather(by_level) if self.runs else gather(by_level, self.level))

    def sum_by_level(self, by_bin: Array) -> Array:
        """The transpose of `in_bins`."""
        by_bin = self.times(by_bin)
        return self.runs.sum(by_bin) if self.runs else sum_by(by_bin, self.level, self.field.size)


@traced
class Block:
    """One predictor.

    A bin is a set of rows that share the level and the multiplier of every field, so that work on fields is done once
    for each bin. Some coefficients are in theta and not in x; arrays over all coefficients have those of x first.
    A constant dispersion or zero predictor has a single row, which broadcasts.
    """

    design: Array  # X', as (coefficient in x, row)
    theta_design: Array  # (coefficient in theta, row)
    offset: Array  # (row,)
    prior_rows: Array  # (coefficient, coefficient): prior_rows @ coefficients - prior_target is standard normal
    prior_target: Array  # (coefficient,); a coefficient without a normal prior has zeros in both
    to_user: Array  # the user's coefficients are to_user @ coefficients + user_origin
    user_origin: Array
    bin_of_row: Array | None  # (row,); None if every row is a bin
    effects: tuple[Effect, ...]
    unit: Array  # the predictor's typical spread
    name: str = static()
    bins: int = static()
    theta: tuple[int, ...] = static()  # where its coefficients that are in theta are
    layered: Layered | None = static(default=None)

    @property
    def width(self) -> int:
        """The number of coefficients in x."""
        return len(self.design)

    @property
    def size(self) -> int:
        """The length of x."""
        return self.width + sum(effect.field.size for effect in self.effects)

    @property
    def field_theta(self) -> tuple[int, ...]:
        """Where the parameters of its fields are in theta."""
        return tuple(sorted({place for effect in self.effects for place in effect.theta}))

    def given(self, values: Sequence[Array], *, with_precisions: bool = True) -> GivenTheta:
        """At these values of the hyperparameters."""
        offset = self.offset
        prior_target = self.prior_target
        for k, place in enumerate(self.theta):
            offset = offset + values[place] * self.theta_design[k]
            prior_target = prior_target - values[place] * self.prior_rows[:, self.width + k]

        fields = [(effect.field, [values[place] for place in effect.theta]) for effect in self.effects]
        loadings = tuple(field.scale(*parameters) * field.loading for field, parameters in fields)
        if not with_precisions:
            return GivenTheta(offset, prior_target, loadings, ())
        precisions = tuple(Precision(*field.precision(*parameters)) for field, parameters in fields)
        return GivenTheta(offset, prior_target, loadings, precisions)

    def evened(self, surrogate: Quadratic, centre: Array) -> Quadratic:
        """With layers, give the cells of each area their mean weight, and keep each row's slope at the centre."""
        if not self.layered:
            return surrogate
        xp, _ = backend(surrogate.w)
        effect = self.effects[self.layered.position]
        assert effect.field.walks is not None
        areas = effect.field.walks.over_areas.size

        def by_cell(by_row: Array) -> Array:
            return effect.sum_by_level(sum_by(by_row, self.bin_of_row, self.bins)).reshape(areas, -1)

        positive = surrogate.w + _LEAST_WEIGHT / self.unit**2
        weights = by_cell(positive)  # (area, period)
        means = weights.sum(axis=1, keepdims=True) / xp.maximum((weights > 0).sum(axis=1, keepdims=True), 1)
        ratios = means / xp.where(weights > 0, weights, 1)
        w = positive * gather(effect.in_bins(ratios.ravel()), self.bin_of_row)
        return Quadratic(w, surrogate.b + (w - surrogate.w) * centre)

    def predictor(self, given: GivenTheta, x: GaussianVector) -> Array:
        """eta, as (..., row)."""
        eta = given.offset + x.coefficients @ self.design if self.width else given.offset
        if not self.effects:
            return eta
        fields = zip(self.effects, given.loadings, x.fields, strict=True)
        first, *others = (effect.in_bins(loading * u) for effect, loading, u in fields)
        return eta + gather(sum(others, first), self.bin_of_row)

    def log_prior(self, given: GivenTheta, x: GaussianVector) -> Array:
        """log p(x | theta), with the normal priors of the coefficients that are in theta, up to a constant."""
        standardised = (self.prior_rows[:, : self.width] * x.coefficients).sum(axis=1) - given.prior_target
        log_prior = -0.5 * (standardised**2).sum()
        for effect, precision, u in zip(self.effects, given.precisions, x.fields, strict=True):
            log_prior = log_prior + effect.field.log_density(u, precision.entries, precision.log_det)
        return log_prior


@traced
class LatentModel:
    """The data, the hyperparameters and the predictors."""

    y: Array  # (row,)
    trials: Array  # (row,): the denominator, of whatever kind
    used: Array  # (row,); the other rows hold harmless stand-in data and count for nothing
    hypers: tuple[Hyper, ...]  # one for each element of theta
    theta_unit: Array  # how far one unit of theta moves each hyperparameter's unconstrained value
    blocks: tuple[Block, ...]  # the mean comes first
    likelihood: Likelihood = static()
    censored: Censored | None = None
    # The likelihood only names its family. One that a script has registered is here too, so that code which was traced
    # for another of the same name is not used for it.
    added_family: Family | None = static(default=None)

    @property
    def size(self) -> int:
        """The length of x, over all predictors."""
        return sum(block.size for block in self.blocks)

    @property
    def stages(self) -> tuple[int, ...]:
        """The blocks that have a Gaussian vector, or else the mean alone."""
        return tuple(k for k, block in enumerate(self.blocks) if block.size) or (0,)

    def split(self, flat: Array) -> tuple[GaussianVector, ...]:
        """The last axis of a flat x, cut into each predictor's coefficients and fields."""
        vectors = []
        start = 0
        for block in self.blocks:
            coefficients = flat[..., start : start + block.width]
            start += block.width
            fields = []
            for effect in block.effects:
                fields.append(flat[..., start : start + effect.field.size])
                start += effect.field.size
            vectors.append(GaussianVector(coefficients, tuple(fields)))
        return tuple(vectors)

    def hyperparameters(self, theta: Array) -> Hyperparameters:
        """At theta, which is (..., hyperparameter)."""
        xp, _ = backend(theta)
        growth = xp.exp(theta / STRETCH)
        stretched = STRETCH / 2 * (growth - 1 / growth)
        log_jacobian = xp.log(growth + 1 / growth).sum(axis=-1)

        values = []
        log_priors = []
        for k, hyper in enumerate(self.hypers):
            value, log_prior = hyper.evaluate(hyper.start + self.theta_unit[k] * stretched[..., k])
            values.append(value)
            log_priors.append(log_prior)
        return Hyperparameters(values, sum(log_priors, log_jacobian))

    def given(self, theta: Array) -> tuple[tuple[GivenTheta, ...], Array]:
        """What each predictor takes from theta, and log p(theta)."""
        values, log_prior = self.hyperparameters(theta)
        return tuple(block.given(values) for block in self.blocks), log_prior

    def predictors(self, givens: Sequence[GivenTheta], vectors: Sequence[GaussianVector]) -> dict[str, Array]:
        """Each eta, by the name of its predictor."""
        blocks = zip(self.blocks, givens, vectors, strict=True)
        return {block.name: block.predictor(given, x) for block, given, x in blocks}

    def log_likelihood(self, etas: dict[str, Array], outside: Array = -np.inf) -> Array:
        """log p(y_i | eta_i), as (..., row). It is `outside` where the link or the dispersion form rules eta out."""
        xp, _ = backend(*etas.values())
        log_density = self.likelihood.log_density(self.y, etas, self.trials, outside, self.censored)
        return xp.where(self.used, log_density, 0.0)

    def log_joint(
        self, givens: Sequence[GivenTheta], vectors: Sequence[GaussianVector], outside: Array = -np.inf
    ) -> Array:
        """log p(y, x | theta)."""
        blocks = zip(self.blocks, givens, vectors, strict=True)
        log_prior = sum(block.log_prior(given, x) for block, given, x in blocks)
        return log_prior + self.log_likelihood(self.predictors(givens, vectors), outside).sum()
