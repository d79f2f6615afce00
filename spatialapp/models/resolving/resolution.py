"""What `resolve` decided for a fit, kept so that later changes to the defaults never alter what its draws mean."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spatialapp.data.outcomes.censored import Censored
from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.data.study import Study
from spatialapp.models.parameters.parameter import Parameter
from spatialapp.models.parameters.priors import Prior
from spatialapp.models.resolving.model import Model, Predictor, formulas_of, likelihood_of, with_parameters
from spatialapp.models.spec import ModelSpec


class StatedPrior(NamedTuple):
    """A parameter's prior, the name of the scale that it is on, and whether the user gave it."""

    prior: Prior
    address: str
    chosen: bool


@dataclass(frozen=True, eq=False)
class Response:
    """An `Outcome` apart from its study: what the likelihood saw in each row."""

    name: str
    y: np.ndarray
    size: np.ndarray
    censored: Censored | None
    blind: np.ndarray | None
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Resolution:
    """A `Model` as plain values, which can be saved and sent between processes.

    `predictors` have their design matrices, and no parameters or terms. `priors` are by the parameters' names.
    """

    version: int
    response: Response
    predictors: tuple[Predictor, ...]
    priors: Mapping[str, StatedPrior]
    complete: np.ndarray
    used: np.ndarray
    notes: tuple[str, ...]

    @classmethod
    def of(cls, model: Model) -> "Resolution":
        outcome = model.outcome
        return cls(
            model.version,
            Response(outcome.name, outcome.y, outcome.size, outcome.censored, outcome.blind, outcome.notes),
            tuple(replace(predictor, coefficients=(), terms=(), varying=()) for predictor in model.predictors),
            {p.name: StatedPrior(p.prior, p.address, p.chosen) for p in model.parameters},
            model.complete,
            model.used,
            model.notes,
        )

    def model(self, study: Study, spec: ModelSpec) -> Model:
        """The model again, on the study and the spec that it was resolved from."""
        likelihood = likelihood_of(spec)
        formulas = formulas_of(spec, likelihood)
        outcome = Outcome(study=study, denominator=spec.denominator, **vars(self.response))
        predictors = tuple(
            self._with_priors(with_parameters(bare, study, formulas[bare.name], self.used, likelihood.form, {}))
            for bare in self.predictors
        )
        return Model(spec, outcome, likelihood, predictors, self.complete, self.used, self.notes, self.version)

    def _with_priors(self, predictor: Predictor) -> Predictor:
        varying = {
            each.column: replace(each, inclusion=each.inclusion and self._with_prior(each.inclusion))
            for each in predictor.varying
        }
        terms = tuple(
            replace(
                term,
                parameters=tuple(map(self._with_prior, term.parameters)),
                coefficient=term.coefficient and varying[term.coefficient.column],
            )
            for term in predictor.terms
        )
        coefficients = tuple(map(self._with_prior, predictor.coefficients))
        return replace(predictor, coefficients=coefficients, terms=terms, varying=tuple(varying.values()))

    def _with_prior(self, parameter: Parameter) -> Parameter:
        stated = self.priors[parameter.name]
        return replace(parameter, prior=stated.prior, address=stated.address, chosen=stated.chosen)
