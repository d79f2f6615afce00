"""What the Gibbs sampler cannot do, which is known before it starts."""

from spatialapp.errors import InputError
from spatialapp.models.resolving.placing import Term
from spatialapp.models.resolving.resolved import Model
from spatialapp.models.terms import TERMS

MOST_LEVELS = 2000
"""Of an effect that the sampler holds in a dense basis."""

_SAMPLER = "The Gibbs sampler, which selection, clusters and correlated slopes (mcar) need,"


def gibbs_obstacle(model: Model) -> InputError | None:
    """The error that refuses the model to the Gibbs sampler; None if that sampler can fit it."""
    mean, *others = model.predictors
    for predictor in others:
        if not predictor.constant:
            return InputError(f"{_SAMPLER} takes only a constant {predictor.name} formula. Use ~ 1.", predictor.name)
    if model.likelihood.bounded:
        return InputError(f"{_SAMPLER} takes only the default link and dispersion form. Use those.", "link")
    if not mean.coefficients:
        return InputError(f"{_SAMPLER} needs at least one coefficient. Keep the intercept.", "formula")

    for term in mean.terms:
        if obstacle := _term_obstacle(term):
            return obstacle
    return _prior_obstacle(model)


def _term_obstacle(term: Term) -> InputError | None:
    if term.kind.dense_in_gibbs and term.site.size > MOST_LEVELS:
        problem = (
            f"{_SAMPLER} takes up to {MOST_LEVELS:,} levels in an effect, and {term.site.name} has {term.site.size:,}."
        )
        return InputError(
            f'{problem} Use a part of the map, or varying() with space="icar" and without select.',
            "formula",
            on_screen=f"{problem} Use a part of the map, or coefficients that vary smoothly and are not selected.",
        )
    if not all(field.has_fixed_precision for field in term.fields):
        return InputError(f"{_SAMPLER} cannot fit {term.kind.text()}. Use {_alternatives(term)}.", "formula")
    return None


def _alternatives(term: Term) -> str:
    """The terms to use in its place, as in "a(), b() or c()"."""
    over = "periods" if term.over == "periods" else "areas"
    *others, last = (kind.text() for kind in TERMS.values() if kind.suggested_for_gibbs and kind.over == over)
    return f"{', '.join(others)} or {last}" if others else last


def _prior_obstacle(model: Model) -> InputError | None:
    """What selection can switch off is then drawn from its prior, so that prior must be proper."""
    mean = model.mean
    selected = {coefficient.column for coefficient in model.varying if coefficient.options.select}
    for coefficient in mean.coefficients:
        allowed = ["normal", "student_t"]
        if coefficient.identity.column not in selected:
            allowed.append("flat")
        if coefficient.prior.kind not in allowed:
            return InputError(f"{_SAMPLER} needs a {' or '.join(allowed)} prior on '{coefficient.name}'.", "prior")

    of_components = [parameter for term in mean.terms if term.coefficient for parameter in term.parameters]
    for parameter in of_components:
        if parameter.reported_instead and parameter.prior.kind == "flat":
            return InputError(f"The data may say nothing of {parameter.name}, so its prior cannot be flat().", "prior")
    return None
