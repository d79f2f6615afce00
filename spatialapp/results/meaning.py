"""What a fit's map of fitted values shows, which depends on the family and the terms."""

from spatialapp.faces import Face
from spatialapp.models.families import COUNTS
from spatialapp.models.resolving.resolved import Model

MEAN_OF_AN_EARLIER_FIT = "The fitted values of this earlier fit are the regression's mean, not each area's own risk."


def describe_fitted_values(model: Model) -> str:
    """One sentence on whether a fitted value is the area's own estimate, or only the regression's mean."""
    family = model.likelihood.family
    if family.own_risk:
        return "A fitted value is the area's own risk: the regression's mean, moved towards the area's own count."
    if family.forms:
        return (
            "A fitted value is the regression's mean: what the covariates and any effects predict for the area. It "
            "leaves out the spread that the dispersion stands for."
        )
    if any(term.over in ("areas", "cells") for term in model.mean.terms):
        return "A fitted value is the area's own estimate, from its covariates and its effects."
    return "The model has no area effect, so a fitted value is the regression's mean, not the area's own estimate."


def mean_only_warnings(model: Model) -> list[str]:
    """For counts whose extra spread is no effect that could be drawn, and that a reader would take for risks."""
    family = model.likelihood.family
    if family.support is not COUNTS or not family.forms or family.own_risk:
        return []
    return [
        f"The {family.called(Face.APP)} family has no risk of each area's own to draw. The fitted values and "
        "exceedance probabilities are those of the regression's mean, so an area can be mapped far from its own count. "
        "To map risks, use the negative binomial family, or Poisson with a BYM2 effect."
    ]
