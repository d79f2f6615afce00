"""Rebuilds each row's predictors from the draws, a few areas at a time, so that memory never holds rows × draws."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spatialapp.models.resolving.model import Model, Predictor
from spatialapp.models.resolving.placing import Term

CHUNK = 100_000


@dataclass(frozen=True, eq=False)
class Posterior:
    """Draws of one model, with chains joined: parameters as (draw,), and the fields as (draw, level)."""

    model: Model
    scalars: Mapping[str, np.ndarray]
    fields: Sequence[np.ndarray]

    @classmethod
    def of(cls, model: Model, scalars: Mapping[str, np.ndarray], fields: Sequence[np.ndarray]) -> "Posterior":
        flat = [field.reshape(-1, field.shape[2]) for field in fields]
        return cls(model, {name: values.ravel() for name, values in scalars.items()}, flat)

    def __len__(self) -> int:
        return len(next(iter(self.scalars.values())))

    def thinned(self, most: int) -> "Posterior":
        every = slice(None, None, -(-len(self) // most))
        return Posterior(self.model, {k: v[every] for k, v in self.scalars.items()}, [f[every] for f in self.fields])

    def terms(self, predictor: Predictor) -> Iterator[tuple[Term, list[np.ndarray]]]:
        """Each term of a predictor, with the draws of its fields."""
        fields = iter(self.fields)
        for other in self.model.predictors:
            for term in other.terms:
                own = [next(fields) for _ in term.fields]
                if other is predictor:
                    yield term, own

    def coefficients(self, predictor: Predictor) -> np.ndarray:
        return np.array([self.scalars[c.name] for c in predictor.coefficients]).reshape(-1, len(self)).T

    def chunks(self, rows: np.ndarray) -> list[np.ndarray]:
        """The rows of a mask, in groups that keep each area whole."""
        index = np.flatnonzero(rows)
        area = self.model.study.area_of_row[index]
        starts = np.unique(np.searchsorted(area, area[:: max(1, CHUNK // len(self))]))
        return np.split(index, starts[1:])

    def etas(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """The predictors as (draw, row), the mean with its offset and without any row effect."""
        etas: dict[str, np.ndarray] = {}
        for predictor, (coefficients, matrix) in zip(self.model.predictors, self._linear, strict=True):
            eta = coefficients[:, :1] if predictor.constant and etas else coefficients @ matrix[rows].T
            for term, fields in self.terms(predictor):
                for field in fields:
                    effect = field[:, term.index[rows]]
                    eta += effect if term.multiplier is None else effect * term.multiplier[rows]
            etas[predictor.name] = eta
        if self.model.outcome.denominator.kind in ("exposure", "expected"):
            etas["mean"] += np.log(self.size[rows])
        return etas

    def with_row_effects(
        self, rng: np.random.Generator, rows: np.ndarray, etas: dict[str, np.ndarray]
    ) -> dict[str, np.ndarray]:
        """The predictors with each row's own normal effect drawn and added, in the families that have one."""
        model = self.model
        if not model.likelihood.family.row_effect:
            return etas
        censored = model.outcome.censored_at(rows)
        effects = model.likelihood.draw_row_effects(rng, self._outcomes(rows), etas, self.size[rows], censored)
        return etas | {"mean": etas["mean"] + effects}

    def own_means(self, rng: np.random.Generator, rows: np.ndarray, etas: dict[str, np.ndarray]) -> np.ndarray:
        """Each row's mean under its own risk, as (draw, row)."""
        censored = self.model.outcome.censored_at(rows)
        return self.model.likelihood.own_mean(rng, self._outcomes(rows), etas, self.size[rows], censored)

    def _outcomes(self, rows: np.ndarray) -> np.ndarray:
        """NaN in the rows that the fit did not use."""
        return np.where(self.model.used[rows], self.model.outcome.y[rows], np.nan)

    @cached_property
    def size(self) -> np.ndarray:
        """Each row's denominator; 1 stands in where it is blank or 0, which leaves the rate defined."""
        return np.where(self.model.outcome.size > 0, self.model.outcome.size, 1.0)

    @cached_property
    def _linear(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return [(self.coefficients(p), p.matrix.to_numpy(float)) for p in self.model.predictors]
