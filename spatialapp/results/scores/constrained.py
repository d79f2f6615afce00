"""The conditional of one area's effect, when the effects of its part of the map sum to zero.

Raising it by d lowers the whole part by d / n, for n areas. In the main part the intercept makes up for that, which
raises every row outside the part instead. Either way other rows move a little, so their likelihood, to second order,
joins the conditional prior. On a connected map no other row moves.
"""

import numpy as np

from spatialapp.results.draws.predictors import Posterior

# An intercept whose prior sd is below this share of the predictor's spread is not free to make up for anything.
FREE_INTERCEPT = 0.5


def in_parts(
    posterior: Posterior, members: np.ndarray, gap: np.ndarray, variance: np.ndarray, seen: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`gap` from the conditional mean and `variance`, as (draw, area), corrected from those without constraints.

    `members` is a mask of areas for each part, and `seen` marks the rows that the draws were fitted to.
    """
    area, sizes = posterior.model.study.area_of_row, members.sum(axis=1)
    main = members[np.argmax(sizes)] & (2 * sizes.max() > members.shape[1]) & _free_intercept(posterior)
    if main.all():
        return gap, variance
    slope, curvature = _by_area(posterior, seen & ~main[area])
    gap, variance = gap.copy(), np.broadcast_to(variance, gap.shape).copy()
    for part, size in zip(members, sizes, strict=True):
        if main[part].any():
            pull, stiffness, share = slope.sum(axis=1, keepdims=True), curvature.sum(axis=1, keepdims=True), 1.0
        else:
            others = (each[:, part].sum(axis=1, keepdims=True) - each[:, part] for each in (-slope, curvature))
            (pull, stiffness), share = others, 1 - 1 / size
        shrunk = 1 / (1 + variance[:, part] * np.maximum(stiffness, 0) / size**2)
        gap[:, part] = share * shrunk * (gap[:, part] - variance[:, part] * pull / size)
        variance[:, part] *= share**2 * shrunk
    return gap, variance


def _free_intercept(posterior: Posterior) -> bool:
    mean = posterior.model.predictors[0]
    priors = [coefficient.prior for coefficient in mean.coefficients if coefficient.title == "intercept"]
    return any(prior.kind == "flat" or prior.distribution.std() > FREE_INTERCEPT * mean.unit for prior in priors)


def _by_area(posterior: Posterior, wanted: np.ndarray) -> np.ndarray:
    """The slope and curvature in the mean predictor of these rows' log likelihood, as (draw, area)."""
    model = posterior.model
    sums, step = np.zeros((2, len(posterior), len(model.study.ids)), np.float32), 1e-3 * model.predictors[0].unit
    for rows in posterior.chunks(wanted) if wanted.any() else ():
        y, n, etas = model.outcome.y[rows], posterior.size[rows], posterior.etas(rows)
        with np.errstate(all="ignore"):
            low, middle, high = (
                model.likelihood.log_density(
                    y, etas | {"mean": etas["mean"] + shift}, n, censored=model.outcome.censored_at(rows)
                )
                for shift in (-step, 0, step)
            )
            slopes = np.nan_to_num([(high - low) / (2 * step), (2 * middle - low - high) / step**2], posinf=0, neginf=0)
        areas, starts = np.unique(model.study.area_of_row[rows], return_index=True)
        sums[:, :, areas] = np.add.reduceat(slopes, starts, axis=2)
    return sums
