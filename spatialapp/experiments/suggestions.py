"""What a sweep can vary in a model, and the values worth trying."""

from dataclasses import replace

from spatialapp.data.geography.geometry import are_points
from spatialapp.data.geography.neighbours import parse_rule
from spatialapp.data.study import Study
from spatialapp.experiments.variants import NO_TERM, term_of
from spatialapp.models.parameters.names import ALL_COEFFICIENTS, Role
from spatialapp.models.parameters.parameter import Parameter, Scale
from spatialapp.models.parameters.priors import rounded
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.resolving.spec_formulas import formulas_of
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms.needs import missing_distances, missing_neighbours

# What a sweep can vary, besides the prior on a parameter.
NEIGHBOURS = "neighbours"
SPATIAL_TERM = "spatial_term"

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
        elif not _is_centred_slope(parameter):
            of_coefficients[parameter.address] = _priors_for_coefficient(parameter)
        for name, scale in parameter.scales.items():
            if _is_precision(scale):
                of_terms[name] = PRIOR_SETS["gamma_series"]

    for_all = ["normal(0, 10)", "normal(0, 100)"]
    if not model.needs_gibbs:
        for_all.append("flat()")
    of_coefficients[str(ALL_COEFFICIENTS)] = for_all

    of_structure = {SPATIAL_TERM: [_term_worth_trying(study, spec), NO_TERM]}
    if uses_neighbours(study, spec):
        of_structure[NEIGHBOURS] = _rules_worth_trying(study)
    return of_terms | of_structure | of_coefficients


def precision_names(study: Study, spec: ModelSpec) -> dict[str, str]:
    """For each name of a spread (its sd, variance or precision), that of its precision, which `PRIOR_SETS` are on."""
    precisions: dict[str, str] = {}
    for parameter in resolve(study, spec).parameters:
        for name, scale in parameter.scales.items():
            if _is_precision(scale):
                precisions |= dict.fromkeys(parameter.scales, name)
    return precisions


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


def _is_centred_slope(parameter: Parameter) -> bool:
    """Its default is meant at the covariates' means. The same numbers on the raw slope would shrink it."""
    return parameter.centred and parameter.identity.role is Role.SLOPE


def _priors_for_coefficient(parameter: Parameter) -> list[str]:
    mean, sd = parameter.prior.arguments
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
    if are_points(study.shapes):
        nearest = [3, 5, 8]
    else:
        rules += ["queen", "rook", "queen:2"]
        nearest = [5]

    if not missing_distances(study):
        rules += [f"knn:{k}" for k in nearest if k < len(study.ids)]
    return list(dict.fromkeys(rules))
