"""The likelihood of a suppressed count: a weighted sum of the chances of the counts that it could be.

    P(what was reported) = sum over k of weight[k] P(y = count[k])

`Censored` lists the counts and their weights for each suppressed row.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from spatialapp.data.counts.censored import Censored
from spatialapp.models.arrays import Array, backend, is_jax

Density = Callable[[Array, Mapping[str, Array], Array], Array]
"""A log density of counts, given the predictors by name and the trials. The last axis of each array is the rows."""


class _Candidate(NamedTuple):
    """One count that each of several suppressed rows could be."""

    positions: np.ndarray  # (m,) of those rows, among the suppressed ones
    counts: np.ndarray  # (m,)
    log_chance: np.ndarray  # (..., m) log(weight × P(y = count))


def censored_log_density(
    density: Density, y: Array, etas: Mapping[str, Array], n: Array, censored: Censored | None
) -> Array:
    """Each row's log density, which for a suppressed row is the log chance of what was reported."""
    plain = density(y, etas, n)
    if censored is None:
        return plain
    xp, special = backend(plain)
    if is_jax(plain):
        # All candidates at once: (..., suppressed rows, candidates).
        row_etas = {name: _of_rows(eta, censored.rows)[..., None] for name, eta in etas.items()}
        row_trials = _of_rows(n, censored.rows)[..., None]
        log_chances = density(censored.counts, row_etas, row_trials) + censored.log_weights
        reported = special.logsumexp(log_chances, axis=-1)
    else:
        reported = np.full((*plain.shape[:-1], len(censored.rows)), -np.inf)
        for positions, _, log_chance in _candidates(density, etas, n, censored):
            reported[..., positions] = np.logaddexp(reported[..., positions], log_chance)
    return xp.where(censored.place >= 0, reported[..., censored.place], plain)


def with_censored_drawn(  # noqa: PLR0917
    rng: np.random.Generator,
    density: Density,
    y: np.ndarray,
    etas: Mapping[str, Array],
    n: Array,
    censored: Censored | None,
) -> np.ndarray:
    """`y` with each suppressed count drawn given what was reported, once for each draw of the predictors.

    Adding Gumbel noise to log chances and taking the largest draws from those chances, with no need to hold them all.
    """
    if censored is None:
        return y
    shape = np.broadcast_shapes(y.shape, *(np.shape(eta) for eta in etas.values()))
    complete = np.broadcast_to(y, shape).copy()

    drawn = complete[..., censored.rows]
    best_score = np.full(drawn.shape, -np.inf)
    for positions, counts, log_chance in _candidates(density, etas, n, censored):
        score = log_chance + rng.gumbel(size=log_chance.shape)
        is_best = score > best_score[..., positions]
        drawn[..., positions] = np.where(is_best, counts, drawn[..., positions])
        best_score[..., positions] = np.fmax(best_score[..., positions], score)

    left_out = np.isnan(y[censored.rows])
    complete[..., censored.rows] = np.where(left_out, np.nan, drawn)
    return complete


def _candidates(density: Density, etas: Mapping[str, Array], n: Array, censored: Censored) -> Iterator[_Candidate]:
    """One candidate at a time, because an array of draws by rows by candidates would not fit in memory."""
    for counts, log_weights in zip(censored.counts.T, censored.log_weights.T, strict=True):
        positions = np.flatnonzero(np.isfinite(log_weights))
        rows = censored.rows[positions]
        row_etas = {name: _of_rows(eta, rows) for name, eta in etas.items()}
        log_chance = density(counts[positions], row_etas, _of_rows(n, rows)) + log_weights[positions]
        yield _Candidate(positions, counts[positions], log_chance)


def _of_rows(values: Array, rows: Array) -> Array:
    """A constant predictor has a single row, which stays as it is."""
    values = backend(values, rows).numpy.atleast_1d(values)
    return values if values.shape[-1] == 1 else values[..., rows]
