"""Refuses a design matrix whose coefficients the data could not tell apart."""

import numpy as np
import pandas as pd

from spatialapp.errors import InputError, listing
from spatialapp.models.parameters.names import INTERCEPT

# A column whose range is within this share of its size is constant, but for rounding error.
_CONSTANT_WITHIN = 1e-12
# Columns of length 1 with a singular value below this are collinear.
_SINGULAR_BELOW = 1e-7
# A column is named in the message if its part in the dependence is over this share of the largest part.
_INVOLVED_ABOVE = 1e-4


def check_columns(matrix: pd.DataFrame, centring: np.ndarray, field: str) -> None:
    """Refuse a covariate that is constant, or that the others determine. `matrix` has only the rows that are used."""
    slopes = matrix.drop(columns=INTERCEPT, errors="ignore")
    constant = [name for name in slopes if np.ptp(slopes[name]) <= _CONSTANT_WITHIN * slopes[name].abs().max()]
    if constant:
        raise InputError(
            f"{listing(constant)} has the same value in every row used, so it explains nothing. Remove it.", field
        )

    if slopes.shape[1] < 2:
        return
    if matrix.shape[1] > len(matrix):
        raise InputError(
            f"There are {matrix.shape[1]} coefficients but only {len(matrix)} rows. Use fewer covariates.", field
        )

    is_slope = matrix.columns != INTERCEPT
    collinear = _collinear_columns(slopes, centring[np.ix_(is_slope, is_slope)], has_intercept=INTERCEPT in matrix)
    if collinear:
        raise InputError(
            f"{listing(collinear)} are collinear: one follows exactly from the others. Remove one of them.", field
        )


def _collinear_columns(slopes: pd.DataFrame, centring: np.ndarray, has_intercept: bool) -> list[str]:
    """The columns of a combination that vanishes, if one does.

    The test is on the centred columns, since a year and its square are all but collinear as they stand.
    """
    columns = (slopes - slopes.mean() if has_intercept else slopes).to_numpy()
    centred = columns @ centring

    # Centring can leave nothing of a column but rounding error, which must not be scaled up.
    norms = np.maximum(np.linalg.norm(centred, axis=0), _SINGULAR_BELOW * np.linalg.norm(slopes, axis=0))
    _, singular_values, directions = np.linalg.svd(np.linalg.qr(centred / norms, mode="r"))
    if singular_values[-1] < _SINGULAR_BELOW:
        weights = centring @ (directions[-1] / norms)
        contributions = np.abs(weights) * np.linalg.norm(columns, axis=0)
        return list(slopes.columns[contributions > _INVOLVED_ABOVE * contributions.max()])
    return []
