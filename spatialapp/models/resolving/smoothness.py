"""Finds covariates so smooth in space that a spatial term costs their slope power (Latouche et al. 2007).

That study met the loss from a correlation of 0.9 at a tenth of the map's width, and none at 0.4. One map shows only
part of a smooth covariate's variance, so those two look like about 0.65 and 0.3.
"""

import numpy as np
import shapely
from scipy.spatial.distance import pdist

from spatialapp.data.geography.geometry import projected
from spatialapp.data.study import Study
from spatialapp.errors import listing
from spatialapp.models.resolving.model import Model

SMOOTH, MOST_AREAS, FEWEST_PAIRS = 0.5, 800, 20


def correlations(study: Study, columns: np.ndarray) -> np.ndarray:
    """For each column of values per row: its correlation between rows about a tenth of the map's width apart."""
    rows = np.flatnonzero(np.isfinite(columns).all(axis=1) & ~study.shapes.is_empty.to_numpy()[study.area_of_row])
    rows = np.random.default_rng(0).permutation(rows)[:MOST_AREAS]
    centres = study.shapes.iloc[study.area_of_row[rows]].representative_point()
    distances = pdist(shapely.get_coordinates(projected(centres).to_numpy())) if len(rows) else np.zeros(0)
    near = np.abs(distances / (distances.max(initial=0) or 1) - 0.1) < 0.04
    if near.sum() < FEWEST_PAIRS:
        return np.full(columns.shape[1], np.nan)
    squares = (pdist(column[:, None], "sqeuclidean") for column in columns[rows].T)
    return np.array([1 - each[near].mean() / each.mean() if each.any() else np.nan for each in squares])


def smooth_covariates(model: Model) -> list[str]:
    """A warning, if the mean has both a smooth covariate and a spatially structured effect."""
    mean = model.predictors[0]
    centred = (mean.matrix @ mean.centring).set_axis(mean.matrix.columns, axis=1)
    covariates = centred.drop(columns=["Intercept", "lag"], errors="ignore")
    if covariates.empty or not any(term.kind.needs in ("neighbours", "distances") for term in mean.terms):
        return []
    found = correlations(model.study, covariates.to_numpy(float))
    if not (smooth := found > SMOOTH).any():
        return []
    return [
        f"Smooth across the map: {listing(covariates.columns[smooth])} (correlation up to {found[smooth].max():.2f} "
        "at a tenth of its width). The spatial effect can mimic such a covariate, which widens its interval, so a weak "
        "effect is easier to miss. A simulation with this covariate shows the loss of power."
    ]
