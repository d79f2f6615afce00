"""What a sweep can vary in a model, the values worth trying, and what a prior among them is put on."""

from collections.abc import Sequence
from dataclasses import replace

from spatialapp.data.geography.geometry import are_points
from spatialapp.data.geography.neighbours import parse_rule
from spatialapp.data.study import Study
from spatialapp.errors import InputError, unknown
from spatialapp.experiments.variants import NO_TERM, term_of
from spatialapp.models.parameters.names import ALL_AT_MEANS, ALL_COEFFICIENTS, Role
from spatialapp.models.parameters.parameter import Parameter, Scale
from spatialapp.models.parameters.priors import Prior, rounded
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.resolving.spec_formulas import formulas_of
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms.needs import missing_distances, missing_neighbours

# What a sweep can vary, besides the prior on a parameter.
NEIGHBOURS = "neighbours"
SPATIAL_TERM = "spatial_term"
_FOR_ALL = (str(ALL_COEFFICIENTS), str(ALL_AT_MEANS))

# Priors on a precision, from Morales-Otero and Núñez-Antón (2021): those of their Table 6, and those that they list.
PRIOR_SETS = {
    "gamma_series": [
        "gamma(0.1, 0.1)",
        "gamma(0.01, 0.01)",
        "gamma(0.001, 0.001)",
        "gamma(1e-4, 1e-4)",
        "gamma(1e-5, 1e-5)",
        "gamma(1e-6, 1e-6)",
        "gamma(1e-7, 1e-7)",
        "gamma(1e-8, 1e-8)",
    ],
    "gamma_published": [
        "gamma(0.001, 0.001)",
        "gamma(1, 0.01)",
        "gamma(0.05, 0.0005)",
        "gamma(1, 0.5)",
        "gamma(1e-4, 1e-4)",
    ],
}
# A narrower prior than the default, the default, and a wider one.
_NORMAL_SD_FACTORS = (0.1, 1, 10)
_PC_LIMIT_FACTORS = (0.3, 1, 3)


def suggested_sweeps(study: Study, spec: ModelSpec) -> dict[str, list[str]]:
    """By what is varied, the values to try: first the terms' parameters, then the structure, then the coefficients."""
    model = resolve(study, replace(spec, priors=()))

    of_terms: dict[str, list[str]] = {}
    of_coefficients: dict[str, list[str]] = {}
    for parameter in model.parameters:
        if parameter.prior.kind != "normal":
            of_terms[parameter.address] = _priors_for_term_parameter(parameter)
        else:
            of_coefficients[parameter.address] = _priors_around(parameter.prior)
        for name, scale in parameter.scales.items():
            if _is_precision(scale):
                of_terms[name] = PRIOR_SETS["gamma_series"]

    for_all = ["normal(0, 10)", "normal(0, 100)"]
    if not model.needs_gibbs:
        for_all.append("flat()")
    if any(parameter.centred for parameter in model.parameters):
        of_coefficients[str(ALL_AT_MEANS)] = for_all
    of_coefficients[str(ALL_COEFFICIENTS)] = for_all

    of_structure = {SPATIAL_TERM: [_term_worth_trying(study, spec), NO_TERM]}
    if uses_neighbours(study, spec):
        of_structure[NEIGHBOURS] = _rules_worth_trying(study)
    return of_terms | of_structure | of_coefficients


def suggested_values(study: Study, spec: ModelSpec, vary: str) -> list[str]:
    """Those of `suggested_sweeps`, or for a coefficient at the covariates' zeros, priors around its default there."""
    suggestions = suggested_sweeps(study, spec)
    if vary in suggestions:
        return suggestions[vary]

    model = resolve(study, replace(spec, priors=()))
    for predictor in model.predictors:
        for coefficient in predictor.coefficients:
            if vary == str(coefficient.identity.centred()):
                return _priors_around(coefficient.prior)
            if vary == coefficient.name and (implied := predictor.implied_prior(coefficient, model.used)):
                return _priors_around(implied)
    raise unknown("ready-made sweep of", vary, suggestions, "vary")


def precision_names(study: Study, spec: ModelSpec) -> dict[str, str]:
    """For each name of a spread (its sd, variance or precision), that of its precision, which `PRIOR_SETS` are on."""
    precisions: dict[str, str] = {}
    for parameter in resolve(study, spec).parameters:
        for name, scale in parameter.scales.items():
            if _is_precision(scale):
                precisions |= dict.fromkeys(parameter.scales, name)
    return precisions


