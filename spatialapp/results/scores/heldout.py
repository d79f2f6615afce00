"""Leave-one-out predictions, by importance sampling after integrating out each row's private effects.

The conditional predictive ordinate of row i is CPO_i = p(y_i | all other rows), and `elpd_loo` is the sum of the
logarithms. From draws s of the whole posterior, it is (Gelfand, Dey and Chang 1992)

    CPO_i = sum_s w_is p_is,    w_is proportional to 1 / p_is, and summing to 1 over the draws,

where p_is is the density of y_i in draw s. The weights are Pareto smoothed (`pareto`).

An effect that belongs to one row alone is shaped by that row, so that plain weights have no finite variance. So the
sum u_i of such effects in the mean (`private_effects`) is integrated out under its prior given all the other effects,

    p_is = integral of p(y_i | u_i, the rest of draw s) normal(u_i; conditional mean, conditional variance) du_i,

by adaptive Gauss-Hermite quadrature, or in closed form (`laplace`). This is the integrated importance sampling of Li,
Qiu, Zhang and Feng (2016).
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import log_softmax

from spatialapp.models.distributions import LogConcave
from spatialapp.models.families.catalogue import is_built_in
from spatialapp.models.families.censoring import censored_log_density
from spatialapp.models.families.likelihood import Likelihood
from spatialapp.models.numerics import quadrature
from spatialapp.results.draws.posterior import Etas, Posterior, evenly_thinned
from spatialapp.results.scores.laplace import narrow_log_integral
from spatialapp.results.scores.pareto import smooth_weights
from spatialapp.results.scores.private_effects import PrivateEffects

# Gauss-Hermite nodes for the density, and for the predictive mean and variance, which take at most MOMENT_DRAWS draws.
DENSITY_NODES = 9
MOMENT_NODES = 5
MOMENT_DRAWS = 200
# Newton steps to the peak of the integrand: from a drawn effect, which is near it, and from the prior's mean.
_STEPS_FROM_DRAW = 3
_STEPS_FROM_PRIOR = 12
# The step of the numerical derivatives, in units of the predictor's spread.
_DERIVATIVE_STEP = 1e-4
# Finite stand-ins for an sd of 0 and for log(0): one in an importance ratio, and one that can still be differenced.
_LEAST_SD = 1e-9
_LEAST_LOG_DENSITY = -1e300
_LOG_DENSITY_OUTSIDE = -1e30


class HeldOut(NamedTuple):
    """Per row: the log predictive density (log CPO), Pareto k, and the predictive mean and variance of the outcome."""

    elpd: np.ndarray
    pareto_k: np.ndarray
    mean: np.ndarray
    variance: np.ndarray


def predict_hidden_rows(posterior: Posterior, rows: np.ndarray) -> pd.DataFrame:
    """`elpd_loo`, `predicted` and `predicted_variance` of `rows`, from the draws of a refit that never saw them."""
    hidden = np.isin(np.arange(len(posterior.denominators)), rows)
    private_effects = PrivateEffects(posterior, hidden)

    tables = []
    for chunk in posterior.chunks(hidden):
        with np.errstate(all="ignore"):
            held_out = hold_out(posterior, private_effects, chunk, posterior.etas(chunk), fitted_eta=None)
        columns = {"elpd_loo": held_out.elpd, "predicted": held_out.mean, "predicted_variance": held_out.variance}
        tables.append(pd.DataFrame(columns, index=chunk))
    return pd.concat(tables)


def hold_out(
    posterior: Posterior, private_effects: PrivateEffects, rows: np.ndarray, etas: Etas, fitted_eta: np.ndarray | None
) -> HeldOut:
    """Predict each of `rows` from the others.

    `etas` are the rows' predictors. `fitted_eta` is the mean predictor with any row effect drawn given the outcome.
    It is None if the draws never saw these outcomes, and then all draws have the same weight.
    """
    model = posterior.model
    likelihood = model.likelihood
    n = posterior.denominators[rows]

    # Put the private effects at their conditional mean. What is integrated out is a normal effect around it.
    gap, variance = private_effects.at(rows)
    if likelihood.family.row_effect:
        variance = variance + likelihood.row_sd(etas) ** 2
    etas = etas | {"mean": etas["mean"] - gap}
    sd = np.sqrt(variance)

    # `censored_log_density` picks the suppressed rows out of each of these arrays, so the sd goes with the predictors.
    arrays = etas | {"sd": np.maximum(sd, _LEAST_SD)}
    if fitted_eta is not None:
        arrays["fitted_eta"] = fitted_eta
    density = partial(_integrated_log_density, likelihood) if sd.any() else likelihood.conditional
    log_density = censored_log_density(
        density, model.outcome.y[rows], arrays, n, model.outcome.censored_at(rows)
    )  # (draw, row)

    if fitted_eta is None:
        log_weights = np.full(log_density.shape, -np.log(len(log_density)))
        pareto_k = np.full(len(rows), np.nan)
    else:
        log_weights, pareto_k = smooth_weights(-np.maximum(log_density, _LEAST_LOG_DENSITY))

    predictive_mean, predictive_variance = _predictive_moments(likelihood, n, etas, sd, log_weights)
    return HeldOut(
        elpd=log_sum_over_draws(log_weights + log_density),
        pareto_k=pareto_k,
        mean=predictive_mean,
        variance=predictive_variance,
    )


def log_sum_over_draws(log_terms: np.ndarray) -> np.ndarray:
    """log(sum(exp(`log_terms`))) for each row of (draw, row). A row that no draw allows has no score, and is NaN."""
    largest = log_terms.max(axis=0)
    log_sums = np.log(np.exp(log_terms - largest).sum(axis=0)) + largest
    return np.where(np.isfinite(log_sums), log_sums, np.nan)


def _integrated_log_density(
    likelihood: Likelihood, y: np.ndarray, arrays: Mapping[str, np.ndarray], n: np.ndarray
) -> np.ndarray:
    """log p(y), with a normal effect integrated out of the mean predictor.

    `arrays` has the predictors, the effect's "sd", and any "fitted_eta" of `hold_out`.
    """
    # The extra zeros do not depend on the effect, so they are mixed in after the integral.
    uninflated = replace(likelihood, inflated=False)
    distribution = likelihood.family.distribution
    if not (isinstance(distribution, LogConcave) and is_built_in(likelihood.family)):
        return likelihood.inflate(y, _by_quadrature(uninflated, y, arrays, n), arrays)

    start = arrays.get("fitted_eta", arrays["mean"])
    log_integral = narrow_log_integral(distribution, y, n, centre=arrays["mean"], sd=arrays["sd"], start=start)
    left = np.unravel_index(np.flatnonzero(np.isnan(log_integral)), log_integral.shape)

    def of_those_left(values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, log_integral.shape)[left]

    arrays_left = {name: of_those_left(values) for name, values in arrays.items()}
    log_integral[left] = _by_quadrature(uninflated, of_those_left(y), arrays_left, of_those_left(n))
    return likelihood.inflate(y, log_integral, arrays)


def _by_quadrature(
    likelihood: Likelihood, y: np.ndarray, arrays: Mapping[str, np.ndarray], n: np.ndarray
) -> np.ndarray:
    """`_integrated_log_density`, for a likelihood without extra zeros."""
    centre = arrays["mean"]
    sd = np.broadcast_to(arrays["sd"], centre.shape)
    start = arrays.get("fitted_eta", centre)
    newton_steps = _STEPS_FROM_DRAW if "fitted_eta" in arrays else _STEPS_FROM_PRIOR
    step = _DERIVATIVE_STEP * (1.0 if likelihood.link.ratio else float(np.std(start)))

    def log_density(eta: np.ndarray) -> np.ndarray:
        return likelihood.conditional(y, {**arrays, "mean": eta}, n, _LOG_DENSITY_OUTSIDE)

    def central_differences(eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first derivative, and minus the second."""
        low, middle, high = (log_density(eta + side * step) for side in (-1, 0, 1))
        return (high - low) / (2 * step), (2 * middle - low - high) / step**2

    distribution = likelihood.family.distribution
    slopes = partial(distribution.slopes, y, n=n) if isinstance(distribution, LogConcave) else central_differences
    peak = quadrature.find_peak(slopes, centre, sd, (start - centre) / sd, newton_steps)
    return quadrature.log_integral(log_density, centre, sd, peak, DENSITY_NODES)


