"""The quantiles of a fit's fitted values, where they can be had more precisely than from the plain draws.

Where the data say little of how much the areas differ, a fitted value is a mixture of narrow and wide distributions,
which no one cubic describes. So the draws are grouped by the sd of the area effects, and each group gets its own curve.

The two halves of the draws are worked on apart. Their average is the estimate, and their difference shows its error.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from spatialapp.data.rows.axes import AREA
from spatialapp.inference.common.chains import on_all_cores
from spatialapp.models.distributions import Binomial, Poisson
from spatialapp.models.families.catalogue import is_built_in
from spatialapp.models.resolving.resolved import Model
from spatialapp.results.draws.posterior import Posterior, spaced_positions
from spatialapp.results.draws.quantiles import SCORES, WEIGHTS, Quantiles
from spatialapp.results.marginals.curves import cubic_quantiles, mixed_quantiles
from spatialapp.results.marginals.moments import estimate_moments
from spatialapp.results.marginals.predictor import LinearPredictor
from spatialapp.results.marginals.shortfall import find_shortfall
from spatialapp.results.marginals.stein import Moments

FEWEST_DRAWS = 400
# Beyond this sd on the scale of the link, a count of 0 cuts a posterior off more sharply than a cubic can follow.
WIDEST_SD = 1.5
# So it does if the 99% interval reaches less than this share as far on one side of the median as on the other.
_LEAST_BALANCE = 0.6
# Draws say nothing of the tail beyond this score, so a curve is dropped if over this share of its variance lies there.
_FAR_SCORE = 3.75
_MOST_FAR_VARIANCE = 0.15
# A curve is dropped if the share of the draws below one of these scores is this many standard errors from what it says.
_CHECKED_SCORES = (-2, -1, 0, 1, 2)
_MOST_ERRORS = 6
# There is one more group for each rise of this much in the coefficient of variation of the effects' sd.
_VARIATION_PER_GROUP = 0.125
_MOST_GROUPS = 6
_FEWEST_DRAWS_IN_GROUP = 150
# Each area has several matrices of periods by periods. Together, those of one kind may have this many entries.
_MOST_ENTRIES = 10_000_000


class Marginals(NamedTuple):
    """`quantiles` has those of the cells, and in a panel then those of the areas.

    `shortfall` is about how many times the draws so far are needed; 1 or less if they are enough.
    """

    quantiles: list[Quantiles]
    shortfall: float


def applies_to(model: Model) -> bool:
    """Whether it is a plain Poisson or binomial model with area effects, and with no varying coefficients."""
    likelihood = model.likelihood
    axes = model.study.axes
    return (
        is_built_in(likelihood.family)
        and isinstance(likelihood.family.distribution, Poisson | Binomial)
        and not (likelihood.family.own_risk or likelihood.inflated or model.varying)
        and any(term.over in ("areas", "cells") for term in model.mean.terms)
        and axes.size**2 // axes.length(AREA) <= _MOST_ENTRIES
    )


def estimate_marginals(posterior: Posterior, chains: int) -> Marginals | None:
    """None if there are only the plain draws to go by. The result does not depend on the number of cores."""
    model = posterior.model
    if not applies_to(model) or len(posterior) < FEWEST_DRAWS:
        return None
    with np.errstate(all="ignore"):
        predictor = LinearPredictor(posterior)
        sd = _sd_of_effects(predictor)
    if not 0 < sd.mean() < np.inf:
        return None
    variation = sd.std() / sd.mean()
    most_groups = min(_MOST_GROUPS, len(posterior) // 2 // _FEWEST_DRAWS_IN_GROUP)
    groups = min(1 + int(variation / _VARIATION_PER_GROUP), most_groups)

    def of_half(draws: np.ndarray) -> list[Quantiles]:
        grouped = np.array_split(draws[np.argsort(sd[draws], kind="stable")], groups)
        shares = np.array([len(group) / len(draws) for group in grouped])
        with np.errstate(all="ignore"):
            by_group = [estimate_moments(predictor, np.sort(group)) for group in grouped]
            return [_quantiles(predictor, moments, shares) for moments in zip(*by_group, strict=True)]

    halves = list(zip(*on_all_cores(of_half, np.array_split(np.arange(len(posterior)), 2)), strict=True))
    averages = [Quantiles((first.values + second.values) / 2) for first, second in halves]
    return Marginals(averages, find_shortfall(posterior, halves, chains))


def borne_out(quantiles: Quantiles, draws: np.ndarray, ess: np.ndarray) -> Quantiles:
    """Without those that the draws contradict or cannot vouch for. `draws` are (draw, area); `ess` is each area's."""
    squares = np.square(quantiles.values - (quantiles.values @ WEIGHTS)[:, None])
    agrees = squares @ (WEIGHTS * (SCORES > _FAR_SCORE)) <= _MOST_FAR_VARIANCE * (squares @ WEIGHTS)
    for score in _CHECKED_SCORES:
        share = ndtr(score)
        found = _share_below(draws, quantiles.at(share).astype(draws.dtype))
        agrees &= np.abs(found - share) <= _MOST_ERRORS * np.sqrt(share * (1 - share) / ess)
    return Quantiles(np.where(agrees[:, None], quantiles.values, np.float32("nan")))


def _share_below(draws: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """For each column. Counting in bytes, 255 draws at a time, is several times as fast and needs no large mask."""
    masks = (draws[start : start + 255] < limits for start in range(0, len(draws), 255))
    return np.sum([mask.view(np.uint8).sum(axis=0, dtype=np.uint8) for mask in masks], axis=0) / len(draws)


def _sd_of_effects(predictor: LinearPredictor) -> np.ndarray:
    """(draw,) The spread of the effects of areas and cells that each draw's parameters imply."""
    draws = predictor.variances.shape[1]
    some = spaced_positions(draws, 16)
    variance = np.zeros(draws)
    for field, of_field in zip(predictor.fields, predictor.variances, strict=True):
        if field.term.over in ("areas", "cells"):
            per_unit = np.square(field.draws[some]).mean(axis=1).sum() / of_field[some].sum()
            variance += per_unit * of_field
    return np.sqrt(variance)


def _quantiles(predictor: LinearPredictor, by_group: tuple[Moments, ...], shares: np.ndarray) -> Quantiles:
    """On the scale of the map."""
    moments = np.array(by_group)  # (group, moment, fitted value)
    variance = shares @ np.square([each.sd for each in by_group])
    known = np.isfinite(moments).all(axis=(0, 1)) & (variance <= WIDEST_SD**2)
    cubics = [cubic_quantiles(Moments(*each[:, known])) for each in moments]
    on_link = mixed_quantiles(cubics, shares)
    on_link[_balance(cubics, shares) < _LEAST_BALANCE] = np.nan

    values = np.full((len(known), len(SCORES)), np.nan, np.float32)
    values[known] = predictor.model.outcome.denominator.per * predictor.distribution.mean(on_link, 1.0)
    return Quantiles(values)


def _balance(cubics: list[np.ndarray], shares: np.ndarray) -> np.ndarray:
    """The shorter side of the groups' average 99% interval over the longer. A mixture of them can follow more skew."""
    average = Quantiles(np.tensordot(shares, cubics, 1))
    sides = np.diff([average.at(probability) for probability in (0.005, 0.5, 0.995)], axis=0)
    return sides.min(axis=0) / sides.max(axis=0)
