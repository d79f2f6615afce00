"""A model with its draws, from which each row's predictors are rebuilt.

For row i in a draw, each predictor (the mean, the dispersion, the extra zeros) is

    eta_i = x_i' beta + the sum over its terms of multiplier_i * effect[level of i],

and the mean adds log(denominator_i) for an exposure or expected counts. They are rebuilt a few areas at a time, so
that memory never holds rows × draws.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from spatialapp.models.resolving.placing import Term
from spatialapp.models.resolving.resolved import Model, Predictor

Etas = dict[str, np.ndarray]
"""The predictors by name ("mean", "dispersion", "zero"), as (draw, row). A constant one may be (draw, 1)."""

# About how many values, draws times rows, are worked on at a time.
CHUNK_VALUES = 100_000


def evenly_thinned(length: int, most: int) -> slice:
    """Every k-th of `length` draws, with the least k that keeps no more than `most`."""
    return slice(None, None, -(-length // most))


def spaced_positions(length: int, most: int) -> np.ndarray:
    """The positions of `most` draws that are spread from the first of `length` to the last, or of all if fewer."""
    return np.linspace(0, length - 1, min(length, most)).astype(int)


def as_slice(positions: np.ndarray) -> slice | np.ndarray:
    """A slice, if the positions follow one another. Columns are read and written several times as fast through one."""
    if len(positions) and (np.diff(positions) == 1).all():
        return slice(positions[0], positions[-1] + 1)
    return positions


def coefficient_draws(predictor: Predictor, scalars: Mapping[str, np.ndarray]) -> np.ndarray:
    """A predictor's coefficients as (draw, coefficient), from each parameter's draws in any one shape."""
    draws = next(iter(scalars.values())).size
    rows = [scalars[coefficient.name].ravel() for coefficient in predictor.coefficients]
    return np.array(rows).reshape(-1, draws).T


@dataclass(frozen=True, eq=False)
class Posterior:
    """Draws of one model, with the chains joined.

    `scalars` has each parameter by name, as (draw,). `fields` has each field of each term, in the model's order, as
    (draw, level). Straight from a sampler, the records of any varying coefficients follow them.
    """

    model: Model
    scalars: Mapping[str, np.ndarray]
    fields: Sequence[np.ndarray]

    @classmethod
    def of(cls, model: Model, scalars: Mapping[str, np.ndarray], fields: Sequence[np.ndarray]) -> Self:
        """From a sampler's draws, whose first two axes are the chain and the draw."""
        joined_scalars = {name: draws.ravel() for name, draws in scalars.items()}
        joined_fields = [draws.reshape(-1, draws.shape[2]) for draws in fields]
        return cls(model, joined_scalars, joined_fields)

    def __len__(self) -> int:
        """The number of draws."""
        return len(next(iter(self.scalars.values())))

    @cached_property
    def denominators(self) -> np.ndarray:
        """Of each row of the table. 1 stands in for a blank or 0, which leaves the rate defined."""
        size = self.model.outcome.size
        return np.where(size > 0, size, 1.0)

    def thinned(self, most: int) -> "Posterior":
        """No more than `most` of the draws, evenly spaced."""
        return self.at(evenly_thinned(len(self), most))

    def at(self, kept: slice) -> "Posterior":
        """Some of the draws."""
        scalars = {name: draws[kept] for name, draws in self.scalars.items()}
        return Posterior(self.model, scalars, [draws[kept] for draws in self.fields])

    def terms(self, predictor: Predictor) -> Iterator[tuple[Term, list[np.ndarray]]]:
        """Each term of a predictor, with the draws of its fields."""
        remaining_fields = iter(self.fields)
        for candidate in self.model.predictors:
            for term in candidate.terms:
                field_draws = [next(remaining_fields) for _ in term.fields]
                if candidate is predictor:
                    yield term, field_draws

    def chunks(self, wanted_rows: np.ndarray) -> list[np.ndarray]:
        """The positions of the rows in a mask, in groups of about `CHUNK_VALUES` that keep each area whole."""
        rows = np.flatnonzero(wanted_rows)
        areas = self.model.study.area_of_row[rows]  # The table is in the order of its areas.
        rows_per_chunk = max(1, CHUNK_VALUES // len(self))
        starts = np.unique(np.searchsorted(areas, areas[::rows_per_chunk]))
        return np.split(rows, starts[1:])

    def etas(self, rows: np.ndarray) -> Etas:
        """The rows' predictors: the mean with its offset, and without any row effect."""
        etas: Etas = {predictor.name: self._eta(predictor, rows) for predictor in self.model.predictors}
        if self.model.outcome.denominator.kind in ("exposure", "expected"):
            etas["mean"] += np.log(self.denominators[rows])
        return etas

    def with_row_effects(self, rng: np.random.Generator, rows: np.ndarray, etas: Etas) -> Etas:
        """The predictors with each row's normal effect drawn given its count, in the families that have one."""
        likelihood = self.model.likelihood
        if not likelihood.family.row_effect:
            return etas
        censored = self.model.outcome.censored_at(rows)
        effects = likelihood.draw_row_effects(rng, self._outcomes(rows), etas, self.denominators[rows], censored)
        return etas | {"mean": etas["mean"] + effects}

    def draw_row_means(self, rng: np.random.Generator, rows: np.ndarray, etas: Etas) -> np.ndarray:
        """Each row's mean as (draw, row). Where the family gives each row a risk, that is drawn given its count."""
        censored = self.model.outcome.censored_at(rows)
        return self.model.likelihood.own_mean(rng, self._outcomes(rows), etas, self.denominators[rows], censored)

    def log_likelihood(self, rng: np.random.Generator, rows: np.ndarray) -> np.ndarray:
        """The log density of each row given the effects, as (draw, row). Any row effects are drawn."""
        outcome = self.model.outcome
        etas = self.with_row_effects(rng, rows, self.etas(rows))
        censored = outcome.censored_at(rows)
        return self.model.likelihood.conditional(outcome.y[rows], etas, self.denominators[rows], censored=censored)

    def _eta(self, predictor: Predictor, rows: np.ndarray) -> np.ndarray:
        coefficients = self._coefficients[predictor.name]
        if predictor.constant and predictor.name != "mean":
            return coefficients[:, :1]

        eta = coefficients @ self._designs[predictor.name][rows].T
        for term, field_draws in self.terms(predictor):
            for draws in field_draws:
                effect = draws[:, as_slice(term.index[rows])]
                eta += effect if term.multiplier is None else effect * term.multiplier[rows]
        return eta

    def _outcomes(self, rows: np.ndarray) -> np.ndarray:
        """NaN in the rows that the fit did not use."""
        return np.where(self.model.used[rows], self.model.outcome.y[rows], np.nan)

    @cached_property
    def _coefficients(self) -> dict[str, np.ndarray]:
        """By predictor, as (draw, coefficient)."""
        return {predictor.name: coefficient_draws(predictor, self.scalars) for predictor in self.model.predictors}

    @cached_property
    def _designs(self) -> dict[str, np.ndarray]:
        """By predictor, as (row, coefficient)."""
        return {predictor.name: predictor.matrix.to_numpy(float) for predictor in self.model.predictors}