def spec_with_prior(spec: ModelSpec, parameters: Sequence[Parameter], vary: str, prior: str) -> ModelSpec:
    """The prior replaces any on the parameter under another name. One on all coefficients replaces all theirs."""
    affected = _varied(parameters, vary)
    replaced = {str(name) for parameter in affected for name in parameter.names}
    if vary in _FOR_ALL:
        replaced.update(_FOR_ALL)
    others = tuple((name, text) for name, text in spec.priors if name not in replaced)
    return replace(spec, priors=others).with_priors({vary: prior})


def swept_parameter(study: Study, spec: ModelSpec, vary: str, prior: str) -> Parameter:
    """The parameter as a sweep would fit it under one prior. For all coefficients, it is the first slope, if any."""
    parameters = resolve(study, spec).parameters
    if vary in (NEIGHBOURS, SPATIAL_TERM) and not _varied(parameters, vary):
        raise InputError("This sweep is not over priors.", "vary")

    varied = _varied(resolve(study, spec_with_prior(spec, parameters, vary, prior)).parameters, vary)
    if not varied:
        raise InputError("This model has no coefficients to put a prior on.", "vary")
    parameter = next((each for each in varied if each.identity.role is Role.SLOPE), varied[0])
    parameter.compiled()  # Some priors are refused only here.
    return parameter


def _varied(parameters: Sequence[Parameter], vary: str) -> list[Parameter]:
    """The parameter that `vary` is a name of, or all the coefficients."""
    named = [parameter for parameter in parameters if vary in map(str, parameter.names)]
    if named or vary not in _FOR_ALL:
        return named[:1]
    return [parameter for parameter in parameters if parameter.identity.is_coefficient]


def uses_neighbours(study: Study, spec: ModelSpec) -> bool:
    """Whether another neighbour rule would change the model, through a term or a lag of any column."""
    model = resolve(study, spec)
    has_lag = any(formula.lags for formula in formulas_of(spec, model.likelihood).values())
    return has_lag or any(term.uses_neighbours for term in model.terms)


def is_rule(study: Study, value: str) -> bool:
    """Whether a value is the present graph or a rule, and so not the name of a file."""
    return value == study.neighbours.description or parse_rule(value) is not None


def _is_precision(scale: Scale) -> bool:
    """A term's precision and the inverse of a dispersion are the scales that fall as their parameter rises."""
    return scale.power < 0


def _priors_around(normal: Prior) -> list[str]:
    mean, sd = normal.arguments
    return [f"normal({mean:g}, {rounded(factor * sd):g})" for factor in _NORMAL_SD_FACTORS]


def _priors_for_term_parameter(parameter: Parameter) -> list[str]:
    default = parameter.prior
    if parameter.spectrum or parameter.bounds == (0, 1):
        for_a_share = ["uniform(0, 1)", "beta(1, 3)", "beta(3, 1)"]
        return [str(default), *for_a_share] if default.kind == "pc" else for_a_share

    if default.kind == "pc":
        limit, chance = default.arguments
        priors = [f"pc({rounded(factor * limit):g}, {chance:g})" for factor in _PC_LIMIT_FACTORS]
        if not parameter.flipped:
            priors.append(f"half_normal({limit:g})")
        return priors

    # What is left is a correlation or a dependence, which may be negative.
    return [str(default), "uniform(0, 1)", "normal(0, 0.3)"]


def _term_worth_trying(study: Study, spec: ModelSpec) -> str:
    """The model's spatial term, or the usual one if it has none."""
    term = term_of(spec)
    if term != NO_TERM:
        return term
    return "iid()" if missing_neighbours(study) else "bym2()"


def _rules_worth_trying(study: Study) -> list[str]:
    rules = [study.neighbours.description]
    if not study.has_map:
        return rules
    if are_points(study.shapes):
        nearest = [3, 5, 8]
    else:
        rules += ["queen", "rook", "queen:2"]
        nearest = [5]

    if not missing_distances(study):
        rules += [f"knn:{k}" for k in nearest if k < len(study.ids)]
    return list(dict.fromkeys(rules))
