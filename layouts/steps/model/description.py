"""A resolved model in words: its equations, what its terms are, and cautions."""

from spatialapp.layouts.widgets import text
from spatialapp.models.resolving.resolved import Model
from spatialapp.models.resolving.smoothness import smooth_covariates
from spatialapp.results.diagnostics.part_levels import needless_parts_warnings
from spatialapp.wording.equation import equation

_HEADING = text.heading("The model")
UNRESOLVED = _HEADING + text.quiet("It appears here once the problem is put right.")
"""The markup for a model that was refused."""


def model_markup(model: Model) -> str:
    equations = text.definitions(equation(model), "equation")
    explanations = "".join(text.quiet(f"{title}. {about}") for title, about in _explanations(model).items())
    cautions = text.cautions([*model.notes, *needless_parts_warnings(model), *smooth_covariates(model)])
    return _HEADING + equations + explanations + text.SPACER + cautions


def _explanations(model: Model) -> dict[str, str]:
    """By title, a sentence on each kind of term in the model, other than those per group or of a coefficient."""
    explanations = {term.kind.title: term.kind.about for term in model.terms if not (term.grouped or term.coefficient)}
    if any(coefficient.options.select for coefficient in model.varying):
        explanations["Selection"] = "Each d is 0 or 1, and the fit gives the probability that it is 1."
    return explanations