def _predictive_moments(
    likelihood: Likelihood, n: np.ndarray, etas: Etas, sd: np.ndarray, log_weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's mean and variance, over the weighted draws and a normal effect with this `sd` in the mean.

    With mu and v the mean and variance given a draw and the effect, these are E[mu] and E[v + (mu - E[mu])^2].
    """
    kept = evenly_thinned(len(log_weights), MOMENT_DRAWS)
    etas = {name: eta[kept] for name, eta in etas.items()}
    sd = sd[kept]
    draw_weights = np.exp(log_softmax(log_weights[kept], axis=0))

    # From here on, arrays are (node, draw, row).
    nodes, node_weights = quadrature.normal_nodes(MOMENT_NODES if sd.any() else 1)
    etas["mean"] = etas["mean"] + nodes[:, None, None] * sd
    means = likelihood.mean(etas, n)
    variances = likelihood.variance(etas, n)
    defined = np.isfinite(means)
    weights = node_weights[:, None, None] * draw_weights * defined
    weights /= weights.sum(axis=(0, 1))

    def average(values: np.ndarray) -> np.ndarray:
        """Over the nodes and draws at which `values` are defined. The plain sum is quicker, and usually serves."""
        plain = np.einsum("ndr,ndr->r", weights, values)
        return np.nansum(weights * values, axis=(0, 1)) if np.isnan(plain).any() else plain

    mean = average(means)
    return mean, average(variances + (means - mean) ** 2)
