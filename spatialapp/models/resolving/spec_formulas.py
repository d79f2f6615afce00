"""What a `ModelSpec` says before it meets any data: its likelihood, its formulas, and where its outcome appears."""

from functools import lru_cache

from spatialapp.errors import InputError
from spatialapp.models.families import FAMILIES, Family
from spatialapp.models.families.likelihood import Likelihood
from spatialapp.models.formulas.formula import Formula, parse
from spatialapp.models.parameters.names import PredictorName
from spatialapp.models.spec import ModelSpec

_CONSTANT = "~ 1"


def likelihood_of(spec: ModelSpec) -> Likelihood:
    """The family with its link, its form of dispersion and any extra zeros."""
    return Likelihood.of(spec.family, spec.link, spec.dispersion_form, spec.zero is not None)


def formulas_of(spec: ModelSpec, likelihood: Likelihood) -> dict[PredictorName, Formula]:
    """The parsed formula of each predictor that the likelihood has, the mean first."""
    formulas: dict[PredictorName, Formula] = {"mean": parse(spec.formula)}

    if likelihood.form:
        formulas["dispersion"] = parse(spec.dispersion or _CONSTANT, "dispersion")
    elif spec.dispersion:
        raise InputError.worded(
            lambda face: (
                f"The {likelihood.family.called(face)} family has no dispersion to model. "
                f"Use {' or '.join(other.called(face) for other in _alike_with_dispersion(likelihood.family))}."
            ),
            "dispersion",
        )

    if spec.zero is not None:
        formulas["zero"] = parse(spec.zero or _CONSTANT, "zero")
    return formulas


@lru_cache(maxsize=2048)
def is_lagged(spec: ModelSpec) -> bool:
    """Whether outcomes are among the predictors: through `lag()`, or by name, as in `lag(cases)`."""
    outcome = set(outcome_columns(spec))
    formulas = formulas_of(spec, likelihood_of(spec)).values()
    return any(formula.lagged or outcome & formula.columns_in(formula.trees) for formula in formulas)


def outcome_columns(spec: ModelSpec) -> list[str]:
    """The columns to blank, to leave a row out: the outcome's first, and any other of its columns that is lagged.

    The others may be covariates, as the population is in `I(cases / population) ~ log(population)`.
    """
    formulas = formulas_of(spec, likelihood_of(spec))
    mean = formulas["mean"]
    assert mean.response is not None

    first = set(mean.columns[:1])
    lagged = {column for formula in formulas.values() for column in formula.columns_in(formula.lags)}
    return sorted(first | (mean.columns_in([mean.response]) & lagged))


def _alike_with_dispersion(family: Family) -> list[Family]:
    """The families that take the same outcomes and denominators, and have a dispersion."""
    return [
        other
        for other in FAMILIES.values()
        if other.forms and other.denominators == family.denominators and other.support is family.support
    ]
