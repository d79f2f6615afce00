"""The effects in the mean that belong to one row alone, such as an area's effect where the area has one row.

Such a private effect is shaped by its row. To predict the row as if it were unseen, the effect is integrated out under
its prior given all the other effects. That prior is normal, and so is that of the sum of a row's private effects.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from spatialapp.inference.common.chains import on_all_cores
from spatialapp.models.resolving.placing import Term
from spatialapp.results.draws.field_priors import FieldPrior, field_priors
from spatialapp.results.draws.posterior import Posterior, as_slice
from spatialapp.results.scores.constrained import Conditional, constrain_to_parts

# An effect that sums to zero over fewer levels than this is far from its unconstrained conditional (in a pair, it has
# the opposite sign). Unless it is a plain area effect, it is left to the importance weights.
SMALL_PART = 10
# About how many values, draws times levels, one thread takes at a time.
_BLOCK_VALUES = 500_000


class _PrivateTerm(NamedTuple):
    """A term's `conditional`, which is 0 at every level that several rows share, and each row's level."""

    level_of_row: np.ndarray
    conditional: Conditional


class PrivateEffects:
    """The conditional prior of the sum of each row's private effects, in each draw."""

    def __init__(self, posterior: Posterior, hidden_rows: np.ndarray | None = None) -> None:
        """`hidden_rows` marks the rows whose outcomes the draws never saw."""
        model = posterior.model
        fitted_rows = model.used if hidden_rows is None else model.used & ~hidden_rows

        self._terms: list[_PrivateTerm] = []
        for term, field_draws in posterior.terms(model.mean):
            levels = term.index[model.used]
            is_private = np.bincount(levels, minlength=term.site.size) == 1
            if not is_private.any() or not _has_normal_conditional(term):
                continue

            gap, variance = _conditional_of_term(posterior, term, field_draws, fitted_rows)
            multiplier = is_private.astype(np.float32)
            if term.multiplier is not None:
                multiplier *= np.bincount(levels, term.multiplier[model.used], term.site.size)
            gap *= multiplier
            variance *= multiplier**2
            self._terms.append(_PrivateTerm(term.index, Conditional(gap, variance)))

    def at(self, rows: np.ndarray) -> Conditional:
        """As (draw, row), or a single 0 in a model that has no private effects."""
        gap = np.zeros((1, 1))
        variance = np.zeros((1, 1))
        for term in self._terms:
            levels = as_slice(term.level_of_row[rows])
            gap = gap + term.conditional.gap[:, levels]
            variance = variance + term.conditional.variance[:, levels]
        return Conditional(gap, variance)


def _has_normal_conditional(term: Term) -> bool:
    """Of the parts of a varying coefficient, only a plain intrinsic CAR does. The others are left to the weights."""
    if term.coefficient is None:
        return True
    return term.component == "spatial" and not term.coefficient.options.needs_gibbs


def _conditional_of_term(
    posterior: Posterior, term: Term, field_draws: list[np.ndarray], fitted_rows: np.ndarray
) -> Conditional:
    """The conditional of each level given the others, summed over the term's independent fields."""
    is_plain_area_effect = term.over == "areas" and not term.coefficient
    priors = field_priors(posterior, term)
    gap = np.zeros((len(posterior), term.site.size), np.float32)
    variance = np.zeros_like(gap)

    def fill(block: slice) -> None:
        for prior, draws in zip(priors, field_draws, strict=True):
            conditional = _unconstrained(prior, draws[block], np.arange(len(posterior))[block])
            if prior.constraints.shape[0] and is_plain_area_effect:
                parts = (prior.constraints != 0).toarray()
                conditional = constrain_to_parts(posterior.at(block), conditional, parts, fitted_rows)
            elif prior.constraints.shape[0]:
                conditional = _without_small_parts(conditional, prior.constraints)
            gap[block] += conditional.gap
            variance[block] += conditional.variance

    length = max(_BLOCK_VALUES // term.site.size, 1)
    on_all_cores(fill, [slice(start, start + length) for start in range(0, len(posterior), length)])
    return Conditional(gap, variance)


def _unconstrained(prior: FieldPrior, effects: np.ndarray, draws: np.ndarray) -> Conditional:
    """Level i lies (R b)_i / R_ii above its conditional mean, and has the variance scale² / R_ii.

    `effects` are b, as (draw, level), in the `draws` at these positions.
    """
    diagonal = prior.diagonal(draws)
    gap = prior.precision_times(np.ascontiguousarray(effects.T), draws) / diagonal
    variance_per_unit = prior.field.loading[:, None].astype(np.float32) ** 2 / diagonal
    return Conditional(gap.T, prior.variance[draws, None].astype(np.float32) * variance_per_unit.T)


def _without_small_parts(conditional: Conditional, constraints: sp.csr_array) -> Conditional:
    """Nothing is integrated out at the levels that are in a constraint of fewer than `SMALL_PART`."""
    is_free = np.ones(constraints.shape[1], bool)
    is_free[constraints[np.diff(constraints.indptr) < SMALL_PART].indices] = False
    return Conditional(conditional.gap * is_free, conditional.variance * is_free)
