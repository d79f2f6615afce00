"""What `resolve` decided for a fit, kept so that later changes to the defaults never alter what its draws mean."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spatialapp.data.counts.censored import Censored
from spatialapp.data.outcomes.outcome import Denominator, Outcome
from spatialapp.data.study import Study
from spatialapp.models.parameters.parameter import Parameter
from spatialapp.models.parameters.priors import Prior
from spatialapp.models.resolving.placing import Term
from spatialapp.models.resolving.resolve import with_parameters
from spatialapp.models.resolving.resolved import Model, Predictor
from spatialapp.models.resolving.spec_formulas import formulas_of, likelihood_of
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms.varying import Coefficient


class StatedPrior(NamedTuple):
    """A parameter's prior, the name of the quantity that it is on, and whether the user chose it."""

    prior: Prior
    address: str
    chosen: bool


@dataclass(frozen=True, eq=False)
class Response:
    """An `Outcome` apart from its study: what the likelihood saw in each row. The fields are those of `Outcome`."""

    name: str
    y: np.ndarray
    size: np.ndarray
    censored: Censored | None
    blind: np.ndarray | None
    notes: tuple[str, ...]

    @classmethod
    def of(cls, outcome: Outcome) -> "Response":
        return cls(
            name=outcome.name,
            y=outcome.y,
            size=outcome.size,
            censored=outcome.censored,
            blind=outcome.blind,
            notes=outcome.notes,
        )

    def outcome(self, study: Study, denominator: Denominator) -> Outcome:
        """The outcome again."""
        return Outcome(
            study=study,
            denominator=denominator,
            name=self.name,
            y=self.y,
            size=self.size,
            censored=self.censored,
            blind=self.blind,
            notes=self.notes,
        )


@dataclass(frozen=True, eq=False)
class Resolution:
    """A `Model` as plain values, which can be saved and sent between processes.

    `predictors` have their design matrices, and no parameters or terms. `priors` are by the parameters' names. The
    other fields are those of `Model`.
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
        return cls(
            version=model.version,
            response=Response.of(model.outcome),
            predictors=tuple(replace(each, coefficients=(), terms=(), varying=()) for each in model.predictors),
            priors={each.name: StatedPrior(each.prior, each.address, each.user_given) for each in model.parameters},
            complete=model.complete,
            used=model.used,
            notes=model.notes,
        )

    def model(self, study: Study, spec: ModelSpec) -> Model:
        """The model again, on the study and the spec that it was resolved from."""
        likelihood = likelihood_of(spec)
        formulas = formulas_of(spec, likelihood)

        predictors = []
        for bare in self.predictors:
            default = with_parameters(bare, study, formulas[bare.name], used=self.used, form=likelihood.form, priors={})
            predictors.append(self._restore_predictor(default))

        return Model(
            spec=spec,
            outcome=self.response.outcome(study, spec.denominator),
            likelihood=likelihood,
            predictors=tuple(predictors),
            complete=self.complete,
            used=self.used,
            notes=self.notes,
            version=self.version,
        )

    def _restore_predictor(self, predictor: Predictor) -> Predictor:
        """The predictor with the priors that were kept, in place of today's defaults."""
        varying = {coefficient.column: self._restore_varying(coefficient) for coefficient in predictor.varying}
        return replace(
            predictor,
            coefficients=tuple(map(self._restore_prior, predictor.coefficients)),
            terms=tuple(self._restore_term(term, varying) for term in predictor.terms),
            varying=tuple(varying.values()),
        )

    def _restore_varying(self, coefficient: Coefficient) -> Coefficient:
        if coefficient.inclusion is None:
            return coefficient
        return replace(coefficient, inclusion=self._restore_prior(coefficient.inclusion))

    def _restore_term(self, term: Term, varying: Mapping[str, Coefficient]) -> Term:
        return replace(
            term,
            parameters=tuple(map(self._restore_prior, term.parameters)),
            coefficient=varying[term.coefficient.column] if term.coefficient else None,
        )

    def _restore_prior(self, parameter: Parameter) -> Parameter:
        stated = self.priors[parameter.name]
        is_default_at_means = parameter.centred and not stated.chosen
        address = parameter.address if is_default_at_means else stated.address
        return replace(parameter, prior=stated.prior, address=address, user_given=stated.chosen)
