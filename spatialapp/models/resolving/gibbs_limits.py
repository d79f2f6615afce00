"""What the Gibbs sampler cannot do, which is known before it starts."""

from typing import TYPE_CHECKING

from spatialapp.errors import InputError
from spatialapp.models.fields import fixed_precision

if TYPE_CHECKING:
    from spatialapp.models.resolving.model import Model

# Smooth effects are held in dense bases.
MOST_LEVELS = 2000
_WHO = "The Gibbs sampler, which selection, clusters and mcar need,"


def gibbs_obstacle(model: "Model") -> InputError | None:
    mean, *others = model.predictors
    for predictor in others:
        if not predictor.constant:
            return InputError(f"{_WHO} takes only a constant {predictor.name} formula. Use ~ 1.", predictor.name)
    if model.likelihood.bounded:
        return InputError(f"{_WHO} takes only the default link and dispersion form. Use those.", "link")
    if not mean.coefficients:
        return InputError(f"{_WHO} needs at least one coefficient. Keep the intercept.", "formula")
    for term in mean.terms:
        plain_clusters = term.coefficient and term.part == "spatial" and term.coefficient.options.space == "dp"
        if term.site.size > MOST_LEVELS and not plain_clusters:
            return InputError(
                f"{_WHO} takes up to {MOST_LEVELS:,} levels in an effect, and {term.site.name} has "
                f'{term.site.size:,}. Use a part of the map, or varying() with space="icar" and without select.',
                "formula",
            )
        if any(field.rule is not fixed_precision for field in term.fields):
            instead = "rw1()" if term.over == "periods" else "bym2(), bym(), icar() or iid()"
            return InputError(f"{_WHO} cannot fit {term.kind.name}(). Use {instead}.", "formula")
    selected = {coefficient.column for coefficient in model.varying if coefficient.options.select}
    for coefficient in mean.coefficients:
        allowed = ["normal", "student_t", *["flat"] * (coefficient.name not in selected)]
        if coefficient.prior.kind not in allowed:
            return InputError(f"{_WHO} needs a {' or '.join(allowed)} prior on '{coefficient.name}'.", "prior")
    for parameter in (p for term in mean.terms if term.coefficient for p in term.parameters):
        if parameter.shown_as and parameter.prior.kind == "flat":
            return InputError(f"The data may say nothing of {parameter.name}, so its prior cannot be flat().", "prior")
    return None
