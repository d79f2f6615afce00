"""What a reader should know of a model that is sound enough to be fitted."""

import numpy as np

from spatialapp.errors import listing
from spatialapp.models.parameters.names import INTERCEPT
from spatialapp.models.resolving.placing import Term
from spatialapp.models.resolving.resolved import Model, Predictor

FAR_SDS = 10
"""A zero this many sds from a covariate's mean is far outside the data."""


def notes_on(model: Model) -> tuple[str, ...]:
    """The sentences for `Model.notes`."""
    return (
        *model.outcome.notes,
        *row_notes(model),
        *_lag_notes(model),
        *_dispersion_notes(model),
        *_prior_notes(model),
        *_varying_notes(model),
        *_panel_notes(model),
    )


def row_notes(model: Model) -> list[str]:
    """On the rows that do not enter the likelihood."""
    where = model.study.where
    outcome = model.outcome
    incomplete = ~model.complete
    unpopulated = model.complete & (outcome.size == 0)
    unobserved = model.complete & ~outcome.seen & ~unpopulated

    notes = []
    if incomplete.any():
        notes.append(f"A covariate is blank in {where(incomplete)}. These get no fitted value.")
    if unpopulated.any():
        notes.append(f"'{outcome.denominator.column}' is 0 in {where(unpopulated)}. These are shown as unpopulated.")
    if unobserved.any():
        notes.append(f"Nothing was observed in {where(unobserved)}. Their values are predictions.")
    return notes


def _lag_notes(model: Model) -> list[str]:
    if not model.lagged:
        return []
    return [
        "lag() puts each outcome in its neighbours' predictors too. That is a pseudo-likelihood: intervals can be "
        "too narrow, and for a Gaussian outcome it is not the simultaneous lag model."
    ]


def _dispersion_notes(model: Model) -> list[str]:
    """One row cannot tell an area's own effect from the spread that the dispersion stands for."""
    if not model.likelihood.form or not _one_row_each(model.study.area_of_row[model.used]):
        return []

    mean, dispersion = model.predictors[:2]
    notes = []
    if any(not _pools_areas(term) and not term.kind.smooth_only for term in mean.terms):
        notes.append(
            "With one row per area, the area effects in the mean compete with the dispersion for the same "
            "spread. Fitted values are sound, but read the two parameters together."
        )
    if any(not _pools_areas(term) for term in dispersion.terms):
        notes.append("With one row per area, the data say little about area effects in the dispersion.")
    return notes


def _prior_notes(model: Model) -> list[str]:
    """A prior at a zero far outside the data is, in effect, a tight one on the slopes that lead there."""
    tight = [name for predictor in model.predictors for name in _tight_priors(predictor, model.used)]
    if not tight:
        return []
    return [
        f"The prior that was given for {listing(tight)} applies where the covariates are 0, far outside the data, so "
        "it can shrink their slopes too. Put it at the covariates' means instead, or use the default prior."
    ]


def _tight_priors(predictor: Predictor, used: np.ndarray) -> list[str]:
    """The coefficients that the user gave a prior that is narrow beside the way from the means to the zeros."""
    if not any(coefficient.user_given for coefficient in predictor.coefficients):
        return []

    # How far slopes of one unit per sd would move each coefficient, between the means and the zeros.
    units_per_sd = predictor.unit / predictor.spreads(used)
    shifts = np.linalg.norm(np.linalg.inv(predictor.at_means(used)) * units_per_sd, axis=1)

    tight = []
    for coefficient, unit_per_sd, shift in zip(predictor.coefficients, units_per_sd, shifts, strict=True):
        prior = coefficient.prior.distribution
        if not coefficient.user_given or coefficient.centred or not prior:
            continue
        interquartile_range = np.ptp(prior.interval(0.5))
        if shift > FAR_SDS * unit_per_sd and interquartile_range < shift / 4:
            tight.append(coefficient.name)
    return tight


def _varying_notes(model: Model) -> list[str]:
    """The components that vary multiply the covariate as it is, so they do depend on where it has its zero."""
    mean = model.mean
    fixed_components = dict(zip(mean.matrix, mean.coefficients, strict=True))

    notes = []
    for coefficient in model.varying:
        column = coefficient.column
        if column == INTERCEPT:
            continue

        values = mean.matrix[column][model.used]
        if abs(values.mean()) > FAR_SDS * values.std():
            notes.append(
                f"The slopes of {coefficient.name} all turn about {column} = 0, far outside the data, which can force "
                "them to be nearly equal. To see how they differ, centre the covariate, as in varying(center(x))."
            )
        if fixed_components[column].depends_on_zeros:
            notes.append(
                f"'{column}' is also in a power or an interaction, so the values of {coefficient.name} are its slopes "
                "only where the covariates are 0. Read how they differ, not their size or sign."
            )
    return notes


def _panel_notes(model: Model) -> list[str]:
    terms = model.mean.terms
    notes = []
    if model.study.time and not any(term.over in ("periods", "cells") for term in terms):
        notes.append("No term changes over time, so the model has no trend beyond its covariates. Try rw1().")

    one_row_per_cell = _one_row_each(model.study.axes.cell_of_row[model.used])
    has_independent_cells = any(term.over == "cells" and term.site.type == 1 for term in terms)
    if model.likelihood.form and one_row_per_cell and has_independent_cells:
        notes.append(
            "With one row per area and period, interaction() competes with the dispersion for the same spread. "
            "Fitted values are sound, but read the two parameters together."
        )
    return notes


def _one_row_each(place_of_row: np.ndarray) -> bool:
    return bool(np.bincount(place_of_row).max() == 1)


def _pools_areas(term: Term) -> bool:
    return term.over in ("groups", "parts")
