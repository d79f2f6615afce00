"""How well each model of a simulation study recovers the true slope b, over the R data sets of one scenario.

With the posterior mean m_r of data set r, and sd() taken over the data sets:

    measure              value                                 Monte Carlo standard error
    mean_estimate        mean(m)                               sd(m) / sqrt(R)
    mean_posterior_sd    mean of the posterior sds             their sd / sqrt(R)
    sd_estimate          sd(m)                                 sd(m) / sqrt(2 R)
    relative_bias        mean((m - b) / b)                     sd((m - b) / b) / sqrt(R)
    rmse                 sqrt(mean((m - b)^2))                 sd((m - b)^2) / (2 rmse sqrt(R)), by the delta method
    coverage             share p of intervals that hold b      sqrt(p (1 - p) / R)
    power                share p of intervals that exclude 0   likewise

The dicts here are printed as JSON, so their keys must not change.
"""

from typing import NamedTuple, TypedDict

import numpy as np
import pandas as pd
import scipy

from spatialapp.experiments.replicates import estimate_columns
from spatialapp.experiments.scenarios import MODELS, ModelName


class Performance(TypedDict):
    """The measures of one model. A key that ends in `_se` is the Monte Carlo standard error of the one before."""

    mean_estimate: float
    mean_estimate_se: float
    mean_posterior_sd: float
    mean_posterior_sd_se: float
    sd_estimate: float
    sd_estimate_se: float
    relative_bias: float
    relative_bias_se: float
    rmse: float
    rmse_se: float
    coverage: float
    coverage_se: float
    power: float
    power_se: float


class ModelComparison(TypedDict):
    """Each model's performance, and the p-values of their differences in power and in coverage."""

    models: dict[ModelName, Performance]
    mcnemar_p: float
    mcnemar_p_coverage: float


class ScenarioSummary(ModelComparison):
    """A scenario with its results. `replicates` is the number of data sets that were used, and `failed` the rest."""

    slope: float
    correlation: float
    multiple: float
    harmonic_mean_expected: float
    between_area_share: float
    replicates: int
    failed: int


class _Estimates(NamedTuple):
    """One model's results, by data set."""

    mean: pd.Series
    sd: pd.Series
    holds_truth: pd.Series
    excludes_zero: pd.Series


def compare_models(replicates: pd.DataFrame, slope: float) -> ModelComparison:
    """`replicates` has a row for each data set that was fitted, and `slope` is the true one."""
    estimates = {model: _estimates_of(model, replicates, slope) for model in MODELS}
    poisson = estimates["poisson"]
    bym = estimates["bym"]
    return ModelComparison(
        models={model: _performance(estimates[model], slope) for model in MODELS},
        mcnemar_p=_mcnemar_p(poisson.excludes_zero, bym.excludes_zero),
        mcnemar_p_coverage=_mcnemar_p(poisson.holds_truth, bym.holds_truth),
    )


def between_area_share(slope: float, residual_sd: float, harmonic_mean_expected: float) -> float:
    """The share of the variance of the raw log ratios that is true variation between areas, not Poisson noise:

        B / (B + exp(B / 2) / harmonic mean of E),    where B = slope^2 + residual_sd^2.

    This reproduces Table 1 of Latouche et al. (2007), which their printed formula does not.
    """
    between = slope**2 + residual_sd**2
    return between / (between + np.exp(between / 2) / harmonic_mean_expected)


def _estimates_of(model: ModelName, replicates: pd.DataFrame, slope: float) -> _Estimates:
    # The columns are absent if every task failed.
    table = replicates.reindex(columns=estimate_columns(model))
    mean, sd, lower, upper = (table[column].astype(float) for column in table)
    return _Estimates(
        mean=mean,
        sd=sd,
        holds_truth=(lower <= slope) & (slope <= upper),
        excludes_zero=(lower > 0) | (upper < 0),
    )


def _performance(estimates: _Estimates, slope: float) -> Performance:
    error = estimates.mean - slope
    relative_error = error / (slope or np.nan)
    squared_error = error**2
    rmse = squared_error.mean() ** 0.5
    root_count = np.sqrt(len(error) or np.nan)

    return Performance(
        mean_estimate=estimates.mean.mean(),
        mean_estimate_se=estimates.mean.sem(),
        mean_posterior_sd=estimates.sd.mean(),
        mean_posterior_sd_se=estimates.sd.sem(),
        sd_estimate=estimates.mean.std(),
        sd_estimate_se=estimates.mean.sem() / 2**0.5,
        relative_bias=relative_error.mean(),
        relative_bias_se=relative_error.sem(),
        rmse=rmse,
        rmse_se=squared_error.sem() / (2 * rmse),
        coverage=estimates.holds_truth.mean(),
        coverage_se=estimates.holds_truth.std(ddof=0) / root_count,
        power=estimates.excludes_zero.mean(),
        power_se=estimates.excludes_zero.std(ddof=0) / root_count,
    )


def _mcnemar_p(first: pd.Series, second: pd.Series) -> float:
    """McNemar's exact test of two paired yes-or-no results: where they differ, each should say yes half the time."""
    if first.empty:
        return np.nan

    differing = int((first != second).sum())
    if not differing:
        return 1.0
    only_first = int((first & ~second).sum())
    return scipy.stats.binomtest(only_first, differing).pvalue
