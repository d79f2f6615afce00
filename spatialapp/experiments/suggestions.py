"""What a sweep can vary in a model, and the values worth trying."""

from dataclasses import replace

from spatialapp.data.geography.geometry import are_points
from spatialapp.data.geography.neighbours import parse_rule
from spatialapp.data.study import Study
from spatialapp.experiments.variants import NO_TERM, term_of
from spatialapp.models.parameters.priors import rounded
from spatialapp.models.resolving.model import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms import TERMS

NEIGHBOURS, SPATIAL_TERM = "neighbours", "spatial_term"
# Priors on a precision, from Morales-Otero and Núñez-Antón (2021): those of their Table 6, and those that they list.
PRIOR_SETS = {
    "gamma_series": [
        f"gamma({alpha}, {alpha})" for alpha in ("0.1", "0.01", "0.001", *(f"1e-{k}" for k in range(4, 9)))
    ],
    "gamma_published": [
        "gamma(0.001, 0.001)",
        "gamma(1, 0.01)",
        "gamma(0.05, 0.0005)",
        "gamma(1, 0.5)",
        "gamma(1e-4, 1e-4)",
    ],
}


def is_precision(name: str) -> bool:
    return name == "inverse_dispersion" or ".precision" in name


def precisions(study: Study, spec: ModelSpec) -> dict[str, str]:
    """For each name of a parameter that is a spread, the name of its precision."""
    names = [parameter.scales for parameter in resolve(study, spec).parameters]
    return {name: own for scales in names for own in scales if is_precision(own) for name in scales}


def suggested(study: Study, spec: ModelSpec) -> dict[str, list[str]]:
    """Spreads come first."""
    sets: dict[str, list[str]] = {}
    coefficients: dict[str, list[str]] = {}
    model = resolve(study, replace(spec, priors=()))
    for parameter in model.parameters:
        kind, numbers = parameter.prior.kind, parameter.prior.arguments
        for name in parameter.scales:
            if is_precision(name):
                sets[name] = PRIOR_SETS["gamma_series"]
            elif name != parameter.address:
                continue
            elif parameter.centred and parameter.title == "slope":
                # Its default is meant at the covariates' means. The same numbers on the raw slope would shrink it.
                continue
            elif kind == "normal":
                coefficients[name] = [f"normal({numbers[0]:g}, {rounded(k * numbers[1]):g})" for k in (0.1, 1, 10)]
            elif parameter.spectrum or parameter.bounds == (0, 1):
                sets[name] = [*[str(parameter.prior)] * (kind == "pc"), "uniform(0, 1)", "beta(1, 3)", "beta(3, 1)"]
            elif kind == "pc":
                sets[name] = [f"pc({rounded(k * numbers[0]):g}, {numbers[1]:g})" for k in (0.3, 1, 3)]
                sets[name] += [] if parameter.flipped else [f"half_normal({numbers[0]:g})"]
            else:
                sets[name] = [str(parameter.prior), "uniform(0, 1)", "normal(0, 0.3)"]
    coefficients["coefficients"] = ["normal(0, 10)", "normal(0, 100)", *["flat()"] * (not model.needs_gibbs)]
    term, linked = term_of(spec), len(study.neighbours.pairs) > 0
    structure = {SPATIAL_TERM: [term if term != NO_TERM else "bym2()" if linked else "iid()", NO_TERM]}
    if uses_neighbours(study, spec):
        structure[NEIGHBOURS] = _rules(study)
    return sets | structure | coefficients


def uses_neighbours(study: Study, spec: ModelSpec) -> bool:
    terms = [term for predictor in resolve(study, spec).predictors for term in predictor.terms]
    lagged = any("lag(" in (text or "") for text in (spec.formula, spec.dispersion, spec.zero))
    return lagged or any(term.kind.needs in ("neighbours", "parts") or term.site.type > 2 for term in terms)


def is_rule(study: Study, value: str) -> bool:
    """Whether a value is the present graph or a rule, and so not the name of a file."""
    return value == study.neighbours.description or parse_rule(value) is not None


def _rules(study: Study) -> list[str]:
    contiguity = [] if are_points(study.shapes) else ["queen", "rook", "queen:2"]
    # The nearest areas need the same distances as a Gaussian process.
    sizes = [k for k in ((5,) if contiguity else (3, 5, 8)) if k < len(study.ids) and not TERMS["gp"].obstacle(study)]
    return list(dict.fromkeys([study.neighbours.description, *contiguity, *(f"knn:{k}" for k in sizes)]))
