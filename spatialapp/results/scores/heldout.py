"""Leave-one-out predictions, by importance sampling after integrating out each row's own effects.

An effect that belongs to one row alone is shaped by that row, so plain importance weights have no finite variance.
Here the sum of such effects in the mean is integrated under its prior given all other effects.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import log_softmax

from spatialapp.models.distributions import LogConcave
from spatialapp.models.families.censoring import mixed
from spatialapp.models.families.likelihood import Likelihood
from spatialapp.models.numerics import quadrature
from spatialapp.models.resolving.placing import Term
from spatialapp.results.draws.predictors import Posterior
from spatialapp.results.scores.constrained import in_parts
from spatialapp.results.scores.pareto import smoothed

NODES, MOMENT_DRAWS = 9, 200
# An effect that sums to zero over fewer levels than this is far from its unconstrained conditional (in a pair, it has
# the opposite sign). Unless it is a plain area effect, it is left to the importance weights.
SMALL_PART = 10
Etas = dict[str, np.ndarray]


class HeldOut(NamedTuple):
    """Per row: the log predictive density, Pareto k, and the predictive mean and variance of the outcome."""

    elpd: np.ndarray
    pareto_k: np.ndarray
    mean: np.ndarray
    variance: np.ndarray


class OwnEffects:
    """Per draw and row: how far the row's own effects lie from their conditional mean, and their variance."""

    def __init__(self, posterior: Posterior, hidden: np.ndarray | None = None) -> None:
        """`hidden` marks rows whose outcomes the draws never saw."""
        model = posterior.model
        seen = model.used if hidden is None else model.used & ~hidden
        self._parts = []
        for term, draws in posterior.terms(model.predictors[0]):
            alone = np.bincount(term.index[model.used], minlength=term.site.size) == 1
            if not alone.any() or (term.coefficient and not _plain_icar(term)):
                continue
            theta = np.array([posterior.scalars[parameter.name] for parameter in term.parameters]).T
            gap, variance = np.zeros((2, len(posterior), term.site.size), np.float32)
            for field, values in zip(term.fields, draws, strict=True):
                means, variances = field.conditionals(values, theta)
                members, away = field.constraints != 0, values - means
                if len(members) and term.over == "areas" and not term.coefficient:
                    away, variances = in_parts(posterior, members, away, variances, seen)
                else:
                    free = ~members[members.sum(axis=1) < SMALL_PART].any(axis=0)
                    away, variances = away * free, variances * free
                gap += away
                variance += variances
            if term.multiplier is not None:
                by = np.bincount(term.index[model.used], term.multiplier[model.used], term.site.size)
                gap, variance = gap * by, variance * by**2
            self._parts.append((term.index, gap * alone, variance * alone))

    def at(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gap = sum((gap[:, index[rows]] for index, gap, _ in self._parts), np.zeros((1, 1)))
        return gap, sum((variance[:, index[rows]] for index, _, variance in self._parts), np.zeros((1, 1)))


def _plain_icar(term: Term) -> bool:
    """The other parts of varying coefficients have no normal conditional, and are left to the importance weights."""
    return term.part == "spatial" and term.coefficient is not None and not term.coefficient.options.needs_gibbs


def held_out(posterior: Posterior, own: OwnEffects, rows: np.ndarray, etas: Etas, with_effects: Etas) -> HeldOut:
    """`etas` are the rows' predictors, and `with_effects` the same with any row effect drawn."""
    return _weighted(posterior, own, rows, etas, with_effects["mean"])


def predicted(posterior: Posterior, rows: np.ndarray) -> pd.DataFrame:
    """Like `held_out`, for draws that never saw these rows' outcomes and so need no weights."""
    hidden = np.isin(np.arange(len(posterior.size)), rows)
    own, parts = OwnEffects(posterior, hidden), []
    for chunk in posterior.chunks(hidden):
        with np.errstate(all="ignore"):
            found = _weighted(posterior, own, chunk, posterior.etas(chunk), None)
        parts.append(
            pd.DataFrame({"elpd_loo": found.elpd, "predicted": found.mean, "predicted_variance": found.variance}, chunk)
        )
    return pd.concat(parts)


def _weighted(posterior: Posterior, own: OwnEffects, rows: np.ndarray, etas: Etas, drawn: np.ndarray | None) -> HeldOut:
    """`drawn` is the mean predictor given the rows' outcomes; None if the draws did not see them."""
    likelihood, y, n = posterior.model.likelihood, posterior.model.outcome.y[rows], posterior.size[rows]
    gap, variance = own.at(rows)
    if likelihood.family.row_effect:
        variance = variance + likelihood.row_sd(etas) ** 2
    etas, sd = etas | {"mean": etas["mean"] - gap}, np.sqrt(variance)

    def density(y: np.ndarray, given: Mapping[str, np.ndarray], n: np.ndarray) -> np.ndarray:
        if not sd.any():
            return likelihood.conditional(y, given, n)
        return _integrated(likelihood, y, n, dict(given), given["sd"], given.get("drawn"))

    given = etas | {"sd": np.maximum(sd, 1e-9)} | ({} if drawn is None else {"drawn": drawn})
    log_density = mixed(density, y, given, n, posterior.model.outcome.censored_at(rows))
    if drawn is None:
        log_weights, k = np.full(log_density.shape, -np.log(len(log_density))), np.full(len(rows), np.nan)
    else:
        log_weights, k = smoothed(-np.maximum(log_density, -1e300))
    joint = log_weights + log_density
    elpd = np.log(np.exp(joint - joint.max(axis=0)).sum(axis=0)) + joint.max(axis=0)
    return HeldOut(elpd, k, *_moments(likelihood, n, etas, sd, log_weights))


def _integrated(
    likelihood: Likelihood, y: np.ndarray, n: np.ndarray, etas: Etas, sd: np.ndarray, drawn: np.ndarray | None
) -> np.ndarray:
    plain, centre, base = replace(likelihood, inflated=False), etas["mean"], likelihood.family.distribution

    def log_density(eta: np.ndarray) -> np.ndarray:
        return plain.conditional(y, etas | {"mean": eta}, n, -1e30)

    def differences(eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        step = 1e-4 * unit
        low, middle, high = (log_density(eta + side * step) for side in (-1, 0, 1))
        return (high - low) / (2 * step), (2 * middle - low - high) / step**2

    # The search for the peak starts at the drawn effect, which is near it.
    drawn, steps = (centre, 12) if drawn is None else (drawn, 3)
    unit = 1.0 if likelihood.link.ratio else float(np.std(drawn))
    slopes = partial(base.slopes, y, n=n) if isinstance(base, LogConcave) else differences
    sd = np.broadcast_to(sd, centre.shape)
    peak = quadrature.find_peak(slopes, centre, sd, (drawn - centre) / sd, steps)
    return likelihood.inflate(y, quadrature.log_integral(log_density, centre, sd, peak, NODES), etas)


def _moments(
    likelihood: Likelihood, n: np.ndarray, etas: Etas, sd: np.ndarray, log_weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    every = slice(None, None, -(-len(log_weights) // MOMENT_DRAWS))
    etas, sd = {name: eta[every] for name, eta in etas.items()}, sd[every]
    nodes, node_weights = (part[:, None, None] for part in quadrature.normal_nodes(5 if sd.any() else 1))
    etas["mean"] = etas["mean"] + nodes * sd
    means = likelihood.mean(etas, n)
    weights = node_weights * np.exp(log_softmax(log_weights[every], axis=0)) * np.isfinite(means)
    weights /= weights.sum(axis=(0, 1))
    mean = np.nansum(weights * means, axis=(0, 1))
    return mean, np.nansum(weights * (likelihood.variance(etas, n) + (means - mean) ** 2), axis=(0, 1))
