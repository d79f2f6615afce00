"""The mean's predictor as matrices, with the slopes of the log posterior in all that it is made of.

    eta = offset + X gamma + Z b

b has the effects of all the fields, one after another. gamma has the coefficients, in the form in which their priors
are independent. Arrays here have the draws along their last axis, which is how sparse matrices multiply them fastest.
"""

from typing import NamedTuple, cast

import numpy as np
import scipy.sparse as sp
from scipy.special import softmax

from spatialapp.models.distributions import LogConcave
from spatialapp.models.parameters.parameter import Parameter
from spatialapp.models.resolving.placing import Term
from spatialapp.results.draws.areas import has_fitted_value
from spatialapp.results.draws.field_priors import FieldPrior, field_priors
from spatialapp.results.draws.posterior import Posterior, coefficient_draws, spaced_positions

# A block has about this many values in each array, so that they stay in the processor's cache. NumPy is slow on short
# rows, so on a large map it has more values, up to the most, for the sake of more draws.
_BLOCK_VALUES = 100_000
_MOST_BLOCK_VALUES = 600_000
_DRAWS_IN_LARGE_BLOCK = (8, 32)
# Typical values, which need only be rough, are taken from this many draws.
_PILOT_DRAWS = 48


class PlacedField(NamedTuple):
    """A field of the mean, and where its `levels` are in b. Its `draws` are (draw, level)."""

    term: Term
    prior: FieldPrior
    draws: np.ndarray
    levels: slice


class Group(NamedTuple):
    """Draws that are worked on together, by their positions, and what is typical of them.

    Any function of the terms' parameters may multiply the slope of the log posterior in a field, and leave its mean 0.
    That slope is Z' slope - R b / variance, and its spread can differ hugely between draws, so it is multiplied by

        gain = 1 / (d / variance + w),

    where d and w are the means over the levels of the diagonal of R and of the likelihood's weight. Each field's gains
    are scaled so that `damping`, which is gain / variance, leaves R about as large as `precisions` has it.
    """

    draws: np.ndarray
    weight: np.ndarray  # (row,): minus the curvature of the log likelihood in eta
    etas: np.ndarray  # (row, a few draws), without the offset
    precisions: list[sp.csr_array]  # each field's R
    gains: np.ndarray  # (field, draw of the group)
    damping: np.ndarray  # (field, draw of the group)


class Block(NamedTuple):
    """Some draws, and what the log posterior does at each."""

    eta: np.ndarray  # (row, draw), without the offset
    slope: np.ndarray  # (row, draw): of the log likelihood in eta
    pull: np.ndarray  # (level, draw): minus the slope of the log posterior, times the gain, within the constraints


