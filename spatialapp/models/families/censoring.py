"""The likelihood of a suppressed count: a weighted sum of the chances of the counts that it could be."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from spatialapp.data.outcomes.censored import Censored
from spatialapp.models.arrays import Array, backend, held_fixed, is_jax

Density = Callable[[Array, Mapping[str, Array], Array], Array]
"""A log density of counts, given arrays whose last axis is the rows, and the trials."""


def mixed(density: Density, y: Array, etas: Mapping[str, Array], n: Array, censored: Censored | None) -> Array:
    """Each row's log density, which for a censored row is the log chance of what was reported."""
    plain = density(y, etas, n)
    if censored is None:
        return plain
    xp, _ = backend(plain)
    if is_jax(plain):
        own = {name: _of_rows(eta, censored.rows)[..., None] for name, eta in etas.items()}
        terms = density(censored.counts, own, _of_rows(n, censored.rows)[..., None]) + censored.log_weights
        top = held_fixed(xp.maximum(terms.max(axis=-1), -1e300))
        total = xp.log(xp.exp(terms - top[..., None]).sum(axis=-1)) + top
    else:
        total = np.full((*plain.shape[:-1], len(censored.rows)), -np.inf)
        for lines, _, term in _terms(density, etas, n, censored):
            total[..., lines] = np.logaddexp(total[..., lines], term)
    return xp.where(censored.place >= 0, total[..., censored.place], plain)


def completed(
    rng: np.random.Generator,
    density: Density,
    y: np.ndarray,
    etas: Mapping[str, Array],
    n: Array,
    censored: Censored | None,
) -> np.ndarray:
    """`y` with each censored count drawn given what was reported, once for each draw of the predictors."""
    if censored is None:
        return y
    full = np.broadcast_to(y, np.broadcast_shapes(y.shape, *(np.shape(eta) for eta in etas.values()))).copy()
    drawn = full[..., censored.rows]
    best = np.full(drawn.shape, -np.inf)
    for lines, counts, term in _terms(density, etas, n, censored):
        score = term + rng.gumbel(size=term.shape)
        drawn[..., lines] = np.where(score > best[..., lines], counts, drawn[..., lines])
        best[..., lines] = np.fmax(best[..., lines], score)
    full[..., censored.rows] = np.where(np.isnan(y[censored.rows]), np.nan, drawn)
    return full


def _terms(
    density: Density, etas: Mapping[str, Array], n: Array, censored: Censored
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """One possible count at a time, to spare memory: the lines that have it, the count, and its weighted density."""
    for counts, log_weights in zip(censored.counts.T, censored.log_weights.T, strict=True):
        lines = np.flatnonzero(np.isfinite(log_weights))
        rows = censored.rows[lines]
        own = {name: _of_rows(eta, rows) for name, eta in etas.items()}
        yield lines, counts[lines], density(counts[lines], own, _of_rows(n, rows)) + log_weights[lines]


def _of_rows(values: Array, rows: Array) -> Array:
    """A constant predictor has a single row, which stays as it is."""
    xp, _ = backend(values, rows)
    values = xp.atleast_1d(values)
    return values if values.shape[-1] == 1 else values[..., rows]
