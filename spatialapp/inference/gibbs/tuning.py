"""Fits the Gibbs sampler's surrogate (see `common.surrogate`), and works out in NumPy all that follows from it."""

import numpy as np
import scipy.sparse as sp

from spatialapp.inference.common.surrogate import Quadratic, fit_quadratic
from spatialapp.inference.gibbs.assembly import Assembly, PriorOnGrid
from spatialapp.inference.gibbs.model import GibbsModel, Group
from spatialapp.inference.gibbs.target import Curvature, Tuning

# In units of the predictor's spread: the range of sds over which slopes are averaged, and the least curvature.
_LEAST_SD = 1e-3
_MOST_SD = 0.5
_LEAST_CURVATURE = 1e-6
_NEWTON_STEPS = 40
# Pseudo-priors are fitted on every so many points of a prior's grid.
_GRID_STRIDE = 25
_PSEUDO_SDS = (0.05, 3.0)


def fit_surrogate(model: GibbsModel, hypers: np.ndarray, centre: np.ndarray, sd: np.ndarray, unit: float) -> Quadratic:
    """For a predictor with this centre and sd in each row. `unit` is its typical spread."""
    sd = np.clip(sd, _LEAST_SD * unit, _MOST_SD * unit)
    least_w = _LEAST_CURVATURE * model.data.used / unit**2
    return fit_quadratic(lambda eta: model.log_likelihood(eta, hypers), centre, sd, least_w)


def rowwise_modes(model: GibbsModel, hypers: np.ndarray, level: float, unit: float) -> np.ndarray:
    """Each row's best predictor on its own, under a normal prior of two units around the typical level."""
    prior_mean = model.offset + level
    prior_variance = (2 * unit) ** 2
    eta = prior_mean
    for _ in range(_NEWTON_STEPS):
        w, b = fit_surrogate(model, hypers, eta, np.zeros(1), unit)
        mode = (b + prior_mean / prior_variance) / (w + 1 / prior_variance)
        eta = eta + np.clip(mode - eta, -unit / 2, unit / 2)
    return np.asarray(eta)


def tune(assembly: Assembly, surrogate: Quadratic, *, exact: bool) -> Tuning:
    """All that the moves need of this surrogate."""
    model = assembly.gibbs_model
    w = surrogate.w
    curvatures = [_curvature(model, group, w) for group in model.groups]

    # The derivative of eta in each coefficient, and in each leading coordinate of a field: (coordinate, row).
    slopes = [model.design]
    for group, curvature in zip(model.groups, curvatures, strict=True):
        if curvature.basis is not None:
            for basis, covariate in zip(curvature.basis, group.covariates, strict=True):
                slopes.append(basis[group.level_of_row, : group.leading].T * covariate)
    leading = np.vstack(slopes)

    for number, group in enumerate(model.groups):
        if group.clustered:
            curvatures[number] = curvatures[number]._replace(with_leading=_with_leading(model, group, w, leading))

    pseudo_mean, pseudo_sd = _pseudo_priors(assembly, curvatures)
    return Tuning(
        surrogate=surrogate,
        exact=np.array(exact),
        gram=(leading * w) @ leading.T,
        curvatures=tuple(curvatures),
        pseudo_mean=pseudo_mean,
        pseudo_sd=pseudo_sd,
    )


def _summing_matrices(group: Group, w: np.ndarray) -> list[sp.csr_array]:
    """For each effect, the (level, row) matrix that sums rows by level, weighted by w and the effect's covariate."""
    places = (group.level_of_row, np.arange(len(w)))
    return [sp.csr_array((w * covariate, places), shape=(group.levels, len(w))) for covariate in group.covariates]


def _curvature(model: GibbsModel, group: Group, w: np.ndarray) -> Curvature:
    matrices = _summing_matrices(group, w)
    weights = np.array([matrix @ covariate for matrix, covariate in zip(matrices, group.covariates, strict=True)])
    cross = np.array([(matrix @ model.design.T).T for matrix in matrices])
    if group.clustered or group.root is None:
        between_effects = np.array([(matrix @ group.covariates.T).T for matrix in matrices])
        return Curvature(weights, cross, between_effects=between_effects)

    rotations = []
    for of_levels in weights:
        _, vectors = np.linalg.eigh((group.root.T * of_levels) @ group.root)
        rotations.append(vectors[:, ::-1])
    rotation = np.array(rotations)
    return Curvature(weights, cross, rotation=rotation, basis=group.root @ rotation)


def _with_leading(model: GibbsModel, group: Group, w: np.ndarray, leading: np.ndarray) -> np.ndarray:
    """The curvature between each area's value in a group of clusters and each coordinate of the dense joint move.

    The atoms of all clusters follow the `leading` coordinates. Each is entered as if the area had it, since labels
    change; the move masks those that it has not.
    """
    of_clusters = [other for other in model.groups if other.clustered]
    by_effect = []
    for matrix in _summing_matrices(group, w):
        with_atoms = [(matrix @ other.covariates.T).repeat(other.size, axis=1) for other in of_clusters]
        by_effect.append(np.hstack([matrix @ leading.T, *with_atoms]))
    return np.array(by_effect)


def _pseudo_priors(assembly: Assembly, curvatures: list[Curvature]) -> tuple[np.ndarray, np.ndarray]:
    """The mean and sd for each element of t. Those that are never idle keep 0 and 1, which nothing uses."""
    model = assembly.gibbs_model
    means = np.zeros(len(assembly.scalars))
    sds = np.ones(len(assembly.scalars))
    for group, curvature in zip(model.groups, curvatures, strict=True):
        for k, place in enumerate(group.scale_places[:, 0]):
            if model.hyperpriors.needed_in_state[place].all():
                continue
            # The curvature in each coordinate but the first, which the fixed coefficient takes up. Clusters are taken
            # to be five of equal size.
            if curvature.basis is None:
                of_coordinates = np.full(4, curvature.weights[k].sum() / 5)
            else:
                of_coordinates = (curvature.weights[k] @ curvature.basis[k] ** 2)[1:]
            means[place], sds[place] = _pseudo_prior(assembly.prior_on_grid(place), of_coordinates)
    return means, sds


def _pseudo_prior(grid: PriorOnGrid, curvatures: np.ndarray) -> tuple[float, float]:
    """A normal for the t of a scale, near its posterior if the effect were on and the data showed no sign of it.

    With r = scale² * curvature, the expected log Bayes factor of a coordinate is then (r / (1 + r) - log(1 + r)) / 2.
    """
    t, scale, log_prior = (array[::_GRID_STRIDE] for array in grid)
    # Other effects take up much of what this one could explain, which leaves it about a quarter of its curvature.
    r = scale[:, None] ** 2 * curvatures / 4
    log_posterior = log_prior + 0.5 * (r / (1 + r) - np.log1p(r)).sum(axis=1)
    posterior = np.exp(log_posterior - np.logaddexp.reduce(log_posterior))

    mean = posterior @ t
    sd = np.sqrt(posterior @ (t - mean) ** 2)
    return mean, np.clip(1.1 * sd, *_PSEUDO_SDS)
