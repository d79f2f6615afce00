"""Finds covariates so smooth in space that a spatial term costs their slope power (Latouche and others, 2007).

That study met the loss from a correlation of 0.9 at a tenth of the map's width, and none at 0.4. One map shows only
part of a smooth covariate's variance, so those two look like about 0.65 and 0.3.
"""

import numpy as np
import shapely

from spatialapp.data.geography.geometry import project_flat
from spatialapp.data.study import Study
from spatialapp.errors import listing
from spatialapp.models.parameters.names import INTERCEPT, LAG
from spatialapp.models.resolving.resolved import Model

SMOOTH = 0.5
"""A covariate is smooth if its correlation is above this, which lies between those two."""

# The pairs that count are this share of the map's width apart, give or take the tolerance.
_DISTANCE = 0.1
_TOLERANCE = 0.04
# Every pair of rows is measured, so only a random sample of the rows is taken.
_MOST_ROWS = 800
_FEWEST_PAIRS = 20


def smooth_covariates(model: Model) -> list[str]:
    """A warning, if the mean has both a smooth covariate and a spatially structured effect."""
    mean = model.mean
    centred = (mean.matrix @ mean.centring).set_axis(mean.matrix.columns, axis=1)
    covariates = centred.drop(columns=[INTERCEPT, LAG], errors="ignore")
    has_spatial_effect = any(term.kind.needs in ("neighbours", "distances") for term in mean.terms)
    if covariates.empty or not has_spatial_effect:
        return []

    found = correlations(model.study, covariates.to_numpy(float))
    smooth = found > SMOOTH
    if not smooth.any():
        return []
    return [
        f"Smooth across the map: {listing(covariates.columns[smooth])} (correlation up to {found[smooth].max():.2f} "
        "at a tenth of its width). The spatial effect can mimic such a covariate, which widens its interval, so a weak "
        "effect is easier to miss. A simulation with this covariate shows the loss of power."
    ]


def correlations(study: Study, columns: np.ndarray) -> np.ndarray:
    """For each of the (row, column) values, the correlation between rows about a tenth of the map's width apart.

    It comes from the variogram: 1 - (mean squared difference of those pairs) / (that of all pairs). It is NaN if there
    are too few such pairs, or the column is constant.
    """
    from scipy.spatial.distance import pdist

    has_shape = ~study.shapes.is_empty.to_numpy()[study.area_of_row]
    rows = np.flatnonzero(np.isfinite(columns).all(axis=1) & has_shape)
    rows = np.random.default_rng(0).permutation(rows)[:_MOST_ROWS]

    distances = pdist(_positions(study, rows))  # (pair,)
    width = distances.max(initial=0) or 1
    counted = np.abs(distances / width - _DISTANCE) < _TOLERANCE

    found = np.full(columns.shape[1], np.nan)
    if counted.sum() < _FEWEST_PAIRS:
        return found
    for position, column in enumerate(columns[rows].T):
        squared_differences = pdist(column[:, None], "sqeuclidean")
        if squared_differences.any():
            found[position] = 1 - squared_differences[counted].mean() / squared_differences.mean()
    return found


def _positions(study: Study, rows: np.ndarray) -> np.ndarray:
    """(row, 2) on a flat map."""
    if not len(rows):
        return np.zeros((0, 2))
    centres = study.shapes.iloc[study.area_of_row[rows]].representative_point()
    return shapely.get_coordinates(project_flat(centres).to_numpy())
