"""The paragraph on the model: its likelihood, its predictors and its priors."""

import ast
from collections.abc import Iterator

from spatialapp.errors import joined
from spatialapp.export.methods.citations import Citations
from spatialapp.export.methods.data import has_standardised_rates
from spatialapp.export.methods.descriptions import describe_term
from spatialapp.models.formulas.trees import function_name
from spatialapp.models.parameters.names import INTERCEPT, LAG, Role
from spatialapp.models.resolving.resolved import Model, Predictor
from spatialapp.models.resolving.spec_formulas import formulas_of
from spatialapp.models.terms.varying import Coefficient
from spatialapp.results.fit import Fit

# More of either are not listed in the text.
_MOST_PRIORS = 8
_MOST_COVARIATES = 12


def model_sentences(fit: Fit, citations: Citations) -> list[str]:
    """The whole paragraph."""
    return [
        _likelihood(fit, citations),
        *_predictors(fit.model, citations),
        *_centring(fit.model),
        *_lags(fit.model),
        fit.fitted_sentence,
        *_priors(fit, citations),
    ]


def _likelihood(fit: Fit, citations: Citations) -> str:
    likelihood = fit.likelihood
    regression = f"{likelihood.family.title_in_sentence} regression"
    sources = list(likelihood.family.citations)
    if likelihood.inflated:
        regression = f"zero-inflated {regression}"
        sources.append("lambert")
    opening = f"We fitted a Bayesian {citations.cite(regression, *sources)} with the {likelihood.link.name} link"

    denominator = fit.spec.denominator
    if denominator.kind is None:
        return f"{opening}."
    if denominator.kind == "trials":
        return f"{opening} and {denominator.column} as the number of trials."
    if has_standardised_rates(fit):
        return f"{opening}. {_standardised_offset(fit)}"
    return f"{opening} and the logarithm of {denominator.column} as an offset."


def _standardised_offset(fit: Fit) -> str:
    # Fits in files of version 1 had one total for all periods.
    is_by_period = fit.study.strata and fit.study.strata.by_period and fit.model.version > 1
    within = " within each period" if is_by_period else ""
    return (
        f"The offset was the logarithm of the expected count, rescaled to add up to {fit.spec.denominator.column}"
        f"{within}, so that each rate is a relative risk times the overall rate."
    )


def _predictors(model: Model, citations: Citations) -> Iterator[str]:
    mean, *others = model.predictors
    yield f"The predictor had {_contents(mean, citations)}."

    form = model.likelihood.form
    for predictor in others:
        how = "was constant" if predictor.constant else f"had a predictor with {_contents(predictor, citations)}"
        if predictor.name == "dispersion" and form:
            yield f"The dispersion, modelled as {form.predictor}, {how}."
            yield form.direction
        else:
            yield f"The logit of the probability of an extra zero {how}."


def _contents(predictor: Predictor, citations: Citations) -> str:
    """As in "an intercept, the covariate x and a BYM2 area effect"."""
    varying = [coefficient.column for coefficient in predictor.varying]
    covariates = [name for name in predictor.matrix if name not in (INTERCEPT, LAG, *varying)]

    items = []
    if INTERCEPT in predictor.matrix and INTERCEPT not in varying:
        items.append("an intercept")
    if covariates:
        items.append(_covariates(covariates))
    if LAG in predictor.matrix:
        items.append(citations.cite("the mean of the neighbours' observed values", "morales"))
    items += [citations.cite(_varying(coefficient), "cai") for coefficient in predictor.varying]
    items += [describe_term(term, citations) for term in predictor.terms if not term.coefficient]
    return joined(items)


def _covariates(columns: list[str]) -> str:
    if len(columns) == 1:
        return f"the covariate {columns[0]}"
    if len(columns) > _MOST_COVARIATES:
        return f"{len(columns)} columns of covariates"
    return ", ".join(columns)


def _varying(coefficient: Coefficient) -> str:
    options = coefficient.options
    ways = []
    if options.space:
        ways.append(f"space ({options.space})")
    if options.time:
        ways.append(f"time ({options.time})")

    text = "an intercept" if coefficient.column == INTERCEPT else f"a coefficient of {coefficient.column}"
    if ways:
        text += f" that varied over {joined(ways)}"
    if options.select:
        text += ", with Bayesian selection"
    return text


def _centring(model: Model) -> Iterator[str]:
    if any(parameter.centred and parameter.identity.role is Role.SLOPE for parameter in model.parameters):
        yield (
            "Covariates were centred before products and powers were formed, so that priors could be stated at their "
            "means. Coefficients are reported on the original scale."
        )


def _lags(model: Model) -> Iterator[str]:
    # Fits in files of version 1 had 0 there.
    default = "0" if model.version == 1 else "the overall value"
    # The only keyword of lag() is `alone`.
    values = {ast.unparse(call.keywords[0].value) if call.keywords else default for call in _lag_calls(model)}
    if values:
        yield f"The lag of an area with no observed neighbour was {' or '.join(sorted(values))}."

    if model.lagged and model.outcome.blind is not None and model.outcome.blind.any():
        yield "A neighbour with no known count was left out of the lag."


def _lag_calls(model: Model) -> Iterator[ast.Call]:
    """Every `lag(...)` among the covariates of the model's formulas."""
    for formula in formulas_of(model.spec, model.likelihood).values():
        for summand in formula.covariates:
            calls = (node for node in ast.walk(summand.tree) if isinstance(node, ast.Call))
            yield from (call for call in calls if function_name(call) == LAG)


def _priors(fit: Fit, citations: Citations) -> Iterator[str]:
    priors = fit.priors()["prior"]
    if len(priors) > _MOST_PRIORS:
        yield "The priors were as in the table above."
    else:
        yield f"The priors were {joined(f'{prior} for {name}' for name, prior in priors.items())}."

    if any(parameter.prior.kind == "pc" for parameter in fit.model.parameters):
        yield f"{citations.cite('Those written pc are penalised complexity priors', 'pc')}."
