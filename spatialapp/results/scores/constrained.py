"""The conditional distribution of one area's effect, when the effects of its part of the map sum to zero.

Raising the effect by d lowers the whole part by d / n, for n areas. In the main part, which has over half of the areas,
the intercept makes up for that, which raises every row outside the part instead. Either way other rows move a little,
so their likelihood, to second order, joins the conditional prior. On a connected map no other row moves.

Let the effect lie `gap` above its unconstrained conditional mean, with variance v. When it rises by d, the log
likelihood of the other rows changes by g (d / n) - h (d / n)^2 / 2. The product of the two is normal, with

    shrinkage = 1 / (1 + v h / n^2),
    gap'      = r * shrinkage * (gap - v g / n),
    v'        = r^2 * shrinkage * v,

where r is how far the area's own predictor moves per unit of d: 1 in the main part, and 1 - 1 / n in any other.
A negative h, which a likelihood that is not log-concave can give, is taken as 0.
"""

from typing import NamedTuple

import numpy as np

from spatialapp.models.parameters.names import Role
from spatialapp.results.draws.posterior import Posterior

# An intercept whose prior sd is below this share of the predictor's spread is not free to make up for anything.
FREE_INTERCEPT = 0.5
# The step of the numerical derivatives, in units of the predictor's spread.
_STEP = 1e-3


class Conditional(NamedTuple):
    """Normal effects given all the others: the `gap` of each above its conditional mean, and its `variance`.

    Both are (draw, level), or broadcast to that.
    """

    gap: np.ndarray
    variance: np.ndarray


def constrain_to_parts(
    posterior: Posterior, unconstrained: Conditional, parts: np.ndarray, fitted_rows: np.ndarray
) -> Conditional:
    """Correct the conditionals of an area effect for its summing to zero in each part of the map.

    `parts` is a mask, as (part, area). `fitted_rows` marks the rows that the draws were fitted to.
    """
    in_main_part = _main_part(posterior, parts)
    if in_main_part.all():
        return unconstrained

    outside_main_part = ~in_main_part[posterior.model.study.area_of_row]
    slope, curvature = _likelihood_derivatives(posterior, fitted_rows & outside_main_part)

    gap = unconstrained.gap.copy()
    variance = np.broadcast_to(unconstrained.variance, gap.shape).copy()
    for part, n in zip(parts, parts.sum(axis=1), strict=True):
        if in_main_part[part].any():
            # Every row outside the part rises.
            g = slope.sum(axis=1, keepdims=True)
            h = curvature.sum(axis=1, keepdims=True)
            r = 1.0
        else:
            # The part's other areas fall.
            g = _sum_of_others(-slope[:, part])
            h = _sum_of_others(curvature[:, part])
            r = 1 - 1 / n
        shrinkage = 1 / (1 + variance[:, part] * np.maximum(h, 0) / n**2)
        gap[:, part] = r * shrinkage * (gap[:, part] - variance[:, part] * g / n)
        variance[:, part] *= r**2 * shrinkage
    return Conditional(gap, variance)


def _sum_of_others(values: np.ndarray) -> np.ndarray:
    """For each column of (draw, area), the sum of the other columns."""
    return values.sum(axis=1, keepdims=True) - values


def _main_part(posterior: Posterior, parts: np.ndarray) -> np.ndarray:
    """A mask of the part whose level the intercept follows: one with most of the areas, if the intercept is free."""
    sizes = parts.sum(axis=1)
    has_most_areas = 2 * sizes.max() > parts.shape[1]
    return parts[np.argmax(sizes)] & has_most_areas & _has_free_intercept(posterior)


def _has_free_intercept(posterior: Posterior) -> bool:
    mean = posterior.model.mean
    priors = [coefficient.prior for coefficient in mean.coefficients if coefficient.identity.role is Role.INTERCEPT]
    return any(prior.sd > FREE_INTERCEPT * mean.unit for prior in priors)


def _likelihood_derivatives(posterior: Posterior, wanted_rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first derivative of these rows' log likelihood in the mean predictor, and minus the second.

    Both are by central differences, and summed over each area's rows to (draw, area).
    """
    model = posterior.model
    step = _STEP * model.mean.unit
    sums = np.zeros((2, len(posterior), len(model.study.ids)), np.float32)
    chunks = posterior.chunks(wanted_rows) if wanted_rows.any() else []

    for rows in chunks:
        y = model.outcome.y[rows]
        n = posterior.denominators[rows]
        etas = posterior.etas(rows)
        censored = model.outcome.censored_at(rows)
        with np.errstate(all="ignore"):
            low, middle, high = (
                model.likelihood.log_density(y, etas | {"mean": etas["mean"] + shift}, n, censored=censored)
                for shift in (-step, 0, step)
            )
            slope = (high - low) / (2 * step)
            curvature = (2 * middle - low - high) / step**2
            derivatives = np.nan_to_num([slope, curvature], posinf=0, neginf=0)
        areas, first_rows = np.unique(model.study.area_of_row[rows], return_index=True)
        sums[:, :, areas] = np.add.reduceat(derivatives, first_rows, axis=2)
    return sums[0], sums[1]
