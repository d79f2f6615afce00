"""The task of a simulation study: draw a batch of data sets, and estimate the slope of each with both models."""

from dataclasses import replace
from typing import NamedTuple, TypedDict

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax
from threadpoolctl import threadpool_limits

from spatialapp.data.study import Study
from spatialapp.experiments.scenarios import BYM, MODELS, SLOPE_SD, ModelName, Scenario, Truth
from spatialapp.inference.common.chains import Progress, SamplerFailure
from spatialapp.models.resolving.resolve import resolve

_INTERVAL_ENDS = [0.025, 0.975]
# The grid of slopes starts this many prior sds to either side of 0. It closes in on the stretch where the log density
# is within `_NEGLIGIBLE_DROP` of its highest, until that stretch has more than `_ENOUGH_STEPS` steps.
_FIRST_REACH = 8
_GRID_POINTS = 401
_NEGLIGIBLE_DROP = 20
_ENOUGH_STEPS = 250


class SlopeEstimate(NamedTuple):
    """The slope's posterior mean, sd and central 95% interval."""

    mean: float
    sd: float
    lower: float
    upper: float


class ReplicateBatch(TypedDict):
    """What one task gives. `replicates` has a row per data set: `replicate`, each model's estimate, and `error`."""

    replicates: pd.DataFrame


_NO_ESTIMATE = SlopeEstimate(np.nan, np.nan, np.nan, np.nan)


def estimate_columns(model: ModelName) -> list[str]:
    """The columns that hold a model's `SlopeEstimate`, such as "bym_mean"."""
    return [f"{model}_{measure}" for measure in SlopeEstimate._fields]


# One thread, so that the order of sums, and so the draws, are the same on every kind of worker.
@threadpool_limits.wrap(1)
def fit_replicates(
    study: Study, scenario: Scenario, seed: int, start: int, stop: int, *, progress: Progress | None = None
) -> ReplicateBatch:
    """Fit the data sets from number `start` up to `stop`. One that BYM cannot fit is left out for both models."""
    from spatialapp.inference.repeats import Repeats

    truth = Truth(study, scenario)
    sampler = Repeats("x")
    rows = []
    for replicate in range(start, stop):
        if progress:
            progress("Fitting simulated data", (replicate - start) / (stop - start))

        rng = scenario.rng(seed, replicate)
        table = truth.draw(rng)
        try:
            if not table["y"].any():
                raise SamplerFailure("No area had a case.")
            bym_draws = sampler.draws(resolve(replace(study, table=table), BYM), rng)
        except SamplerFailure as failure:
            rows.append([replicate, *_NO_ESTIMATE, *_NO_ESTIMATE, str(failure)])
        else:
            rows.append([replicate, *poisson_slope(table), *_summarise_draws(bym_draws), ""])

    estimates = [column for model in MODELS for column in estimate_columns(model)]
    return ReplicateBatch(replicates=pd.DataFrame(rows, columns=["replicate", *estimates, "error"]))


def poisson_slope(table: pd.DataFrame) -> SlopeEstimate:
    """The slope b of the plain Poisson model, y_i ~ Poisson(E_i exp(a + b x_i)), by quadrature.

    The flat intercept a integrates out, which leaves, but for a constant,

        log p(b | y) = b sum_i y_i x_i - (sum_i y_i) log sum_i E_i exp(b x_i) - b^2 / (2 SLOPE_SD^2).
    """
    observed = table[table["expected"] > 0]
    y = observed["y"].to_numpy(float)
    x = observed["x"].to_numpy(float)
    log_expected = np.log(observed["expected"].to_numpy(float))

    slopes = np.linspace(-_FIRST_REACH * SLOPE_SD, _FIRST_REACH * SLOPE_SD, _GRID_POINTS)
    while True:
        log_density = slopes * (y @ x) - y.sum() * logsumexp(log_expected + slopes[:, None] * x, axis=1)
        log_density -= 0.5 * (slopes / SLOPE_SD) ** 2
        first, last = np.flatnonzero(log_density > log_density.max() - _NEGLIGIBLE_DROP)[[0, -1]]
        if last - first > _ENOUGH_STEPS:
            break
        slopes = np.linspace(slopes[max(first - 1, 0)], slopes[min(last + 1, _GRID_POINTS - 1)], _GRID_POINTS)

    weights = softmax(log_density)
    mean = weights @ slopes
    sd = (weights @ (slopes - mean) ** 2) ** 0.5
    share_below = np.cumsum(weights) - weights / 2
    lower, upper = np.interp(_INTERVAL_ENDS, share_below, slopes)
    return SlopeEstimate(mean, sd, lower, upper)


def _summarise_draws(slopes: np.ndarray) -> SlopeEstimate:
    lower, upper = np.quantile(slopes, _INTERVAL_ENDS)
    return SlopeEstimate(slopes.mean(), slopes.std(ddof=1), lower, upper)