class LinearPredictor:
    """Of a Poisson or binomial model, over the rows that have an outcome or a fitted value.

    Attributes
    ----------
    rows
        Their positions in the study's table.
    design, effects_to_rows
        X, as (row, coefficient), and Z, as (row, level).
    coefficients
        The draws of gamma, as (coefficient, draw).
    is_normal, prior_mean, prior_precision
        Whether each element of gamma has a normal or a flat prior, and if so, which.
    constraints
        C, with orthonormal rows, for which C b = 0.
    variances
        Each field's squared scale, as (field, draw).
    """

    def __init__(self, posterior: Posterior) -> None:
        model = posterior.model
        self.model = model
        self.rows = np.flatnonzero(model.used | has_fitted_value(model))
        self.distribution = cast(LogConcave, model.likelihood.family.distribution)

        under_priors = model.mean.under_priors(model.used)
        self.design = model.mean.matrix.to_numpy(float)[self.rows] @ np.linalg.inv(under_priors)
        self.coefficients = under_priors @ coefficient_draws(model.mean, posterior.scalars).T
        priors = np.array([_normal_prior(coefficient) for coefficient in model.mean.coefficients]).reshape(-1, 2)
        self.prior_mean, self.prior_precision = priors.T
        self.is_normal = ~np.isnan(self.prior_precision)

        self.fields = _place_fields(posterior)
        self.effects_to_rows = sp.hstack([self._to_rows(field) for field in self.fields], "csr", np.float32)
        self._rows_to_effects = self.effects_to_rows.T.tocsr()
        self.constraints = sp.block_diag([field.prior.constraints for field in self.fields], "csr", np.float32)
        self._spread_constraints = self.constraints.T.tocsr()
        self.variances = np.array([field.prior.variance for field in self.fields], np.float32)

        self._unused = ~model.used[self.rows]
        self._y = np.where(model.used, model.outcome.y, 0)[self.rows, None]
        self._n = posterior.denominators[self.rows, None]
        self._offset = np.log(self._n) * (model.outcome.denominator.kind in ("exposure", "expected"))
        self._censored = model.likelihood.folded(model.outcome.censored_at(self.rows), self._n[:, 0], ~self._unused)

    def group(self, draws: np.ndarray) -> Group:
        """Of the draws at these positions."""
        pilot = draws[spaced_positions(len(draws), _PILOT_DRAWS)]
        etas = [self._eta(pilot[block], self._effects(pilot[block])) for block in self.split(len(pilot))]
        weight = np.maximum(sum(self._slopes(eta)[1].sum(axis=1) for eta in etas) / len(pilot), 0)
        weight_of_levels = self._rows_to_effects.power(2) @ weight

        precisions = [field.prior.typical_precision(draws) for field in self.fields]
        variances = self.variances[:, draws]
        damping = np.empty_like(variances)
        for k, field in enumerate(self.fields):
            diagonal = field.prior.mean_diagonal(draws)
            unscaled = 1 / (diagonal + variances[k] * weight_of_levels[field.levels].mean())
            damping[k] = unscaled * precisions[k].diagonal().mean() / np.mean(unscaled * diagonal)
        return Group(draws, weight, np.hstack(etas), precisions, damping * variances, damping)

    def split(self, draws: int) -> list[slice]:
        """So many draws, in blocks of a size that is quick to work on."""
        values = len(self.rows) + (self._censored.counts.size if self._censored else 0)
        length = max(_BLOCK_VALUES // values, int(np.clip(_MOST_BLOCK_VALUES // values, *_DRAWS_IN_LARGE_BLOCK)))
        return [slice(start, start + length) for start in range(0, draws, length)]

    def block(self, group: Group, block: slice) -> Block:
        """At some of a group's draws."""
        draws = group.draws[block]
        effects = self._effects(draws)
        eta = self._eta(draws, effects)
        slope, _ = self._slopes(eta)

        pull = self._rows_to_effects @ slope.astype(np.float32)
        for field, gain, damping in zip(self.fields, group.gains, group.damping, strict=True):
            pull[field.levels] *= -gain[block]
            pull[field.levels] += damping[block] * field.prior.precision_times(effects[field.levels], draws)
        return Block(eta, slope, self.project(pull))

    def project(self, by_level: np.ndarray) -> np.ndarray:
        """The nearest values that meet the constraints."""
        if not self.constraints.shape[0]:
            return by_level
        return by_level - self._spread_constraints @ (self.constraints @ by_level)

    def _effects(self, draws: np.ndarray) -> np.ndarray:
        effects = np.empty((self.effects_to_rows.shape[1], len(draws)), np.float32)
        for field in self.fields:
            effects[field.levels] = field.draws[draws].T
        return effects

    def _eta(self, draws: np.ndarray, effects: np.ndarray) -> np.ndarray:
        eta = self.design @ self.coefficients[:, draws]
        eta += self.effects_to_rows @ effects
        return eta

    def _slopes(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the log likelihood, and its weight.

        The slope is linear in the count, so a suppressed count enters by its mean given what was reported.
        """
        eta = eta + self._offset
        slope, weight = self.distribution.slopes(self._y, eta, self._n)
        if self._censored:
            rows = self._censored.rows
            counts = self._censored.counts.T[:, :, None]  # (candidate, row, 1)
            chances = softmax(self._censored.log_weights.T[:, :, None] + counts * eta[rows], axis=0)
            mean_count = (chances * counts).sum(axis=0)
            slope[rows], _ = self.distribution.slopes(mean_count, eta[rows], self._n[rows])
            weight[rows] -= (chances * (counts - mean_count) ** 2).sum(axis=0)
        slope[self._unused] = 0
        weight[self._unused] = 0
        return slope, weight

    def _to_rows(self, field: PlacedField) -> sp.csr_array:
        """The field's columns of Z."""
        term = field.term
        levels = term.index[self.rows]
        multiplier = 1.0 if term.multiplier is None else term.multiplier[self.rows]
        entries = field.prior.field.loading[levels] * multiplier
        places = (np.arange(len(levels)), levels % term.site.size)
        return sp.csr_array((entries, places), shape=(len(levels), term.site.size))


def _place_fields(posterior: Posterior) -> list[PlacedField]:
    fields = []
    start = 0
    for term, field_draws in posterior.terms(posterior.model.mean):
        for prior, draws in zip(field_priors(posterior, term), field_draws, strict=True):
            fields.append(PlacedField(term, prior, draws, slice(start, start + term.site.size)))
            start += term.site.size
    return fields


def _normal_prior(coefficient: Parameter) -> tuple[float, float]:
    """Its mean and precision; NaN unless it `is_gaussian`."""
    if not coefficient.is_gaussian:
        return np.nan, np.nan
    if coefficient.prior.kind == "flat":
        return 0.0, 0.0
    mean, sd = coefficient.prior.arguments
    return mean, sd**-2
