"""A model as `resolve` leaves it: its predictors, their terms and priors, and the names of all that a fit reports."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.data.study import Study
from spatialapp.models.families.likelihood import Likelihood
from spatialapp.models.parameters.names import (
    ALL_AT_MEANS,
    ALL_COEFFICIENTS,
    INTERCEPT,
    LAG,
    SPATIAL_EFFECT,
    Name,
    PredictorName,
    Role,
)
from spatialapp.models.parameters.parameter import Parameter
from spatialapp.models.parameters.priors import Prior
from spatialapp.models.resolving.placing import Term
from spatialapp.models.resolving.spec_formulas import is_lagged
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms.varying import Coefficient

VERSION = 2
"""Of the defaults. Version 1 does not centre products and powers, gives `lag()` the value 0 where no neighbour is
observed, and can count denominators differently. `results/superseded.py` tells whether that mattered to a fit."""


@dataclass(frozen=True, eq=False)
class Predictor:
    """The linear predictor of the mean, the dispersion or the extra zeros: `matrix @ coefficients` plus its terms.

    Attributes
    ----------
    name
        Which of the three it is.
    matrix
        (row, column) The design matrix, with NaN in a row that lacks a covariate.
    centring
        (column, column) `matrix @ centring` has the columns that the covariates give if they are centred before they
        are multiplied.
    level, unit
        Its typical value and its typical spread, on the scale of the link. They place and scale the default priors.
    coefficients
        One for each column.
    terms
        Its random effects: the components of any varying coefficients, and then the others.
    varying
        The coefficients that vary. Their fixed components are among `coefficients`.
    """

    name: PredictorName
    matrix: pd.DataFrame
    centring: np.ndarray
    level: float
    unit: float
    coefficients: tuple[Parameter, ...] = ()
    terms: tuple[Term, ...] = ()
    varying: tuple[Coefficient, ...] = ()

    @property
    def constant(self) -> bool:
        """Whether it is an intercept alone."""
        return list(self.matrix.columns) == [INTERCEPT] and not self.terms

    @property
    def parameters(self) -> list[Parameter]:
        """All of it that takes a prior."""
        of_terms = [parameter for term in self.terms for parameter in term.parameters]
        inclusions = [coefficient.inclusion for coefficient in self.varying if coefficient.inclusion]
        return [*self.coefficients, *of_terms, *inclusions]

    @property
    def lag_effect(self) -> Name | None:
        """The name of the effect of `lag()`, if it has one. Its coefficient prints the same."""
        return Name(Role.LAG_EFFECT, self.name, columns=(LAG,)) if LAG in self.matrix else None

    def spreads(self, used: np.ndarray) -> np.ndarray:
        """(column,) The sd of each centred column over the rows that are `used`, and 1 for the intercept."""
        centred = self.matrix.to_numpy(float)[used] @ self.centring
        return np.where(self.matrix.columns == INTERCEPT, 1.0, centred.std(axis=0))

    def at_means(self, used: np.ndarray) -> np.ndarray:
        """(column, column) The matrix that turns the coefficients into their values at the covariates' means."""
        rows = np.linalg.inv(self.centring)
        rows[self.matrix.columns == INTERCEPT] = self.matrix.to_numpy(float)[used].mean(axis=0)
        return rows

    def under_priors(self, used: np.ndarray) -> np.ndarray:
        """(column, column) The matrix that turns the coefficients into the independent quantities that have priors."""
        return self.mixed([coefficient.centred for coefficient in self.coefficients], used)

    def implied_prior(self, coefficient: Parameter, used: np.ndarray) -> Prior | None:
        """The prior of one of its coefficients as that is reported, at the covariates' zeros.

        That value is a sum of independent quantities, with weights w. If they are all normal(m, s), it is
        normal(sum(w m), sqrt(sum((w s)^2))). Otherwise this is None.
        """
        row = np.linalg.inv(self.under_priors(used))[self.coefficients.index(coefficient)]
        involved = np.flatnonzero(row)
        priors = [self.coefficients[position].prior for position in involved]
        if any(prior.kind != "normal" for prior in priors):
            return None
        weights = row[involved]
        means, sds = np.array([prior.arguments for prior in priors]).T
        return Prior("normal", (float(weights @ means), float(np.linalg.norm(weights * sds))))

    def mixed(self, centred: Sequence[bool] | np.ndarray, used: np.ndarray) -> np.ndarray:
        """The rows of `at_means` for the coefficients that are marked as `centred`, and of the identity for others."""
        is_centred = np.asarray(centred, bool)[:, None]
        return np.where(is_centred, self.at_means(used), np.eye(len(self.centring)))


