"""What a dispersion predictor may stand for, in each family.

A function named `_typical_...` solves the family's variance for its predictor, at a typical mean, variance and number
of trials. That only centres a default prior, so it is held within limits where data show no extra spread, or too much.
"""

from dataclasses import replace

import numpy as np

from spatialapp.models.arrays import Array, backend, softplus
from spatialapp.models.families.family import Form


def _typical_log_poisson_tau(mean: float, variance: float, trials: float) -> float:
    """variance = mean + tau mean², roughly."""
    return float(np.log(np.clip((variance - mean) / mean**2, 0.02, 10)))


def _typical_log_size(mean: float, variance: float, trials: float) -> float:
    """variance = mean + mean² / size."""
    return -_typical_log_poisson_tau(mean, variance, trials)


def _typical_log_phi_minus_1(mean: float, variance: float, trials: float) -> float:
    """variance = phi² mean."""
    return np.log(max(np.sqrt(variance / mean) - 1, 0.1))


def _typical_log_phi(mean: float, variance: float, trials: float) -> float:
    return np.log(max(np.sqrt(variance / mean), 1.1))


def _typical_log_binomial_tau(mean: float, variance: float, trials: float) -> float:
    """variance = b + tau b², roughly, where b is the binomial's variance."""
    binomial = mean * (1 - mean / trials)
    return float(np.log(np.clip((variance - binomial) / binomial**2, 0.02, 4)))


def _typical_log_beta_binomial_precision(mean: float, variance: float, trials: float) -> float:
    """The logit of a beta with mean p has a variance of about 1 / (precision p (1 - p))."""
    p = mean / trials
    return -_typical_log_binomial_tau(mean, variance, trials) - np.log(p * (1 - p))


def _typical_log_beta_precision(mean: float, variance: float, trials: float) -> float:
    """variance = mean (1 - mean) / (1 + precision)."""
    return np.log(max(mean * (1 - mean) / variance - 1, 0.5))


def _typical_log_shape(mean: float, variance: float, trials: float) -> float:
    """variance = mean² / shape."""
    return np.log(mean**2 / variance)


def _typical_log_variance(mean: float, variance: float, trials: float) -> float:
    return np.log(variance)


def _exp(eta: Array, predictor: Array) -> Array:
    return backend(predictor).numpy.exp(predictor)


def _exp_minus_1(eta: Array, predictor: Array) -> Array:
    return backend(predictor).numpy.expm1(predictor)


def _log_precision_of_beta(eta: Array, log_variance: Array) -> Array:
    """precision = mean (1 - mean) / variance - 1. No beta has a variance of mean (1 - mean) or more."""
    xp, _ = backend(eta, log_variance)
    log_ratio = -softplus(eta) - softplus(-eta) - log_variance
    exists = log_ratio > 0
    log_precision = xp.log(xp.expm1(xp.where(exists, log_ratio, 1.0)))
    return xp.where(exists, log_precision, xp.nan)


def _log_shape_of_gamma(eta: Array, log_variance: Array) -> Array:
    """shape = mean² / variance."""
    return 2 * eta - log_variance


SIZE = Form("size", "size", more_spread=False, level=_typical_log_size, sd_power=-0.5)
POISSON_TAU = Form("tau", "tau", more_spread=True, level=_typical_log_poisson_tau, sd_power=0.5)
BINOMIAL_TAU = Form("tau", "tau", more_spread=True, level=_typical_log_binomial_tau, sd_power=0.5)

# The generalized Poisson's argument is phi - 1. Only the second form allows less spread than the Poisson's.
LOG_PHI_MINUS_1 = Form(
    "log_phi_minus_1", "phi", more_spread=True, level=_typical_log_phi_minus_1, convert=_exp, floor=1.0
)
LOG_PHI = Form("log_phi", "phi", more_spread=True, level=_typical_log_phi, convert=_exp_minus_1, bounded=True)

BETA_PRECISION = Form("precision", "precision", more_spread=False, level=_typical_log_beta_precision, sd_power=-0.5)
BETA_BINOMIAL_PRECISION = replace(BETA_PRECISION, level=_typical_log_beta_binomial_precision)
SHAPE = Form("shape", "shape", more_spread=False, level=_typical_log_shape, sd_power=-0.5)

GAUSSIAN_VARIANCE = Form("variance", "variance", more_spread=True, level=_typical_log_variance, sd_power=0.5)
BETA_VARIANCE = replace(GAUSSIAN_VARIANCE, convert=_log_precision_of_beta, bounded=True)
GAMMA_VARIANCE = replace(GAUSSIAN_VARIANCE, convert=_log_shape_of_gamma)
