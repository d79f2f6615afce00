"""Fits the Gibbs sampler's surrogate, and works out in NumPy all that follows from it."""

import numpy as np
import scipy.sparse as sp

from spatialapp.inference.gibbs.assembly import Assembly
from spatialapp.inference.gibbs.model import Curvature, Design, Group, Tuning
from spatialapp.models.numerics.quadrature import normal_nodes


def surrogate(
    design: Design, values: np.ndarray, centre: np.ndarray, sd: np.ndarray, unit: float
) -> tuple[np.ndarray, np.ndarray]:
    """w and b from the log likelihood's mean curvature and gradient, when the predictor has this centre and sd."""
    (nodes, weights), sd = normal_nodes(3), np.clip(sd, 1e-3 * unit, 0.5 * unit)
    others = {name: values[place][None] for name, place in design.others}
    with np.errstate(all="ignore"):
        heights = design.data.log_likelihood({"mean": centre + nodes[:, None] * sd} | others)
        slopes = (weights * nodes) @ heights / sd, (weights * (1 - nodes**2)) @ heights / sd**2
    gradient, w = np.nan_to_num(slopes, nan=0, posinf=0, neginf=0)
    w = np.maximum(w, 1e-6 * design.data.used / unit**2)
    return w, gradient + w * centre


def near_the_data(design: Design, values: np.ndarray, level: float, unit: float) -> np.ndarray:
    """Each row's best predictor on its own, under a wide prior."""
    start = centre = design.offset + level
    for _ in range(40):
        w, b = surrogate(design, values, centre, np.zeros(1), unit)
        centre = centre + np.clip(
            (b + start / (2 * unit) ** 2) / (w + 1 / (2 * unit) ** 2) - centre, -unit / 2, unit / 2
        )
    return np.asarray(centre)


def tune(assembly: Assembly, w: np.ndarray, b: np.ndarray, exact: bool) -> Tuning:
    design, curvatures = assembly.design, []
    rows = [design.design]
    for group in design.groups:
        totals, rotation, basis = _totals(group, w), None, None
        weights = np.array([own @ column for own, column in zip(totals, group.columns, strict=True)])
        if group.root is not None and not group.clustered:
            rotation = np.array([np.linalg.eigh((group.root.T * own) @ group.root)[1][:, ::-1] for own in weights])
            basis = group.root @ rotation
            rows += [own[group.index, : group.leading].T * c for own, c in zip(basis, group.columns, strict=True)]
        cross = np.array([(own @ design.design.T).T for own in totals])
        curvatures.append(Curvature(weights, cross, basis, rotation, None, None))
    fixed, clustered = np.vstack(rows), [group for group in design.groups if group.clustered]
    for number, group in enumerate(design.groups):
        if group.clustered:
            totals = _totals(group, w)
            against = [
                np.hstack([own @ fixed.T, *((own @ g.columns.T).repeat(g.size, axis=1) for g in clustered)])
                for own in totals
            ]
            pairs = np.array([(own @ group.columns.T).T for own in totals])
            curvatures[number] = curvatures[number]._replace(against=np.array(against), pairs=pairs)
    return Tuning(w, b, np.array(exact), (fixed * w) @ fixed.T, tuple(curvatures), _pseudo(assembly, curvatures))


def _totals(group: Group, w: np.ndarray) -> list[sp.csr_array]:
    """For each part, the matrix that sums rows by level, weighted by w and the part's covariate."""
    shape, places = (len(group.members), len(w)), (group.index, np.arange(len(w)))
    return [sp.csr_array((w * column, places), shape=shape) for column in group.columns]


def _pseudo(assembly: Assembly, curvatures: list[Curvature]) -> np.ndarray:
    """A normal for each idle scale's t, near its posterior if the part were on and the data showed no sign of it."""
    design = assembly.design
    pseudo = np.array([np.zeros(len(assembly.hypers)), np.ones(len(assembly.hypers))])
    for group, curvature in zip(design.groups, curvatures, strict=True):
        for k, place in enumerate(group.places[:, 0]):
            if design.hypers.needed[place].all():
                continue
            own = np.full(4, curvature.weights[k].sum() / 5)
            if curvature.basis is not None:
                own = (curvature.weights[k] @ curvature.basis[k] ** 2)[1:]
            t, sd, log_prior = (part[::25] for part in assembly.on_grid(place))
            # Other parts take up much of what this one could explain, which leaves it about a quarter of its curvature.
            ratios = sd[:, None] ** 2 * own / 4
            heights = log_prior + 0.5 * (ratios / (1 + ratios) - np.log1p(ratios)).sum(axis=1)
            shares = np.exp(heights - np.logaddexp.reduce(heights))
            mean = shares @ t
            pseudo[:, place] = mean, np.clip(1.1 * np.sqrt(shares @ (t - mean) ** 2), 0.05, 3.0)
    return pseudo
