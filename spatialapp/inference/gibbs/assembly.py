"""Builds the `GibbsModel` of a resolved model."""

from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from spatialapp.inference.common.assembly import is_intercept, mean_offset
from spatialapp.inference.common.latent import Block, LatentModel
from spatialapp.inference.gaussian.layout import Layout
from spatialapp.inference.gibbs.grouping import build_groups, group_members, switch_of
from spatialapp.inference.gibbs.model import (
    FIXED,
    CoefficientPriors,
    GibbsModel,
    Group,
    Hyperpriors,
    Prior,
    SparseFields,
)
from spatialapp.models.parameters.parameter import Hyper, Parameter
from spatialapp.models.resolving.resolved import Model, Predictor
from spatialapp.models.terms.varying import STATES

# Around the start of a hyperparameter's t.
_GRID = np.linspace(-25, 25, 10_001)


class Scalar(NamedTuple):
    """An element of t."""

    parameter: Parameter
    hyper: Hyper


class PriorOnGrid(NamedTuple):
    """A hyperparameter on a wide, even grid."""

    t: np.ndarray
    values: np.ndarray
    log_prior: np.ndarray  # of t, up to a constant


class Assembly:
    """A model's arrays, and what leads from them back to its parameters.

    Attributes
    ----------
    model, gibbs_model
        The resolved model, and what the compiled sweep takes.
    scalars
        The elements of t, in order.
    members
        The effects of each group.
    to_user
        The user's coefficients are `to_user @ beta`.
    first_coefficients
        The beta with which chains start.
    """

    def __init__(self, model: Model, latent: LatentModel) -> None:
        mean, *constants = model.predictors
        self.model = model

        parameters = [parameter for term in mean.terms for parameter in term.parameters]
        parameters += [predictor.coefficients[0] for predictor in constants]
        self.scalars = sorted((Scalar(parameter, parameter.compiled()) for parameter in parameters), key=_form_of_prior)
        self._places = {scalar.parameter.name: place for place, scalar in enumerate(self.scalars)}

        state_priors = _state_priors(mean)
        possible = state_priors > 0
        self.members = group_members(mean)
        groups = build_groups(model, self.members, self._places, possible)

        # Coefficients are sampled per sd of their covariates. A flat prior is the same at the covariates' means.
        steps = mean.unit / mean.spreads(model.used)
        centred = [each.centred or each.prior.kind == "flat" for each in mean.coefficients]
        self.to_user = np.linalg.inv(mean.mixed(centred, model.used)) * steps
        self.first_coefficients = is_intercept(mean) * mean.level / mean.unit
        columns = np.where(model.used[:, None], mean.matrix.to_numpy(float) @ self.to_user, 0.0)
        design = np.ascontiguousarray(columns.T)

        self.gibbs_model = GibbsModel(
            data=replace(latent, hypers=(), theta_unit=None, blocks=()),
            offset=mean_offset(model, latent.trials),
            design=design,
            coefficient_priors=_coefficient_priors(mean, steps),
            state_log_priors=np.where(possible, np.log(np.maximum(state_priors, 1e-300)), -np.inf),
            hyperpriors=self._hyperpriors(),
            groups=groups,
            sparse=self._sparse_fields(replace(latent.blocks[0], design=design), groups),
            constant_predictors=tuple((each.name, self._places[each.coefficients[0].name]) for each in constants),
        )

    def prior_on_grid(self, place: int) -> PriorOnGrid:
        """Of the element of t at this place."""
        hyper = self.scalars[place].hyper
        t = hyper.start + _GRID
        return PriorOnGrid(t, *hyper.evaluate(t))

    def _hyperpriors(self) -> Hyperpriors:
        mean = self.model.mean
        count = len(self.scalars)
        log_normalisers = np.zeros(count)
        coefficient = np.zeros(count, int)
        needed_in_state = np.ones((count, len(STATES)), bool)
        for term in mean.terms:
            if term.coefficient and term.coefficient.options.select:
                place = self._places[term.parameters[0].name]
                coefficient[place], needed_in_state[place] = switch_of(term, mean)
                log_normalisers[place] = self._log_normaliser(place)

        stacks = tuple(_stack([each.hyper for each in alike]) for _, alike in groupby(self.scalars, _form_of_prior))
        return Hyperpriors(stacks, log_normalisers, coefficient, needed_in_state)

    def _log_normaliser(self, place: int) -> float:
        """The log of the integral of an unnormalised prior: that over the grid, divided by the grid's share of it."""
        grid = self.prior_on_grid(place)
        share = np.ptp(np.asarray(self.scalars[place].parameter.prior_cdf(grid.values[[0, -1]])))
        return np.logaddexp.reduce(grid.log_prior) + np.log((_GRID[1] - _GRID[0]) / share)

    def _sparse_fields(self, block: Block, groups: tuple[Group, ...]) -> SparseFields | None:
        """Needed where several fields are too large for the dense joint move."""
        of_fields = [number for number, group in enumerate(groups) if group.prior is Prior.FIELD]
        members = tuple((number, k) for number in of_fields for k in range(groups[number].count))
        too_large = sum(groups[number].leading < groups[number].size for number, _ in members)
        if too_large < 2:
            return None

        effects = tuple(block.effects[self.members[number][k].position] for number, k in members)
        block = replace(block, effects=effects, layered=None)
        return SparseFields(block, Layout.of(block), members)


def _state_priors(mean: Predictor) -> np.ndarray:
    """p(gamma), as (coefficient, state). A coefficient that does not vary is always fixed."""
    columns = list(mean.matrix)
    chances = np.zeros((len(columns), len(STATES)))
    chances[:, FIXED] = 1
    for coefficient in mean.varying:
        chances[columns.index(coefficient.column)] = coefficient.state_priors
    return chances


def _coefficient_priors(mean: Predictor, steps: np.ndarray) -> CoefficientPriors:
    """The priors of beta, of which one unit is `steps` on the user's scale."""
    priors = CoefficientPriors(*np.zeros((len(CoefficientPriors._fields), len(steps))))
    for k, (coefficient, step) in enumerate(zip(mean.coefficients, steps, strict=True)):
        prior = coefficient.prior
        if prior.kind == "flat":
            continue
        if prior.kind == "normal":
            centre, scale = prior.arguments
        else:
            centre = 0
            priors.freedom[k], scale = prior.arguments
        priors.centre[k] = centre / step
        priors.inverse_scale[k] = step / scale
        priors.log_peak[k] = prior.distribution.logpdf(centre) + np.log(step)
    return priors


def _form_of_prior(scalar: Scalar) -> tuple[str, ...]:
    """Equal for priors that differ only in their numbers, and so can be stacked. One with a spectrum stays alone."""
    hyper = scalar.hyper
    return hyper.kind, hyper.shape, repr(hyper.scale), scalar.parameter.name if hyper.spectrum else ""


def _stack(alike: list[Hyper]) -> Hyper:
    return replace(
        alike[0],
        arguments=np.stack([hyper.arguments for hyper in alike], axis=-1),
        bounds=np.stack([hyper.bounds for hyper in alike], axis=-1),
        start=np.stack([hyper.start for hyper in alike], axis=-1),
    )
