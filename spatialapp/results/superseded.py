"""What fitting again would correct in a result that was made under the defaults of version 1."""

import numpy as np

from spatialapp.data.cleaning.ordering import shared_values
from spatialapp.data.outcomes.area_totals import FEWEST_SIZES, is_area_total, places
from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.models.resolving.model import Model, Predictor, resolve
from spatialapp.models.spec import ModelSpec

# The maps of these families were of the regression's mean alone.
_WITHOUT_OWN_RISK = ("negative_binomial", "beta_binomial")


def is_superseded(study: Study, spec: ModelSpec) -> bool:
    """Whether a result of version 1 for this model cannot stand beside one made today."""
    return bool(corrections(resolve(study, spec, version=1)))


def advice(old: Model) -> list[str]:
    """The warnings for a fit of version 1, if today's results would differ."""
    warnings = []
    if found := corrections(old):
        warnings.append(f"An earlier spatialapp made this fit. Fit it again, to correct this: {' '.join(found)}")
    if _repeated_in_table(old.study, column := old.outcome.denominator.column):
        warnings.append(
            f"An earlier spatialapp made this fit, and counted '{column}' on every row of an area that repeats it. If "
            "it is the whole area's, the estimates are too low. Load the table again, and fit it again."
        )
    return warnings


def corrections(old: Model) -> list[str]:
    """A sentence on each fault of a model that was resolved under version 1."""
    try:
        new = resolve(old.study, old.spec)
    except InputError as refusal:
        return [f"The model would now be refused. {refusal}"]
    found = []
    same_sizes = np.allclose(old.outcome.size, new.outcome.size, rtol=1e-9, atol=0, equal_nan=True)
    if not same_sizes and old.study.strata and old.study.strata.by_period:
        found.append("Its rates rest on the overall rate of all periods, not on each period's own.")
    elif not same_sizes:
        found.append(f"It counted an area's whole '{old.outcome.denominator.column}' once for each of the area's rows.")
    # Other denominators give other lags everywhere, which the sentence above explains.
    if same_sizes and not _same_design(old, new):
        found.append("Its lag() is 0 in areas with no observed neighbour, which can distort the coefficient.")
    if any(map(_priors_moved, new.predictors)):
        found.append("Its default priors depend on the covariates' zeros, and can erase an interaction or a curve.")
    if old.spec.family in _WITHOUT_OWN_RISK:
        found.append("Its fitted values leave out each area's own risk, and show only what the regression predicts.")
    return found


def _repeated_in_table(study: Study, column: str | None) -> bool:
    """Whether loading would now ask how the denominator counts. Fitting the saved study again would not."""
    if column is None or study.strata or is_area_total(study, column):
        return False
    place, sizes = places(study), study.table[column]
    return place.max() + 1 < len(place) and sizes.nunique() >= FEWEST_SIZES and shared_values(place, sizes) is not None


def _same_design(old: Model, new: Model) -> bool:
    pairs = zip(old.predictors, new.predictors, strict=True)
    return all(np.allclose(one.matrix, other.matrix, rtol=1e-9, atol=0, equal_nan=True) for one, other in pairs)


def _priors_moved(predictor: Predictor) -> bool:
    """Whether centring touches a coefficient that has a default prior."""
    mixed = predictor.centring != np.eye(len(predictor.centring))
    touched = np.flatnonzero(mixed.any(axis=0) | mixed.any(axis=1))
    return any(not predictor.coefficients[k].chosen for k in touched)
