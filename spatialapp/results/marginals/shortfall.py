"""Whether there are draws enough for the fitted values to be precise.

The error is measured in two ways, and the worse one counts. The first is the difference between the two halves of the
draws. That takes in everything, but the halves can agree by chance on an error that all the areas share. Such an error
comes from the terms' parameters, which no control variate touches. So the second is the error that theirs passes on:
with t the normal score of a parameter, the average of a quantity h has the error

    covariance(h, t) / sqrt(the effective size of t).
"""

import numpy as np
from scipy.special import ndtr, ndtri

from spatialapp.inference.common.convergence import convergence
from spatialapp.models.resolving.resolved import Model
from spatialapp.results.draws.areas import has_fitted_value
from spatialapp.results.draws.posterior import Posterior, spaced_positions
from spatialapp.results.draws.quantiles import SCORES, Quantiles

# An automatic run aims at these differences between two seeds, as root mean squares over the areas: in the ends of 95%
# intervals, in posterior sds, and in exceedance probabilities.
AIM_OF_ENDS = 0.045
AIM_OF_EXCEEDANCE = 0.0036
# The parameters' error is measured in so many rows and draws, and may take up this share of the squared aims.
_SAMPLED_ROWS = 100
_SAMPLED_DRAWS = 10_000
_SHARE_OF_PARAMETERS = 0.35
# A shortfall is measured roughly, so only one above this gets a warning.
CLEAR_SHORTFALL = 2


def find_shortfall(posterior: Posterior, halves: list[tuple[Quantiles, ...]], chains: int) -> float:
    """About how many times the draws so far the aims need. `halves` has a pair for the cells, and any for the areas."""
    threshold = _threshold(posterior.model)
    with np.errstate(all="ignore"):
        of_halves = [_of_halves(first, second, threshold) for first, second in halves]
        return float(np.nanmax([*of_halves, _of_parameters(posterior, chains, threshold)]))


def with_plain_areas(shortfall: float, quantiles: Quantiles, draws: np.ndarray, model: Model) -> float:
    """The shortfall over all areas, with those that have no quantiles and go by their `draws`, as (draw, area)."""
    plain = np.flatnonzero(~quantiles.known & (draws[0] != draws[-1]) & np.isfinite(draws[0]))
    if not len(plain):
        return shortfall
    sampled = draws[:, plain[spaced_positions(len(plain), _SAMPLED_ROWS)]]
    first, second = (Quantiles(np.quantile(half, ndtr(SCORES), axis=0).T) for half in np.array_split(sampled, 2))
    of_plain = _of_halves(first, second, _threshold(model))
    return float(np.average([shortfall, of_plain], weights=[quantiles.known.sum(), len(plain)]))


def imprecision_warnings(shortfall: float, draws: int) -> list[str]:
    """For an automatic run that ended with this shortfall, after so many `draws` per chain, before any thinning."""
    if not shortfall > CLEAR_SHORTFALL:
        return []
    times_the_aims = np.sqrt(shortfall)
    needed = float(f"{shortfall * draws:.2g}")
    return [
        "Sampling stopped before the areas' estimates were precise. With another seed, the typical change could be as "
        f"large as {times_the_aims * AIM_OF_ENDS:.2f} posterior sds in the ends of their 95% intervals, and "
        f"{times_the_aims * AIM_OF_EXCEEDANCE:.3f} in their exceedance probabilities. If that matters, ask for about "
        f"{needed:,.0f} draws per chain."
    ]


def _threshold(model: Model) -> float:
    return model.spec.denominator.threshold(model.outcome.overall())


def _of_halves(first: Quantiles, second: Quantiles, threshold: float) -> float:
    """A squared difference between two whole runs is half that between two halves, and falls as 1 / draws."""
    one = first.summary(0.95)
    other = second.summary(0.95)
    known = (one["sd"] > 0) & (other["sd"] > 0)
    if not known.any():
        return 0.0
    sd = (one["sd"] + other["sd"])[known] / 2
    in_aims = [(one[end] - other[end])[known] / sd / AIM_OF_ENDS for end in ("lower", "upper")]
    in_aims.append((first.exceedance(threshold) - second.exceedance(threshold))[known] / AIM_OF_EXCEEDANCE)
    return float(np.mean(np.square(in_aims), axis=1).max() / 2)


def _of_parameters(posterior: Posterior, chains: int, threshold: float) -> float:
    """An end lies about 2 sds from the mean, so with z standardised, it moves as the average of z ± z² does."""
    model = posterior.model
    rows = np.flatnonzero(has_fitted_value(model))
    rows = rows[spaced_positions(len(rows), _SAMPLED_ROWS)]
    sizes = posterior.denominators[rows]
    some = posterior.thinned(_SAMPLED_DRAWS)
    fitted = model.likelihood.mean(some.etas(rows), sizes) * model.outcome.denominator.per / sizes  # (draw, row)
    z = (fitted - fitted.mean(axis=0)) / fitted.std(axis=0)

    theta = _theta(some)
    scores = ndtri((theta.argsort(axis=0).argsort(axis=0) + 0.5) / len(theta))
    ess = convergence(_theta(posterior).reshape(chains, -1, theta.shape[1])).bulk  # NaN for one that never moved

    def between_seeds(quantity: np.ndarray) -> float:
        """The mean square of the difference."""
        covariances = quantity.T @ scores / len(scores)  # (row, parameter)
        return 2 * np.mean(np.nansum(covariances**2 / ess, axis=1))

    of_ends = max(between_seeds(z - z**2), between_seeds(z + z**2)) / AIM_OF_ENDS**2
    return max(of_ends, between_seeds(fitted > threshold) / AIM_OF_EXCEEDANCE**2) / _SHARE_OF_PARAMETERS


def _theta(posterior: Posterior) -> np.ndarray:
    """The terms' parameters, as (draw, parameter)."""
    return np.column_stack([posterior.scalars[each.name] for term in posterior.model.terms for each in term.parameters])