@dataclass(frozen=True, eq=False)
class Model:
    """A model on its data, with every default filled in.

    Attributes
    ----------
    spec
        What the user asked for.
    outcome
        The outcome and its denominator in each row of the study.
    likelihood
        The family, with its link and its form of dispersion.
    predictors
        The mean's, and then the dispersion's and the extra zeros' if the likelihood has them.
    complete
        (row,) Whether a row has every covariate, and so gets a fitted value.
    used
        (row,) Whether it has an outcome too, and so enters the likelihood.
    notes
        Sentences on what a reader should know of it.
    version
        That of the defaults that it was resolved under.
    """

    spec: ModelSpec
    outcome: Outcome
    likelihood: Likelihood
    predictors: tuple[Predictor, ...]
    complete: np.ndarray
    used: np.ndarray
    notes: tuple[str, ...]
    version: int = VERSION

    @property
    def study(self) -> Study:
        """The data."""
        return self.outcome.study

    @property
    def mean(self) -> Predictor:
        """The predictor of the mean."""
        return self.predictors[0]

    @property
    def terms(self) -> list[Term]:
        """The terms of all its predictors, in order."""
        return [term for predictor in self.predictors for term in predictor.terms]

    @property
    def parameters(self) -> list[Parameter]:
        """Everything that takes a prior."""
        return [parameter for predictor in self.predictors for parameter in predictor.parameters]

    @property
    def identified(self) -> list[Parameter]:
        """The parameters that a fit reports."""
        return [parameter for parameter in self.parameters if not parameter.reported_instead]

    @property
    def varying(self) -> tuple[Coefficient, ...]:
        """The varying coefficients, which only the mean can have."""
        return self.mean.varying

    @property
    def lagged(self) -> bool:
        """Whether outcomes are among the predictors."""
        return is_lagged(self.spec)

    @property
    def needs_gibbs(self) -> bool:
        """Whether only the Gibbs sampler can fit it."""
        return any(coefficient.options.needs_gibbs for coefficient in self.varying)

    @property
    def prior_names(self) -> list[str]:
        """The printed names under which a user can give a prior."""
        of_parameters = [name for parameter in self.parameters for name in parameter.names]
        return [str(name) for name in (ALL_COEFFICIENTS, ALL_AT_MEANS, *of_parameters)]

    @cached_property
    def parameter_names(self) -> dict[str, Name]:
        """By printed name, every single number that a fit reports or that can take a prior."""
        names = [ALL_COEFFICIENTS, ALL_AT_MEANS]
        for parameter in self.parameters:
            names += parameter.names
            if parameter.reported_instead:
                names.append(parameter.reported_instead)

        correlated = [coefficient.column for coefficient in self.varying if coefficient.options.correlated]
        names += [Name.of_correlation(first, second) for first, second in combinations(correlated, 2)]
        return _by_text(names)

    @cached_property
    def effect_names(self) -> dict[str, Name]:
        """By printed name, every effect, component and record that a fit draws, and the sum of the area effects."""
        names: list[Name | None] = [SPATIAL_EFFECT]
        for predictor in self.predictors:
            for term in predictor.terms:
                names += [term.effect, term.smooth_effect]
            names.append(predictor.lag_effect)

        for coefficient in self.varying:
            names.append(coefficient.identity)
            names += [coefficient.identity.record(record) for record in coefficient.records]
        return _by_text(name for name in names if name)

    @cached_property
    def names(self) -> dict[str, Name]:
        """`parameter_names` and `effect_names` together.

        A coefficient can print like an effect: that of `lag()` does, and so does that of a column named "car" beside
        `car()`. Here the text then stands for the coefficient, so look an effect up in `effect_names`.
        """
        return self.effect_names | self.parameter_names


def _by_text(names: Iterable[Name]) -> dict[str, Name]:
    return {str(name): name for name in names}
