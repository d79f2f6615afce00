"""Checks a `ModelSpec` against a `Study`, and resolves it into predictors, terms and priors."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.data.study import Study
from spatialapp.errors import InputError, unknown
from spatialapp.models.families import Form
from spatialapp.models.formulas.building import build_design
from spatialapp.models.formulas.centring import centring_of
from spatialapp.models.formulas.design import Design, column_name
from spatialapp.models.formulas.evaluation import Evaluator
from spatialapp.models.formulas.formula import Formula
from spatialapp.models.parameters.names import ALL_COEFFICIENTS, PredictorName
from spatialapp.models.parameters.priors import Prior
from spatialapp.models.resolving.coefficients import coefficients_of
from spatialapp.models.resolving.collinearity import check_columns
from spatialapp.models.resolving.gibbs_limits import gibbs_obstacle
from spatialapp.models.resolving.notes import notes_on
from spatialapp.models.resolving.placing import Placer
from spatialapp.models.resolving.resolved import VERSION, Model, Predictor
from spatialapp.models.resolving.response import checked_outcome, typical_values
from spatialapp.models.resolving.spec_formulas import formulas_of, likelihood_of
from spatialapp.models.resolving.titles import with_titles_of
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms.varying import Coefficient, inclusion_of

_FEWEST_ROWS = 3


def resolve(study: Study, spec: ModelSpec, version: int = VERSION) -> Model:
    """Everything that can be known of a model before sampling, under a version of the defaults.

    A finished fit has its own `Fit.model`, which today's defaults may not give.
    """
    spec = with_titles_of(study, spec)
    likelihood = likelihood_of(spec)
    formulas = formulas_of(spec, likelihood)
    outcome = checked_outcome(study, formulas["mean"], spec.denominator, likelihood, version)
    designs = {name: design_of(formula, outcome, version) for name, formula in formulas.items()}

    complete = _complete_rows(study, formulas, designs)
    used = complete & outcome.seen
    if used.sum() < _FEWEST_ROWS:
        raise InputError(
            f"Only {used.sum()} rows have the outcome and every covariate. At least {_FEWEST_ROWS} are needed.",
            "formula",
        )

    priors = {name: _read_prior(name, text) for name, text in spec.priors}
    typical = typical_values(outcome, used, likelihood)
    predictors = []
    for name, formula in formulas.items():
        matrix = designs[name].matrix
        centring = np.eye(matrix.shape[1]) if version == 1 else centring_of(designs[name], used)
        check_columns(matrix[used], centring, formula.field)
        bare = Predictor(name, matrix, centring, level=typical[name].level, unit=typical[name].unit)
        predictors.append(with_parameters(bare, study, formula, used=used, form=likelihood.form, priors=priors))

    model = Model(
        spec=spec,
        outcome=outcome,
        likelihood=likelihood,
        predictors=tuple(predictors),
        complete=complete,
        used=used,
        notes=(),
        version=version,
    )
    _check_prior_names(model, priors)
    if model.needs_gibbs and (obstacle := gibbs_obstacle(model)):
        raise obstacle
    return replace(model, notes=notes_on(model))


def design_of(formula: Formula, outcome: Outcome, version: int = VERSION) -> Design:
    """The design matrix of a formula, in which `lag()` averages this outcome."""
    by_cells = outcome.by_cell()
    _, denominators = by_cells.totals()
    alone = 0.0 if version == 1 else None
    evaluator = Evaluator(formula, outcome.study, observed=by_cells.by_area(), weights=denominators, alone=alone)
    return build_design(evaluator)


def with_parameters(
    bare: Predictor, study: Study, formula: Formula, *, used: np.ndarray, form: Form | None, priors: Mapping[str, Prior]
) -> Predictor:
    """Give a predictor that has only its design matrix its terms and its coefficients, under the user's `priors`."""
    placer = Placer(study, formula, predictor=bare.name, unit=bare.unit, priors=priors)
    varying = []
    terms = []
    for covariate, options in formula.varying:
        column = column_name(formula, covariate)
        inclusion = inclusion_of(column, priors) if options.select else None
        coefficient = Coefficient(column, options, inclusion)
        varying.append(coefficient)
        terms += placer.place_components(coefficient, bare.matrix[column].to_numpy(float), used)
    terms += placer.place_terms()

    if bare.matrix.shape[1] == 0 and not terms:
        raise InputError("The formula is empty. Keep the intercept, or add a covariate.", formula.field)

    placed = replace(bare, terms=tuple(terms), varying=tuple(varying))
    return replace(placed, coefficients=coefficients_of(placed, used, form, priors))


def _complete_rows(
    study: Study, formulas: Mapping[PredictorName, Formula], designs: Mapping[PredictorName, Design]
) -> np.ndarray:
    """Marks the rows that have every covariate and every group of every predictor."""
    blanks = [design.matrix.isna().any(axis=1) for design in designs.values()]
    for formula in formulas.values():
        blanks += [study.column(call.column, formula.field).isna() for call in formula.terms if call.column]
    return ~np.any(blanks, axis=0)


def _read_prior(name: str, text: str) -> Prior:
    try:
        return Prior.parse(text)
    except InputError as error:
        raise error.after(f"The prior for '{name}' cannot be used.", "prior") from None


def _check_prior_names(model: Model, priors: Mapping[str, Prior]) -> None:
    known = model.prior_names
    for name in priors:
        if name not in known:
            distinct = [str(ALL_COEFFICIENTS), *(scale for each in model.parameters for scale in each.scales)]
            raise unknown("parameter in this model named", name, distinct, "prior")
