"""What fitting again would correct in a result that was made under the defaults of version 1.

A version here is that of the defaults that turn a spec into a model (`Model.version`), not a release of the program.
"""

import numpy as np
from numpy.typing import ArrayLike

from spatialapp.data.cleaning.ordering import shared_values
from spatialapp.data.counts.area_totals import place_of_row
from spatialapp.data.joining.repeats import FEWEST_SIZES
from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.models.families import Family
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.resolving.resolved import Model, Predictor
from spatialapp.models.spec import ModelSpec

# Numbers that agree to this relative tolerance are the same but for rounding.
_ROUNDING = 1e-9


def is_superseded(study: Study, spec: ModelSpec) -> bool:
    """Whether a result of version 1 for this model cannot stand beside one made today."""
    return bool(_corrections(resolve(study, spec, version=1)))


def advice(old: Model) -> list[str]:
    """The warnings for a fit of version 1, if today's results would differ."""
    warnings = []
    corrections = _corrections(old)
    if corrections:
        warnings.append(f"An earlier spatialapp made this fit. Fit it again, to correct this: {' '.join(corrections)}")

    column = old.outcome.denominator.column
    if _is_repeated_within_areas(old.study, column):
        warnings.append(
            f"An earlier spatialapp made this fit, and counted '{column}' on every row of an area that repeats it. If "
            "it is the whole area's, the estimates are too low. Load the table again, and fit it again."
        )
    return warnings


def mapped_the_mean_only(family: Family) -> bool:
    """Whether version 1 left each area's own risk out of its maps, as in the negative binomial and beta-binomial."""
    return family.own_risk and not family.row_effect


def _corrections(old: Model) -> list[str]:
    """A sentence on each fault of a model that was resolved under version 1."""
    try:
        new = resolve(old.study, old.spec)
    except InputError as refusal:
        return [f"The model would now be refused. {refusal.on_screen}"]

    faults = []
    if not _agree(old.outcome.size, new.outcome.size):
        faults.append(_fault_of_denominators(old))
    # Other denominators give other lags everywhere, which the sentence above explains.
    elif not _have_same_design(old, new):
        faults.append("Its lag() is 0 in areas with no observed neighbour, which can distort the coefficient.")
    if any(map(_centring_moves_a_default_prior, new.predictors)):
        faults.append("Its default priors depend on the covariates' zeros, and can erase an interaction or a curve.")
    if mapped_the_mean_only(old.likelihood.family):
        faults.append("Its fitted values leave out each area's own risk, and show only what the regression predicts.")
    return faults


def _fault_of_denominators(old: Model) -> str:
    strata = old.study.strata
    if strata and strata.by_period:
        return "Its rates rest on the overall rate of all periods, not on each period's own."
    return f"It counted an area's whole '{old.outcome.denominator.column}' once for each of the area's rows."


def _is_repeated_within_areas(study: Study, column: str | None) -> bool:
    """Whether loading the table would ask how the denominator counts. Fitting the saved study again would not."""
    if column is None or study.strata or study.rows.is_area_total(column):
        return False
    cell_of_row = place_of_row(study.rows)
    sizes = study.table[column]
    has_several_rows_in_a_cell = cell_of_row.max() + 1 < len(cell_of_row)
    if not has_several_rows_in_a_cell or sizes.nunique() < FEWEST_SIZES:
        return False
    return shared_values(cell_of_row, sizes) is not None


def _agree(first: ArrayLike, second: ArrayLike) -> bool:
    return np.allclose(first, second, rtol=_ROUNDING, atol=0, equal_nan=True)


def _have_same_design(old: Model, new: Model) -> bool:
    pairs = zip(old.predictors, new.predictors, strict=True)
    return all(_agree(before.matrix, after.matrix) for before, after in pairs)


def _centring_moves_a_default_prior(predictor: Predictor) -> bool:
    is_mixed = predictor.centring != np.eye(len(predictor.centring))
    touched = np.flatnonzero(is_mixed.any(axis=0) | is_mixed.any(axis=1))
    return any(not predictor.coefficients[position].user_given for position in touched)
